"""What a back-test shows, in words and in a short table.

The figures come from views of its outcomes, so nothing is stored and nothing can go stale.
"""

from collections.abc import Iterator, Sequence
from textwrap import wrap
from typing import Any

from offerstack.common.wording import dollars
from offerstack.store import Store
from offerstack.studies.aligning import WIDTH, aligned, figure

#: A row of `results.backtest_summary`.
Comparison = dict[str, Any]

NO_GAIN = "There is no gain to show: no half hour has results for a policy and a baseline."
_MEANS = """
    SELECT policy_id, count(profit_per_hour), avg(profit_per_hour) FROM results.backtest_outcomes
    WHERE study = ? AND kind <> 'clairvoyant' GROUP BY ALL ORDER BY 3 DESC, 1
"""


def evidence_lines(store: Store, study: str) -> list[str]:
    """The printed summary: the answer, then a row for each baseline and each policy's profit."""
    summary = store.query("FROM results.backtest_summary WHERE study = ?", [study]).to_dicts()
    means = "; ".join(
        f"{policy} {_dollars(mean)}/h" if count else f"{policy} has no result"
        for policy, count, mean in store.query(_MEANS, [study]).rows()
    )
    leading = leading_comparisons(summary)
    paragraphs = [" ".join(answer(leading)), *cautions(leading)]
    lines = [line for text in paragraphs for line in wrap(text, WIDTH)]
    if any(row["pairs"] for row in leading):
        lines += _table(leading)
    return lines + (wrap(f"Mean profit: {means}.", WIDTH) if means else [])


def leading_comparisons(summary: Sequence[Comparison]) -> list[Comparison]:
    """The rows of the stochastic policy, or else of the best other one, the best baseline first."""
    rows = [row for row in summary if row["kind"] != "clairvoyant"]
    if not rows:
        return []
    rows.sort(key=lambda row: (not row["pairs"], row["gain_per_hour"] or 0, row["baseline_id"]))
    leader = max(
        (row for row in rows if row["is_best_baseline"]),
        key=lambda row: (row["kind"] == "stochastic", row["pairs"] > 0, row["gain_per_hour"] or 0),
    )
    return [row for row in rows if row["policy_id"] == leader["policy_id"]]


def answer(leading: Sequence[Comparison]) -> Iterator[str]:
    """Sentences that say whether the policy beat the best baseline, and how surely."""
    if not leading or not leading[0]["pairs"]:
        yield NO_GAIN
        return
    best = leading[0]
    gain = best["gain_per_hour"]
    yield (
        f"Over {best['days']:,} day(s), {best['policy_id']} earned {_dollars(abs(gain))}/h "
        f"{'less' if gain < 0 else 'more'} than the best baseline, {best['baseline_id']}: "
        f"{_dollars(abs(best['gain_dollars']))} in {best['pairs']:,} half hours."
    )
    yield _verdict(leading)
    yield (
        f"In its worst week, from {best['worst_week_start']}, the gain was "
        f"{_dollars(best['worst_week_per_hour'])}/h."
    )
    if (share := best["clairvoyant_share"]) is not None:
        error = best["clairvoyant_share_error"]
        doubt = f" (standard error {100 * error:.1f} points)" if error else ""
        yield (
            f"It won {share:z.0%} of the clairvoyant's gain over {best['baseline_id']}, in the "
            f"clairvoyant's {best['clairvoyant_pairs']:,} half hours{doubt}."
        )


def cautions(leading: Sequence[Comparison]) -> Iterator[str]:
    """A sentence for each comparison that lacks half hours, and what they could cost."""
    if leading and (left_out := leading[0]["left_out"]):
        yield f"{left_out:,} half hour(s) are unusable, and are in no figure."
    for row in leading:
        if not (lacking := row["unpaired"] - row["left_out"]):
            continue
        sentence = (
            f"The gain over {row['baseline_id']} leaves out {lacking:,} half hour(s) that failed "
            f"or are missing, {row['failed']:,} of them for {row['policy_id']}."
        )
        if row["pairs"]:
            stressed = _dollars(row["stressed_gain_per_hour"])
            sentence += f" If each were as bad as its worst, the gain would be {stressed}/h."
        yield sentence


def _verdict(leading: Sequence[Comparison]) -> str:
    best = leading[0]
    if reason := best["withheld_because"]:
        return f"There is no interval to say whether that is chance: {reason}."
    interval = (
        f"the 95% interval is {_dollars(best['joint_low_per_hour'])} to "
        f"{_dollars(best['joint_high_per_hour'])}/h, allowing for days that resemble each other"
    )
    if best["comparisons"] > 1:
        interval += f" and for {best['comparisons']} comparisons"
    if best["joint_high_per_hour"] < 0:
        return f"The loss is more than chance: {interval}."
    if best["joint_low_per_hour"] <= 0:
        return f"That could be chance: {interval}."
    if any(row["unpaired"] > row["left_out"] for row in leading):
        return f"Failed half hours may flatter that gain. Without them, {interval}."
    unsure = [row["baseline_id"] for row in leading if (row["joint_low_per_hour"] or 0) <= 0]
    but = f" Its gain over {' and '.join(unsure)} could be chance." if unsure else ""
    return f"The gain is more than chance: {interval}.{but}"


def _table(leading: Sequence[Comparison]) -> Iterator[str]:
    def interval(row: Comparison, kind: str) -> str:
        low, high = row[f"{kind}_low_per_hour"], row[f"{kind}_high_per_hour"]
        return "-" if low is None else f"{figure(low)} to {figure(high)}"

    cells = [["baseline", "", "gain", "95% alone", "95% jointly", "worst week", "share"]] + [
        [
            row["baseline_id"],
            "",
            figure(row["gain_per_hour"]),
            interval(row, "ci"),
            interval(row, "joint"),
            figure(row["worst_week_per_hour"]),
            figure(row["clairvoyant_share"], "z.0%"),
        ]
        for row in leading
    ]
    yield from aligned(cells)
    yield "In $/h. share is the part of the clairvoyant's gain over that baseline that was won."


def _dollars(amount: float) -> str:
    return dollars(amount, places=0)
