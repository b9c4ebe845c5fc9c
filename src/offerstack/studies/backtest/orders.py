"""What each policy submits in each half hour, and the hash that its outcome is stored under."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from offerstack.case import Interval
from offerstack.solver.select import SolverName
from offerstack.strategy.generalising import Generalise
from offerstack.strategy.participant import Participant
from offerstack.studies.backtest.fitting import STOCHASTIC, FitKey, Fitted, Fitting
from offerstack.studies.backtest.schedule import Backtest, Refit
from offerstack.studies.backtest.trading import Order, Trade
from offerstack.studies.hashing import input_hash
from offerstack.studies.policy.forecasting import Forecasting, templates_for
from offerstack.studies.policy.jobs import Failure
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.price_files import prices_in, varies, without_prices
from offerstack.studies.policy.simulating import CLAIRVOYANT, RECORDED

NO_FORECAST = "no_forecast"
LEARNERS = (STOCHASTIC, NO_FORECAST, "expected_value", "fixed_quantity")


@dataclass(frozen=True)
class Orders:
    """The policies of a back-test, as orders for its half hours."""

    participant: Participant
    solver: SolverName
    table: Backtest
    generalise: Generalise
    #: The policies, without samples. `no_forecast` uses the stochastic policy's refits.
    policies: Sequence[Policy]
    #: The kind of each policy that trades, by ID.
    kinds: Mapping[str, str]

    @property
    def uses_forecasts(self) -> bool:
        return STOCHASTIC in self.kinds and self.generalise.forecast is not None

    @cached_property
    def clairvoyant(self) -> Policy | None:
        return next((each for each in self.policies if each.kind == CLAIRVOYANT), None)

    def fittings(self, refit: Refit) -> Iterator[Fitting]:
        """The policies that have stacks at a refit."""
        for policy in () if refit.shortage else self.policies:
            if policy.kind not in (RECORDED, CLAIRVOYANT):
                own = replace(policy, sample=refit.sample if policy.kind in LEARNERS else ())
                yield Fitting(refit, own, self.generalise, self.table.ahead_days)

    def trades(self, refit: Refit, fits: Mapping[FitKey, Fitted]) -> Iterator[Trade]:
        """Each of a refit's half hours with all of its orders, the clairvoyant's last."""
        participant, foreseen = self.participant, set(refit.foreseen)
        settings = input_hash(without_prices(participant), self.solver, refit.key, refit.shortage)
        standing = [self._standing(id, refit, fits) for id in self.kinds if id != CLAIRVOYANT]
        by_period: dict[int, list[Order]] = {}
        for draw in refit.trades:
            interval = draw.stored.interval
            if (period := interval.trading_period) not in by_period:
                by_period[period] = [self._at(interval, each, refit, fits) for each in standing]
            prices = prices_in(participant, [interval])
            half_hour = input_hash(settings, interval, draw.market_hash, prices)
            orders = [replace(o, hash=input_hash(half_hour, o.hash)) for o in by_period[period]]
            if self.clairvoyant and draw in foreseen:
                others = sorted(order.hash for order in orders if order.kind != RECORDED)
                hash = input_hash(half_hour, self.clairvoyant.options, others)
                orders.append(Order(CLAIRVOYANT, CLAIRVOYANT, None, None, hash))
            if orders:
                yield Trade(draw, tuple(orders))

    def _standing(self, id: str, refit: Refit, fits: Mapping[FitKey, Fitted]) -> Order:
        """A policy's order for every half hour of a refit."""
        kind = self.kinds[id]
        if kind == RECORDED:
            return Order(id, kind, RECORDED, None, id)
        if kind == "price_taker" and varies(self.participant):
            return Order(id, kind, None, None, id)
        lost = Fitted(Failure(f"the refit of {refit.date} is not done"))
        fit = fits.get((STOCHASTIC if kind == NO_FORECAST else id, *refit.key), lost)
        hash = input_hash(id, fit.stacks, fit.trained_to)
        return Order(id, kind, fit.stacks, fit.trained_to, hash)

    def _at(
        self, interval: Interval, order: Order, refit: Refit, fits: Mapping[FitKey, Fitted]
    ) -> Order:
        """The order for one trading period, if it depends on the forecast."""
        if order.kind != STOCHASTIC or not self.uses_forecasts or not order.trained_to:
            return order
        own = self.forecasting(interval, refit, fits[STOCHASTIC, *refit.key])
        starts = (draw.stored.interval.interval_start for draw in own.templates)
        hash = input_hash(order.hash, own.hash)
        return replace(order, stacks=own, trained_to=max([order.trained_to, *starts]), hash=hash)

    def forecasting(self, interval: Interval, refit: Refit, fit: Fitted) -> Forecasting:
        assert fit.chosen
        assert not isinstance(fit.stacks, Failure)
        templates = templates_for(interval, map(self.table.draw, refit.published), self.generalise)
        [options] = (policy.options for policy in self.policies if policy.kind == STOCHASTIC)
        return Forecasting(
            self.participant,
            fit.stacks,
            fit.chosen,
            templates,
            self.generalise,
            self.table.seed,
            options.risk_weight,
        )
