"""Shor's bound: the maximum of ⟨C, X⟩ over positive semidefinite X with a unit diagonal.

X = VV' with unit rows V of low rank, which quasi-Newton steps move. ⟨C, VV'⟩ approaches the
relaxation's value from below and is never reported: it only tells how far a certified bound, which
approaches from above, still has to go.
"""

import math
from collections.abc import Generator

import numpy as np

import qbench

from .ascent import MOST_COORDINATES, Vectors, ascend, unit_rows
from .cholesky import MOST_ENTRIES, PANEL, Envelope
from .progress import Progress
from .spins import row_scales

#: Some optimum has a rank below √(2N). In practice it is far lower, so large problems take this.
MOST_RANK = 48
#: Steps before the first proof, at least. Each further proof waits for twice as many.
FIRST_STEPS = 25
#: A step's operations run about this many times slower than a factorisation's.
STEP_SLOWNESS = 20
#: Operations a second of a factorisation on a slow core: the guess until one has been timed.
FACTORISATION_SPEED = 1e10
#: Steps after which an ascent that has not converged is given up.
MOST_STEPS = 50_000


def solve(
    progress: Progress, tolerance: float, *, counted: bool = True
) -> Generator[qbench.Step, None, Vectors | None]:
    """Yield bounds up to a relative tolerance. Returns the vectors, if there is room to go on.

    If `counted`, each step is an iteration of the budget.
    """
    yield progress.step()
    form, budget = progress.form, progress.budget
    if progress.closing() or progress.optimal():
        return None
    if form.size * PANEL > MOST_ENTRIES or not (envelope := Envelope(form.matrix)).fits:
        progress.search(None)
        yield progress.step()
        return None
    rank = min(math.isqrt(2 * form.size) + 2, MOST_RANK, MOST_COORDINATES // form.size)
    vectors = unit_rows(progress.rng.normal(size=(form.size, rank)))
    operator = form.operator(np.float64)
    ascent = ascend(operator.__matmul__, vectors, row_scales(form.matrix))
    step_work = STEP_SLOWNESS * rank * (form.matrix.nnz + 20 * form.size)
    due = max(FIRST_STEPS, envelope.work / step_work)
    progress.reserve = min(envelope.work / FACTORISATION_SPEED, 0.8 * budget.remaining)
    steps = 0
    while True:
        stalled = closing = False
        while steps < due and not (stalled or closing):
            moved = next(ascent, vectors)
            stalled, vectors, steps = moved is vectors, moved, steps + 1
            progress.iterations += counted
            closing = progress.closing()
        reached = progress.prove(form.matrix, vectors)
        converged = progress.near(reached, tolerance) or (stalled and not progress.late())
        yield progress.step(unfinished=not converged)
        if closing or progress.closing() or progress.optimal():
            return None
        if converged or due > MOST_STEPS:
            return vectors
        due *= 2
