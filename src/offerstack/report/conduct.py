"""A generator's mark-ups, its effect on prices, and when it was pivotal."""

from offerstack.report.panels import MOST_ROWS, Panel
from offerstack.report.queries import Reader, shortened
from offerstack.studies.conduct import NOTICE, findings

CAUTION = "These stacks may use market power, which the Code restricts: see Trading conduct."
_TITLE, _VIEW = "Trading conduct", "conduct_summary"
_LEGEND = (
    "Mark-ups are over marginal cost. The effects on the price at the plants' nodes, and on the "
    "market's load-weighted price, are against the same plants offering at cost. The participant "
    "is pivotal where the market cannot meet load without its energy."
)


def conduct_panel(reader: Reader, study: str) -> Panel:
    rows = reader.query(f"FROM results.{_VIEW} WHERE study = $study", study=study)
    if rows.is_empty():
        return Panel(_TITLE, [NOTICE, "There are no figures. Run the study again for them."])
    table = rows.drop("study", "kind", "scenarios", "incomplete").head(MOST_ROWS)
    notes = [NOTICE, _LEGEND, *findings(rows), *shortened(rows.height, f"results.{_VIEW}")]
    return Panel(_TITLE, notes, table=reader.with_headings(table, _VIEW))
