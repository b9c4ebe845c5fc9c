"""The residual curve of a half hour along an asset's net MW, at one quantity of reserve."""

import io
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from offerstack.case import Case, describe
from offerstack.common.errors import SolverError
from offerstack.solver.program import Floats
from offerstack.strategy import surfaces
from offerstack.strategy.assets.asset import Asset, Kept
from offerstack.strategy.axes import Axis
from offerstack.strategy.coupling.state import Coupling, Order
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import recorded_market
from offerstack.strategy.simulator import Simulator
from offerstack.strategy.stacks import CLEARANCE_MW, KILOWATT, Stack, Stacks

if TYPE_CHECKING:
    from offerstack.strategy.surfaces.surface import Surface

#: Part of every stored curve's key. Raise it when the tracing or the fields of a curve change.
_FORMAT = 2
#: A curve with no surface is cleared at so many even points, and then where it is steepest.
_EVEN_POINTS, _MOST_POINTS = 9, 24
#: In $/MWh: the solver's noise, and a price at which any offer clears.
_NOISE, _ALWAYS = 1e-6, 1e7


@dataclass(frozen=True, eq=False)
class Curve:
    """What the market pays at any net MW that stacks can clear. It holds no utility or cost.

    A row of `knots` has net MW, their shadow price, what each of them receives in $/MWh, and what
    else is received in $/h, from contracts and reserve. Each is straight between the rows.

    A row of `cover` has a range of net MW, and then the last two columns of a knot. No outcome
    receives more than the best row that has its MW, for certain if the curve `is_proven`.
    `recorded` has the prices of energy and of reserve in the market as it was.
    """

    knots: Floats
    cover: Floats
    recorded: Floats
    is_proven: bool

    @property
    def reach(self) -> tuple[float, float]:
        return float(self.knots[0, 0]), float(self.knots[-1, 0])

    def at(self, mw: Floats) -> Floats:
        """The last three columns of a knot at each of these MW."""
        return np.column_stack([np.interp(mw, self.knots[:, 0], c) for c in self.knots.T[1:]])

    def profits(self, axis: Axis, mw: Floats) -> Floats:
        _, each_mw, rest = self.at(mw).T
        return np.asarray(each_mw * mw + rest + axis.value(mw))

    def shifted(self, mw: Floats, shift_mw: float) -> Floats:
        """`at`, for a market that has moved by some MW. The asset's own limits stay."""
        (least, most), margin = self.reach, 3 * CLEARANCE_MW
        found = self.at(np.clip(mw + shift_mw, min(least + margin, most), most - margin))
        found[mw < least - margin, 0], found[mw > most + margin, 0] = _ALWAYS, -_ALWAYS
        return found

    def as_price_taker(self, axis: Axis, reserve_mw: float) -> "Curve":
        """The curve of one who expects the recorded prices, whatever it does."""
        price, reserve_price = self.recorded * (axis.sign, 1)
        flat = [(mw, price, price, reserve_price * reserve_mw) for mw in self.reach]
        return replace(self, knots=np.array(flat))

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **vars(self))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Curve":
        with np.load(io.BytesIO(data)) as each:
            return cls(each["knots"], each["cover"], each["recorded"], bool(each["is_proven"]))


@dataclass(frozen=True, kw_only=True)
class _NetAsset(Asset):
    """An asset as a surface sees it: one quantity, and its reserve as an offer that stays."""

    coupling: Coupling
    reserve_mw: float

    @property
    def _inner(self) -> Asset:
        return next(asset for asset in self.coupling.participant.assets if asset.axes)

    def place(self, case: Case, stacks: Stacks) -> Case:
        energy = (*stacks, Stack())[: len(self.coupling.sides)]
        own = self.coupling.stacks(Order(energy, self.reserve_mw))
        return self._inner.add_links(self._inner.place(case, own))

    @property
    def kept(self) -> tuple[Kept, ...]:
        offered = self.coupling.reserves if self.reserve_mw else ()
        return (*self._inner.kept, *(Kept(a.name, a.node, a.reserve_class) for a in offered))


def curve_key(coupling: Coupling, reserve_mw: float, options: Options) -> tuple[object, ...]:
    """All that a curve depends on, apart from its case."""
    own = coupling.participant
    contracts = [(each.quantity_mw, each.price) for each in own.contracts]
    cap = coupling.axis.highest_signed_price
    key = _FORMAT, surfaces.surface_key(own, options), contracts, cap, reserve_mw, options.solver
    # Where a block's stations do not clear in proportion, its curve holds what that adds to cost.
    is_stepped = own.groups[0].is_block and len(coupling.axis.steps) > 1
    return (*key, coupling.axis.steps) if is_stepped else key


def trace(case: Case, coupling: Coupling, reserve_mw: float, options: Options) -> Curve:
    """The curve of a frozen case. A daily total's is a price surface, which its bound rests on.

    A battery has no bound, so a quicker sweep serves. A block has no surface, so it is sampled.
    """
    from offerstack.strategy.coupling.sweeping import sweep

    coupling = Coupling(coupling.participant.in_case(case))
    participant, group = coupling.participant, coupling.participant.groups[0]
    prices = recorded_market(case, "full", options.solver).prices(participant)
    is_reserve = [axis.product == "reserve" for axis in participant.axes]
    energy_price = prices[list(group.members)] @ group.shares
    recorded = np.array([energy_price, prices[: len(is_reserve)][is_reserve].sum()])
    if group.is_block:
        return _sampled(case, coupling, reserve_mw, options, recorded)
    net = _NetAsset((coupling.axis,), coupling=coupling, reserve_mw=reserve_mw)
    traced = replace(participant, assets=(net, *(a for a in participant.assets if not a.axes)))
    try:
        if coupling.battery:
            surface = sweep(case, traced, options.solver)
        else:
            surface = surfaces.recover(case, traced, options)
    except SolverError:  # One surface must not cost a whole day. This curve is not proved.
        return _sampled(case, coupling, reserve_mw, options, recorded)
    return _of_surface(surface, traced, bool(coupling.battery), recorded)


