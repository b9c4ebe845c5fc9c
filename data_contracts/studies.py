"""Policy studies. A scenario is an interval and a draw of demand noise."""

from typing import Literal, get_args

from offerstack.data_contracts import conduct
from offerstack.data_contracts.model import (
    INTERVAL,
    INTERVAL_KEY,
    NODE,
    RESERVE_CLASSES,
    TRANCHE,
    Column,
    Table,
    flag,
    integer,
    number,
    optional,
    per_interval,
    text,
)

PolicyKind = Literal[
    "stochastic",
    "expected_value",
    "fixed_quantity",
    "price_taker",
    "clairvoyant",
    "recorded",
    "given",
]
POLICY_KINDS: tuple[PolicyKind, ...] = get_args(PolicyKind)

STUDY = text("study", "The name in the study file.")
_POLICY = text("policy_id", "Its kind, with any sample (stochastic-n8-r2), or a given name.")
_SPLIT = text("split", "Whether policies may learn from the scenario.", "train", "test")
_DRAW = integer("draw", "Number of the draw of demand noise; 0 for the interval as recorded.", 0)
_HASH = text("input_hash", "SHA-256 of all that the result depends on.")
_SCENARIO_KEY = (*INTERVAL_KEY, "draw")

POLICIES = Table(
    "results",
    "policies",
    "Each policy of a study. Its figures are the optimiser's; see simulations for what it earns.",
    ("study", "policy_id"),
    (
        STUDY,
        _POLICY,
        text("kind", "How its stacks were chosen.", *POLICY_KINDS),
        integer("sample_size", "Scenarios that it was made from. Null: none.", 1, nullable=True),
        integer("replication", "Number of its sample. Null but for stochastic.", 1, nullable=True),
        text("method", "surface, big-m, strong-big-m, sos2, or rule if nothing is searched."),
        text(
            "status",
            "How the search ended. feasible: above the target gap, or smoothed. failed: no stacks.",
            "optimal",
            "feasible",
            "time_limit",
            "failed",
        ),
        number("objective", "$/h", "The optimiser's value for its sample.", nullable=True),
        number(
            "bound",
            "$/h",
            "No stacks of its kind do better, unless message qualifies it. Null: none known.",
            nullable=True,
        ),
        number(
            "gap",
            "fraction",
            "Bound less objective, over the objective. The bound of fixed_quantity is the "
            "clairvoyant's, so its gap is mostly the value of foresight and of flexibility.",
            0,
            nullable=True,
        ),
        number("seconds", "s", "Time to solve, with the surfaces that were not yet stored.", 0),
        integer("constraints", "Rows of the MIP. Null for other methods.", 0, nullable=True),
        integer("variables", "Variables of the MIP, binaries included.", 0, nullable=True),
        integer("binaries", "Its binaries, without those that encode SOS2 sets.", 0, nullable=True),
        text("solver", "The solver used.", nullable=True),
        text("message", "What went wrong, or what is unusual about the solution.", nullable=True),
        _HASH,
        number("shift_mw", "MW", "Smoothing of quantities that it chose.", 0, nullable=True),
        number("price_spread", "fraction", "Smoothing of prices that it chose.", 0, nullable=True),
        number(
            "half_life_days",
            "days",
            "Age at which a half hour weighs half. Null: equal weights.",
            0,
            nullable=True,
        ),
    ),
)

POLICY_TRANCHES = Table(
    "results",
    "policy_tranches",
    "Stacks, in merit order. A policy whose stacks vary by scenario has none.",
    ("study", "policy_id", "node", "product", "reserve_class", "tranche"),
    (
        STUDY,
        _POLICY,
        NODE,
        text("product", "What the stack bids for or offers.", "energy", "reserve"),
        TRANCHE,
        text("side", "A bid buys and an offer sells.", "bid", "offer"),
        number("price", "$/MWh", "Price of the tranche."),
        number("quantity_mw", "MW", "Width of the tranche.", 0),
        text(
            "reserve_class", "The class of reserve. Null: energy.", *RESERVE_CLASSES, nullable=True
        ),
    ),
)

POLICY_SAMPLES = Table(
    "results",
    "policy_samples",
    "The training scenarios that each policy was made from.",
    ("study", "policy_id", *_SCENARIO_KEY),
    (
        STUDY,
        _POLICY,
        *INTERVAL,
        _DRAW,
        number("weight", "fraction", "Its share of the sample.", 0, 1),
    ),
)

