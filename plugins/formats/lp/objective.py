"""An LP file's objective: linear terms, constants, and products inside `[ … ]/2`.

Tokens are found by one regular expression and checked as whole columns, to make a million quick.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import islice, repeat
from typing import TYPE_CHECKING

import numpy as np

import qbench

if TYPE_CHECKING:
    from .sections import Section

#: A name may end in subscripts, as Gurobi's `x[1,2]` does.
NAME = r"[^\s\d.,+*^\[\]<>=:/-][^\s+*^\[\]<>=:-]*+(?:\[[^\s\[\]]*\][^\s+*^\[\]<>=:/-]*+|)"
NUMBER = r"[+-]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++|)"
#: Gurobi writes the objective's constant as a variable of this name, fixed at 1.
CONSTANT = "Constant"

_LABEL = re.compile(r"\s*+([^\s:]++\s*+:\s*+)?")
#: A sign and then a term, or else a mark: a bracket, or all that is left, which is nonsense. The
#: groups are the sign, the number, the name, the second name or the 2 of a square, and the mark.
_TOKEN = re.compile(
    rf"([+-]?)\s*+(?:(?:({NUMBER})\s*+(?:\*\s*+(?={NAME})|)|)"
    rf"(?:({NAME})\s*+(?:(?:\*\s*+(?!\d)|\^\s*+(?=2))({NAME}|2(?![\d.]))|)|(?(2)|(?!)))"
    r"|(\[|\](?:\s*+/\s*+2(?:\.0*+|)(?![\d.])|)|\S[\s\S]*))\s*+"
)
#: A place between two terms.
_GAP = re.compile(r"(?<=[^\s+*^/-])\s++(?=[+-])")
#: Characters tokenised at a time: few enough for their strings to stay in the cache.
_PIECE = 2**16
#: What stands in place of an index for no name, `CONSTANT`, a square's 2 and an unknown name.
_ABSENT, _ONE, _SQUARE, _UNDECLARED = -1, -2, -3, -4


class Objective:
    """The terms of an objective section, as `rows`, `cols`, `values` and a `constant`."""

    def __init__(self, section: Section, names: list[str], has_constant: bool) -> None:
        self._section = section
        self._start = label.end() if (label := _LABEL.match(section.text)) else 0
        index: dict[str | None, int] = {name: k for k, name in enumerate(names)}
        index |= {None: _ABSENT, "2": _SQUARE} | ({CONSTANT: _ONE} if has_constant else {})
        columns = zip(*(_columns(piece, index) for piece in self._pieces()), strict=True)
        signs, numbers, rows, cols, marks = map(np.concatenate, columns)

        factors, terms = self._factors(marks, signs), marks == ""
        starts_a_sum = np.append(True, marks == "[")[:-1]
        self._refuse((signs == "") & ~starts_a_sum & (marks != "]"), "needs a + or a - before it")
        self._refuse(
            np.minimum(rows, cols) == _UNDECLARED,
            "has a variable that is not binary; list it under Binaries",
        )
        products, inside = cols != _ABSENT, factors != 1
        self._refuse(products & ~inside, "is quadratic, so it belongs inside [ … ]/2")
        self._refuse(terms & ~products & inside, "is linear, so it belongs outside [ … ]/2")
        values = factors * np.where(signs == "-", -numbers, numbers)
        self._refuse(~np.isfinite(values), "is not finite")

        rows, cols = np.where(rows < 0, cols, rows), np.where(cols < 0, rows, cols)
        kept = rows >= 0
        self.rows, self.cols, self.values = rows[kept], cols[kept], values[kept]
        self.constant = math.fsum(values[terms & ~kept])

    def _pieces(self) -> Iterator[str]:
        text, start = self._section.text, self._start
        while gap := _GAP.search(text, start + _PIECE):
            yield text[start : gap.start()]
            start = gap.end()
        yield text[start:]

    def _factors(self, marks: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Each token's factor: ±½ inside brackets, and 1 outside."""
        factors, opened = np.ones(len(marks)), None
        for k in np.flatnonzero(marks != "").tolist():
            if marks[k] == "[" and opened is None:
                opened = k
            elif marks[k] == "]" and opened is not None and not signs[k]:
                factors[opened:k] = -0.5 if signs[opened] == "-" else 0.5
                opened = None
            elif marks[k] == "/":
                raise self._error(k, "must be followed by /2 in an objective")
            elif marks[k] == ",":
                raise self._error(k, "starts with a comma; write numbers with a decimal point")
            else:
                raise self._error(k, "is no term of a quadratic objective")
        if opened is not None:
            raise self._error(opened, "is never closed by ]/2")
        return factors

    def _refuse(self, faulty: np.ndarray, fault: str) -> None:
        if faulty.any():
            raise self._error(int(faulty.argmax()), fault)

    def _error(self, token: int, fault: str) -> qbench.InputError:
        found = next(islice(_TOKEN.finditer(self._section.text, self._start), token, None))
        text = found[0].partition("\n")[0].strip()
        return self._section.error(f"{text!r:.60} {fault}", found.start())


def _columns(text: str, index: dict[str | None, int]) -> tuple[np.ndarray, ...]:
    """The tokens' signs, numbers, two indices and marks, each mark as one character."""
    parts, stride = _TOKEN.split(text), _TOKEN.groups + 1
    signs, numbers, firsts, seconds, found = (parts[k::stride] for k in range(1, stride))
    marks = np.zeros(len(signs), "U1")
    if any(found):
        marks[:] = ["/" if mark == "]" else (mark or "")[:1].replace("/", "?") for mark in found]
    rows, cols = (
        np.fromiter(map(index.get, column, repeat(_UNDECLARED)), np.int64, len(signs))
        for column in (firsts, seconds)
    )
    values = np.array([float(number or 1) for number in numbers])
    return np.array(signs, "U1"), values, rows, cols, marks
