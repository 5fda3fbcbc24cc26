"""Bound against time, a panel for each instance."""

from __future__ import annotations

import math
from collections.abc import Iterator

from matplotlib.axes import Axes

from qbench.record import Record, gap
from qbench.reports.document import Figure
from qbench.reports.plots import canvas
from qbench.reports.results import Column, Row

#: Panels in a line, and on a page.
ACROSS = 5
SHEET = 25
#: A curve keeps one point for each factor of this in time: about a line's width apart.
TIME_STEP = 1.15


def sheets(rows: list[Row], columns: list[Column]) -> Iterator[Figure]:
    for start in range(0, len(rows), SHEET):
        shown = rows[start : start + SHEET]
        across = min(len(shown), 3) if len(rows) <= 6 else 4 if len(rows) in (7, 8) else ACROSS
        height = min(2.8, 0.98 * canvas.WIDTH / min(across, len(shown)))
        figure, panels = canvas.panels(len(shown), across, height, columns)
        for axes, row in zip(panels, shown, strict=True):
            _panel(axes, row, columns)
            axes.set_title(canvas.label(row.name + " (bound)" * (not row.reference), 100 // across))
        figure.supxlabel("seconds")
        figure.supylabel("gap, %" if any(row.reference for row in shown) else "bound")
        caption = (
            "The best bound so far against time, as a gap where the instance has one. A marker is "
            "where a cell ended, and each seed has its own line. Gaps are on a linear scale up to "
            f"{canvas.LINEAR_GAP:g}%, and on a logarithmic one above."
        )
        name = f"bounds-{start // SHEET + 1}"
        yield canvas.saved(figure, name, "Bound against time", caption)


def course(record: Record, reference: float | None) -> list[tuple[float, float]]:
    """A valid record's (seconds, gap) from its first bound to its end; bounds, with no reference."""
    assert record.bound is not None
    points = []
    for seconds, bound in (*record.history, (record.seconds, record.bound)):
        height = gap(bound, reference, record.sense) if reference else bound
        if height is not None:
            points.append((max(seconds, canvas.SHORTEST), height))
    return points


def _panel(axes: Axes, row: Row, columns: list[Column]) -> None:
    drawn = []
    for index, column in enumerate(columns):
        for record in row.entries[column].valid if column in row.entries else []:
            points = _thinned(course(record, row.reference))
            drawn += points
            style = {"drawstyle": "steps-post", "markevery": [-1], **canvas.style(index)}
            axes.plot([time for time, _ in points], [height for _, height in points], **style)
    if not drawn:
        return
    times, heights = zip(*drawn, strict=True)
    canvas.time_axis(axes, min(times), max(times))
    if row.reference:
        canvas.gap_axis(axes, "y", min(heights), max(heights))


def _thinned(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The first point, and the last of each short span: so never a bound before it was proven."""
    last = {math.floor(math.log(point[0], TIME_STEP)): point for point in points[1:]}
    return [*points[:1], *last.values()]