STUDY_SCENARIOS = Table(
    "results",
    "study_scenarios",
    "The scenarios of each study's training and test sets.",
    ("study", *_SCENARIO_KEY),
    (STUDY, _SPLIT, *INTERVAL, _DRAW, number("weight", "ratio", "Its relative weight.", 0)),
)

SIMULATIONS = Table(
    "results",
    "simulations",
    "What each policy earns at each of its nodes when the market is cleared with its stacks. "
    "A node that offers both classes of reserve has a second row, with only its SIR.",
    ("study", "policy_id", "split", *_SCENARIO_KEY, "node", "reserve_class"),
    (
        STUDY,
        _POLICY,
        _SPLIT,
        *INTERVAL,
        _DRAW,
        NODE,
        text(
            "status",
            "optimal; feasible, if the dispatch is not proved the cheapest; or why "
            "there are no figures: infeasible, time_limit, failed.",
        ),
        number(
            "energy_mw",
            "MW",
            "Load or generation cleared. Load is negative if the participant has both.",
            nullable=True,
        ),
        number("energy_price", "$/MWh", "Price at the node.", nullable=True),
        number("reserve_mw", "MW", "Reserve cleared.", nullable=True),
        number("reserve_price", "$/MWh", "Null if it can offer no reserve there.", nullable=True),
        number(
            "profit_per_hour",
            "$/h",
            "Profit at the node, with contracts settled there. Sum over rows for the whole.",
            nullable=True,
        ),
        text("message", "What went wrong, or what is unusual about the solution.", nullable=True),
        _HASH,
        text("solver", "The solver used.", nullable=True),
        text(
            "reserve_class",
            "The class of reserve_mw and reserve_price. Null where reserve_price is.",
            *RESERVE_CLASSES,
            nullable=True,
        ),
        number(
            "kept_reserve_per_hour",
            "$/h",
            "The part of profit from recorded reserve in a class that has no stack. "
            "Null if there are no figures, or an older version left it out of profit.",
            nullable=True,
        ),
        *conduct.COLUMNS,
    ),
)

STUDIES = Table(
    "meta",
    "studies",
    "Each study as it was last run.",
    ("study",),
    (
        STUDY,
        text("kind", "The kind of study file."),
        text("path", "Where the study file was."),
        text("file_text", "The study file."),
        Column("seed", "BIGINT", "Seed of its samples and noise.", nullable=True),
        text("settings", "Every key, with the defaults filled in, as JSON."),
        text("versions", "Versions of offerstack, Python and the main libraries, as JSON."),
        integer("run_id", "The run, in meta.runs."),
    ),
)

SURFACES = per_interval(
    "meta",
    "surfaces",
    "Price surfaces, which any study with the same quantities and settings reuses.",
    (_HASH,),
    integer("pieces", "Linear pieces of the surface.", 0),
    number("tolerance_per_hour", "$/h", "The tolerance that was reached.", nullable=True),
    number("error_per_hour", "$/h", "Error measured against the market engine.", nullable=True),
    number("seconds", "s", "Time to recover it.", 0),
    Column("surface", "BLOB", "The surface, in a private format."),
)

CLAIRVOYANT_PLANS = per_interval(
    "meta",
    "clairvoyant_plans",
    "The best stacks for single scenarios, kept for reuse.",
    (_HASH,),
    number("seconds", "s", "Time to solve.", 0),
    text("plan", "The stacks with their objective and bound, in a private format."),
)

STUDY_INTERVALS = per_interval(
    "meta",
    "study_intervals",
    "The intervals that a policy study has checked, or that another kind of study has done.",
    (STUDY,),
    _HASH,
    flag("is_finished", "False if a solve failed or timed out, so that it is tried again."),
    optional(text("left_out_because", "Why a policy study cannot use it. Null if it can.")),
)

#: Tables with rows that belong to one policy.
OF_POLICY = (POLICIES, POLICY_TRANCHES, POLICY_SAMPLES, SIMULATIONS)
#: Work on single scenarios that studies share.
SHARED_WORK = (SURFACES, CLAIRVOYANT_PLANS)
TABLES = (*OF_POLICY, STUDY_SCENARIOS, STUDIES, STUDY_INTERVALS, *SHARED_WORK)
