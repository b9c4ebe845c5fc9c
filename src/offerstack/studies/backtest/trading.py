"""The job that trades half hours: it clears each with each policy's stacks."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Any, Final

from offerstack.data_contracts.clearing import PRICED
from offerstack.store.inputs import StoredInterval
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import published_prices
from offerstack.strategy.simulation import Outcome
from offerstack.strategy.stacks import Stacks
from offerstack.studies.backtest.schedule import Refit
from offerstack.studies.hashing import input_hash
from offerstack.studies.policy import jobs, records
from offerstack.studies.policy.forecasting import Forecasting
from offerstack.studies.policy.jobs import Failure, ScenarioCases, TimedPlan, attempt
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.scenarios import Draw
from offerstack.studies.policy.simulating import CLAIRVOYANT, RECORDED, ScenarioMarket, Submission
from offerstack.studies.policy.usable import NOT_CLEARED, clearing_obstacle, node_obstacle

if TYPE_CHECKING:
    from offerstack.strategy.generalising import Forecaster

LEFT_OUT: Final = "left_out"
NO_FORECAST_USED = "the refit's own stacks were submitted, as the forecast could not be used"
#: The columns of results.backtest_outcomes that a clearing gives.
FIGURES = ("status", "message", "solver", "energy_mw", "reserve_mw", "price", "profit_per_hour")

Row = dict[str, Any]


@dataclass(frozen=True)
class Order:
    """What one policy is to submit in one half hour, and the labels of its outcome."""

    policy_id: str
    kind: str
    #: None for the clairvoyant, and for a price taker whose utility or cost varies.
    stacks: Submission | Forecasting | None
    trained_to: datetime | None
    hash: str


@dataclass(frozen=True)
class Trade:
    """A half hour and its orders, with any of the clairvoyant's last."""

    draw: Draw
    orders: tuple[Order, ...]

    @property
    def is_foreseen(self) -> bool:
        return self.orders[-1].kind == CLAIRVOYANT

    def without(self, finished: Container[str]) -> "Trade | None":
        """The orders whose hashes are not finished, or None if none is left.

        The clairvoyant takes the best of the others' outcomes, so it is redone with any of them.
        """
        left = [order for order in self.orders if order.hash not in finished]
        is_affected = any(order.kind not in (RECORDED, CLAIRVOYANT) for order in left)
        if self.is_foreseen and is_affected and left[-1].kind != CLAIRVOYANT:
            left.append(self.orders[-1])
        return Trade(self.draw, tuple(left)) if left else None

    @property
    def templates(self) -> list[Draw]:
        forecasts = (each.stacks for each in self.orders if isinstance(each.stacks, Forecasting))
        return [draw for each in forecasts for draw in each.templates]


@dataclass(frozen=True)
class Hindsight:
    """What the clairvoyant needs for a job's half hours, as far as the store has it."""

    policy: Policy
    #: Its plans, by `plan_hash`, and the surfaces for those that are missing.
    plans: Mapping[str, str]
    surfaces: jobs.Surfaces
    #: The other policies' stored outcomes.
    outcomes: Sequence[Row]


@dataclass
class Traded:
    """New rows of results.backtest_outcomes, backtest_submissions and meta.clairvoyant_plans."""

    #: The intervals that they rest on.
    inputs: Sequence[StoredInterval] = ()
    outcomes: list[Row] = field(default_factory=list)
    submissions: list[Row] = field(default_factory=list)
    plans: list[Row] = field(default_factory=list)


def plan_hash(clairvoyant: Policy, draw: Draw) -> str:
    """A back-test's plans have no bound, so ordinary studies must not find them."""
    return input_hash(clairvoyant.plan_hash(draw), "no bound")


def outcome_row(refit: Refit, draw: Draw, order: Order, figures: Row) -> Row:
    labels = {"policy_id": order.policy_id, "kind": order.kind, "trained_to": order.trained_to}
    return {**figures, **labels, **draw.columns, **refit.columns, "input_hash": order.hash}


def is_finished(status: str, message: str | None) -> bool:
    """Whether an outcome is final. The next run tries any other again."""
    if status == LEFT_OUT:
        return NOT_CLEARED not in (message or "")
    return status in (*PRICED, "infeasible")


