"""Compare a run of vSPD with the store, and give each figure a verdict.

`match`: within tolerance. `not_unique`: both are valid duals or equally cheap. `only_ours`: vSPD
does not report it. `fault`: anything else, with a `reason`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC

import polars as pl

from offerstack.accuracy.details import KINDS, ROUNDING, Difference, examine, side_by_side
from offerstack.accuracy.official import VspdRun, read_run
from offerstack.accuracy.pairing import Pairing, pair_intervals, stored_figures
from offerstack.backfill.plan import plan_backfill
from offerstack.data_contracts.clearing import PRICED
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.market.clearing import Clearing, clear_batch
from offerstack.store import Store
from offerstack.store.inputs import list_intervals, load_cases

_PRICE_TOLERANCE = 0.01
_COST_TOLERANCE, _COST_SHARE = 1.0, 1e-5
_FLOAT_NOISE = 1e-9

_KEY = list(INTERVAL_KEY)
_FIGURE = [*_KEY, "kind", "name"]
_OURS, _THEIRS, _REASON = pl.col("ours"), pl.col("theirs"), pl.col("reason")
_IS_COST = pl.col("kind") == "cost"
_MATCHES = (_OURS - _THEIRS).abs() <= _FLOAT_NOISE + pl.when(_IS_COST).then(
    pl.max_horizontal(_COST_TOLERANCE, _COST_SHARE * _THEIRS.abs())
).otherwise(_PRICE_TOLERANCE)
COLUMNS = (
    *_KEY,
    "trading_period",
    "kind",
    "name",
    "ours",
    "theirs",
    "left",
    "right",
    "verdict",
    "reason",
)


def _with_verdicts(figures: pl.DataFrame, reason: pl.Expr) -> pl.DataFrame:
    """Add each figure's verdict.

    `reason` says why a difference would be a fault. Where it is null, a figure that differs is
    `not_unique`.
    """
    reason = pl.when(~pl.col("matches") | _OURS.is_null()).then(reason)
    verdict = pl.coalesce(
        pl.when(_THEIRS.is_null()).then(pl.lit("only_ours")),
        pl.when("matches").then(pl.lit("match")),
        pl.when(reason.is_null()).then(pl.lit("not_unique")),
        pl.lit("fault"),
    )
    return figures.with_columns(verdict=verdict, reason=reason)


@dataclass(frozen=True)
class Comparison:
    """One run of vSPD against the store.

    `figures` has the `COLUMNS`, with a row for each figure compared. Its `kind` is node, reserve,
    cost, half_hour or one of `details.KINDS`.
    """

    name: str
    pairing: Pairing
    figures: pl.DataFrame
    #: Published prices that could not be compared, because their half hour is not all solved.
    published_left_out: int


def compare_run(store: Store, run: VspdRun) -> Comparison:
    official = read_run(run)
    pairing = pair_intervals(store, run.name, official.intervals)
    paired = pairing.paired
    ours, is_detail = stored_figures(store, paired), pl.col("kind").is_in(list(KINDS))

    def of_paired(figures: pl.DataFrame) -> pl.DataFrame:
        if official.intervals["case_id"].has_nulls():
            return figures.drop("case_id").join(paired.select(_KEY), "interval_start")
        return figures.join(paired, _KEY, "semi")

    prices = of_paired(official.figures).join(
        ours.filter(~is_detail), _FIGURE, "full", coalesce=True
    )
    prices = prices.join(paired, _KEY).with_columns(matches=_MATCHES)
    priced = paired.filter(pl.col("status").is_in(PRICED))
    details = side_by_side(of_paired(official.details), ours, official.reported, priced)
    figures = _judge(store, pl.concat([prices, details], how="diagonal"))

    is_unfinished = pl.col("trading_period").is_in(list(pairing.unfinished_periods))
    published = official.published.filter(~is_unfinished)
    figures = pl.concat(
        [figures, _judge_half_hours(published, figures.filter(~is_detail))], how="diagonal"
    )
    figures = figures.select(COLUMNS).sort(
        "interval_start", "trading_period", "case_id", "kind", "name", nulls_last=True
    )
    return Comparison(run.name, pairing, figures, official.published.height - published.height)


def _judge(store: Store, figures: pl.DataFrame) -> pl.DataFrame:
    """Give a verdict on each interval's figures.

    One that differs is a fault unless the two system costs agree, and a re-solve shows a tie.
    """
    has_same_cost = (_IS_COST & pl.col("matches")).any().over(_KEY)
    reason = pl.coalesce(
        pl.when(~pl.col("status").is_in(PRICED)).then(pl.format("our solve ended {}", "status")),
        pl.when(_OURS.is_null()).then(pl.lit("we have no such price")),
        pl.when(~has_same_cost).then(pl.lit("the system cost differs")),
    )
    figures = figures.with_columns(reason=reason)
    findings = _examine(store, figures.filter(~pl.col("matches") & _REASON.is_null()))
    reason = pl.coalesce(
        _REASON,
        "finding",
        pl.when(pl.col("is_examined").is_null()).then(
            pl.lit("the stored case could not be re-solved")
        ),
    )
    return _with_verdicts(figures.join(findings, _FIGURE, "left"), reason)


def _examine(store: Store, figures: pl.DataFrame) -> pl.DataFrame:
    """The `left` and `right` derivative of each figure that is a price, and any fault found."""
    wanted: dict[tuple[object, ...], list[Difference]] = {}
    for case_id, start, *figure in figures.select(*_FIGURE, "ours", "theirs").iter_rows():
        wanted.setdefault((case_id, start.astimezone(UTC)), []).append(Difference(*figure))
    rows = [
        (*clearing.interval[:2], *finding)
        for clearing in _clear_again(store, set(wanted))
        if clearing.has_prices
        for finding in examine(clearing, sorted(wanted[clearing.interval[:2]]))
    ]
    schema = figures.select(_FIGURE).schema
    schema.update({"left": pl.Float64(), "right": pl.Float64(), "finding": pl.String()})
    return pl.DataFrame(rows, schema, orient="row").with_columns(is_examined=True)


def _clear_again(store: Store, keys: set[tuple[object, ...]]) -> Iterator[Clearing]:
    """Clear stored intervals again in the backfill's batches, as one may start from the last."""
    selected = [each for each in list_intervals(store) if each.interval[:2] in keys]
    for batch in plan_backfill(store, selected, force=True).batches:
        clearings = clear_batch(load_cases(store, batch.intervals), solver="highs")
        yield from (each for each in clearings if each.interval[:2] in keys)


