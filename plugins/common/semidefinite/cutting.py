"""Shor's bound with hypermetric cuts, separated as it goes.

A round adds violated cuts, takes a few steps on the augmented Lagrangean, moves the multipliers μ
and drops the cuts left at 0. Rounds leave the vectors too rough to certify, so a cycle of them ends
by settling: with no new cuts and ever smaller penalties, the vectors come close to solving Shor's
relaxation of C + Σ μ·bb'. The certificate then bounds that matrix's form, and with it s'Cs.
"""

from collections.abc import Iterator

import numpy as np

import qbench

from . import shor
from .ascent import unit_rows
from .augmented import Augmented
from .progress import Progress

#: Separation holds a Gram matrix: 200 MB at this order. Larger problems get no cuts.
MOST_SPINS = 10_001
#: Cuts move the vectors far, so a rough solution without them is a good enough start.
START_TOLERANCE = 1e-3
#: The lengths that searches draw from. Most cuts that stay in the pool have seven points.
LENGTHS = 3, 5, 7, 7
#: Quasi-Newton steps in a round: they then cost about as much as its separation.
ROUND_STEPS = 8
#: Rounds between adjustments of the rank.
RANK_ROUNDS = 4
#: Rounds in the first cycle, which takes only triangles.
FIRST_ROUNDS = 8
#: Later cycles are longer by this share of the rounds done, so that proofs stay a small part.
CYCLE_GROWTH = 0.5
#: The penalties of a settling's stages, as shares of a round's.
SETTLING = tuple(0.5**stage for stage in range(8))
#: A stage of settling takes these steps, and more by this share of the rounds so far.
STAGE_STEPS, STAGE_GROWTH = 5, 0.2
#: The run ends after so many cycles without gain: few if the bound is as good as its multipliers
#: allow, and more if it is not.
PATIENCE, MOST_PATIENCE = 2, 5
#: The weight of the latest round in the running estimate of a step's time.
SMOOTHING = 0.1


def solve(progress: Progress, tolerance: float, points: int) -> Iterator[qbench.Step]:
    """Yield Shor's bound and then better ones, with cuts of up to so many points."""
    form = progress.form
    lengths = [length for length in LENGTHS if length <= min(points, form.size)]
    if not lengths:
        yield from shor.solve(progress, tolerance, counted=False)
        return
    too_large = form.size > MOST_SPINS
    start_tolerance = tolerance if too_large else max(tolerance, START_TOLERANCE)
    vectors = yield from shor.solve(progress, start_tolerance, counted=False)
    if vectors is None or too_large:
        yield progress.step()
        return
    state, idle = Augmented(form, vectors, progress.rng), 0
    while True:
        last = _rounds(state, progress, lengths if progress.iterations else lengths[:1])
        for softness in SETTLING:
            if not progress.pressed():
                state.advance(_stage_steps(progress), softness, progress.pressed)
        state.cuts.prune()
        before, (matrix, constant) = progress.bound, state.cuts.relax(form.matrix)
        reached = progress.prove(matrix, unit_rows(state.vectors.astype(np.float64)), constant)
        idle = idle + 1 if progress.near(before, tolerance) else 0
        converged = idle >= (PATIENCE if progress.near(reached, tolerance) else MOST_PATIENCE)
        yield progress.step(unfinished=last or not converged)
        if last or converged or progress.closing() or progress.optimal():
            return


def _rounds(state: Augmented, progress: Progress, lengths: list[int]) -> bool:
    """Run a cycle's rounds, and say whether the budget makes it the last cycle."""
    budget, step_seconds = progress.budget, 0.0
    for done in range(FIRST_ROUNDS + int(CYCLE_GROWTH * progress.iterations)):
        if progress.iterations % RANK_ROUNDS == 0:
            state.fit_rank()
        state.separate(lengths)
        began = budget.elapsed
        state.advance(ROUND_STEPS, 1.0, progress.pressed)
        state.cuts.prune()
        progress.iterations += 1
        latest = (budget.elapsed - began) / ROUND_STEPS
        step_seconds += max(SMOOTHING, 1 / (done + 1)) * (latest - step_seconds)
        settling_seconds = len(SETTLING) * _stage_steps(progress) * step_seconds
        if progress.closing() or budget.remaining < settling_seconds + progress.reserve:
            return True
    return False


def _stage_steps(progress: Progress) -> int:
    return STAGE_STEPS + int(STAGE_GROWTH * progress.iterations)
