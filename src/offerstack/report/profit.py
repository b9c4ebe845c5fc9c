"""Simulated profit against sample size, in and out of sample."""

from itertools import count

import polars as pl

from offerstack.data_contracts.studies import POLICY_KINDS
from offerstack.report.gains import called
from offerstack.report.panels import BLUE, GREY, Chart, Panel, Spec, colour, line, padded, points
from offerstack.report.queries import Reader
from offerstack.report.wording import capital

_SPLITS = {"train": "In sample (training set)", "test": "Out of sample (test set)"}
_SIZE = "Sample size (scenarios)"


def profit_panels(reader: Reader, study: str) -> list[Panel]:
    """The panel, if the study has more than one stochastic policy."""
    title = "Profit against sample size"
    sizes = reader.query("FROM results.profit_by_sample_size WHERE study = $study", study=study)
    if max(sizes.group_by("split").agg(pl.sum("replications"))["replications"], default=0) < 2:
        return []
    intervals = reader.run("profit_intervals", study=study)
    sizes = sizes.join(intervals, ["split", "sample_size"], "left")
    sizes = sizes.drop_nulls("mean_per_hour").sort("sample_size")
    if sizes.is_empty():
        return [Panel(title, ["No stochastic policy has been simulated."])]
    notes = [
        "The line is the mean over replications, and each dot is one of them. Only the test set "
        "is evidence of what a policy would earn.",
        "A bar is the line's 95% confidence interval. All policies share most of that doubt, so "
        "compare them by their gains.",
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
    return [Panel(title, notes, charts)]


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
    mean_line = line("Optimised", size, sizes["mean_per_hour"], BLUE) | {"mode": "lines+markers"}
    traces = [
        points("Replications", each["sample_size"], each["by_replication_per_hour"], GREY, size=8),
        mean_line | _bars(sizes["mean_per_hour"], sizes["low"], sizes["high"]),
    ]
    across = [size[0] / 1.3, size[-1] * 1.3]
    given = count()
    for id, kind, mean in baselines.select("policy_id", "kind", "mean_per_hour").rows():
        name, shade = capital(called(kind, id)), colour(POLICY_KINDS.index(kind))
        if kind == "given":
            shade = colour(POLICY_KINDS.index(kind) + next(given))
        traces.append(line(name, across, [mean] * 2, shade, dash="dash", width=1.5))
    return Chart(
        title,
        _SIZE,
        "Mean profit ($/h)",
        traces,
        _size_axis(size),
        {"range": span},
        {"height": 360},
    )