def _judge_half_hours(published: pl.DataFrame, figures: pl.DataFrame) -> pl.DataFrame:
    """Give a verdict on each published half-hour price.

    Our interval prices are averaged as vSPD's are: by trading period number, with an absent node
    counting as zero. A difference is not a fault if the same weights give vSPD's published price
    from its own interval prices, and none of those is a fault.
    """
    weight = pl.col("weight").fill_null(0)
    seconds = weight.filter(_IS_COST).sum().over("trading_period")
    means = (
        figures.with_columns(share=weight / seconds)
        .filter(_THEIRS.is_not_null() & (weight > 0))
        .group_by("trading_period", "kind", "name")
        .agg(
            ours=(_OURS * pl.col("share")).sum().round(5),
            expected=(_THEIRS * pl.col("share")).sum(),
            has_fault=(pl.col("verdict") == "fault").any(),
        )
    )
    reason = pl.coalesce(
        pl.when(_OURS.is_null()).then(pl.lit("we have no such price")),
        pl.when("has_fault").then(pl.lit("one of its intervals has a fault")),
        pl.when((pl.col("expected") - _THEIRS).abs() > ROUNDING).then(
            pl.lit("it is not the weighted mean of vSPD's interval prices")
        ),
    )
    both = published.join(means, ["trading_period", "kind", "name"], "left")
    # vSPD publishes a zero for every node and period that it has no price for.
    both = both.filter(_OURS.is_not_null() | (_THEIRS != 0))
    return _with_verdicts(both.with_columns(kind=pl.lit("half_hour"), matches=_MATCHES), reason)
