"""An LP file's objective: linear terms, constants, and products inside `[ … ]/2`."""

from __future__ import annotations

import math
import re
from itertools import compress, islice, repeat
from typing import TYPE_CHECKING

import numpy as np

import qbench

if TYPE_CHECKING:
    from .sections import Section

#: A name may end in subscripts, as Gurobi's `x[1,2]` does.
NAME = r"[^\s\d.+*^\[\]<>=:/-][^\s+*^\[\]<>=:-]*+(?:\[[^\s\[\]]*\][^\s+*^\[\]<>=:/-]*+)*+"
NUMBER = r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
#: Gurobi writes the objective's constant as a variable of this name, fixed at 1.
CONSTANT = "Constant"

_LABEL = re.compile(r"\s*[^\s:]+\s*:")
#: A token is a sign and then a term, or else a bracket, or else all that is left, as nonsense.
_TOKEN = re.compile(
    rf"(?=\S)([+-]?+)\s*+(?:(?=[^\[\]])({NUMBER})?+\s*+(?:(?(2)(?:\*\s*+)?+)({NAME})"
    rf"(?:\s*+(?:\*\s*+({NAME})|(\^)\s*+2(?![\d.])))?+|(?(2)|(?!)))"
    r"|(\[|\](?:\s*+/\s*+2(?:\.0*+)?+(?![\d.]))?+|[\s\S]*))\s*+"
)
#: The indices of a name that is absent, and of one that is not declared binary.
_ABSENT, _UNDECLARED = -1, -2


class Objective:
    """The terms of an objective section, as `rows`, `cols`, `values` and a `constant`.

    The tokens are checked as whole columns, which is what makes a million terms quick.
    """

    def __init__(self, section: Section, names: list[str], has_constant: bool) -> None:
        self._section = section
        self._start = label.end() if (label := _LABEL.match(section.text)) else 0
        parts = _TOKEN.split(section.text[self._start :])
        stride = _TOKEN.groups + 1
        signs, numbers, firsts, seconds, carets, others = (
            parts[k::stride] for k in range(1, stride)
        )
        factors, opening, closing = self._brackets(others, signs)
        terms = ~_given(others)
        first_of_a_sum = np.append(True, opening[:-1])[: len(terms)]
        unsigned = ~_given(signs) & ~first_of_a_sum & ~closing
        self._refuse(unsigned, "needs a + or a - before it")

        index: dict[str | None, int] = {name: k for k, name in enumerate(names)}
        index.update(dict.fromkeys([None, CONSTANT] if has_constant else [None], _ABSENT))
        rows, cols = (
            np.fromiter(map(index.get, column, repeat(_UNDECLARED)), np.int64, len(column))
            for column in (firsts, seconds)
        )
        self._refuse(
            np.minimum(rows, cols) == _UNDECLARED,
            "has a variable that is not binary; list it under Binaries",
        )
        products = _given(seconds) | _given(carets)
        self._refuse(products & (factors == 1), "is quadratic, so it belongs inside [ … ]/2")
        self._refuse(terms & ~products & (factors != 1), "is linear, so it belongs outside [ … ]/2")
        rows = np.where(rows == _ABSENT, cols, rows)
        cols = np.where(cols == _ABSENT, rows, cols)

        values = factors * np.array([float(number or 1) for number in numbers])
        values[np.fromiter(map("-".__eq__, signs), bool, len(signs))] *= -1
        self._refuse(~np.isfinite(values), "is not finite")
        kept = rows != _ABSENT
        self.rows, self.cols, self.values = rows[kept], cols[kept], values[kept]
        self.constant = math.fsum(values[terms & ~kept])

    def _brackets(self, others: list[str], signs: list[str]) -> tuple[np.ndarray, ...]:
        """Each token's factor, ±½ inside brackets, and where brackets open and close."""
        factors, opened = np.ones(len(others)), None
        opening, closing = np.zeros((2, len(others)), bool)
        for k in compress(range(len(others)), (other is not None for other in others)):
            if others[k] == "[" and opened is None:
                opened, opening[k] = k, True
            elif others[k].startswith("]") and opened is not None and not signs[k]:
                if others[k] == "]":
                    raise self._error(k, "must be followed by /2 in an objective")
                factors[opened:k] = -0.5 if signs[opened] == "-" else 0.5
                opened, closing[k] = None, True
            else:
                raise self._error(k, "is no term of a quadratic objective")
        if opened is not None:
            raise self._error(opened, "is never closed by ]/2")
        return factors, opening, closing

    def _refuse(self, faulty: np.ndarray, fault: str) -> None:
        if faulty.any():
            raise self._error(int(faulty.argmax()), fault)

    def _error(self, token: int, fault: str) -> qbench.InputError:
        found = next(islice(_TOKEN.finditer(self._section.text, self._start), token, None))
        text = found[0].partition("\n")[0].strip()
        return self._section.error(f"{text!r:.60} {fault}", found.start())


def _given(column: list[str]) -> np.ndarray:
    return np.fromiter(map(bool, column), bool, len(column))
