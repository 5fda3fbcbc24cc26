"""Turns multipliers into a proven bound, by the solver on every subproblem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import qbench

from ..common.types import Floats, Point

#: A solve whose bound is this close to its value, relative to the subproblem's size, has finished.
FINISHED = 1e-6
#: A solve starts afresh, so repeating one takes at least this many times its first allowance.
WORTH_REPEATING = 1.5


@dataclass(frozen=True)
class Proof:
    """The solver's verdict on some multipliers."""

    bound: float  #: proven
    value: float  #: what the points reach, which the dual function is at least; no bound
    points: list[Point]
    exact: bool  #: whether every solve finished
    seconds: float


def certify(
    problem: qbench.Lagrangean,
    multipliers: Floats,
    solver: qbench.Solver,
    seconds: float,
    starts: Sequence[Point] | None = None,
) -> Proof:
    """Solve the subproblems within `seconds`: the smallest first, so that the hard get the rest.

    One that was stopped gets another turn if the others have left it much more time than it had.
    """
    clock = qbench.Budget(seconds)
    subproblems = problem.subproblems(multipliers)
    solved: dict[int, qbench.Solution] = {}
    pending = sorted(range(len(subproblems)), key=lambda k: subproblems[k].n_edges)
    while True:
        longest = 0.0
        for done, k in enumerate(pending):
            share, old = clock.remaining / (len(pending) - done), solved.get(k)
            start = old.x if old else None if starts is None else starts[k]
            new = solver.solve(subproblems[k], share, start)
            solved[k] = replace(new, bound=min(new.bound, old.bound)) if old else new
            longest = longest if _finished(solved[k], subproblems[k]) else max(longest, share)
        pending = [k for k in pending if not _finished(solved[k], subproblems[k])]
        if not pending or clock.remaining <= WORTH_REPEATING * longest * len(pending):
            break
    solutions = [solved[k] for k in range(len(subproblems))]
    return Proof(
        bound=problem.bound(multipliers, [solution.bound for solution in solutions]),
        value=problem.bound(multipliers, [solution.value for solution in solutions]),
        points=[solution.x for solution in solutions],
        exact=not pending,
        seconds=clock.elapsed,
    )


def _finished(solution: qbench.Solution, subproblem: qbench.Qubo) -> bool:
    return solution.bound - solution.value <= FINISHED * subproblem.magnitude
