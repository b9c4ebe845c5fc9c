"""A back-test's panels: the answer, and the gain over time and by level of price."""

import polars as pl

from offerstack.report.panels import GREY, Chart, Panel, Spec, colour, line
from offerstack.report.queries import Reader
from offerstack.studies.backtest.evidence import answer, cautions, leading_comparisons

_DAILY = """
    SELECT baseline_id, trading_date, sum(gain_per_hour) / 2 AS gain_dollars
    FROM results.backtest_gains WHERE study = $study AND policy_id = $policy
    GROUP BY ALL ORDER BY trading_date
"""
_HEADINGS = {
    "baseline_id": "Baseline",
    "pairs": "Half hours",
    "unpaired": "Missing",
    "baseline_mean_per_hour": "Its profit ($/h)",
    "gain_per_hour": "Gain ($/h)",
    "joint_low_per_hour": "Joint 95% interval, from ($/h)",
    "joint_high_per_hour": "To ($/h)",
    "worst_week_per_hour": "Worst week ($/h)",
    "clairvoyant_share": "Share of the clairvoyant's gain (%)",
}
_GAIN_AXIS = {"zerolinecolor": GREY, "rangemode": "tozero"}


def backtest_panels(reader: Reader, study: str) -> tuple[list[Panel], list[str]]:
    """The panels, and warnings of half hours that they lack."""
    summary = reader.query("FROM results.backtest_summary WHERE study = $study", study=study)
    leading = leading_comparisons(summary.to_dicts())
    sentences, warnings = list(answer(leading)), list(cautions(leading))
    if not any(row["pairs"] for row in leading):
        return [Panel("The answer", sentences)], warnings
    table = (
        pl.DataFrame(leading, summary.schema)
        .with_columns(pl.col("clairvoyant_share") * 100)
        .select(*_HEADINGS)
        .rename(_HEADINGS)
    )
    policy, baselines = leading[0]["policy_id"], [row["baseline_id"] for row in leading]
    ours = "WHERE study = $study AND policy_id = $policy AND pairs > 0"
    days, weeks, levels = (
        reader.query(sql, study=study, policy=policy)
        for sql in (
            _DAILY,
            f"FROM results.backtest_by_week {ours}",
            f"FROM results.backtest_by_price {ours} AND coalesce(price_from, price_below) NOT NULL",
        )
    )
    notes = [
        f"The profit of {policy} less each baseline's, in the same half hours. Click a baseline in "
        "a legend to hide it. Price levels are those of the recorded market, which no policy moves."
    ]
    charts = [_cumulative(days, baselines), _weekly(weeks, baselines), _by_price(levels, baselines)]
    return [
        Panel("The answer", sentences, table=table),
        Panel("Where the gain came from", notes, charts),
    ], warnings


def _cumulative(days: pl.DataFrame, baselines: list[str]) -> Chart:
    traces = []
    for number, name in enumerate(baselines):
        own = days.filter(baseline_id=name)
        dates, total = own["trading_date"].cast(pl.String), own["gain_dollars"].cum_sum()
        traces.append(line(f"Over {name}", dates, total, colour(number)))
    return Chart(
        "Cumulative gain",
        "Trading day",
        "Gain ($)",
        traces,
        {},
        _GAIN_AXIS,
        is_wide=True,
        name="cumulative gain",
    )


def _weekly(weeks: pl.DataFrame, baselines: list[str]) -> Chart:
    bars = _bars(weeks.with_columns(label=pl.col("week_start").cast(pl.String)), baselines)
    x_axis = {"type": "category", "categoryorder": "category ascending"}
    return Chart("Gain by week", "First day of the week", "Gain ($/h)", bars, x_axis, _GAIN_AXIS)


def _by_price(levels: pl.DataFrame, baselines: list[str]) -> Chart:
    low, high = (pl.col(name).cast(pl.Int64) for name in ("price_from", "price_below"))
    label = pl.coalesce(
        pl.format("{} to {}", low, high), pl.format("Under {}", high), pl.format("{} up", low)
    )
    levels = levels.with_columns(label=label).sort("price_from")
    x_axis = {"type": "category", "categoryarray": levels["label"].unique(maintain_order=True)}
    bars = _bars(levels, baselines)
    return Chart(
        "Gain by price level", "Recorded price ($/MWh)", "Gain ($/h)", bars, x_axis, _GAIN_AXIS
    )


def _bars(gains: pl.DataFrame, baselines: list[str]) -> list[Spec]:
    return [
        {
            "type": "bar",
            "name": f"Over {name}",
            "x": own["label"],
            "y": own["gain_per_hour"],
            "hovertext": [f"{pairs:,} half hours" for pairs in own["pairs"]],
            "marker": {"color": colour(number)},
        }
        for number, name in enumerate(baselines)
        for own in [gains.filter(baseline_id=name)]
    ]
