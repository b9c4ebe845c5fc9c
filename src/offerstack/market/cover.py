"""The side of each risk's row that covers it: reserve held, shortfall and deficit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES
from offerstack.market.arrays import Columns
from offerstack.market.builder import MarketBuilder
from offerstack.market.reserves import Reserves
from offerstack.solver.program import Floats, Ints

#: A row of the table `risks`.
Risk = dict[str, Any]


def risk_label(risk: Risk) -> str:
    return f"{risk['island']}_{risk['reserve_class']}_{risk['event']}"


def island_and_class(row: dict[str, Any]) -> tuple[int, int]:
    """The positions of a row's island and reserve class."""
    return ISLANDS.index(row["island"]), RESERVE_CLASSES.index(row["reserve_class"])


@dataclass
class CoveredRisks:
    """A family of risks: a row for each key, and the MW at risk that do not depend on dispatch."""

    risk: Risk
    kind: str
    keys: list[Any]
    rows: Ints
    fixed_mw: Floats | float
    #: The variable that can waive these rows.
    waiver: int | None = None

    @property
    def factor(self) -> float:
        """The reserve needed for each MW at risk."""
        return float(self.risk.get("adjustment_factor", 1.0))

    def fixed_mw_of(self, member: int) -> float:
        return float(
            self.fixed_mw[member] if isinstance(self.fixed_mw, np.ndarray) else self.fixed_mw
        )


class Cover:
    """Starts the rows that reserve must cover, and lists them by island and class in `risks`."""

    def __init__(self, builder: MarketBuilder, reserves: Reserves) -> None:
        self.builder, self.reserves = builder, reserves
        self.risks: dict[tuple[int, int], list[CoveredRisks]] = {}
        self._deficits: dict[str, Ints] = {}
        self._pools: dict[str, list[Ints]] = {}
        self._scarcity = builder.inputs.case["reserve_scarcity"].rows(named=True)

    def add(
        self,
        risk: Risk,
        kind: str,
        keys: list[Any],
        required: ArrayLike,
        fixed_mw: Floats | float,
        pooled_sets: int = 1,
    ) -> Ints:
        """Add a row for each key. The caller then subtracts the variable MW that are at risk.

            reserve held + shortfall + deficit >= required

        Shortfall is bought in scarcity blocks, and each row has its own set of them. Where the
        rules pool shortfall, all the rows of a kind of risk share blocks `pooled_sets` times as
        large. `fixed_mw` is the constant part of the risk itself, which is only reported.
        """
        builder, rules = self.builder, self.builder.inputs.rules
        name = f"{kind}_{risk_label(risk)}"
        rows = builder.rows(name, keys, lower=required)
        family = CoveredRisks(risk, kind, keys, rows, fixed_mw)
        self.risks.setdefault(island_and_class(risk), []).append(family)
        # A given requirement is no part of SPD, and keeps its deficit under any rules.
        if risk["event"] == "ECE" or rules["allows_ce_deficit"] or kind == "requirement":
            builder.add(rows, self._deficit(risk))
        builder.add(rows, self.reserves.held[island_and_class(risk)])
        if rules["pools_shortfall"]:
            pool = f"{risk['risk']}_{risk_label(risk)}"
            if pool not in self._pools:
                self._pools[pool] = self._shortfall(risk, pool, [0], pooled_sets)
            blocks = self._pools[pool]
        else:
            blocks = self._shortfall(risk, name, keys, 1)
        for block in blocks:
            builder.add(rows, block)
        return rows

    def _deficit(self, risk: Risk) -> Ints:
        """The penalised variable that all risks of one island, class and event share."""
        if (label := risk_label(risk)) not in self._deficits:
            penalty = f"{risk['reserve_class']}_deficit_{risk['event']}_price".lower()
            price = self.builder.inputs.rules[penalty]
            self._deficits[label] = self.builder.violation(f"deficit_{label}", 1, price)
        return self._deficits[label]

    def _shortfall(self, risk: Risk, name: str, keys: list[Any], sets: int) -> list[Ints]:
        """For each scarcity block, a variable for each key. Only contingent events have them."""
        return [
            self.builder.violation(
                f"shortfall_{block['block']}_{name}",
                keys,
                block["price"],
                sets * block["quantity_mw"],
            )
            for block in self._scarcity
            if risk["event"] == "CE"
            and block["island"] == risk["island"]
            and block["reserve_class"] == risk["reserve_class"]
        ]


def add_requirements(cover: Cover) -> None:
    """Cover each given requirement as a contingent event that shared reserve cannot meet.

    reserve held + shortfall + deficit >= required MW
    """
    for row in cover.builder.inputs.case["reserve_requirements"].iter_rows(named=True):
        risk = {**row, "risk": "requirement", "event": "CE"}
        cover.add(risk, "requirement", [0], row["required_mw"], row["required_mw"])


def add_virtual_reserve(cover: Cover) -> Ints:
    """Let virtual reserve, at its price, cover the rows added so far for its island and class.

    0 <= virtual reserve <= its offered MW
    """
    builder, offered = cover.builder, Columns(cover.builder.inputs.case["virtual_reserve"])
    keys = offered.keys("island", "reserve_class")
    variables = builder.variables("virtual", keys, 0, offered["quantity_mw"], offered["price"])
    for variable, (island, reserve_class) in zip(variables, keys, strict=True):
        where = ISLANDS.index(island), RESERVE_CLASSES.index(reserve_class)
        for family in cover.risks.get(where, []):
            builder.add(family.rows, variable)
    return variables
