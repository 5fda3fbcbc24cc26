"""Turns multipliers into a proven bound, by the solver on every subproblem."""

from collections.abc import Sequence
from dataclasses import dataclass

import qbench

from ..common.types import Floats, Point

#: A solve whose bound is this close to its value, relative to the subproblem's size, has finished.
FINISHED = 1e-5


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
    """Solve the subproblems within `seconds`: the smallest first, so that the hard get the rest."""
    clock = qbench.Budget(seconds)
    subproblems = problem.subproblems(multipliers)
    order = sorted(range(len(subproblems)), key=lambda k: subproblems[k].n_edges)
    solved: dict[int, qbench.Solution] = {}
    for done, k in enumerate(order):
        share = clock.remaining / (len(order) - done)
        solved[k] = solver.solve(subproblems[k], share, None if starts is None else starts[k])
    solutions = [solved[k] for k in range(len(order))]
    return Proof(
        bound=problem.bound(multipliers, [solution.bound for solution in solutions]),
        value=problem.bound(multipliers, [solution.value for solution in solutions]),
        points=[solution.x for solution in solutions],
        exact=all(
            solved[k].bound - solved[k].value <= FINISHED * subproblems[k].magnitude for k in order
        ),
        seconds=clock.elapsed,
    )
