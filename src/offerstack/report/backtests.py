"""A back-test's part of a report: the answer, the latest stacks, and where the gain came from."""

import json
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from offerstack.common.wording import counted
from offerstack.report.assumptions import Study, participant_facts
from offerstack.report.conduct import CAUTION
from offerstack.report.gains import Gains, called
from offerstack.report.panels import (
    BLUE,
    GREY,
    RED,
    Chart,
    Fact,
    Headline,
    Panel,
    Part,
    Spec,
    colour,
    day_axis,
    line,
)
from offerstack.report.provenance import OUT_OF_SAMPLE
from offerstack.report.queries import Reader
from offerstack.report.stacks import refit_stacks
from offerstack.report.wording import day, days, dollars, signed
from offerstack.studies.backtest.evidence import NO_GAIN, Comparison, cautions, leading_comparisons
from offerstack.studies.conduct import NOTICE
from offerstack.studies.policy.summary import remarked

_GAINS = """
    SELECT baseline_id, if($daily, trading_date, interval_start::TIMESTAMP) AS start,
        sum(gain_per_hour) / 2 AS gain_dollars
    FROM results.backtest_gains
    WHERE study = $study AND policy_id = $policy AND gain_per_hour NOT NULL
    GROUP BY ALL ORDER BY start
"""
_WEEK = 7
_GAIN_AXIS = {"zerolinecolor": GREY, "rangemode": "tozero"}


def backtest_part(reader: Reader, study: Study) -> Part | None:
    traded = reader.run("traded", study=study.name)
    if traded.is_empty():
        return None
    summary = reader.query("FROM results.backtest_summary WHERE study = $study", study=study.name)
    leading = leading_comparisons(summary.to_dicts())
    facts = [*_schedule(study, traded), *participant_facts(study)]
    if paired := [row for row in leading if row["pairs"]]:
        gains, best = Gains(paired, study.doubt), paired[0]
        scope = f"Over {counted(best['pairs'], 'half hour')} on {counted(best['days'], 'day')}"
        answer = [*gains.answer(scope), _spread(best, gains.least.baseline)]
        if gains.kind == "stochastic" and "Forecast" in dict(facts):
            answer.append("The stacks had a generated forecast of each half hour.")
        headlines = [*gains.headlines(), *_headlines(best, gains)]
        facts += gains.facts()
        policy, panels = best["policy_id"], [gains.panel(), _sources(reader, study.name, paired)]
    else:
        kind, policy, mean = traded.select("kind", "policy_id", "mean").row(0)
        answer = [NO_GAIN]
        headlines, panels = [], []
        if mean is not None:
            headlines = [Headline(f"{dollars(mean)}/h", f"mean profit of {called(kind, policy)}")]
    panels = [*refit_stacks(reader, study.name, policy), *panels]
    if study.offers_generation:
        answer.append(CAUTION)
        panels.append(Panel("Trading conduct", [NOTICE]))
    warnings = [*cautions(leading), *_remarks(reader, study.name)]
    appendix = _statuses(reader, study.name, traded)
    return Part("", [OUT_OF_SAMPLE], answer, headlines, warnings, facts, panels, appendix)


def _spread(best: Comparison, baseline: str) -> str:
    total = f"In all, the difference from {baseline} is {signed(best['gain_dollars'])}"
    if best["days"] <= _WEEK:
        return f"{total}."
    return (
        f"{total}. The worst week, from {day(best['worst_week_start'])}, averaged "
        f"{signed(best['worst_week_per_hour'])}/h."
    )


def _headlines(best: Comparison, gains: Gains) -> Iterator[Headline]:
    yield Headline(f"{dollars(best['mean_per_hour'])}/h", "mean profit", "out of sample")
    if (share := best["clairvoyant_share"]) is not None and share >= 0:
        note = f"in {counted(best['clairvoyant_pairs'], 'half hour')}"
        if error := best["clairvoyant_share_error"]:
            note += f"; standard error {100 * error:.0f} points"
        label = f"of perfect foresight's gain over {gains.least.baseline}"
        yield Headline(f"{share:z.0%}", label, note)


def _schedule(study: Study, traded: pl.DataFrame) -> Iterator[Fact]:
    settings = json.loads(study.settings_json)
    table, whole = settings["backtest"], traded.sort("half_hours").row(-1, named=True)
    span = days(whole["first"], whole["last"])
    yield "Traded", f"{counted(whole['half_hours'], 'half hour')}, {span}."
    yield (
        "Trained on",
        f"The {counted(table['train_days'], 'day')} before each refit, after a gap of "
        f"{counted(table['gap_days'], 'day')}. "
        f"It refits every {counted(table['refit_days'], 'day')}.",
    )
    if forecast := (settings.get("generalise") or {}).get("forecast"):
        yield (
            "Forecast",
            "Optimised stacks are adjusted to a generated forecast of each half hour, with errors "
            f"of {100 * forecast['demand_error']:g}% in demand and "
            f"{100 * forecast['wind_error']:g}% in wind.",
        )


