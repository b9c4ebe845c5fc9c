"""The risks that reserve must cover. Each is a row of the form:

    reserve held + shared reserve + shortfall + deficit >= adjustment factor x risk

Each kind of risk has a method below, whose docstring says what `risk` is, in MW. Shared reserve
does not cover the risks that involve the HVDC link.
"""

import numpy as np

from offerstack.market.arrays import spread, take
from offerstack.market.cover import Cover, Risk, island_and_class, risk_label
from offerstack.market.losses import MAX_FLOW_MW
from offerstack.market.network import Network
from offerstack.market.risk_groups import RiskGroup, risk_groups
from offerstack.market.sharing import Sharing
from offerstack.solver.choices import zero
from offerstack.solver.program import Bools, Floats, Ints

#: SPD's tie-break, which keeps the shared reserve that risks count on to what they need.
_EFFECTIVE_PRICE = 3e-5


def add_risks(cover: Cover, network: Network, generation: Ints, sharing: Sharing) -> None:
    """Add the rows of each risk in the case. One whose adjustment factor is zero has none."""
    builder = _RiskBuilder(cover, network, generation, sharing)
    add_by_kind = {
        "generator": builder.add_generator_risks,
        "link": builder.add_link_risks,
        "hvdc": builder.add_hvdc_risk,
        "manual": builder.add_manual_risk,
        "hvdc_secondary": builder.add_hvdc_secondary_risks,
    }
    for risk in cover.builder.inputs.case["risks"].iter_rows(named=True):
        if risk["adjustment_factor"]:
            add_by_kind[risk["risk"]](risk)


