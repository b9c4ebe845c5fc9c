"""The costs, prices and payments of one clearing, and their changes from a base case."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from offerstack.case import Case
from offerstack.common.frames import Tables, conform
from offerstack.common.tabulating import Frames
from offerstack.data_contracts.model import Table
from offerstack.data_contracts.studies import STUDY
from offerstack.market.clearing import Clearing
from offerstack.whatif.losses import quadratic_losses
from offerstack.whatif.payments import offer_payments

#: Changes are rounded to this many places, to hide numerical noise from the solver.
_DECIMALS = 6
_UNPROVED_BASE = "its changes are from a base case that is not proved the cheapest"


@dataclass(frozen=True)
class ClearingFigures:
    """The status of a clearing, and its figures.

    If it cleared, `parts` has the frames `outcomes`, `nodes`, `offers`, `reserves` and `branches`.
    Otherwise it is empty.
    """

    status: str
    solver: str | None = None
    message: str | None = None
    parts: Tables = field(default_factory=dict)

    @classmethod
    def of(cls, clearing: Clearing) -> "ClearingFigures":
        return cls(clearing.status, clearing.solver, clearing.message)

    def failing(self, status: str, message: str) -> "ClearingFigures":
        return ClearingFigures(status, self.solver, message)

    def against(self, base: "ClearingFigures") -> "ClearingFigures":
        """A copy with a `_change` column for each figure: its difference from the base case."""
        parts = {name: _with_changes(part, base.parts[name]) for name, part in self.parts.items()}
        if parts and self.status == "optimal" and base.status == "feasible":
            return ClearingFigures("feasible", self.solver, _UNPROVED_BASE, parts)
        return replace(self, parts=parts)

    def rows(self, **labels: str) -> Tables:
        """The frames, each with a column for each label. `outcomes` has a row even on failure."""
        about = {"status": self.status, "solver": self.solver, "message": self.message}
        totals = self.parts["outcomes"].row(0, named=True) if self.parts else {}
        parts = {**self.parts, "outcomes": pl.DataFrame([about | totals])}
        columns = {name: pl.lit(label) for name, label in labels.items()}
        return {name: part.with_columns(**columns) for name, part in parts.items()}


def base_failure(base: ClearingFigures) -> ClearingFigures:
    return ClearingFigures("base_failed", message=f"the base case has no result: {base.status}")


def measure(
    case: Case, dispatch: Clearing, pricing: Clearing | None = None, recorded: Case | None = None
) -> ClearingFigures:
    """The figures of a dispatch. Energy is paid at the prices of `pricing`, if that is given.

    Quadratic losses use the branch data of `recorded`, the case before any variant changed it.
    """
    pricing = pricing or dispatch
    for clearing in (dispatch, pricing):
        if not clearing.has_prices:
            return ClearingFigures.of(clearing)
    nodes = dispatch.node_prices.drop("price").join(
        pricing.node_prices.select("node", "price"), on="node"
    )
    priced = (
        dispatch.offer_dispatch.join(case["offers"].select("offer", "node"), on="offer")
        .join(nodes.select("node", final_price="price"), on="node")
        .join(pricing.offer_dispatch.select("offer", scheduled_mw="energy_mw"), on="offer")
    )
    offers = dispatch.offer_dispatch.join(offer_payments(case, priced), on="offer")
    branches = dispatch.branch_flows.join(dispatch.circulation, on="branch")
    branches = branches.with_columns(quadratic_loss_mw=quadratic_losses(recorded or case, branches))
    load = pl.col("load_mw").clip(0)
    payment = (load * pl.col("price")).sum()
    totals = (
        nodes.select(
            mean_price=pl.when(load.sum() > 0).then(payment / load.sum()),
            load_payment_per_hour=payment,
            system_cost=dispatch.system_cost,
            violation_cost=dispatch.violation_cost,
            objective=dispatch.objective,
        )
        .hstack(offers.select("constrained_on_per_hour", "constrained_off_per_hour").sum())
        .hstack(branches.select("loss_mw", "quadratic_loss_mw", "circulating_mw").sum())
    )
    parts = {
        "outcomes": totals,
        "nodes": nodes,
        "offers": offers,
        "reserves": dispatch.reserve_prices,
        "branches": branches,
    }
    return replace(
        ClearingFigures.of(pricing if pricing.status == "feasible" else dispatch), parts=parts
    )


def _with_changes(ours: pl.DataFrame, base: pl.DataFrame) -> pl.DataFrame:
    """Add the `_change` columns. An offer or branch absent from one clearing counts as zero."""
    key = [name for name, kind in ours.schema.items() if kind == pl.String]
    if key:
        both = ours.join(base, on=key, how="full", coalesce=True).fill_null(0.0).sort(key)
    else:
        both = ours.join(base, how="cross")
    return both.with_columns(
        ((pl.col(name) - pl.col(f"{name}_right")).round(_DECIMALS) + 0.0).alias(f"{name}_change")
        for name in ours.columns
        if name not in key
    ).drop(pl.selectors.ends_with("_right"))


def as_tables(results: Sequence[Tables], tables: Iterable[Table]) -> Tables:
    """Concatenate each part into its results table, such as `nodes` into `whatif_nodes`.

    The study and interval columns are left out.
    """
    gathered = Frames()
    for table in tables:
        part = table.name.rpartition("_")[2]
        columns = tuple(column for column in table.own_columns if column != STUDY)
        empty = conform(None, columns, table.name)
        frames = [empty, *(each[part] for each in results if part in each)]
        rows = pl.concat(frames, how="diagonal_relaxed").select(empty.columns)
        gathered[table.name] = conform(rows, columns, table.name)
    return gathered
