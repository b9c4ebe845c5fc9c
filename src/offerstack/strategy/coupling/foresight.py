"""The best quantities for half hours that are all known, by dynamic programming over the state."""

from collections.abc import Sequence

import numpy as np

from offerstack.case import Interval
from offerstack.common.compiling import compiled
from offerstack.solver.program import Floats
from offerstack.strategy.axes import OFF_MW, Axis
from offerstack.strategy.coupling.curves import Curve
from offerstack.strategy.coupling.rules import Foresight
from offerstack.strategy.coupling.state import HOURS, Coupling
from offerstack.strategy.stacks import KILOWATT

#: The points on all the half hours' grids of states, and the fewest and the most on one.
_POINTS, _FEWEST, _MOST = 400_000, 1001, 20_001
#: In $/MWh: beyond any price.
_LARGEST_MULTIPLIER = 1e7
#: In $/MWh. Of plans that earn the same, the one that trades least is taken.
_TIE = 1e-7


def foresee(
    coupling: Coupling, intervals: Sequence[Interval], curves: Sequence[Sequence[Curve]]
) -> Foresight:
    """The plan for half hours in order of time, given a curve for each option of reserve."""
    options, axis = coupling.reserve_options, coupling.axis
    axes = [coupling.axis_in([interval]) for interval in intervals]
    least, most = np.array([own[0].reach for own in curves]).clip(axis.lower, axis.upper).T
    horizon = coupling.horizon(most, least)
    count = int(np.clip(_POINTS // len(intervals), _FEWEST, _MOST))

    def grid(step: int) -> Floats:
        return np.linspace(horizon.low_mwh[step], horizon.high_mwh[step], count)

    def choices(step: int, option: int) -> Floats:
        """The net MW between which profit is straight."""
        curve, reserve = curves[step][option], options[option]
        spare = axis.upper - reserve * bool(coupling.battery)
        ends = np.clip(curve.reach, axis.lower, spare)
        mw = np.concatenate([curve.knots[:, 0], axes[step].kinks, [0, KILOWATT], ends])
        return np.unique(mw.clip(*ends))

    # The most that the half hours from each one on can earn, from each state of its grid, in $.
    values = np.zeros((len(intervals) + 1, count))
    for step in reversed(range(len(intervals))):
        values[step], states = -np.inf, grid(step)
        for option, reserve in enumerate(options):
            mw = choices(step, option)
            earned = HOURS * curves[step][option].profits(axes[step], mw)
            floor = max(horizon.low_mwh[step + 1], coupling.backing_mwh(reserve))
            found = _best_values(
                states, grid(step + 1), values[step + 1], coupling.drawn_mwh(mw), earned, floor
            )
            found[states < coupling.backing_mwh(reserve)] = -np.inf
            values[step] = np.maximum(values[step], found)

    state, steps, profit = coupling.start_mwh, [], 0.0
    for step, interval in enumerate(intervals):
        ahead, best = grid(step + 1), []
        for option, reserve in enumerate(options):
            if coupling.backing_mwh(reserve) > max(state, 0):
                continue
            own = choices(step, option)
            mw = np.append(own, coupling.mw_drawing(state - ahead).round(3).clip(own[0], own[-1]))
            mw = mw.clip(*coupling.limits(state, horizon, step, reserve))
            if option and not (mw := mw[(mw >= own[0]) & (mw <= own[-1])]).size:
                continue
            earned = HOURS * curves[step][option].profits(axes[step], mw)
            later = np.interp(state - coupling.drawn_mwh(mw), ahead, values[step + 1])
            total = earned + later - _TIE * (np.abs(mw) + reserve)
            k = int(total.argmax())
            best.append((total[k], float(mw[k]), reserve, float(earned[k])))
        _, net, reserve, gain = max(best)
        steps.append((interval.interval_start.timestamp(), net, reserve))
        state, profit = coupling.after(state, net), profit + gain
    bound, multiplier = (np.nan, np.nan) if coupling.battery else _bound(coupling, axes, curves)
    # Other quantities of reserve, or a price on it, may earn more than any of the options.
    is_proven = len(options) == 1 and all(curve.is_proven for own in curves for curve in own)
    return Foresight(steps, profit, bound, multiplier, is_proven)


def _bound(
    coupling: Coupling, axes: Sequence[Axis], curves: Sequence[Sequence[Curve]]
) -> tuple[float, float]:
    """The least bound over all multipliers m on the total, and that m; NaN if it cannot be met.

    profit <= m x total + the sum over half hours of the most of (profit - m x energy)
    """
    outcomes = []
    for axis, own in zip(axes, curves, strict=True):
        first, last, each_mw, rest = np.vstack([curve.cover for curve in own]).T
        mw = np.array([axis.lower, OFF_MW, *axis.kinks, axis.upper])[:, None].clip(first, last)
        outcomes.append(HOURS * np.array([mw, each_mw * mw + rest + axis.value(mw)]).reshape(2, -1))

    def relaxed(multiplier: float) -> tuple[float, float]:
        best = (each[:, (each[1] - multiplier * each[0]).argmax()] for each in outcomes)
        energy, profit = np.sum(list(best), axis=0)
        return float(energy), float(profit + multiplier * (coupling.start_mwh - energy))

    low, high, total = -_LARGEST_MULTIPLIER, _LARGEST_MULTIPLIER, coupling.start_mwh
    if not relaxed(high)[0] - 1e-6 <= total <= relaxed(low)[0] + 1e-6:
        return np.nan, np.nan
    # A total at a limit has a multiplier on one side only, so stay just inside.
    inside = np.clip(total, relaxed(high)[0] + 1e-6, relaxed(low)[0] - 1e-6)
    while high - low > 1e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if relaxed(middle)[0] > inside else (low, middle)
    is_free = abs(high) < _LARGEST_MULTIPLIER - 1
    return relaxed(high if is_free else 0.0)[1], round(high, 5) + 0.0 if is_free else np.nan


@compiled
def _best_values(
    states: Floats, ahead: Floats, values: Floats, drawn: Floats, earned: Floats, floor: float
) -> Floats:
    """For each state, the most of what is earned now and the value of the state that follows.

    `earned` is straight between the MWh `drawn`, and `values` between the even states `ahead`, of
    which those under `floor` are barred. So the best is at a point of one or the other.
    """
    found, last = np.full(len(states), -np.inf), len(ahead) - 1
    spacing = max((ahead[last] - ahead[0]) / last, 1e-12)
    for k in range(len(drawn)):
        for i in range(len(states)):
            after = states[i] - drawn[k]
            if floor - 1e-7 <= after <= ahead[last] + 1e-7:
                place = min(max((after - ahead[0]) / spacing, 0.0), last)
                j = min(int(place), last - 1)
                later = values[j] + (place - j) * (values[j + 1] - values[j])
                found[i] = max(found[i], earned[k] + later)
    # The states that one straight piece can reach are a window, which slides with the state. The
    # queue has those of them that no later one beats.
    queue, gains = np.empty(len(ahead), np.int64), np.empty(len(ahead))
    for k in range(len(drawn) - 1):
        slope = (earned[k + 1] - earned[k]) / (drawn[k + 1] - drawn[k])
        head = tail = j = 0
        for i in range(len(states)):
            while j <= last and ahead[j] <= states[i] - drawn[k]:
                if ahead[j] >= floor - 1e-7:
                    gains[j] = values[j] - slope * ahead[j]
                    while tail > head and gains[queue[tail - 1]] <= gains[j]:
                        tail -= 1
                    queue[tail] = j
                    tail += 1
                j += 1
            while tail > head and ahead[queue[head]] < states[i] - drawn[k + 1]:
                head += 1
            if tail > head:
                now = earned[k] + slope * (states[i] - drawn[k])
                found[i] = max(found[i], now + gains[queue[head]])
    return found