class _RiskBuilder:
    """Adds each kind of risk. Its constant MW are the row's limit, and the rest are terms."""

    def __init__(self, cover: Cover, network: Network, generation: Ints, sharing: Sharing) -> None:
        self.cover, self.builder = cover, cover.builder
        self.inputs, self.offers = cover.builder.inputs, cover.builder.inputs.offers
        self.network, self.generation, self.sharing = network, generation, sharing
        self._largest_share: dict[str, Ints] = {}
        self._found_groups: dict[tuple[str, str, int], list[RiskGroup]] = {}
        self._received = [network.hvdc_received(island) for island in (0, 1)]

    def add_generator_risks(self, risk: Risk) -> None:
        """Cover the loss of each risk-setting unit in the island, and of each risk group.

        risk = generation + own reserve + frequency-keeping band - secondary risk - free reserve
        """
        data, units = self.offers.data, self._risk_setters(risk)
        constant = (data["fk_band_mw"] - self._secondary_mw(risk))[units] - self._free_reserve(risk)
        names, groups = data["offer"][units].tolist(), self._groups(risk)
        sets = len(names) + sum(group.has_units for group in groups)
        required, band = risk["adjustment_factor"] * constant, data["fk_band_mw"][units]
        rows = self.cover.add(risk, "generator", names, required, band, sets)
        self._subtract_units(risk, spread(units, rows))
        # Before SPD v16, a group with branches is a generator risk. From v16 it is a link risk.
        covers_links = not self.inputs.rules["separates_link_risks"]
        group_rows = [
            self._add_group_risk(risk, group, sets)
            for group in groups
            if (covers_links if group.is_link else group.has_units)
        ]
        self._add_shared_reserve(risk, np.concatenate([rows, *group_rows]))

    def add_link_risks(self, risk: Risk) -> None:
        """Cover the loss of each group of AC branches, which SPD v16 makes a kind of its own.

        risk = sum of factor x branch flow + its units' reserve - secondary risk - free reserve
        """
        groups = self._groups(risk)
        sets = sum(group.has_units for group in groups)
        if rows := [self._add_group_risk(risk, group, sets) for group in groups if group.is_link]:
            self._add_shared_reserve(risk, np.concatenate(rows))

    def add_hvdc_risk(self, risk: Risk) -> None:
        """Cover the loss of one HVDC pole, or of both.

        risk = net HVDC received + modulation - what the other pole takes up - free reserve
        """
        required = _hvdc_constant(risk) * risk["adjustment_factor"]
        rows = self.cover.add(risk, "hvdc", [0], required, risk["modulation_mw"])
        self._subtract_hvdc(risk, rows)

    def add_manual_risk(self, risk: Risk) -> None:
        """Cover a loss whose size the system operator sets.

        risk = the island's minimum risk - free reserve
        """
        required = risk["adjustment_factor"] * (risk["min_risk_mw"] - self._free_reserve(risk))
        rows = self.cover.add(risk, "manual", [0], required, risk["min_risk_mw"])
        self._add_shared_reserve(risk, rows)

    def add_hvdc_secondary_risks(self, risk: Risk) -> None:
        """Cover an HVDC event together with each risk-setting unit, and with the manual risk.

        risk = HVDC risk + the unit's generation, own reserve and frequency-keeping band
        risk = HVDC risk + the island's minimum risk
        """
        is_waivable = self.inputs.rules["waives_secondary_risk"]
        if is_waivable and not self.sharing.lent:
            return  # SPD counts an island as sending only while reserve is shared.
        data, units = self.offers.data, self._risk_setters(risk)
        own = np.append(data["fk_band_mw"][units], risk["min_risk_mw"])
        required = risk["adjustment_factor"] * (own + _hvdc_constant(risk))
        names = [*data["offer"][units], "manual"]
        rows = self.cover.add(risk, "secondary", names, required, own + risk["modulation_mw"])
        self._subtract_units(risk, spread(units, rows[:-1]))
        self._subtract_hvdc(risk, rows)
        if is_waivable:
            self._add_waiver(risk, rows)

    def _add_group_risk(self, risk: Risk, group: RiskGroup, pooled_sets: int) -> Ints:
        """Cover a group of units that trip together, as the sum of their risks.

            risk = generation + own reserve + frequency-keeping band - secondary risk - free reserve

        If the group has branches in the island, the sum of factor x branch flow takes the place of
        its generation and frequency-keeping band.
        """
        factor = risk["adjustment_factor"]
        band = 0.0 if group.is_link else self.offers.data["fk_band_mw"][group.units].sum()
        constant = band - self._secondary_mw(risk)[group.offers].sum()
        required = factor * (constant - self._free_reserve(risk))
        kind = "link" if group.is_link else "group"
        rows = self.cover.add(risk, f"{kind}_{group.name}", [0], required, band, pooled_sets)
        row_of_offer = np.where(group.units, rows[0], -1)
        self._subtract_output(risk, row_of_offer, with_generation=not group.is_link)
        if group.is_link:
            only_row = np.zeros(len(group.branches), np.int64)
            factors = -factor * group.factors
            self.network.add_flows(self.builder, rows, only_row, group.branches, factors)
        return rows

    def _add_waiver(self, risk: Risk, rows: Ints) -> None:
        """Waive the rows of an island that sends nothing, through a large slack variable.

        either slack = 0, or HVDC sent from the island = 0
        """
        where = island_and_class(risk)
        waiver = self.builder.variables(f"waiver_{where}_{risk['event']}", 1, 0, MAX_FLOW_MW)
        self.builder.add(rows, waiver)
        self.cover.risks[where][-1].waiver = int(waiver[0])
        self.builder.choose("waivers", (zero(waiver), zero(self.network.sent[where[0]])))

    def _add_shared_reserve(self, risk: Risk, rows: Ints) -> None:
        """Let reserve from the other island help to cover these rows.

        shared reserve <= sharing factor x reserve received
        shared reserve <= the largest over the kinds of risk, which has a tie-break price
        """
        island, reserve_class = island_and_class(risk)
        if risk["reserve_class"] == "FIR":  # These are the rows that count `_free_reserve`.
            self.sharing.free_rows.append((rows, 1 - island, risk["adjustment_factor"]))
        if reserve_class not in self.sharing.received or not risk["sharing_factor"]:
            return
        builder, label = self.builder, risk_label(risk)
        if label not in self._largest_share:
            self._largest_share[label] = builder.variables(
                f"most_{label}", 1, cost=_EFFECTIVE_PRICE
            )
        name = f"effective_{risk['risk']}_{label}"
        effective = builder.variables(name, 1)
        received = self.sharing.received[reserve_class][island]
        builder.constrain(name, (effective, 1), (received, -risk["sharing_factor"]), upper=0)
        builder.constrain(f"most_{name}", (effective, 1), (self._largest_share[label], -1), upper=0)
        builder.add(rows, effective)

    def _subtract_hvdc(self, risk: Risk, rows: Ints) -> None:
        """Put the net HVDC power that the island receives at risk in each row."""
        variables, factors = self._received[island_and_class(risk)[0]]
        self.builder.add(rows[:, None], variables, -risk["adjustment_factor"] * factors)

    def _subtract_units(self, risk: Risk, row_of_offer: Ints) -> None:
        """Put each unit, and the secondary units that trip with it, at risk in its row."""
        self._subtract_output(risk, row_of_offer)
        if self.inputs.rules["counts_secondary_units"] and (self.offers.primary >= 0).any():
            self._subtract_output(risk, take(row_of_offer, self.offers.primary, -1))

    def _subtract_output(
        self, risk: Risk, row_of_offer: Ints, with_generation: bool = True
    ) -> None:
        """Put each offer's generation, and its reserve of the risk's class, at risk in its row."""
        factor, offers = -risk["adjustment_factor"], self.offers
        self.builder.add_where(row_of_offer, self.generation, factor * with_generation)
        in_class = offers.reserve_class == island_and_class(risk)[1]
        rows = np.where(in_class, row_of_offer[offers.reserve_owner], -1)
        self.builder.add_where(rows, self.cover.reserves.tranches, factor)

    def _risk_setters(self, risk: Risk) -> Bools:
        in_island = self.offers.island == island_and_class(risk)[0]
        return np.asarray(self.offers.data["is_risk"] & self.offers.in_service & in_island)

    def _groups(self, risk: Risk) -> list[RiskGroup]:
        key = risk["risk"], risk["event"], island_and_class(risk)[0]
        if key not in self._found_groups:
            self._found_groups[key] = risk_groups(self.inputs, *key)
        return self._found_groups[key]

    def _secondary_mw(self, risk: Risk) -> Floats:
        """The MW of each offer that are already counted as a secondary risk of this event."""
        return self.offers.data[f"secondary_risk_{risk['event'].lower()}_mw"]

    def _free_reserve(self, risk: Risk) -> float:
        """Free reserve, less the part that comes from the other island and is shared explicitly."""
        other_island = 1 - island_and_class(risk)[0]
        from_other = self.sharing.free_mw[other_island] if risk["reserve_class"] == "FIR" else 0.0
        return float(risk["free_reserve_mw"] - from_other)


def _hvdc_constant(risk: Risk) -> float:
    """The part of an HVDC risk that does not depend on the transfer, in MW."""
    return float(risk["modulation_mw"] - risk["free_reserve_mw"] - risk["hvdc_offset_mw"])
