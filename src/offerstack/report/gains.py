"""A policy's gain over each baseline, and how sure it is, for policy studies and back-tests.

A gain is claimed only out of sample, where its joint interval is above zero, no half hour failed,
and the results are neither stale nor unfinished.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from offerstack.common.wording import counted
from offerstack.report.panels import (
    GREEN,
    INK,
    RED,
    Chart,
    Fact,
    Headline,
    Panel,
    padded,
    points,
    rows_axis,
)
from offerstack.report.wording import capital, dollars, listed, signed

#: What a sentence calls each kind of policy, and what it is.
_POLICIES = {
    "stochastic": ("the optimised stacks", "Chosen for the most profit over many half hours."),
    "no_forecast": ("the stacks without a forecast", "The optimised stacks, with no forecast."),
    "expected_value": ("average-case stacks", "The best stacks for the average half hour."),
    "fixed_quantity": ("a fixed quantity", "A steady quantity, bought or sold at any price."),
    "price_taker": ("a price taker", "Bids and offers as if it could not move the price."),
    "clairvoyant": ("perfect foresight", "The best stacks for a future that is known in advance."),
    "recorded": ("what was recorded", "What the participant did, at the study's values and costs."),
}
SURE_GAIN, SURE_LOSS, CHANCE = "more than chance", "a loss beyond chance", "could be chance"
_FITTED, _NO_INTERVAL, _PROVISIONAL = "in sample", "no interval", "provisional"
_COLOURS = {SURE_GAIN: GREEN, SURE_LOSS: RED}
_TONES: dict[str, Literal["", "gain", "loss"]] = {SURE_GAIN: "gain", SURE_LOSS: "loss"}


def called(kind: str, policy_id: str) -> str:
    """What a sentence calls a policy."""
    return _POLICIES[kind][0] if kind in _POLICIES else f"the given stacks “{policy_id}”"


@dataclass(frozen=True)
class Gain:
    """The gain over one baseline, in $/h, with the ends of its joint 95% interval."""

    kind: str
    baseline: str
    baseline_mean: float
    mean: float
    low: float | None
    high: float | None
    verdict: str

    @property
    def difference(self) -> str:
        if not round(self.mean):
            return f"the same as {self.baseline}"
        side = "more" if self.mean > 0 else "less"
        return f"{dollars(abs(self.mean))}/h {side} than {self.baseline}"

    @property
    def interval(self) -> str:
        if self.low is None or self.high is None:
            return ""
        return f"{dollars(self.low)} to {dollars(self.high)}"


class Gains:
    """One policy against each baseline, the one over which it gains least first.

    `rows` have the columns of `results.backtest_summary`, and each has some pairs. `doubt` says
    why the results are not final, if they are not.
    """

    def __init__(
        self, rows: Sequence[Mapping[str, Any]], doubt: str | None, *, in_sample: bool = False
    ) -> None:
        rows = sorted(rows, key=lambda row: (row["gain_per_hour"], row["baseline_id"]))
        self.kind, self.policy = rows[0]["kind"], called(rows[0]["kind"], rows[0]["policy_id"])
        self._days, self._withheld = rows[0]["days"], rows[0]["withheld_because"]
        self._in_sample, self._doubt = in_sample, doubt
        if not doubt and any(row["unpaired"] > row["left_out"] for row in rows):
            self._doubt = "some half hours failed, which may flatter it"
        self.each = [self._gain(row) for row in rows]
        self.least = self.each[0]
        #: The gain over what the user did or would do, and then that over the best baseline.
        own = [g for kind in ("recorded", "given") for g in self.each if g.kind == kind]
        self.leading = list(dict.fromkeys([*own[:1], self.least]))

    def _gain(self, row: Mapping[str, Any]) -> Gain:
        low, high = row["joint_low_per_hour"], row["joint_high_per_hour"]
        if self._in_sample:
            low, high, verdict = None, None, _FITTED
        elif low is None or high is None:
            verdict = _NO_INTERVAL
        elif low > 0:
            verdict = _PROVISIONAL if self._doubt else SURE_GAIN
        else:
            verdict = SURE_LOSS if high < 0 else CHANCE
        kind, means = row["baseline_kind"], (row["baseline_mean_per_hour"], row["gain_per_hour"])
        return Gain(kind, called(kind, row["baseline_id"]), *means, low, high, verdict)

    def answer(self, scope: str) -> list[str]:
        """The verdict, and then what was earned over the `scope`, such as "Over 90 days"."""
        amounts = [
            gain.difference + (f" (95% interval {gain.interval})" if gain.interval else "")
            for gain in self.leading
        ]
        best = f", which is the best of {len(self.each)} baselines" if self.each[1:] else ""
        return [self._verdict(), f"{scope}, {self.policy} earned {', and '.join(amounts)}{best}."]

    def _verdict(self) -> str:
        def over(*verdicts: str) -> list[str]:
            return [gain.baseline for gain in self.each if gain.verdict in verdicts]

        policy, unsure = capital(self.policy), over(CHANCE, _NO_INTERVAL)
        if self._in_sample:
            return "These figures are in sample, so they are no evidence of a gain."
        if losses := over(SURE_LOSS):
            return f"{policy} did worse than {listed(losses)}, by more than chance."
        if over(_PROVISIONAL):
            return f"Any gain is provisional: {self._doubt}."
        if (wins := over(SURE_GAIN)) and unsure:
            return (
                f"{policy} beat {listed(wins)} by more than chance, but the difference from "
                f"{listed(unsure)} could be chance."
            )
        if wins:
            return f"{policy} beat {'every baseline' if wins[1:] else wins[0]} by more than chance."
        if not self._withheld:
            return "No gain is established: the difference could be chance."
        why = self._withheld
        if why.startswith("fewer"):
            why = f"the test has {counted(self._days, 'day')}, and {why} cannot rule out chance"
        return f"No gain is established: {why}."

    def headlines(self) -> list[Headline]:
        return [
            Headline(
                f"{signed(gain.mean)}/h",
                f"against {gain.baseline}",
                "could be chance; no interval" if gain.verdict == _NO_INTERVAL else gain.verdict,
                _TONES.get(gain.verdict, ""),
            )
            for gain in list(dict.fromkeys([*self.leading, *self.each]))[:2]
        ]

    def facts(self) -> Iterator[Fact]:
        """What each policy is."""
        for kind in dict.fromkeys([self.kind, *(gain.kind for gain in self.each)]):
            if kind in _POLICIES:
                yield capital(_POLICIES[kind][0]), _POLICIES[kind][1]

    def panel(self) -> Panel:
        notes = [f"The profit of {self.policy} less each baseline's, in the same half hours."]
        if any(gain.interval for gain in self.each):
            notes.append(
                "The 95% intervals hold for all the comparisons at once, and allow for days that "
                "resemble each other. They cannot allow for an untested season or event."
            )
        table = pl.DataFrame(
            {
                "Baseline": capital(gain.baseline),
                "Its profit ($/h)": round(gain.baseline_mean),
                "Difference ($/h)": round(gain.mean),
                "95% interval ($/h)": gain.interval.replace("$", "") or None,
                "Verdict": capital(gain.verdict),
            }
            for gain in self.each
        )
        return Panel("Gain over each baseline", notes, [self._chart()], table)

    def _chart(self) -> Chart:
        traces, ends = [], [0.0]
        for row, gain in enumerate(self.each):
            shade = _COLOURS.get(gain.verdict, INK)
            trace = points(gain.baseline, [gain.mean], [row], shade, size=11)
            ends.append(gain.mean)
            if gain.low is not None and gain.high is not None:
                reach = {"array": [gain.high - gain.mean], "arrayminus": [gain.mean - gain.low]}
                trace["error_x"] = {**reach, "color": shade, "thickness": 2, "width": 5}
                ends += [gain.low, gain.high]
            traces.append(trace | {"showlegend": False, "hoverinfo": "x"})
        return Chart(
            f"Mean gain, {'in' if self._in_sample else 'out of'} sample",
            "Gain ($/h)",
            "",
            traces,
            {"range": padded(min(ends), max(ends)), "zerolinecolor": INK},
            rows_axis([f"Over {gain.baseline}" for gain in self.each]),
            {"height": 70 + 34 * len(traces), "margin": {"l": 10, "r": 25, "t": 8, "b": 45}},
            is_wide=True,
            name="gains",
        )
