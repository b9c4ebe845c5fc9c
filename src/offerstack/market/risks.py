"""The risks that reserve must cover.

Each is a row: reserve + shared reserve + shortfall + deficit >= factor x (MW at risk - offsets).
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES
from offerstack.market.arrays import Columns, spread, take
from offerstack.market.builder import MarketBuilder
from offerstack.market.losses import MAX_FLOW_MW
from offerstack.market.network import Network
from offerstack.market.reserves import Reserves
from offerstack.market.risk_groups import RiskGroup, risk_groups
from offerstack.market.sharing import Sharing
from offerstack.solver.choices import zero
from offerstack.solver.program import Bools, Ints

_EFFECTIVE_PRICE = 3e-5
_Risk = dict[str, Any]


class Cover:
    """Writes the rows that reserve must cover, and keeps them by island and class."""

    def __init__(self, draft: MarketBuilder, reserves: Reserves) -> None:
        self.draft, self.reserves = draft, reserves
        self.rows: dict[tuple[int, int], list[Ints]] = {}
        self._deficits: dict[str, Ints] = {}
        self._pools: dict[str, list[Ints]] = {}
        self._scarcity = draft.inputs.case["reserve_scarcity"].rows(named=True)

    def add(
        self, risk: _Risk, kind: str, keys: list[Any], required: ArrayLike, pooled_sets: int = 1
    ) -> Ints:
        """Rows with the reserve, deficit and shortfall terms, for the caller to complete.

        Each row has its own set of scarcity blocks. Where the rules pool shortfall, all rows of a
        kind of risk share `pooled_sets` sets.
        """
        builder, rules = self.draft.builder, self.draft.inputs.rules
        name = f"{kind}_{_label(risk)}"
        rows = builder.rows(name, keys, lower=required)
        self.rows.setdefault(_market(risk), []).append(rows)
        # A given requirement is no part of SPD, and keeps its deficit under any rules.
        if risk["event"] == "ECE" or rules["allows_ce_deficit"] or kind == "requirement":
            builder.add(rows, self._deficit(risk))
        builder.add(rows, self.reserves.held[_market(risk)])
        if rules["pools_shortfall"]:
            pool = f"{risk['risk']}_{_label(risk)}"
            if pool not in self._pools:
                self._pools[pool] = self._shortfall(risk, pool, [0], pooled_sets)
            blocks = self._pools[pool]
        else:
            blocks = self._shortfall(risk, name, keys, 1)
        for block in blocks:
            builder.add(rows, block)
        return rows

    def _deficit(self, risk: _Risk) -> Ints:
        if (label := _label(risk)) not in self._deficits:
            penalty = f"{risk['reserve_class']}_deficit_{risk['event']}_price".lower()
            price = self.draft.inputs.rules[penalty]
            self._deficits[label] = self.draft.violation(f"deficit_{label}", 1, price)
        return self._deficits[label]

    def _shortfall(self, risk: _Risk, name: str, keys: list[Any], sets: int) -> list[Ints]:
        """For each scarcity block, a variable for each key. Only contingent events have them."""
        return [
            self.draft.violation(
                f"shortfall_{block['block']}_{name}",
                keys,
                block["price"],
                sets * block["quantity_mw"],
            )
            for block in self._scarcity
            if risk["event"] == "CE" and _market(block) == _market(risk)
        ]


def _label(risk: _Risk) -> str:
    return f"{risk['island']}_{risk['reserve_class']}_{risk['event']}"


def _market(row: _Risk) -> tuple[int, int]:
    return ISLANDS.index(row["island"]), RESERVE_CLASSES.index(row["reserve_class"])


def add_requirements(cover: Cover) -> None:
    """Given requirements, which count as contingent events that cannot be shared."""
    for row in cover.draft.inputs.case["reserve_requirements"].iter_rows(named=True):
        risk = {**row, "risk": "requirement", "event": "CE"}
        cover.add(risk, "requirement", [0], row["required_mw"])


def add_risks(cover: Cover, network: Network, generation: Ints, sharing: Sharing) -> None:
    writer = _Writer(cover, network, generation, sharing)
    kinds = {
        "generator": writer.generators,
        "link": writer.links,
        "hvdc": writer.hvdc,
        "manual": writer.manual,
        "hvdc_secondary": writer.hvdc_secondary,
    }
    for risk in cover.draft.inputs.case["risks"].iter_rows(named=True):
        if risk["adjustment_factor"]:
            kinds[risk["risk"]](risk)


def add_virtual_reserve(cover: Cover) -> Ints:
    """A priced variable for an island and class, in each of its cover rows written so far."""
    builder, offered = cover.draft.builder, Columns(cover.draft.inputs.case["virtual_reserve"])
    markets = offered.keys("island", "reserve_class")
    variables = builder.variables("virtual", markets, 0, offered["quantity_mw"], offered["price"])
    for variable, (island, reserve_class) in zip(variables, markets, strict=True):
        for rows in cover.rows.get(_market({"island": island, "reserve_class": reserve_class}), []):
            builder.add(rows, variable)
    return variables


class _Writer:
    def __init__(self, cover: Cover, network: Network, generation: Ints, sharing: Sharing) -> None:
        self.cover, self.network, self.generation, self.sharing = (
            cover,
            network,
            generation,
            sharing,
        )
        self.draft, self.builder = cover.draft, cover.draft.builder
        self.offers = self.draft.inputs.offers
        self._largest_share: dict[str, Ints] = {}

    def hvdc(self, risk: _Risk) -> None:
        """At risk: net HVDC received + modulation - what the other pole takes up."""
        rows = self.cover.add(
            risk, "hvdc", [0], self._hvdc_margin(risk) * risk["adjustment_factor"]
        )
        self._add_hvdc(risk, rows)

    def manual(self, risk: _Risk) -> None:
        """At risk: a given number of MW."""
        required = risk["adjustment_factor"] * (risk["min_risk_mw"] - self._free_reserve(risk))
        self._add_shared(risk, self.cover.add(risk, "manual", [0], required))

    def generators(self, risk: _Risk) -> None:
        """At risk: a unit's generation, own reserve and frequency-keeping band; or a group's."""
        data, units = self.offers.data, self._risk_setters(risk)
        counted_elsewhere = data[f"secondary_risk_{risk['event'].lower()}_mw"]
        margin = (data["fk_band_mw"] - counted_elsewhere)[units] - self._free_reserve(risk)
        names = data["offer"][units].tolist()
        groups = risk_groups(self.draft.inputs, risk["risk"], risk["event"], _market(risk)[0])
        sets = len(names) + sum(group.has_units for group in groups)
        rows = self.cover.add(risk, "generator", names, risk["adjustment_factor"] * margin, sets)
        self._add_units(risk, spread(units, rows))
        takes_links = not self.draft.inputs.rules["separates_link_risks"]
        group_rows = [
            self._group(risk, group, sets)
            for group in groups
            if (takes_links if group.is_link else group.has_units)
        ]
        self._add_shared(risk, np.concatenate([rows, *group_rows]))

    def links(self, risk: _Risk) -> None:
        """At risk: the flow on a group's branches, and the reserve of its units."""
        groups = risk_groups(self.draft.inputs, risk["risk"], risk["event"], _market(risk)[0])
        sets = sum(group.has_units for group in groups)
        if rows := [self._group(risk, group, sets) for group in groups if group.is_link]:
            self._add_shared(risk, np.concatenate(rows))

    def _group(self, risk: _Risk, group: RiskGroup, pooled_sets: int) -> Ints:
        """A group with branches in the island risks their flow in place of its generation."""
        data, factor = self.offers.data, risk["adjustment_factor"]
        margin = 0.0 if group.is_link else data["fk_band_mw"][group.units].sum()
        margin -= data[f"secondary_risk_{risk['event'].lower()}_mw"][group.offers].sum()
        required = factor * (margin - self._free_reserve(risk))
        kind = "link" if risk["risk"] == "link" else "group"
        rows = self.cover.add(risk, f"{kind}_{group.name}", [0], required, pooled_sets)
        row_of_offer = np.where(group.units, rows[0], -1)
        self._add_output(risk, row_of_offer, with_generation=not group.is_link)
        if group.is_link:
            first = np.zeros(len(group.branches), np.int64)
            self.network.add_flows(self.draft, rows, first, group.branches, -factor * group.factors)
        return rows

    def hvdc_secondary(self, risk: _Risk) -> None:
        """At risk: the HVDC link together with a unit, or with the manual risk."""
        is_waivable = self.draft.inputs.rules["waives_secondary_risk"]
        if is_waivable and not self.sharing.lent:
            return  # SPD counts an island as sending only while reserve is shared.
        data, units = self.offers.data, self._risk_setters(risk)
        margin = np.append(data["fk_band_mw"][units], risk["min_risk_mw"]) + self._hvdc_margin(risk)
        names = [*data["offer"][units], "manual"]
        rows = self.cover.add(risk, "secondary", names, risk["adjustment_factor"] * margin)
        self._add_units(risk, spread(units, rows[:-1]))
        self._add_hvdc(risk, rows)
        if is_waivable:
            waiver = self.builder.variables(
                f"waiver_{_market(risk)}_{risk['event']}", 1, 0, MAX_FLOW_MW
            )
            self.builder.add(rows, waiver)
            self.draft.choose("waivers", (zero(waiver), zero(self.network.sent[_market(risk)[0]])))

    def _risk_setters(self, risk: _Risk) -> Bools:
        offers = self.offers
        in_island = offers.island == _market(risk)[0]
        return np.asarray(offers.data["is_risk"] & offers.in_service & in_island)

    def _free_reserve(self, risk: _Risk) -> float:
        """Free reserve, less the part that comes from the other island and is shared explicitly."""
        from_other = self.sharing.free_mw[1 - _market(risk)[0]] * (risk["reserve_class"] == "FIR")
        return float(risk["free_reserve_mw"] - from_other)

    @staticmethod
    def _hvdc_margin(risk: _Risk) -> float:
        return float(risk["modulation_mw"] - risk["free_reserve_mw"] - risk["hvdc_offset_mw"])

    def _add_hvdc(self, risk: _Risk, rows: Ints) -> None:
        variables, factors = self.network.hvdc_received(_market(risk)[0])
        self.builder.add(rows[:, None], variables, -risk["adjustment_factor"] * factors)

    def _add_units(self, risk: _Risk, row_of_offer: Ints) -> None:
        """Put each unit, and the secondary units that trip with it, into its row."""
        self._add_output(risk, row_of_offer)
        if self.draft.inputs.rules["counts_secondary_units"] and (self.offers.primary >= 0).any():
            self._add_output(risk, take(row_of_offer, self.offers.primary, -1))

    def _add_output(self, risk: _Risk, row_of_offer: Ints, with_generation: bool = True) -> None:
        factor, offers = -risk["adjustment_factor"], self.offers
        self.draft.add_where(row_of_offer, self.generation, factor * with_generation)
        in_class = offers.reserve_class == _market(risk)[1]
        rows = np.where(in_class, row_of_offer[offers.reserve_owner], -1)
        self.draft.add_where(rows, self.cover.reserves.tranches, factor)

    def _add_shared(self, risk: _Risk, rows: Ints) -> None:
        """effective reserve <= factor x reserve received, with a tie-break on the largest."""
        island, position = _market(risk)
        if position not in self.sharing.received or not risk["sharing_factor"]:
            return
        builder, event = self.builder, _label(risk)
        if event not in self._largest_share:
            self._largest_share[event] = builder.variables(
                f"most_{event}", 1, cost=_EFFECTIVE_PRICE
            )
        name = f"effective_{risk['risk']}_{event}"
        effective = builder.variables(name, 1)
        received = self.sharing.received[position][island]
        builder.constrain(name, (effective, 1), (received, -risk["sharing_factor"]), upper=0)
        builder.constrain(f"most_{name}", (effective, 1), (self._largest_share[event], -1), upper=0)
        builder.add(rows, effective)
