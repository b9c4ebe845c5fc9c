"""Running one what-if variant, and a market to try it on."""

from helpers.markets import grid, line, unit
from offerstack.whatif.comparison import what_if
from offerstack.whatif.variants import Variant


def vary(case, **changes):
    """The variant's totals, and a way to read a column of its other tables by name."""
    tables = what_if(case, [Variant(name="it", **changes)], "highs")
    ours = {name: rows.filter(variant="it").drop("variant") for name, rows in tables.items()}

    def read(table, column):
        rows = ours[f"whatif_{table}"]
        return dict(zip(rows.to_series(), rows[column], strict=True))

    return ours["whatif_outcomes"].row(0, named=True), read


def two_buses(**columns):
    case = grid({"A": 0, "B": 80}, line("A", "B", 100, **columns))
    return unit(unit(case, "cheap", "A", (10, 50), (20, 100)), "dear", "B", (90, 200))
