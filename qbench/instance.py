"""A QUBO together with what its user knows about it, which no method sees."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

from qbench.errors import InputError, unknown
from qbench.qubo import Qubo

Sense = Literal["max", "min"]
SENSES: tuple[Sense, ...] = ("max", "min")


@dataclass(frozen=True)
class Instance:
    """The user's objective: `offset + qubo` to maximise, or `offset − qubo` to minimise.

    `qubo` is always the maximisation. `best_known` is in the user's sense, offset included.
    `labels` names the variables (by default 0 to n − 1). With `spin`, the user's variables are
    2x − 1. `clusters` is the count that `--clusters auto` takes, where the instance has its own.
    `format` and `path` say how and from where it was read.
    """

    name: str
    qubo: Qubo
    _: KW_ONLY
    sense: Sense = "max"
    offset: float = 0.0
    best_known: float | None = None
    labels: tuple[Hashable, ...] | None = None
    spin: bool = False
    clusters: int | None = None
    format: str | None = None
    path: str | None = None

    def __post_init__(self) -> None:
        if self.sense not in SENSES:
            raise unknown("sense", str(self.sense), SENSES)
        for what, number in ("offset", self.offset), ("best-known value", self.best_known):
            if number is not None and not math.isfinite(number):
                raise InputError(f"{self.name}: the {what} is {number}; give a finite number")
        if self.labels is not None and len(self.labels) != self.qubo.n:
            raise InputError(f"{self.name}: {len(self.labels)} labels for {self.qubo.n} variables")

    @property
    def sign(self) -> int:
        """1 for a maximisation, −1 for a minimisation."""
        return 1 if self.sense == "max" else -1

    @cached_property
    def digest(self) -> str:
        """A hash of the objective alone: coefficients, sense and offset."""
        qubo = self.qubo
        content = hashlib.sha256(f"{self.sense} {float(self.offset) + 0.0!r} {qubo.n}".encode())
        for array in qubo.linear, qubo.rows, qubo.cols, qubo.weights:
            content.update(array.astype(array.dtype.newbyteorder("<")).tobytes())
        return content.hexdigest()
