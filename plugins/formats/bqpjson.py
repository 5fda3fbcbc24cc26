"""bqpjson: minimise scale·(offset + linear terms + quadratic terms), over booleans or spins."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

import qbench

from . import extras
from .writing import save

_START = re.compile(r"^[ \t]*\{", re.M)
_TERMS = {"boolean": "binary", "spin": "spin"}
_REQUIRED = ("variable_ids", "variable_domain", "linear_terms", "quadratic_terms")
_KEYS = (*_REQUIRED, "scale", "offset")
_OTHER_KEYS = ("version", "id", "description", "metadata", "solutions")


class BqpJson:
    """bqpjson, boolean or spin: minimise, variables by id, pairs count once."""

    name = "bqpjson"
    extensions = (".json",)
    sense = "min"
    index_base = None
    off_diagonal = "once"
    sample = (
        '{"variable_ids": [0, 4], "variable_domain": "spin", "scale": 2.0, "offset": 1.5,\n'
        ' "linear_terms": [{"id": 0, "coeff": 5.0}],\n'
        ' "quadratic_terms": [{"id_tail": 0, "id_head": 4, "coeff": -6.0}]}\n'
    )

    def detect(self, source: qbench.Source) -> bool:
        return any(f'"{key}"' in source.text for key in _REQUIRED)

    def read(self, source: qbench.Source) -> Iterator[qbench.Instance]:
        document = _Document(source)
        ids = document.ids()
        index = {identifier: k for k, identifier in enumerate(ids)}
        (fields,), linear = document.terms("linear_terms", ["id"], index)
        (rows, cols), weights = document.terms("quadratic_terms", ["id_tail", "id_head"], index)
        if (loops := np.flatnonzero(rows == cols)).size:
            raise document.error("joins a variable to itself", "quadratic_terms", loops[0])
        domain = str(document.content["variable_domain"]).strip().lower()
        if (terms := _TERMS.get(domain)) is None:
            raise document.error('must be "boolean" or "spin"', "variable_domain")
        scale, offset = document.number("scale", 1.0), document.number("offset", 0.0)
        with np.errstate(over="ignore"):  # the instance refuses what overflows
            values = scale * np.append(linear, weights)
        metadata = document.content.get("metadata")
        extra = metadata.get("qbench", {}) if isinstance(metadata, dict) else {}
        yield extras.instance(
            source,
            len(ids),
            np.append(fields, rows),
            np.append(fields, cols),
            values,
            extras=extras.checked(source, extra, 0),
            offset=scale * offset,
            labels=ids,
            terms=terms,
        )

    def write(self, instance: qbench.Instance, path: Path) -> None:
        labels: Any = instance.labels or range(instance.qubo.n)
        own_ids = all(type(label) is int and label >= 0 for label in labels)
        ids = list(labels if own_ids else range(instance.qubo.n))
        extra = extras.of(instance, "min", held=("offset", "labels") if own_ids else ("offset",))
        entries = list(zip(*(array.tolist() for array in instance.entries("min")), strict=True))
        head = {
            "version": "1.0.0",
            "id": 0,
            "description": instance.name,
            "metadata": {"qbench": extra} if extra else {},
            "variable_ids": ids,
            "variable_domain": "boolean",
            "scale": 1.0,
            "offset": instance.constant("min"),
        }
        linear = (f'{{"id": {ids[i]}, "coeff": {v!r}}}' for i, j, v in entries if i == j)
        quadratic = (
            f'{{"id_tail": {ids[i]}, "id_head": {ids[j]}, "coeff": {v!r}}}'
            for i, j, v in entries
            if i != j
        )
        save(
            path,
            ["{", *(f'"{key}": {json.dumps(value)},' for key, value in head.items())],
            ['"linear_terms": [', ",\n".join(linear), "],"],
            ['"quadratic_terms": [', ",\n".join(quadratic), "]", "}"],
        )


class _Document:
    """The parsed JSON, with errors that find their line in the text."""

    def __init__(self, source: qbench.Source) -> None:
        self._source, text = source, source.text
        start = found.start() if (found := _START.search(text)) else 0
        if title := text[:start].strip():
            start = 0 if title.startswith("[") else start
            source.note("the text before its first brace taken as a title")
        try:
            self.content = json.loads("\n" * text.count("\n", 0, start) + text[start:])
        except json.JSONDecodeError as error:
            advice = "; is it saved as UTF-8?" if "escape" in error.msg else ""
            raise source.error(f"not valid JSON: {error.msg}{advice}", error.lineno) from None
        present = self.content if isinstance(self.content, dict) else {}
        if missing := [key for key in _REQUIRED if key not in present]:
            raise source.error(f"not bqpjson, as it lacks {', '.join(missing)}")
        if strange := [key for key in present if key not in (*_KEYS, *_OTHER_KEYS)]:
            source.note(f"{', '.join(map(repr, strange)):.80} not read, as no key of bqpjson")
        for key in _REQUIRED:
            if key != "variable_domain" and not isinstance(present[key], list):
                raise self.error("must be a list", key)
        terms = 2 * len(present["linear_terms"]) + 3 * len(present["quadratic_terms"])
        pairs = len(present) + json.dumps([present.get(key) for key in _OTHER_KEYS]).count(":")
        if text.count(":", start) > pairs + terms:  # more colons than keys: one may be lost
            json.loads(text[start:], object_pairs_hook=self._refuse_repeated_keys)

    def error(self, fault: str, key: str, item: int | None = None) -> qbench.InputError:
        """The error for a key, or for one of its terms."""
        text = self._source.text
        place = max(text.find(f'"{key}"'), 0)
        if item is not None:
            brace = next(islice(re.compile(r"\{").finditer(text, place), item, None), None)
            key, place = f"{key}[{item}]", brace.start() if brace else place
        return self._source.error(f"{key!r:.60} {fault}", text.count("\n", 0, place) + 1)

    def number(self, key: str, default: float) -> float:
        if not _is_finite(value := self.content.get(key, default)):
            raise self.error("must be a finite number", key)
        return float(value)

    def ids(self) -> list[int]:
        ids = self.content["variable_ids"]
        whole = all(type(i) is int or (type(i) is float and i.is_integer()) for i in ids)
        if not whole or len(set(ids)) < len(ids):
            raise self.error("must be whole numbers, each given once", "variable_ids")
        return list(map(int, ids))

    def terms(
        self, key: str, ends: list[str], index: dict[int, int]
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """The variables' positions at each end of the terms, and the coefficients."""
        terms = self.content[key]
        try:
            positions = [
                np.fromiter(map(index.__getitem__, map(itemgetter(end), terms)), np.int64)
                for end in ends
            ]
            values = list(map(itemgetter("coeff"), terms))
            if set(map(type, values)) <= {int, float}:
                coefficients = np.array(values, dtype=float)
                if np.isfinite(coefficients).all():
                    return positions, coefficients
        except (KeyError, TypeError, OverflowError):
            pass
        faults = enumerate(_term_fault(term, ends, index) for term in terms)
        item, fault = next((item, fault) for item, fault in faults if fault)
        raise self.error(fault, key, item)

    def _refuse_repeated_keys(self, pairs: list[tuple[str, Any]]) -> None:
        """A JSON parser keeps only the last value of a key, and would drop terms in silence."""
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise self.error("is given twice in one object; keep one", key)


def _term_fault(term: Any, ends: list[str], index: dict[int, int]) -> str | None:
    if not (isinstance(term, dict) and all(key in term for key in (*ends, "coeff"))):
        return f"must have {', '.join(ends)} and coeff"
    for end in ends:
        if not isinstance(term[end], int | float) or term[end] not in index:
            return f"has the id {term[end]!r:.40}, which is not among the variable_ids"
    return None if _is_finite(term["coeff"]) else "must have a finite number for its coeff"


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= float(np.finfo(float).max)