def _remarks(reader: Reader, study: str) -> Iterator[str]:
    messages = reader.query(
        "SELECT message FROM results.backtest_outcomes WHERE study = $study AND message NOT NULL",
        study=study,
    )["message"]
    for sentence in remarked(messages, "backtest", "results.backtest_outcomes"):
        yield f"In {sentence}"


def _statuses(reader: Reader, study: str, traded: pl.DataFrame) -> list[Panel]:
    note = (
        "Unproved half hours have a physical dispatch that is not proved the cheapest, and count "
        "in every figure. The clairvoyant may have only a sample of the half hours."
    )
    outcomes = traded.drop("kind", "first", "last").rename({"mean": "mean profit ($/h)"})
    panels = [Panel("Half hours traded", [note], table=reader.with_headings(outcomes))]
    fits = reader.query(
        "SELECT policy_id, method, status, count(*) AS fits FROM results.backtest_refits "
        "WHERE study = $study GROUP BY ALL ORDER BY ALL",
        study=study,
    )
    return [*panels, Panel("Refits", table=reader.with_headings(fits))] if fits.height else panels


def _sources(reader: Reader, study: str, paired: list[Comparison]) -> Panel:
    """The gain over each baseline by day, and over the best by week and by level of price."""
    names = {row["baseline_id"]: called(row["baseline_kind"], row["baseline_id"]) for row in paired}
    best, daily = paired[0]["baseline_id"], paired[0]["days"] > _WEEK
    ours = "WHERE study = $study AND policy_id = $policy AND baseline_id = $best AND pairs > 0"
    gains, weeks, levels = (
        reader.query(sql, study=study, policy=paired[0]["policy_id"], best=best, daily=daily)
        for sql in (
            _GAINS,
            f"FROM results.backtest_by_week {ours} ORDER BY week_start",
            f"FROM results.backtest_by_price {ours} AND coalesce(price_from, price_below) NOT NULL "
            "ORDER BY price_from NULLS FIRST",
        )
    )
    low, high = (pl.col(name).cast(pl.Int64) for name in ("price_from", "price_below"))
    level = pl.coalesce(
        pl.format("{}\N{EN DASH}{}", low, high),
        pl.format("Under {}", high),
        pl.format("{} up", low),
    )
    weeks = weeks.with_columns(label=pl.col("week_start").cast(pl.String))
    levels, over = levels.with_columns(label=level), f"Over {names[best]}"
    charts = [
        _cumulative(gains, names, daily),
        _bars(f"{over}, by week", "First day of the week", weeks, day_axis(weeks["week_start"])),
        _bars(f"{over}, by price", "Recorded price ($/MWh)", levels, {"type": "category"}),
    ]
    if not daily:
        charts = [charts[0], replace(charts[2], is_wide=True)]
    notes = ["Prices are those of the recorded market, which no policy moves."]
    return Panel("Where the gain came from", notes, charts)


def _cumulative(gains: pl.DataFrame, names: dict[str, str], daily: bool) -> Chart:
    traces = []
    for number, (baseline, name) in enumerate(names.items()):
        own = gains.filter(baseline_id=baseline)
        starts, total = own["start"].dt.strftime("%Y-%m-%d %H:%M"), own["gain_dollars"].cum_sum()
        mode = {"mode": "lines+markers"} if own.height < 15 else {}
        traces.append(line(f"Over {name}", starts, total, colour(number)) | mode)
    x = "Trading day" if daily else "Start of the half hour (New Zealand time)"
    x_axis = day_axis(gains["start"].dt.date()) if daily else {}
    title = "Cumulative gain"
    return Chart(title, x, "Gain ($)", traces, x_axis, _GAIN_AXIS, {}, True, "cumulative gain")


def _bars(title: str, x: str, gains: pl.DataFrame, x_axis: Spec) -> Chart:
    trace = {
        "type": "bar",
        "name": title,
        "x": gains["label"],
        "y": gains["gain_per_hour"],
        "hovertext": [f"{pairs:,} half hours" for pairs in gains["pairs"]],
        "marker": {"color": [RED if gain < 0 else BLUE for gain in gains["gain_per_hour"]]},
        "showlegend": False,
    }
    return Chart(title, x, "Gain ($/h)", [trace], x_axis, _GAIN_AXIS, {"height": 280})
