"""The summary to decide from: mean gap, wins and time, by class and method."""

from __future__ import annotations

import math
from collections import Counter
from statistics import fmean
from typing import Any

from qbench.reports.document import Cell, Data, Heading, Notes, Section, Table
from qbench.reports.results import GAP_DECIMALS, OTHER_CLASS, Column, Results, Row, mean
from qbench.reports.sections import cells

#: Seconds added before the geometric mean and taken off after, so that tiny times weigh little.
SHIFT = 1.0


def summary(results: Results) -> Section:
    classes = {band[0].family: band for band in cells.by_class(results.rows)}
    if len(classes) > 1:
        classes["all"] = results.rows
    elif OTHER_CLASS in classes:
        classes = {"all": results.rows}
    data: Data = []
    bands = []
    for name, rows in classes.items():
        figures = _figures(rows)
        data += [{"class": name, "method": c.name, **own} for c, own in figures.items()]
        common = max((own["instances"] for own in figures.values()), default=0)
        first = [Cell(name), Cell(f"{common} of {len(rows)}")]
        bands.append(_band(first, [figures.get(column, {}) for column in results.columns]))
    headings = [Heading("class", left=True), Heading("instances"), Heading("measure", left=True)]
    headings += [Heading(column.name) for column in results.columns]
    lead = "Each class is taken over the instances that all of its methods bounded."
    notes = [
        "A win is the best gap of a row; each method in a tie has one.",
        f"Seconds are a geometric mean, shifted by {SHIFT:g} s.",
    ]
    if any(cell is cells.BLANK for band in bands for row in band for cell in row):
        notes.append("A dash: no instance to count. A method that bounded none is left out.")
    if not all(row.relative for row in results.rows):
        notes.append("An instance whose reference is 0 or missing is not in the mean gap.")
    table = Table(headings, bands, fixed=3)
    return Section("Summary", [lead, table, Notes([("", n) for n in notes])], {"summary": data})


def _figures(rows: list[Row]) -> dict[Column, dict[str, Any]]:
    ranked = [[column for column, entry in row.entries.items() if entry.ranked] for row in rows]
    columns = dict.fromkeys(column for own in ranked for column in own)
    common = [row for row, own in zip(rows, ranked, strict=True) if len(own) == len(columns)]
    wins = Counter(column for row in common for column in row.best())
    return {
        column: {
            "instances": len(common),
            "mean_gap": mean([row.gaps[column] for row in common if row.relative]),
            "wins": wins[column],
            "shifted_geomean_seconds": _shifted([r.entries[column].seconds or 0.0 for r in common]),
        }
        for column in columns
        if common
    }


def _shifted(seconds: list[float]) -> float:
    return SHIFT * math.expm1(fmean(math.log1p(time / SHIFT) for time in seconds))


def _band(first: list[Cell], figures: list[dict[str, Any]]) -> list[list[Cell]]:
    gaps = [own.get("mean_gap") for own in figures]
    least = min((round(gap, GAP_DECIMALS) for gap in gaps if gap is not None), default=None)
    gap_cells = [
        cells.BLANK if gap is None else Cell(cells.gap_text(gap), round(gap, GAP_DECIMALS) == least)
        for gap in gaps
    ]
    wins = [Cell(str(own["wins"])) if own else cells.BLANK for own in figures]
    times = [cells.seconds_cell(own.get("shifted_geomean_seconds")) for own in figures]
    return [
        [*first, Cell("mean gap %"), *gap_cells],
        [Cell(), Cell(), Cell("wins"), *wins],
        [Cell(), Cell(), Cell("seconds"), *times],
    ]
