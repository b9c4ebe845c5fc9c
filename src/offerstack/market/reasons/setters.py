"""The risks that set each island's need for reserve, named as in vSPD's RiskResults."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from offerstack.market.cover import CoveredRisks
from offerstack.market.model import Market
from offerstack.market.reasons.solved import AT_LIMIT_MW, NO_PRICE, Solved
from offerstack.solver.program import Ints


class RiskSetter(NamedTuple):
    island: str
    reserve_class: str
    risk_setter: str
    risk_class: str
    risk_type: str
    risk_mw: float
    required_mw: float
    shadow_price: float


def risk_setters(solved: Solved) -> Iterator[RiskSetter]:
    """The risks that have a shadow price and, priced or not, the one that needs most reserve."""
    market, program = solved.market, solved.market.program
    exposed, variables = np.zeros(len(solved.x)), exposed_variables(market)
    exposed[variables] = solved.x[variables]
    adjusted = -(program.matrix @ exposed)
    for where in sorted(market.risks):
        families = [family for family in market.risks[where] if not _is_waived(solved, family)]
        members = [(family, i) for family in families for i in range(len(family.rows))]
        if not members:
            continue
        rows = np.concatenate([family.rows for family in families])
        required, prices = program.row_lower[rows] + adjusted[rows], solved.duals[rows]
        is_setter, most = prices > NO_PRICE, required.max()
        if most > required[is_setter].max(initial=0) + AT_LIMIT_MW:
            is_setter[np.argmax(required >= most - AT_LIMIT_MW)] = True
        for position in np.flatnonzero(is_setter).tolist():
            family, member = members[position]
            risk, (risk_type, name) = family.risk, _named(family, member)
            risk_mw = adjusted[rows[position]] / family.factor + family.fixed_mw_of(member)
            yield RiskSetter(
                *(risk["island"], risk["reserve_class"], name, risk["event"], risk_type),
                *(risk_mw, required[position], prices[position]),
            )


def exposed_variables(market: Market) -> Ints:
    """The variables that can be at risk. A risk's row has them times -its adjustment factor."""
    return np.concatenate(
        [market.generation.totals, market.reserves.tranches, market.network.variables]
    )


def find_risk(market: Market, label: str) -> tuple[CoveredRisks, int] | None:
    """The family and place of the risk with a label such as `NI FIR CE GEN HLY2201 HLY5`."""
    for family in chain.from_iterable(market.risks.values()):
        where = (family.risk[name] for name in ("island", "reserve_class", "event"))
        start = " ".join(where)
        for member in range(len(family.rows)):
            if " ".join((start, *_named(family, member))) == label:
                return family, member
    return None


def _is_waived(solved: Solved, family: CoveredRisks) -> bool:
    return family.waiver is not None and solved.x[family.waiver] > AT_LIMIT_MW


def _named(family: CoveredRisks, member: int) -> tuple[str, str]:
    """The type and name of one of a family's risks."""
    kind, _, group = family.kind.partition("_")
    if kind in ("group", "link"):
        return "RISKGROUP" if kind == "group" else "LINK", group
    if kind == "generator":
        return "GEN", family.keys[member]
    if kind == "secondary":
        is_manual = member == len(family.rows) - 1
        return "HVDC_SECONDARY", f"HVDC + {'MANUAL' if is_manual else family.keys[member]}"
    return kind.upper(), kind.upper()
