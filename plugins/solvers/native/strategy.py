"""Chooses the way to solve each part of a problem, and shares the time among the parts."""

from collections import deque
from collections.abc import Iterable

import numpy as np

import qbench

from ...common import roof, tabu
from ...common.types import Point
from . import enumeration
from .problem import Problem, Steps, scaled, unscaled
from .reduction import FREE, Reduction
from .split import Split


def solve(qubo: qbench.Qubo, time_limit: float, start: Point | None) -> qbench.Solution:
    clock = qbench.Budget(time_limit)
    x = np.zeros(qubo.n, np.int8) if start is None else np.array(start, np.int8)
    problem, shift = scaled(qubo, x)
    steps = _reduced(problem)
    for seconds in steps:
        if seconds >= clock.remaining:
            break
    steps.close()
    value = qubo.value(problem.x)
    return qbench.Solution(problem.x, value, max(value, unscaled(problem.bound, shift)))


def warm_up() -> None:
    roof.warm_up()
    tabu.warm_up()
    rows, cols = np.triu_indices(6, 1)
    solve(qbench.Qubo(np.full(6, 4), rows, cols, np.full(15, -2)), np.inf, None)


def _reduced(problem: Problem, fixed: Point | None = None) -> Steps:
    reduction = Reduction(problem, fixed)
    try:
        yield from _in_turns(_connected(part) for part in reduction.parts)
    finally:
        reduction.report()


def _in_turns(searches: Iterable[Steps]) -> Steps:
    waiting = deque(searches)
    try:
        while waiting:
            seconds = next(waiting[0], None)
            if seconds is None:
                waiting.popleft()
            else:
                waiting.rotate(-1)
                yield seconds
    finally:
        for search in waiting:
            search.close()


def _connected(problem: Problem) -> Steps:
    split = Split(problem)
    if enumeration.seconds(split.own, problem.n) > 1e-3:
        yield 0.0
        dual = roof.roof_dual(problem.qubo)
        problem.limit(dual.bound)
        if (dual.point != 0.5).any():
            yield from _reduced(
                problem, np.where(dual.point == 0.5, FREE, dual.point).astype(np.int8)
            )
            return
        yield 0.0
        problem.offer(tabu.search(problem.qubo, 0, problem.x, 10 * problem.n))
    if split.own <= 36:
        yield from enumeration.Enumeration(split).search(np.full(split.own, FREE, np.int8))
        problem.limit(problem.value)
