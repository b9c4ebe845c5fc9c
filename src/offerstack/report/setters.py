"""What set a backfill's prices: marginal offers, binding limits and risks."""

from dataclasses import replace

from offerstack.report.panels import MOST_BARS, Panel, Part, bars
from offerstack.report.queries import Reader
from offerstack.report.wording import placed

_TITLE = "What set the prices"
#: The title, the axis and the format of the chart of each `subject` in price_setters.sql.
_SUBJECTS = {
    "energy": ("Energy offers and bids at the margin", "Share of the time (%)", ".0f"),
    "reserve": ("Reserve offers at the margin", "Share of the time (%)", ".0f"),
    "risk": ("Risks that set the need for reserve", "Share of the time (%)", ".0f"),
    "congestion": ("Transmission limits that cost most", "Congestion rentals ($)", ",.0f"),
}


def with_setters(part: Part, reader: Reader) -> Part:
    """Add a sentence to the answer, and a panel."""
    known, whole = reader.query(
        "SELECT coalesce(sum(hours) FILTER (has_reasons), 0), coalesce(sum(hours), 0) "
        "FROM results.interval_hours WHERE trading_date BETWEEN $first AND $last"
    ).row(0)
    notes = ["Several offers can be marginal at once, so shares can add up to more than 100%."]
    if known < whole - 1e-6:
        notes.append(
            f"Reasons are stored for {known:,.1f} of {whole:,.1f} hours. "
            "Another backfill adds the rest."
        )
    if not known:
        return replace(part, panels=[*part.panels, Panel(_TITLE, notes[1:])])
    rows = reader.run("price_setters", hours=known, most=MOST_BARS)
    leaders = {subject: rows.filter(subject=subject).drop("subject") for subject in _SUBJECTS}
    charts = [
        bars(title, x, leaders[subject], form, is_wide=subject in ("risk", "congestion"))
        for subject, (title, x, form) in _SUBJECTS.items()
        if leaders[subject].height
    ]
    answer = [
        f"{placed(name)} set an energy price most often, {share:.0f}% of the time."
        for name, share in leaders["energy"].head(1).rows()
    ]
    if leaders["congestion"].is_empty():
        notes.append("No transmission limit caused congestion rentals.")
    panel = Panel(_TITLE, notes, charts)
    return replace(part, answer=[*part.answer, *answer], panels=[*part.panels, panel])
