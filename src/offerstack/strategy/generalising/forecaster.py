"""A stack for each half hour, from published offers and a forecast of demand and wind."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from offerstack.case import Case, Interval
from offerstack.solver.select import SolverName
from offerstack.strategy.generalising.curves import Curves, leading_axis
from offerstack.strategy.generalising.fitting import by_age, in_days
from offerstack.strategy.generalising.outlook import Errors, Outlook
from offerstack.strategy.generalising.replay import Replay
from offerstack.strategy.generalising.settings import Chosen, Forecast, Generalise
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stacks

#: About this many ways for a forecast to be wrong are solved, shared among the half hours.
_DRAWS = 9
#: Each of their curves is also shifted by this share of the error, to fill the gaps between them.
_SHIFT_SHARE = 0.25


def similar_half_hours(
    target: Interval, published: Sequence[Interval], settings: Generalise
) -> list[Interval]:
    """The latest published half hours of the same trading period, or else of the nearest."""

    def rank(each: Interval) -> tuple[int, float]:
        return abs(each.trading_period - target.trading_period), -each.interval_start.timestamp()

    return sorted(published, key=rank)[: (settings.forecast or Forecast()).half_hours]


class Forecaster:
    """Chooses the widest energy stack again for a forecast. The other `stacks` stay as they are.

    `templates` are the published half hours whose offers and network stand in for the future's.
    """

    def __init__(
        self,
        participant: Participant,
        stacks: Stacks,
        chosen: Chosen,
        templates: Sequence[Case],
        settings: Generalise,
        seed: int,
        solver: SolverName,
        risk_weight: float = 0.0,
    ) -> None:
        self._participant, self._stacks, self._chosen = participant, stacks, chosen
        self._axis, self._seed, self._risk_weight = leading_axis(participant), seed, risk_weight
        self._errors = Errors(templates[0], settings.forecast or Forecast())
        self._replays = []
        if self._axis is not None:
            self._replays = [Replay(c, participant, stacks, self._axis, solver) for c in templates]
        self._weights = by_age(in_days([each.interval for each in templates]), chosen)

    def stacks_for(self, case: Case, draw: int = 0) -> Stacks:
        """The stacks for a recorded half hour, from its demand and wind with an error added.

        Each `draw` of one half hour has an error of its own.
        """
        error = self._errors.draw(self._random(case.interval, 2 * draw))
        forecast = self._errors.added(Outlook.of(case), error)
        return self.stacks_for_forecast(case.interval, forecast.demand_mw, forecast.wind_mw)

    def stacks_for_forecast(
        self, interval: Interval, demand_mw: Mapping[str, float], wind_mw: Mapping[str, float]
    ) -> Stacks:
        """The stacks for a forecast by node and by offer. Others keep the templates' MW."""
        if (k := self._axis) is None:
            return self._stacks
        participant, forecast = (
            self._participant.over([interval], [1.0]),
            Outlook(demand_mw, wind_mw),
        )
        count, curves = len(self._replays), []
        each = -(-_DRAWS // count)
        errors = self._errors.spread_evenly(self._random(interval, 1), each * count, forecast)
        for first, replay in enumerate(self._replays):
            # The latest template weighs most, so it takes the middle of each run of errors.
            own = errors[(first + count // 2) % count :: count]
            curves += replay.curves(participant, [self._errors.added(forecast, e) for e in own])
        axis = participant.groups[k].axis
        chosen = replace(self._chosen, shift_mw=_SHIFT_SHARE * self._errors.spread_mw(forecast))
        stack = Curves(axis, curves, [axis] * len(curves)).best_stack(
            self._weights.repeat(each), chosen, self._risk_weight
        )
        return participant.groups[k].placed(self._stacks, stack)

    def _random(self, interval: Interval, stream: int) -> np.random.Generator:
        day, period = interval.trading_date.toordinal(), interval.trading_period
        return np.random.default_rng([self._seed % 2**63, day, period, stream])
