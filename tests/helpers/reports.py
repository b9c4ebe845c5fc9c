"""Find things in a report's parts."""

from offerstack.report.writing import gather


def panels(store, **choices):
    """The panels of the chapters and of the appendix, by title."""
    parts = gather(store, **choices)
    return {panel.title: panel for part in parts for panel in (*part.panels, *part.appendix)}


def trace(chart, name):
    return [each for each in chart.traces if each["name"] == name][-1]


def drawn(values):
    """Without the breaks in a line."""
    return [value for value in values if value is not None]
