"""Back-tests: policies that are fitted again and again, and trade the half hours between."""

from typing import Literal, get_args

from offerstack.data_contracts.model import (
    INTERVAL,
    INTERVAL_KEY,
    Column,
    Table,
    integer,
    number,
    text,
)
from offerstack.data_contracts.studies import POLICIES, POLICY_TRANCHES, STUDY, PolicyKind

BacktestKind = Literal[PolicyKind, "no_forecast"]
BACKTEST_KINDS: tuple[BacktestKind, ...] = get_args(BacktestKind)

KIND = text("kind", "How the policy's stacks are chosen.", *BACKTEST_KINDS)
POLICY = text("policy_id", "Its kind, or the name of given stacks.")
_GROUP = text("group_name", "The group of half hours, which has its own stacks.")
_REFIT = Column("refit_date", "DATE", "The first trading day of the refit.")
_TRAINED_TO = Column(
    "trained_to",
    "TIMESTAMPTZ",
    "Start of the last half hour that it learnt from. Null if it learns nothing.",
    nullable=True,
)
_HASH = text("input_hash", "SHA-256 of all that the result depends on.")
_REFIT_KEY = ("study", "policy_id", "group_name", "refit_date")
_TRANCHE_KEY = POLICY_TRANCHES.key[2:]
_TRANCHE = POLICY_TRANCHES.columns[2:]
_OF_PLAN = ("method", "status", "objective", "bound", "gap", "solver", "message")
_CHOSEN = ("shift_mw", "price_spread", "half_life_days")

OUTCOMES = Table(
    "results",
    "backtest_outcomes",
    "What each policy of a back-test earns in each half hour, when the market is cleared with its "
    "stacks. The clairvoyant has only its sample, but for a battery or a daily total.",
    ("study", "kind", "policy_id", *INTERVAL_KEY),
    (
        STUDY,
        KIND,
        POLICY,
        *INTERVAL,
        _GROUP,
        _REFIT,
        _TRAINED_TO,
        text(
            "status",
            "optimal; feasible, if the dispatch is not proved the cheapest; or why there are no "
            "figures: left_out (the half hour is unusable), infeasible, time_limit, failed.",
        ),
        text("message", "What went wrong, or what is unusual about the outcome.", nullable=True),
        text("solver", "The solver used.", nullable=True),
        number(
            "energy_mw",
            "MW",
            "Load or generation at all nodes; generation less load if it has both.",
            nullable=True,
        ),
        number("reserve_mw", "MW", "Reserve cleared, at all nodes, both classes.", nullable=True),
        number("price", "$/MWh", "Energy price at the participant's first node.", nullable=True),
        number("recorded_price", "$/MWh", "That price in the market as recorded.", nullable=True),
        number("profit_per_hour", "$/h", "The whole profit, with contracts.", nullable=True),
        _HASH,
        number("charge_mwh", "MWh", "A battery's charge at the end.", 0, nullable=True),
        number("remaining_mwh", "MWh", "What remains of a daily total at the end.", nullable=True),
        number(
            "marginal_value",
            "$/MWh",
            "What the policy expects one more MWh of either to add to profit.",
            nullable=True,
        ),
    ),
)

REFITS = Table(
    "results",
    "backtest_refits",
    "Each policy but recorded and clairvoyant, for each group at each refit. Its figures are the "
    "optimiser's, in sample; see backtest_outcomes for what it earns.",
    _REFIT_KEY,
    (
        STUDY,
        KIND,
        POLICY,
        _GROUP,
        _REFIT,
        Column(
            "trained_from", "TIMESTAMPTZ", "Start of its sample's first half hour.", nullable=True
        ),
        Column("trained_to", "TIMESTAMPTZ", "Start of its sample's last half hour.", nullable=True),
        integer("sample_size", "Half hours that it was made from.", 0),
        *(column for column in POLICIES.columns if column.name in (*_OF_PLAN, *_CHOSEN)),
        number("seconds", "s", "Time to fit, without the surfaces.", 0),
        _HASH,
    ),
)

REFIT_TRANCHES = Table(
    "results",
    "backtest_tranches",
    "The stacks of each refit, in merit order.",
    (*_REFIT_KEY, *_TRANCHE_KEY),
    (STUDY, POLICY, _GROUP, _REFIT, *_TRANCHE),
)

REFIT_SAMPLES = Table(
    "results",
    "backtest_samples",
    "The training half hours of each group at each refit.",
    ("study", "group_name", "refit_date", *INTERVAL_KEY),
    (STUDY, _GROUP, _REFIT, *INTERVAL),
)

SUBMISSIONS = Table(
    "results",
    "backtest_submissions",
    "The stacks submitted in each half hour, where they depend on its forecast or on a state.",
    ("study", "policy_id", *INTERVAL_KEY, *_TRANCHE_KEY[:-1], "side", "tranche"),
    (STUDY, POLICY, *INTERVAL, *_TRANCHE),
)

TABLES = (OUTCOMES, REFITS, REFIT_TRANCHES, REFIT_SAMPLES, SUBMISSIONS)
