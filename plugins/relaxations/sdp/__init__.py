"""Shor's semidefinite bound, alone and with hypermetric cuts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import qbench


@dataclass(frozen=True)
class Sdp:
    """Shor's semidefinite bound, by a low-rank method with a Cholesky certificate."""

    name: ClassVar[str] = "sdp"
    uses: ClassVar[tuple[str, ...]] = ("seed",)
    libraries: ClassVar[tuple[str, ...]] = ("numba", "scipy")

    tolerance: float = 1e-5

    def __post_init__(self) -> None:
        if not 0 < self.tolerance < 1:
            raise qbench.InputError(
                f"{self.name} option tolerance is {self.tolerance}; give a number between 0 and 1"
            )

    def warm_up(self) -> None:
        # A frustrated triangle: the relaxation is not exact, so every kernel runs.
        triangle = qbench.Qubo([2.5, 2.5, 2.5], [0, 0, 1], [1, 2, 2], [-2.5, -2.5, -2.5])
        for _ in self.bounds(triangle, qbench.Context(qbench.Budget())):
            pass

    def bounds(self, qubo: qbench.Qubo, context: qbench.Context) -> Iterator[qbench.Step]:
        from ...common.semidefinite import progress, shor

        yield from shor.solve(progress.Progress(qubo, context.budget, context.seed), self.tolerance)


class SdpCuts:
    """Placeholder."""

    name = "sdp-cuts"
