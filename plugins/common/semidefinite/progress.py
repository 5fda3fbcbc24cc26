"""What a semidefinite method has proven and found so far, and the time it needs to report."""

import numpy as np

import qbench

from .. import tabu
from .ascent import Vectors
from .spins import SpinForm

#: The time kept back for the last report, as a multiple of what the one before took.
RESERVE_FACTOR = 1.5


class Progress:
    """The best bound and point of a run, which starts from the diagonally dominant bound."""

    def __init__(self, qubo: qbench.Qubo, budget: qbench.Budget, seed: int) -> None:
        self.form, self.budget = SpinForm(qubo), budget
        self.rng = np.random.default_rng(seed % 2**64)
        self.bound, self.iterations = self.form.dominant_bound(), 0
        self.x, self.value = np.zeros(qubo.n, np.int8), 0.0
        #: Seconds before the deadline at which to stop iterating and prove what there is.
        self.reserve = 0.0

    def late(self) -> bool:
        """Whether the deadline has passed."""
        return self.budget.remaining == 0

    def closing(self) -> bool:
        """Whether the budget has room for one last proof and no more."""
        return self.budget.spent(self.iterations) or self.budget.remaining <= self.reserve

    def optimal(self) -> bool:
        """Whether the bound proves the point optimal."""
        return self.form.qubo.tighten(self.bound, self.value) <= self.value

    def meets(self, value: float, tolerance: float) -> bool:
        """Whether the bound is within a relative tolerance of `value`."""
        return self.bound - value <= tolerance * abs(self.bound)

    def proved(self, quadratic: float, began: float) -> None:
        """Take a bound on s'Cs, whose proof began at that time on the budget's clock."""
        self.bound = min(self.bound, self.form.bound(quadratic))
        self.reserve = RESERVE_FACTOR * (self.budget.elapsed - began)

    def search(self, vectors: Vectors | None) -> None:
        """If time is left, run a tabu search from a rounding of the vectors, or else from 0."""
        if self.late():
            return
        start = None if vectors is None else self.form.rounded(vectors, self.rng)
        x = tabu.search(self.form.qubo, int(self.rng.integers(2**32)), start)
        if (value := self.form.qubo.value(x)) > self.value:
            self.x, self.value = x, value

    def step(self, unfinished: bool = True) -> qbench.Step:
        """The news for the core."""
        bound = self.form.qubo.tighten(self.bound, self.value)
        return qbench.Step(bound, self.x, iterations=self.iterations, unfinished=unfinished)
