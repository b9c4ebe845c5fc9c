"""What a report adds for a battery or a daily total, whose half hours are coupled."""

from dataclasses import replace
from datetime import date

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.wording import counted
from offerstack.report.gains import called
from offerstack.report.panels import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Chart,
    Headline,
    Panel,
    Part,
    Spec,
    colour,
    day_axis,
    line,
)
from offerstack.report.queries import Reader
from offerstack.report.stacks import submitted_stacks
from offerstack.report.wording import capital, day, dollars, signed
from offerstack.strategy.coupling.state import TOLERANCE

_MISS = pl.col("end_mwh").abs() / pl.col("capacity_mwh")
_FROM_ZERO: Spec = {"rangemode": "tozero"}
_MARKED: Spec = {"mode": "lines+markers"}


class Days:
    """The days that a study's policies traded, at the size in its file. Most studies have none."""

    def __init__(self, reader: Reader, study: str) -> None:
        self._reader, self._study = reader, study
        self._rows = self._query(
            "FROM results.daily_outcomes WHERE study = $study AND size = 1 AND status = 'traded' "
            "ORDER BY kind <> 'stochastic', kind = 'clairvoyant', policy_id, trading_date"
        )
        self._sizes = self._query("FROM results.battery_sizes WHERE study = $study")
        self._policy = next(iter(self._rows["policy_id"]), "")
        self._own = self._rows.filter(policy_id=self._policy)
        #: The days on which some policy missed a daily total.
        self.missed = 0
        if self._sizes.is_empty():
            self.missed = self._rows.filter(_MISS > TOLERANCE)["trading_date"].n_unique()

    def _query(self, sql: str, **parameters: object) -> pl.DataFrame:
        return self._reader.query(sql, study=self._study, **parameters)

    def added_to(self, part: Part) -> Part:
        if self._rows.is_empty():
            return part
        more = self._battery() if self._sizes.height else self._total()
        return replace(
            part,
            answer=[*part.answer, *more.answer],
            headlines=[*part.headlines, *more.headlines],
            warnings=[*part.warnings, *more.warnings],
            panels=[*self.day_panels(), *more.panels, *part.panels],
        )

    def _battery(self) -> Part:
        sizes = self._sizes.drop_nulls("profit_per_day").rename({"profit_per_day": "daily"})
        if (own := sizes.filter(policy_id=self._policy).sort("size")).is_empty():
            return Part()
        answer = [
            f"The {row['power_mw']:,g} MW battery made {dollars(row['daily'])} a day, after wear "
            "and before any capital cost."
            for row in own.filter(size=1).to_dicts()
        ]
        if own.height > 1:
            small, large = (
                f"{dollars(row['profit_per_mw_day'])} a day at {row['power_mw']:,g} MW"
                for row in (own.row(0, named=True), own.row(-1, named=True))
            )
            answer.append(f"Each MW made {small}, and {large}.")
        charts = [
            Chart(
                title,
                "Power (MW)",
                y,
                _lines(sizes, "power_mw", column),
                _FROM_ZERO,
                _FROM_ZERO,
            )
            for title, y, column in (
                ("In all", "Profit in a day ($)", "daily"),
                ("For each MW", "Profit in a day ($/MW)", "profit_per_mw_day"),
            )
        ]
        headings = {
            "power_mw": "Power (MW)",
            "energy_mwh": "Energy (MWh)",
            "daily": "Profit in a day ($)",
            "profit_per_mw_day": "For each MW ($)",
            "added_per_mw_day": "For each MW added ($)",
            "cycles_per_day": "Cycles in a day",
        }
        notes = [
            "Each size is fitted again and traded in the full market. These are means over the "
            f"test days, with no interval. The table is for {called(self._policy, self._policy)}."
        ]
        for row in own.filter(size=1).to_dicts():
            notes.append(
                f"At {row['power_mw']:,g} MW it starts with {row['first_charge_mwh']:,.0f} MWh, "
                f"which cost nothing, and ends with {row['final_charge_mwh']:,.0f} MWh, which are "
                "given no value."
            )
        if failed := self._sizes.height - sizes.height:
            notes.append(f"{failed:,} point(s) are left out, because a day failed or is missing.")
        table = own.select(*headings).rename(headings)
        return Part(answer=answer, panels=[Panel("Profit against size", notes, charts, table)])

    def _total(self) -> Part:
        total = self._own["capacity_mwh"][0]
        worst = self._own.select(_MISS.max()).item()
        met = "was met every day" + (f", to within {worst:.1%}" if worst >= 0.0005 else "")
        if worst > TOLERANCE:
            met = f"was missed by up to {worst:.1%}"
        answer, warnings = [f"The daily total of {total:,.10g} MWh {met}."], []
        if self.missed:
            warnings.append(
                f"On {counted(self.missed, 'day')} a policy missed the total by more than 1%, so "
                "profits there are not like for like."
            )
        if (valued := self._rows.drop_nulls("marginal_value")).is_empty():
            return Part(answer=answer, warnings=warnings)
        means = valued.group_by("kind", maintain_order=True).agg(pl.mean("marginal_value"))
        values = [
            (
                signed(value, 2),
                "with each day known"
                if kind == "clairvoyant"
                else f"as {called(kind, kind)} expected",
            )
            for kind, value in means.filter(
                (pl.col("kind") == "clairvoyant") | (pl.col("kind") == self._policy)
            ).rows()
        ]
        if values:
            said = ", and ".join(f"{value} {view}" for value, view in values)
            answer.append(f"One more MWh of it would change profit by {said}.")
        dates = valued["trading_date"]
        traces = _lines(
            valued.with_columns(dates.cast(pl.String)), "trading_date", "marginal_value"
        )
        y_axis = {"zerolinecolor": GREY}
        chart = Chart(
            "By day",
            "Trading day",
            "Marginal value ($/MWh)",
            traces,
            day_axis(dates),
            y_axis,
            is_wide=True,
        )
        note = (
            "What one more MWh of the total would add to profit. Perfect foresight knows the day. "
            "Any other line is what that policy expected in the day's first half hour."
        )
        return Part(
            answer=answer,
            headlines=[
                Headline(f"{v}/MWh", "marginal value of the total", view) for v, view in values[:1]
            ],
            warnings=warnings,
            panels=[Panel("The marginal value of the daily total", [note], [chart])],
        )

    def day_panels(self, when: date | None = None) -> list[Panel]:
        """One day of a back-test, with some of its stacks. By default, that of median profit."""
        if self._own.is_empty():
            return []
        if when and when not in self._own["trading_date"]:
            raise InputError(f"trading_date: {self._study!r} did not trade on {when}")
        ranked = self._own.sort("profit_dollars", "trading_date")
        chosen = (
            ranked.filter(trading_date=when) if when else ranked.slice((ranked.height - 1) // 2)
        )
        row = chosen.row(0, named=True)
        steps = self._query(
            "FROM results.backtest_outcomes WHERE study = $study AND policy_id = $policy "
            "AND trading_date = $day AND price NOT NULL ORDER BY interval_start",
            policy=self._policy,
            day=row["trading_date"],
        )
        if steps.is_empty():
            return []
        note = f"On {day(row['trading_date'])} it made {dollars(row['profit_dollars'])}"
        note += f", the median of {ranked.height:,} days." if ranked.height > 1 else "."
        title = "A day of the battery" if self._sizes.height else "A day of the total"
        ends = steps.sort("energy_mw", "interval_start")["interval_start"].gather([0, -1]).to_list()
        return [
            *submitted_stacks(self._reader, self._study, self._policy, ends),
            Panel(title, [note], _day_charts(steps, row["start_mwh"], self._sizes.height > 0)),
        ]


def _lines(rows: pl.DataFrame, x: str, y: str) -> list[Spec]:
    """A line for each policy, the optimised one first."""
    ordered = rows.sort(pl.col("kind") != "stochastic", "kind", x)
    return [
        line(capital(called(kind, kind)), own[x], own[y], colour(number)) | _MARKED
        for number, ((kind,), own) in enumerate(ordered.group_by("kind", maintain_order=True))
    ]


def _day_charts(steps: pl.DataFrame, start_mwh: float, is_battery: bool) -> list[Chart]:
    """Price, MW and state. Time is counted from midnight, so it runs on when the clocks change."""
    middles = steps["trading_period"] / 2 - 0.25
    prices = [
        line("As recorded", middles, steps["recorded_price"], GREY, shape="hvh"),
        line("With these stacks", middles, steps["price"], BLUE, shape="hvh"),
    ]
    mw = steps["energy_mw"]
    flows = [("Cleared", mw, BLUE)]
    if is_battery:
        flows = [("Selling", mw.clip(0), BLUE), ("Charging", mw.clip(None, 0), RED)]
    power = [
        {
            "type": "bar",
            "name": name,
            "x": middles,
            "y": y,
            "width": 0.45,
            "marker": {"color": shade},
        }
        for name, y, shade in flows
    ]
    if steps["reserve_mw"].sum():
        power.append(line("Reserve", middles, steps["reserve_mw"], GREEN, shape="hvh"))
    state, column = ("Charge", "charge_mwh") if is_battery else ("Remaining", "remaining_mwh")
    hours = [middles[0] - 0.25, *(middles + 0.25)]
    level = line(state, hours, [start_mwh, *steps[column]], GREEN) | {"fill": "tozeroy"}
    x, x_axis = "Time from midnight (hours)", {"range": [0, max(24, hours[-1])], "dtick": 3}
    layout = {"height": 215, "barmode": "overlay", "margin": {"l": 75, "r": 35, "t": 30, "b": 45}}
    return [
        Chart(title, x, f"{title} ({unit})", traces, x_axis, {}, layout, True, "day")
        for title, unit, traces in (
            ("Price", "$/MWh", prices),
            ("Power", "MW", power),
            (state, "MWh", [level]),
        )
    ]
