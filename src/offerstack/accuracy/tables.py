"""Comparisons as a summary, a Markdown table and a list of differences."""

from collections import Counter
from collections.abc import Iterable, Sequence

import polars as pl

from offerstack.accuracy.comparison import Comparison
from offerstack.accuracy.details import KINDS as _DETAILS
from offerstack.data_contracts.clearing import PRICED

_KINDS = {
    "node": "Node prices",
    "reserve": "Reserve prices",
    "cost": "System costs",
    "half_hour": "Half-hour prices",
}
_COMPARED = ("match", "not_unique", "fault")


class VerdictCounts:
    """How many figures of each kind got each verdict, over one or more comparisons."""

    def __init__(self, name: str, comparisons: Sequence[Comparison]) -> None:
        self.name = name
        self.intervals = sum(each.pairing.paired.height for each in comparisons)
        self._verdicts: Counter[tuple[str, str]] = Counter()
        for each in comparisons:
            for kind, verdict, count in each.figures.group_by("kind", "verdict").len().iter_rows():
                self._verdicts[kind, verdict] += count
        left_out = {
            "intervals without a stored result": sum(c.pairing.only_theirs for c in comparisons),
            "intervals without a vSPD result": sum(c.pairing.only_ours for c in comparisons),
            "intervals without stored reasons": sum(
                c.pairing.paired.filter(
                    ~pl.col("has_reasons"), pl.col("status").is_in(PRICED)
                ).height
                for c in comparisons
            ),
            "prices that vSPD does not report": self.count("only_ours"),
            "half-hour prices of unfinished periods": sum(
                c.published_left_out for c in comparisons
            ),
        }
        self.left_out = "; ".join(f"{what}: {n:,}" for what, n in left_out.items() if n)

    def count(self, verdict: str, kinds: Iterable[str] = (*_KINDS, *_DETAILS)) -> int:
        return sum(self._verdicts[kind, verdict] for kind in kinds)

    def share(self, kind: str) -> str:
        """How many figures of a kind match. The share is rounded down, so 100% means all."""
        matches = self._verdicts[kind, "match"]
        compared = sum(self._verdicts[kind, verdict] for verdict in _COMPARED)
        if not compared:
            return "-"
        return f"{matches:,} of {compared:,} ({10_000 * matches // compared / 100:g}%)"

    def cells(self) -> dict[str, str]:
        return {
            "Intervals": f"{self.intervals:,}",
            **{label: self.share(kind) for kind, label in _KINDS.items()},
            "Not unique": f"{self.count('not_unique', _KINDS):,}",
            "Faults": f"{self.count('fault'):,}",
            "Not compared": self.left_out or "-",
        }

    def details(self) -> list[dict[str, str]]:
        """A row for each kind of figure of the dispatch and the reasons that was compared."""
        return [
            {
                "Figure": label,
                "Match": self.share(kind),
                "Not unique": f"{self.count('not_unique', [kind]):,}",
                "Faults": f"{self.count('fault', [kind]):,}",
            }
            for kind, label in _DETAILS.items()
            if self.share(kind) != "-"
        ]


def _summary_rows(comparisons: Sequence[Comparison]) -> list[VerdictCounts]:
    """Counts for each run, then for each input layout that several runs share, then for all."""
    rows = [VerdictCounts(each.name, [each]) for each in comparisons]
    layouts: dict[str, list[Comparison]] = {}
    for each in comparisons:
        layouts.setdefault(", ".join(sorted(set(each.pairing.paired["origin"]))), []).append(each)
    for layout, runs in sorted(layouts.items()):
        if layout and 1 < len(runs) < len(comparisons):
            rows.append(VerdictCounts(f"All {layout}", runs))
    return [*rows, VerdictCounts("All", comparisons)] if len(comparisons) > 1 else rows


def summary(comparisons: Sequence[Comparison]) -> str:
    lines = ["Prices match within $0.01, MW within 0.01, and system costs within $1 or 0.001%."]
    for counts in _summary_rows(comparisons):
        cells = {label: cell for label, cell in counts.cells().items() if cell != "-"}
        lines += ["", counts.name, *(f"  {label:<18}{cell}" for label, cell in cells.items())]
        for figure, match, ties, faults in map(dict.values, counts.details()):
            others = [
                f"{what}: {n}" for what, n in (("not unique", ties), ("faults", faults)) if n != "0"
            ]
            lines.append(f"  {figure:<18}{'; '.join([match, *others])}")
    return "\n".join(lines)


def markdown(comparisons: Sequence[Comparison]) -> str:
    rows = [{"Run": counts.name, **counts.cells()} for counts in _summary_rows(comparisons)]
    details = VerdictCounts("All", comparisons).details()
    return "\n".join(_table(each) for each in (rows, details) if each)


def _table(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def differences(comparisons: Sequence[Comparison]) -> pl.DataFrame:
    """Every figure that does not match, with its run."""
    return pl.concat(
        each.figures.filter(pl.col("verdict") != "match")
        .select(pl.lit(each.name).alias("run"), pl.all())
        .with_columns(pl.col("left", "right").round(5))
        .rename({"theirs": "vspd", "left": "left_derivative", "right": "right_derivative"})
        for each in comparisons
    )
