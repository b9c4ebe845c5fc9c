"""What the store knows of a unit or a site, from its cases and from the Authority's files."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from offerstack.case import Case
from offerstack.data_contracts.published import DRAFT_ORDER
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.axes import Axis


def connection_and_unit(axis: Axis) -> tuple[str, str | None]:
    """The point of connection and the unit. A GDX file joins them in a node's name."""
    connection, _, unit = axis.node.partition(" ")
    if axis.term == "generation":
        unit = axis.name.removeprefix(f"{connection} ")
    return connection.upper(), unit.upper() or None


@dataclass(frozen=True)
class Recorded:
    """Looks in the days from `first` to `last` before any others, and takes the newest record."""

    store: Store
    first: date
    last: date
    _found: dict[object, pl.DataFrame] = field(default_factory=dict)

    def unit(self, energy: Axis) -> dict[str, Any]:
        """A unit's trader and ramp rates, each with the date of its record. Any may be None."""
        return self._run("unit", energy, offer=energy.name).row(0, named=True)

    def traders(self, energy: Axis, layout: str) -> list[str]:
        """Who bid, or offered interruptible load, at a site on the newest day that anyone did."""
        return self._run("site_traders", energy, node=energy.node, layout=layout)[
            "trader"
        ].to_list()

    def spinning_percent(self, plant: PlantAsset, axis: Axis) -> tuple[float, date] | None:
        """The unit's cap on a class of spinning reserve, by a study's rule, and its date."""
        found = self._run("spinning", plant.axes[0], offer=axis.name, kind=axis.reserve_class)
        case = Case.build(reserve_tranches=found.drop("trading_date"))
        percent = plant.spinning_percent(case, axis)
        return None if percent is None else (percent, found["trading_date"][0])

    def _run(self, script: str, energy: Axis, **more: object) -> pl.DataFrame:
        connection, unit = connection_and_unit(energy)
        known = {"first": self.first, "last": self.last, "connection": connection, "unit": unit}
        parameters = {**known, "draft": DRAFT_ORDER, **more}
        if (key := (script, *parameters.values())) not in self._found:
            with self.store.read() as reader:
                self._found[key] = reader.sql(scripts("drafts")[script], params=parameters).pl()
        return self._found[key]
