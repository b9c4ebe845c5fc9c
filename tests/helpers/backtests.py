"""A short back-test on a few periods of the generated market. The clocks change on 29 September."""

from datetime import date

import polars as pl

from helpers.backfills import rows_of
from offerstack.data_contracts.backtests import TABLES
from offerstack.sources.case_folder import write_case_folder
from offerstack.sources.generated import generate_market

#: The refit of the 27th learns from the 24th and 25th, and that of the 29th from the next two.
BACKTEST = """
name = "walk"

[consumer]
utility = 130
sites = [{ node = "SMELTER", firm_load_mw = 250, max_load_mw = 550 }]

[backtest]
test = { from = 2024-09-27, to = 2024-09-29 }
train_days = 2
refit_days = 2
gap_days = 1
sample_size = 3
clairvoyant_share = 0.5
groups = [{ name = "late", trading_periods = [47] }, { name = "day", trading_periods = [17, 36] }]

[generalise]
forecast = { half_hours = 2 }

[solve]
solver = "highs"
policies = ["stochastic", "no_forecast", "fixed_quantity", "price_taker", "recorded", "clairvoyant"]
"""


def write_days(folder):
    chosen = pl.col("trading_period").is_in([17, 36, 47])
    tables = generate_market(7, first_day=date(2024, 9, 24))
    write_case_folder({name: rows.filter(chosen) for name, rows in tables.items()}, folder)
    return folder


def write_backtest(folder, *changes, more=""):
    """Write the back-test with each (old, new) text replaced, and `more` at its end."""
    text = BACKTEST
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "walk.toml").write_text(text + more)
    return folder / "walk.toml"


def only(*kinds):
    return BACKTEST[BACKTEST.index("policies =") :], f"policies = {list(kinds)}\n"


def tables_of(store):
    """Every row of the back-tests in a store, but for timings."""
    found = rows_of(store, TABLES).items()
    return {name: rows.drop("seconds", strict=False) for name, rows in found}
