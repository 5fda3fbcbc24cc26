"""What the plots share: a style that survives grey print, axes for gaps and times, and saving.

Each method has its own marker and dashes as well as its own colour from Okabe and Ito's palette.
"""

from __future__ import annotations

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import matplotlib.figure
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from qbench.reports.document import Figure, printable
from qbench.reports.results import Column

#: Inches: the text width of a two-column paper.
WIDTH = 6.8
#: Shorter times are clock noise, and a logarithmic axis needs a floor.
SHORTEST = 1e-3
#: The gap axis is linear up to this many percent, so that it has a 0, and logarithmic above.
LINEAR_GAP = 1.0

_COLOURS = ("#000000", "#56B4E9", "#009E73", "#E69F00", "#CC79A7", "#0072B2", "#D55E00", "#777777")
_MARKERS = "xP^vDos<>*h"
_DASHES = ((1, 1), (4, 1, 1, 1), (4, 1.5), (2, 1), (5, 1, 1, 1, 1, 1), (), (7, 1.5))
_STYLE = {
    "font.size": 7,
    "axes.titlesize": 7.5,
    "axes.titlepad": 3,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.handlelength": 3.6,
    "figure.labelsize": 7.5,
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in {
            "labelsize": 6,
            "major.size": 2,
            "major.width": 0.5,
            "major.pad": 2,
        }.items()
    },
    "text.parse_math": False,  # a name with dollars is a name
    "svg.hashsalt": "qbench",  # the same results give the same file
    "pdf.fonttype": 42,  # publishers refuse Type 3
}


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings in place of the user's, for as long as we draw."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def style(index: int) -> dict[str, Any]:
    """The line and marker of the method in that column."""
    dashes = _DASHES[index % len(_DASHES)]
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "none" if index % 2 == 0 else _COLOURS[index % len(_COLOURS)],
        "linestyle": (0, dashes) if dashes else "-",
    }


def label(name: str, width: int) -> str:
    """A name in two lines at most, of so many characters."""
    return textwrap.fill(printable(name), width, max_lines=2, placeholder="…")


def panels(
    count: int, across: int, height: float, legend: list[Column] | None = None
) -> tuple[matplotlib.figure.Figure, list[Axes]]:
    """A figure of `count` axes, each `height` inches tall with its labels, under a legend."""
    across, names = min(across, count), [label(column.name, 60) for column in legend or []]
    down = math.ceil(count / across)
    longest = max((len(line) for name in names for line in name.splitlines()), default=0)
    per_line = max(1, int(WIDTH / (0.55 + 0.057 * longest)))
    lines = math.ceil(len(names) / per_line)
    size = WIDTH, down * height + 0.2 + 0.15 * lines
    figure = matplotlib.figure.Figure(figsize=size, layout="constrained")
    if names:
        handles = [Line2D([], [], **style(index)) for index in range(len(names))]
        per_line = math.ceil(len(names) / lines)
        figure.legend(handles, names, loc="outside upper center", ncols=per_line, columnspacing=1.2)
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def time_axis(axes: Axes, shortest: float, longest: float, ticks: int = 4) -> None:
    """A logarithmic horizontal axis that holds both times."""
    low, high = math.floor(math.log10(shortest)), math.log10(longest)
    axes.set_xscale("log")
    axes.set_xlim(10**low / 1.5, max(longest, 10 ** (low + 1)) * 1.8)
    powers = range(max(low + 1, math.floor(high + 0.25)), low - 1, -1)
    _ticks(axes.xaxis, [10.0**power for power in powers[:: math.ceil(len(powers) / ticks)]])


def gap_axis(axes: Axes, which: str, least: float, most: float) -> None:
    """An axis for gaps in that range, in percent."""
    axis = getattr(axes, f"{which}axis")
    top = max(most, LINEAR_GAP) * 1.5
    bottom = least / 1.5 if least > 2 * LINEAR_GAP else -0.15 * LINEAR_GAP
    getattr(axes, f"set_{which}scale")("symlog", linthresh=LINEAR_GAP, linscale=0.5)
    axes.set(**{f"{which}lim": (bottom, top)})
    decades = math.log10(top / max(bottom, LINEAR_GAP))
    factors = (1,) if decades > 2.2 else (1, 3) if decades > 1.2 else (1, 2, 5)
    powers = range(0, math.ceil(math.log10(top)), math.ceil(decades / 5))
    _ticks(axis, [0, *(factor * 10.0**power for power in powers for factor in factors)])


def saved(figure: matplotlib.figure.Figure, name: str, title: str, caption: str) -> Figure:
    """The figure as SVG and PDF, with no date in either."""
    svg, pdf = io.StringIO(), io.BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    figure.set_layout_engine("none")  # the layout stands, and is most of the work
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Figure(f"plots/{name}", title, caption, _compact(svg.getvalue()), pdf.getvalue())


def _ticks(axis: Axis, values: list[float]) -> None:
    axis.set_major_locator(FixedLocator(values))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _compact(svg: str) -> bytes:
    """Half the size: no comments, indents or names of groups, and points to two decimals."""
    svg = re.sub(r"<!--.*?-->", "", svg, flags=re.DOTALL)
    svg = re.sub(r'<g id="[a-z0-9.]+_\d+"', "<g", svg)
    svg = re.sub(r"(?<!scale\()(?<![\d.])([1-9]\d*\.\d\d)\d+", r"\1", svg)
    return re.sub(r"\s+", " ", re.sub(r">\s+<", "><", svg)).strip().encode() + b"\n"
