"""What a study says of its daily total, or of its battery's sizes."""

from collections.abc import Iterator
from dataclasses import replace
from textwrap import wrap

import polars as pl

from offerstack.common.wording import first_few
from offerstack.data_contracts.coupled import DAYS
from offerstack.store import Store
from offerstack.store.studies import study_rows
from offerstack.strategy.assets.battery import BatteryAsset
from offerstack.strategy.coupling.state import Coupling
from offerstack.studies.aligning import WIDTH, aligned, figure
from offerstack.studies.coupled.trading import MISSED, UNPROVED_BOUND
from offerstack.studies.kind import Summary

_ORDER = ("stochastic", "price_taker", "fixed_quantity", "clairvoyant")


def with_days(summary: Summary, store: Store, study: str, coupling: Coupling) -> Summary:
    """The summary, with what results.daily_outcomes adds to it."""
    days = study_rows(store, DAYS, study)
    traded, lines = days.filter(status="traded"), list[str]()
    if traded.height and coupling.battery:
        sizes = store.query("FROM results.battery_sizes WHERE study = ?", [study])
        lines += _sizes(sizes, coupling.battery)
    elif traded.height:
        lines += _totals(traded, coupling.start_mwh)
    errors = summary.errors
    if (failed := days.filter(status="failed")).height:
        errors += (
            f"{failed.height:,} day(s) of a policy failed (see results.daily_outcomes); the first: "
            f"{failed['message'][0]}",
        )
    notes = (*(f"note: {sentence}" for sentence in _notes(traded)), *summary.notes)
    return replace(summary, report="\n".join([summary.report, *lines]), errors=errors, notes=notes)


def _sizes(sizes: pl.DataFrame, battery: BatteryAsset) -> Iterator[str]:
    kinds = [kind for kind in _ORDER if kind in sizes["policy_id"]]
    cells = [["power", "energy", *(each for kind in kinds for each in (kind, "per MW"))]]
    for (mw, mwh), own in sizes.sort("size").group_by(
        "power_mw", "energy_mwh", maintain_order=True
    ):
        profits = {row["policy_id"]: row for row in own.to_dicts()}
        figures = (
            figure(profits.get(kind, {}).get(name))
            for kind in kinds
            for name in ("profit_per_hour", "profit_per_mw_day")
        )
        cells.append([f"{mw:,g} MW", f"{mwh:,g} MWh", *figures])
    ends = sizes.filter(size=1).select("policy_id", "final_charge_mwh").rows()
    left = ", ".join(f"{policy} {mwh:,.0f} MWh" for policy, mwh in ends)
    yield from ("", "Profit against size:", *aligned(cells))
    yield from wrap(
        "In $/h, and in $ a day per MW, after wear and before any capital cost. Each size is "
        "fitted again and simulated in the full market (see results.battery_sizes). It starts "
        f"with {battery.initial_mwh:,g} MWh at no cost, and keeps "
        f"{battery.charging_efficiency:.1%} in charging and {battery.discharging_efficiency:.1%} "
        "in discharging. Profit gives no value to the charge that is left at the end, which for "
        f"the file's own size is: {left}.",
        WIDTH,
    )


def _totals(days: pl.DataFrame, total: float) -> Iterator[str]:
    cells = [["policy", "days", "largest miss", "marginal value", "lowest", "highest"]]
    for kind in (kind for kind in _ORDER if kind in days["policy_id"]):
        own = days.filter(policy_id=kind)
        miss, values = (own["end_mwh"].abs() / total).max(), own["marginal_value"]
        figures = (figure(each, "z,.2f") for each in (values.mean(), values.min(), values.max()))
        cells.append([kind, f"{own.height:,}", figure(miss, ".3%"), *figures])
    yield from ("", f"The daily total of {total:,.10g} MWh:", *aligned(cells))
    text = (
        "The marginal value is what one more MWh of the total would add to profit, in $/MWh: its "
        "mean over the days, and its range (see results.daily_outcomes)."
    )
    if (known := days.drop_nulls("bound_dollars")).height:
        profit, bound, count = (
            known.select("profit_dollars", "bound_dollars", "half_hours").sum().row(0)
        )
        is_unproved = known["message"].str.contains(UNPROVED_BOUND, literal=True).any()
        claim = "the bound, which is not certain, is" if is_unproved else "no stacks earn more than"
        text += (
            f" With each day known, {claim} ${2 * bound / count:z,.0f}/h, "
            f"which is ${2 * (bound - profit) / count:z,.0f}/h above the clairvoyant's."
        )
    yield from wrap(text, WIDTH)


def _notes(days: pl.DataFrame) -> Iterator[str]:
    def having(remark: str) -> pl.DataFrame:
        return days.filter(pl.col("message").str.contains(remark, literal=True))

    for (policy,), own in having(MISSED).group_by("policy_id", maintain_order=True):
        yield (
            f"{policy} missed the daily total by more than 1% on "
            f"{first_few(own['trading_date'].to_list())}: {MISSED}. Its profit there is for the "
            "MWh that cleared, so it is not like for like."
        )
    if count := having(UNPROVED_BOUND).height:
        yield f"on {count:,} day(s) {UNPROVED_BOUND}."