def _receipts(participant: Participant, prices: Floats) -> Floats:
    """For each row of prices, what each MW of the one axis receives, and what else is received."""
    none, one = (np.full((len(prices), 1), mw) for mw in (0.0, 1.0))
    rest = participant.profit(none, prices)
    return np.column_stack([participant.profit(one, prices) - participant.value(one) - rest, rest])


def _of_surface(
    surface: "Surface", participant: Participant, is_battery: bool, recorded: Floats
) -> Curve:
    [axis], corners = participant.axes, surface.corners[:, 0]
    left, right = (each.reduceat(corners, surface.starts) for each in (np.minimum, np.maximum))
    # Where regimes meet, rounding leaves slivers whose prices the market never gives.
    order = np.lexsort((right, left))
    order = order[(right - left)[order] >= min(KILOWATT, (right - left).max())]
    left, right, planes = left[order], right[order], surface.planes[order]
    shadow_price = surface.shadow_price[planes, 0]
    paid = _receipts(participant, surface.paid_prices(participant)[planes])

    # The rest of a plant's capacity clears at the cap, and no offer clears below its lowest price.
    cap, lowest = axis.highest_signed_price, axis.lowest_signed_price
    least = min(right[shadow_price > cap].max(initial=axis.lower), axis.upper)
    most = max(left[shadow_price < lowest - _NOISE].min(initial=axis.upper), least)
    if is_battery:
        least, most = min(least, 0.0), max(left[shadow_price < -_NOISE].min(initial=axis.upper), 0)

    # Knots keep clear of each step, so that rounding cannot put them on its other side.
    middle = (left + right) / 2
    first = np.where(left > axis.lower, np.minimum(left + CLEARANCE_MW, middle), axis.lower)
    last = np.maximum(right - CLEARANCE_MW, middle)
    mw, index = np.unique(np.column_stack([first, last]).round(3), return_index=True)
    curve = Curve(
        np.column_stack([mw, shadow_price[index // 2], paid[index // 2]]), paid, recorded, False
    )
    ends = np.unique(np.round([least, most], 3))
    inside = curve.knots[(mw > ends[0]) & (mw < ends[-1])]
    knots = np.vstack([np.column_stack([ends, curve.at(ends)]), inside])
    knots = knots[knots[:, 0].argsort()]

    is_reached = (right > least) & (left < most)
    cover = [np.column_stack([left, right, paid])[is_reached], knots[:, [0, 0, 2, 3]]]
    for level in () if is_battery else (cap, lowest):
        # On the step that a tranche at this level crosses, that tranche sets the price.
        for k in np.flatnonzero((shadow_price[:-1] > level) & (shadow_price[1:] <= level)):
            share = (shadow_price[k] - level) / (shadow_price[k] - shadow_price[k + 1])
            own = [1 - share, share] @ _receipts(participant, surface.prices[planes[k : k + 2]])
            cover.append(np.array([[right[k], right[k], *own]]))
            if level == cap and right[k] == least and len(knots) > 1:
                knots[0] = round(max(least - CLEARANCE_MW, axis.lower), 3), cap, *own

    # If cost is known to within e, a true outcome is within d MW and e / d $/MWh of the surface.
    error = max(surface.tolerance, surface.error, 0.0)
    exposure = axis.upper + sum(abs(each.quantity_mw) for each in participant.contracts)
    widened = np.vstack(cover) + np.sqrt(error) * np.array([-2, 2, 0, exposure / 2])
    widened[:, :2] = widened[:, :2].clip(axis.lower, axis.upper)
    return Curve(knots, widened, recorded, surface.is_proven)


def _sampled(
    case: Case, coupling: Coupling, reserve_mw: float, options: Options, recorded: Floats
) -> Curve:
    """A curve from clearing the market with fixed quantities."""
    axis, group = coupling.axis, coupling.participant.groups[0]
    simulator = Simulator(case, coupling.participant, "full", options.solver)
    engine, available = simulator.engine(), coupling.available_mw(case)

    def knot(mw: float) -> Floats:
        stacks = coupling.stacks(coupling.fixed(mw, reserve_mw), available)
        outcome = simulator.simulate(stacks, engine)
        if not outcome.has_prices:
            raise SolverError(f"{describe(case)}: no clearing at {mw:g} MW: {outcome.status}")
        cleared = coupling.net_mw(outcome.quantities)
        price = axis.sign * outcome.prices[list(group.members)] @ group.shares
        rest = outcome.profit - axis.value(cleared) - price * cleared
        return np.array([round(cleared, 3), price, price, rest])

    even = np.unique(np.linspace(axis.lower, sum(available), _EVEN_POINTS).round(3))
    found = {mw: knot(mw) for mw in even.tolist()}
    while 1 < len(found) < _MOST_POINTS:
        area, middle = max(
            (abs(np.prod(found[far][:2] - found[near][:2])), round((near + far) / 2, 3))
            for near, far in pairwise(sorted(found))
        )
        if area < _NOISE or middle in found:
            break
        found[middle] = knot(middle)
    knots = np.array([found[mw] for mw in sorted(found)])
    knots = knots[np.unique(knots[:, 0], return_index=True)[1]]
    # Between two points, either's prices may hold.
    mw = np.pad(knots[:, 0], 1, "edge")
    return Curve(knots, np.column_stack([mw[:-2], mw[2:], knots[:, 2:]]), recorded, False)
