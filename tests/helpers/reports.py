"""Find things in a report's parts."""

from offerstack.report.writing import gather


def panels(store, **choices):
    return {panel.title: panel for part in gather(store, **choices) for panel in part.panels}


def trace(chart, name):
    return [each for each in chart.traces if each["name"] == name][-1]


def drawn(values):
    """Without the breaks in a line."""
    return [value for value in values if value is not None]