@dataclass
class TradingJob:
    """Some half hours of one refit. No outcome depends on which others the job has."""

    participant: Participant
    refit: Refit
    trades: Sequence[Trade]
    cases: ScenarioCases
    hindsight: Hindsight | None

    def __call__(self) -> Traded:
        draws = [*self.refit.sample, *(d for t in self.trades for d in (t.draw, *t.templates))]
        traded = Traded(list({draw.stored for draw in draws}))
        # Trades are in order of trading period, so each forecaster is built once.
        forecaster: dict[Forecasting, Forecaster | Failure] = {}

        def forecaster_of(forecasting: Forecasting) -> "Forecaster | Failure":
            if forecasting not in forecaster:
                forecaster.clear()
                intervals = [trade.draw.stored.interval for trade in self.trades]
                forecaster[forecasting] = attempt(forecasting.forecaster, self.cases, intervals)
            return forecaster[forecasting]

        for trade in self.trades:
            self._trade(trade, forecaster_of, traded)
        return traded

    def _trade(
        self,
        trade: Trade,
        forecaster_of: "Callable[[Forecasting], Forecaster | Failure]",
        traded: Traded,
    ) -> None:
        draw = trade.draw
        market = ScenarioMarket(self.participant, draw, self.cases)
        if cause := attempt(self._obstacle, market):
            if isinstance(cause, Failure):
                status = LEFT_OUT if NOT_CLEARED in cause.message else "failed"
                figures = {"status": status, "message": self.cases.unnamed(draw, cause)}
            else:
                figures = {"status": LEFT_OUT, "message": cause}
            traded.outcomes += [outcome_row(self.refit, draw, o, figures) for o in trade.orders]
            return

        @cache  # Policies with identical stacks share one clearing.
        def run(stacks: Submission) -> Row:
            found = stacks if isinstance(stacks, Failure) else attempt(market.clear, stacks)
            return outcome_figures(found)

        found: dict[str, Row] = {}
        for order in trade.orders:
            if isinstance(order.stacks, Forecasting):
                stacks, remark = self._forecast(market, order.stacks, forecaster_of(order.stacks))
                figures = run(stacks)
                message = "; ".join(filter(None, (remark, figures["message"]))) or None
                found[order.policy_id] = figures | {"message": message}
                label = {"policy_id": order.policy_id, **draw.columns}
                tranches = records.tranche_rows(self.participant, stacks)
                traded.submissions += [{**label, **tranche} for tranche in tranches]
            elif order.kind == CLAIRVOYANT:
                found[CLAIRVOYANT] = self._best(draw, run(self._foreseen(draw, traded)), found)
            else:
                own = price_taker(market.participant) if order.stacks is None else order.stacks
                found[order.policy_id] = run(own)
        price = {"recorded_price": float(published_prices(market.recorded, market.participant)[0])}
        traded.outcomes += [
            outcome_row(self.refit, draw, order, found[order.policy_id] | price)
            for order in trade.orders
        ]

    def _obstacle(self, market: ScenarioMarket) -> str | None:
        nodes = self.participant.needed_nodes
        recorded = self.cases.recorded[market.draw.stored.interval]
        return node_obstacle(nodes, recorded) or clearing_obstacle(market.recorded)

    def _forecast(
        self, market: ScenarioMarket, forecasting: Forecasting, forecaster: "Forecaster | Failure"
    ) -> tuple[Stacks, str | None]:
        """The half hour's own stacks, or else the refit's with a remark."""
        stacks = forecasting.stacks_for(forecaster, market.draw, self.cases)
        if isinstance(stacks, Failure):
            return forecasting.stacks, f"{NO_FORECAST_USED}: {stacks.message}"
        return stacks, None

    def _foreseen(self, draw: Draw, traded: Traded) -> Stacks | Failure:
        """The clairvoyant's own stacks."""
        assert self.hindsight
        policy = replace(self.hindsight.policy, sample=(draw,), needs_bound=False)
        hash = plan_hash(policy, draw)
        if text := self.hindsight.plans.get(hash):
            return records.plan_from_text(text).stacks
        solved: TimedPlan = jobs.solve_policy(policy, self.cases, self.hindsight.surfaces)[1]
        if isinstance(solved.plan, Failure):
            return solved.plan
        found = {"seconds": solved.seconds, "plan": records.plan_to_text(solved.plan)}
        traded.plans.append({**draw.columns, "input_hash": hash, **found})
        return solved.plan.stacks

    def _best(self, draw: Draw, own: Row, found: Mapping[str, Row]) -> Row:
        """The clairvoyant could have submitted any other policy's stacks, so it gets the best
        outcome of them all. In a tie it keeps its own. What was recorded may be beyond it.
        """
        assert self.hindsight
        if own["status"] not in PRICED:
            return own
        start = draw.stored.interval.interval_start
        stored = {
            r["policy_id"]: r for r in self.hindsight.outcomes if r["interval_start"] == start
        }
        others = (row for id, row in sorted({**stored, **found}.items()) if id != RECORDED)
        priced = (row for row in (own, *others) if row["status"] in PRICED)
        best = max(priced, key=lambda row: row["profit_per_hour"])
        return {name: best[name] for name in FIGURES}


def outcome_figures(outcome: Outcome | Failure) -> Row:
    if isinstance(outcome, Failure):
        return {"status": "failed", "message": outcome.message}
    about = {"status": outcome.status, "message": outcome.message, "solver": outcome.solver}
    if not outcome.has_prices:
        return about
    assert outcome.participant
    nodes = outcome.by_node(outcome.participant)
    totals = {name: sum(nodes[name].to_list()) for name in ("energy_mw", "reserve_mw")}
    return {**about, **totals, "price": float(outcome.prices[0]), "profit_per_hour": outcome.profit}
