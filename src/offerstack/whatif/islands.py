"""The pricing run of a market with one price for each island."""

import polars as pl

from offerstack.case import Case
from offerstack.market.clearing import Clearing

_CONSTRAINT = ("kind", "constraint_name")


def two_island_case(case: Case, dispatch: Clearing) -> Case:
    """The same offers, bids and load on two buses, joined by the HVDC link.

    Losses are a fixed load, as in the nodal `dispatch`. There is no reserve, and the only
    constraints kept are those on the link's flow alone.
    """
    buses = case["buses"].with_columns(
        merged=pl.when(pl.col("electrical_island") > 0).then("island").otherwise("bus")
    )
    merged = dict(buses.select("bus", "merged").iter_rows())
    links = case["branches"].filter("is_hvdc")
    terms = case["constraint_terms"].filter(
        (pl.col("term").is_in(["flow", "gross_flow"]) & pl.col("name").is_in([*links["branch"]]))
        .all()
        .over(_CONSTRAINT)
    )
    losses = _island_losses(case, dispatch).with_columns(node=pl.col("island") + " losses")
    return case.replace(
        buses=buses.select("island", pl.col("electrical_island").clip(0, 1), bus="merged").unique(
            "bus", maintain_order=True
        ),
        node_buses=case["node_buses"]
        .group_by("node", pl.col("bus").replace(merged), maintain_order=True)
        .agg(pl.col("allocation_factor").sum()),
        branches=links.with_columns(
            pl.col("from_bus", "to_bus").replace(merged), loss_segments=0, fixed_loss_mw=0.0
        ),
        constraints=case["constraints"].join(terms, on=_CONSTRAINT, how="semi"),
        constraint_terms=terms,
        reserve_tranches=[],
        reserve_requirements=[],
        reserve_sharing=[],
        virtual_reserve=[],
        risks=[],
        risk_groups=[],
    ).extend(
        nodes=losses.select("node"),
        node_buses=losses.select("node", bus="island"),
        demand=losses.select("node", demand_mw="loss_mw"),
    )


def _island_losses(case: Case, dispatch: Clearing) -> pl.DataFrame:
    """Each branch's loss, counted in the island of its forward end."""
    return (
        dispatch.branch_flows.join(case["branches"], on="branch")
        .join(
            case["buses"].filter(pl.col("electrical_island") > 0), left_on="to_bus", right_on="bus"
        )
        .group_by("island")
        .agg(pl.col("loss_mw").sum())
        .sort("island")
    )
