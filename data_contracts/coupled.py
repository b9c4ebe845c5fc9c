"""Studies whose half hours are coupled, by a daily total of energy or by a battery's charge."""

from offerstack.data_contracts.backtests import KIND, POLICY
from offerstack.data_contracts.model import TRANCHE, Column, Table, integer, number, text
from offerstack.data_contracts.studies import STUDY

_SIZE = number("size", "ratio", "The multiple of the file's battery. 1 for a daily total.", 0)
_HASH = text("input_hash", "SHA-256 of all that the result depends on.")
_STATE = (
    STUDY,
    POLICY,
    _SIZE,
    Column("refit_date", "DATE", "The first trading day of the refit."),
    integer("half_hour", "By the clock. It is the trading period, on a day that has 48.", 1, 48),
    number("state_mwh", "MWh", "The charge, or what remains of the total, at its start."),
)
_STATE_KEY = tuple(column.name for column in _STATE)

DAYS = Table(
    "results",
    "daily_outcomes",
    "Each day of each policy of a battery or a daily total, from clearing the full market in every "
    "half hour. A battery has rows for each of its sizes.",
    ("study", "policy_id", "size", "trading_date"),
    (
        STUDY,
        KIND,
        POLICY,
        _SIZE,
        Column("trading_date", "DATE", "The trading day."),
        Column("refit_date", "DATE", "The first day of its back-test's refit.", nullable=True),
        text(
            "status",
            "failed: some half hour has no figures. left_out: none was usable.",
            "traded",
            "failed",
            "left_out",
        ),
        text("message", "What went wrong, or what is unusual about the day.", nullable=True),
        integer("half_hours", "Those that have figures.", 0),
        number("power_mw", "MW", "The battery's power, or the most load or generation.", 0),
        number("capacity_mwh", "MWh", "The battery's most charge, or the daily total.", 0),
        number("start_mwh", "MWh", "The charge, or what remains of the total, at the start."),
        number("end_mwh", "MWh", "The same at the end. A total that is overshot is negative."),
        number("bought_mwh", "MWh", "Load, or charging.", 0),
        number("sold_mwh", "MWh", "Generation, or discharge, without units as recorded.", 0),
        number("profit_dollars", "$", "The whole profit in those half hours."),
        number(
            "bound_dollars",
            "$",
            "For the clairvoyant of a daily total: no stacks with the same energy earn more, "
            "unless message qualifies it.",
            nullable=True,
        ),
        number(
            "marginal_value",
            "$/MWh",
            "What one more MWh of the total, or of charge, adds to profit, as the policy expects "
            "in the day's first half hour. For the clairvoyant, the total's multiplier.",
            nullable=True,
        ),
        _HASH,
    ),
)

STATES = Table(
    "results",
    "backtest_states",
    "The states for which each refit of a battery or a daily total has stacks. A half hour takes "
    "the nearest state's, and cuts them to its own limits.",
    _STATE_KEY,
    (
        *_STATE,
        number(
            "marginal_value",
            "$/MWh",
            "What one more MWh at the end of the half hour is expected to add to profit. Null "
            "where the total leaves no choice.",
            nullable=True,
        ),
        number("reserve_mw", "MW", "Reserve offered at $0, in each of its classes.", 0),
        _HASH,
    ),
)

STATE_TRANCHES = Table(
    "results",
    "backtest_state_tranches",
    "The energy stacks of each row of backtest_states, in merit order. A block's are not split.",
    (*_STATE_KEY, "side", "tranche"),
    (
        *_STATE,
        text("side", "A bid buys and an offer sells.", "bid", "offer"),
        TRANCHE,
        number("price", "$/MWh", "Price of the tranche."),
        number("quantity_mw", "MW", "Width of the tranche.", 0),
    ),
)

TABLES = (DAYS, STATES, STATE_TRANCHES)
