"""From a matrix's text to its cells, and from cells to numbers, in any spreadsheet's dialect."""

import csv
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import qbench

#: A spreadsheet's `#DIV/0!` or `#N/A` is no comment, and its `sep=;` is one.
_COMMENT = re.compile(r'"?(#(?![A-Z/0]+[!?]|N/A)|%|//)|sep=.[,;\t]*$')
_NUMBER = re.compile(r"[+-]?((\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.I)
_NOT_PLAIN = re.compile(r"[^0-9eE.+-]")
_MARKS = {"point": ".", "comma": ","}


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some dialect, rather than a label."""
    return _NUMBER.fullmatch(cell) is not None


def rows_of(source: qbench.Source) -> tuple[list[Row], str | None]:
    """The rows that hold anything, and their separator: None for spaces."""
    text = source.text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line.lstrip())
    ]
    separator = _separator(lines[-1][1]) if lines else None  # the top may be a title
    rows = []
    for number, line in lines:
        if '"' not in line:
            cells = line.split(separator)
        else:
            try:
                spaced = line if separator else " ".join(line.split())
                cells = next(
                    csv.reader([spaced], delimiter=separator or " ", skipinitialspace=True)
                )
            except csv.Error as error:
                raise source.error(f"not valid CSV: {error}", number) from None
        rows.append(Row(number, list(map(str.strip, cells))))
    return rows, separator


def numbers(
    source: qbench.Source, rows: list[Row], separator: str | None, decimal: str
) -> np.ndarray:
    """The cells' values. `decimal` is "point", "comma", or "auto" to go by the cells."""
    mark = _MARKS.get(decimal) or _decimal_mark(source, rows, separator)
    matrix = np.full((len(rows), len(rows)), np.nan)
    for values, (line, cells) in zip(matrix, rows, strict=True):
        if mark == "," or decimal != "auto":
            cells = _with_points(cells, mark)
        if not _NOT_PLAIN.search("".join(cells)):
            with suppress(ValueError):
                values[:] = list(map(float, cells))
        if not np.isfinite(values).all():
            values[:] = [source.number(cell, line) for cell in cells]
    if mark == ",":
        source.note("decimal commas")
    return matrix


def _separator(line: str) -> str | None:
    """The separator of a line of data. The commas in `1,5 2,5` are decimal."""
    line = re.sub(r'"[^"]*"', "0", line)
    for mark in ";|":
        if mark in line:
            return mark
    for mark in ",\t":
        cells = [cell.split() for cell in line.split(mark)]
        labelled = bool(cells[0]) and not is_number(cells[0][0])
        if len(cells) > 1 and all(len(words) < 2 for words in cells[labelled:]):
            return mark
    return None


def _decimal_mark(source: qbench.Source, rows: list[Row], separator: str | None) -> str:
    """The one mark that the cells use, unless it might as well be separating thousands."""
    texts = [" ".join(row.cells) for row in rows]
    used = [mark for mark in ".," if any(mark in text for text in texts)]
    if used in ([], ["," if separator == ";" else "."]):
        return used[0] if used else "."
    mark = used[0] if separator == ";" else used[-1]
    marked = ((line, cell) for line, cells in rows for cell in cells if mark in cell)
    line, cell = next(marked)
    if len(used) == 1 and not all(_grouped(c, mark) for c in (cell, *(c for _, c in marked))):
        return mark
    doubt = "others have the other mark" if len(used) > 1 else "it may mark decimals or thousands"
    raise source.error(
        f"{cell!r:.40} has a {mark!r}, and {doubt}; name the decimal mark with "
        "--format dense:decimal=point or --format dense:decimal=comma",
        line,
    )


def _grouped(cell: str, thousands: str) -> bool:
    pattern = rf"[+-]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+((?![{thousands}])[.,]\d*)?"
    return re.fullmatch(pattern, cell) is not None


def _with_points(cells: list[str], mark: str) -> list[str]:
    """The cells with decimal points and no thousands separators. Anything else stays no number."""
    thousands = "," if mark == "." else "."
    if thousands in "".join(cells):
        cells = [
            cell.replace(thousands, "" if _grouped(cell, thousands) else f"({thousands})")
            for cell in cells
        ]
    return [cell.replace(",", ".") for cell in cells] if mark == "," else cells
