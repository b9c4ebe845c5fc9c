"""Simulated profit against sample size, in and out of sample."""

from itertools import count

import polars as pl

from offerstack.data_contracts.studies import POLICY_KINDS
from offerstack.report.panels import BLUE, GREY, Chart, Panel, Spec, colour, line, padded, points
from offerstack.report.queries import Reader

_SPLITS = {"train": "In sample (training set)", "test": "Out of sample (test set)"}
#: The first of these that a study has is what its policies are compared with.
_YARDSTICKS = ("price_taker", "fixed_quantity", "expected_value", "clairvoyant")
_SIZE = "Sample size (scenarios)"


def profit_panels(reader: Reader, study: str) -> list[Panel]:
    title = "Profit against sample size"
    sizes, comparisons = (
        reader.query(f"FROM results.{view} WHERE study = $study", study=study)
        for view in ("profit_by_sample_size", "policy_comparisons")
    )
    intervals = reader.run("profit_intervals", study=study)
    sizes = sizes.join(intervals, ["split", "sample_size"], "left")
    sizes = sizes.drop_nulls("mean_per_hour").sort("sample_size")
    if sizes.is_empty():
        return [Panel(title, ["No stochastic policy has been simulated."])]
    notes = [
        "The line is the mean over replications, and each dot is one of them. Only the test set "
        "is evidence of what a policy would earn.",
        "A bar is the line's 95% confidence interval. All policies share most of that doubt, so "
        "compare them by their gains below.",
        *_withheld(sizes),
    ]
    baselines = reader.run("baseline_means", study=study).drop_nulls("mean_per_hour")
    ends = [sizes["low"], sizes["high"]]
    means = [sizes["by_replication_per_hour"].explode(), baselines["mean_per_hour"]]
    drawn = pl.concat([*ends, *means]).drop_nulls().to_numpy()
    span, charts = padded(drawn.min(), drawn.max()), []
    for split, name in _SPLITS.items():
        own = sizes.filter(split=split)
        if own.is_empty():
            notes.append(f"There are no results on a {split} set.")
            continue
        if left_out := own["scenarios_left_out"][0]:
            notes.append(f"{left_out:,} {split} scenario(s) are left out: a simulation failed.")
        charts.append(_profit(name, own, baselines.filter(split=split), span))
    return [Panel(title, notes, charts), *_gain_panels(reader, study, comparisons)]


def _withheld(means: pl.DataFrame) -> list[str]:
    reasons = means["withheld_because"].drop_nulls().value_counts().sort("withheld_because")
    return [f"{points:,} point(s) have no interval: {why}." for why, points in reasons.rows()]


def _bars(mean: pl.Series, low: pl.Series, high: pl.Series) -> Spec:
    ends = {"array": high - mean, "arrayminus": mean - low}
    return {"error_y": {**ends, "color": BLUE, "thickness": 1.5}}


def _size_axis(sizes: pl.Series) -> Spec:
    return {"type": "log", "tickvals": sizes.unique().sort(), "tickformat": "d"}


def _profit(title: str, sizes: pl.DataFrame, baselines: pl.DataFrame, span: list[float]) -> Chart:
    size, each = sizes["sample_size"], sizes.explode("by_replication_per_hour")
    mean_line = line("Stochastic", size, sizes["mean_per_hour"], BLUE) | {"mode": "lines+markers"}
    traces = [
        points("Replications", each["sample_size"], each["by_replication_per_hour"], GREY, size=8),
        mean_line | _bars(sizes["mean_per_hour"], sizes["low"], sizes["high"]),
    ]
    across = [size[0] / 1.3, size[-1] * 1.3]
    given = count()
    for id, kind, mean in baselines.select("policy_id", "kind", "mean_per_hour").rows():
        name, shade = kind.replace("_", " ").capitalize(), colour(POLICY_KINDS.index(kind))
        if kind == "given":
            name, shade = f"Given: {id}", colour(POLICY_KINDS.index(kind) + next(given))
        traces.append(line(name, across, [mean] * 2, shade, dash="dash", width=1.5))
    return Chart(title, _SIZE, "Mean profit ($/h)", traces, _size_axis(size), {"range": span})


def _gain_panels(reader: Reader, study: str, comparisons: pl.DataFrame) -> list[Panel]:
    """The gains over what was recorded, over each given policy and over one other baseline."""
    gains = comparisons.filter(kind="stochastic").drop_nulls("difference_per_hour")
    titles = {"recorded": "what was recorded"} if "recorded" in gains["baseline_id"] else {}
    for id in gains.filter(baseline_kind="given")["baseline_id"].unique().sort():
        titles[id] = f"the given policy {id}"
    if yardstick := next((kind for kind in _YARDSTICKS if kind in gains["baseline_kind"]), None):
        titles[yardstick] = f"the {yardstick.replace('_', ' ')} policy"
    if not titles:
        return [Panel("Gain over a baseline", ["The study has no baseline to compare with."])]
    policies = reader.query(
        "SELECT policy_id, sample_size, replication FROM results.policies WHERE study = $study",
        study=study,
    )
    gains = gains.join(policies, on="policy_id")
    return [
        _gains(f"Gain over {name}", gains.filter(baseline_id=id)) for id, name in titles.items()
    ]


def _gains(title: str, gains: pl.DataFrame) -> Panel:
    notes = [
        "Each policy's profit less the baseline's in the same scenarios, with a 95% confidence "
        "interval for that comparison alone. Replications of one size are drawn side by side.",
        *_withheld(gains),
    ]
    figures = gains.select("difference_per_hour", "ci_low_per_hour", "ci_high_per_hour")
    values = figures.fill_null(0).to_numpy()
    span = padded(min(values.min(), 0), max(values.max(), 0))
    charts = [
        _gain(name, gains.filter(split=split).sort("sample_size", "replication"), span)
        for split, name in _SPLITS.items()
        if split in gains["split"]
    ]
    return Panel(title, notes, charts)


def _gain(title: str, gains: pl.DataFrame, span: list[float]) -> Chart:
    replication = pl.col("replication")
    offset = ((replication - replication.mean()) / replication.max()).over("sample_size")
    x = gains.select(pl.col("sample_size") * 1.25**offset).to_series()
    gain = gains["difference_per_hour"]
    trace = points("Mean gain and 95% interval", x, gain, BLUE, size=8)
    trace |= _bars(gain, gains["ci_low_per_hour"], gains["ci_high_per_hour"])
    trace |= {"text": gains["policy_id"], "hoverinfo": "y+text"}
    y_axis = {"range": span, "zerolinecolor": GREY}
    return Chart(title, _SIZE, "Gain ($/h)", [trace], _size_axis(gains["sample_size"]), y_axis)
