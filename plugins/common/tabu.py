"""One-flip tabu search: good points, which give gaps and steer methods, and are never bounds."""

import numpy as np
from numba import njit

import qbench

from .types import Floats, Ints, Point

#: A search looks at no more candidate flips than this, which takes some hundredths of a second.
MOST_WORK = 50_000_000
#: Before it come up to so many passes that take any improving flip: all that a huge problem gets.
GREEDY_PASSES = 10
#: A small problem needs no more moves than this for each variable.
MOVES_PER_VARIABLE = 100


def search(
    qubo: qbench.Qubo, seed: int = 0, start: Point | None = None, moves: int | None = None
) -> Point:
    """The best point seen in up to so many flips from `start`, by default 0."""
    moves = min(MOVES_PER_VARIABLE * qubo.n if moves is None else moves, MOST_WORK // qubo.n)
    graph = qubo.adjacency()
    x = np.zeros(qubo.n, np.int8) if start is None else np.array(start, dtype=np.int8)
    fields = qubo.linear + graph @ x
    starts, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    return _walk(starts, neighbours, graph.data, fields, x, int(moves), seed % 2**32)


def warm_up() -> None:
    """Compile the search."""
    search(qbench.Qubo([1, 1], [0], [1], [-1]))


@njit(cache=True)
def _walk(
    starts: Ints, neighbours: Ints, weights: Floats, fields: Floats, x: Point, moves: int, seed: int
) -> Point:
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator)
    n = x.size
    signs = 1.0 - 2.0 * x
    for _ in range(GREEDY_PASSES):
        for i in range(n):
            if signs[i] * fields[i] > 0:
                _flip(starts, neighbours, weights, fields, signs, x, i)
    free_at = np.zeros(n, np.int64)
    best, value, record = x.copy(), 0.0, 0.0
    for move in range(moves):
        chosen, gain = -1, -np.inf
        for i in range(n):
            change = signs[i] * fields[i]
            if change > gain and (free_at[i] <= move or value + change > record):
                chosen, gain = i, change
        if chosen < 0:
            continue
        _flip(starts, neighbours, weights, fields, signs, x, chosen)
        value += gain
        tenure = n // 100 + np.random.randint(min(n // 2, 15) + 1)  # noqa: NPY002
        free_at[chosen] = move + 2 + tenure
        if value > record:
            record = value
            for i in range(n):
                best[i] = x[i]
    return best


@njit(cache=True)
def _flip(
    starts: Ints, neighbours: Ints, weights: Floats, fields: Floats, signs: Floats, x: Point, i: int
) -> None:
    for k in range(starts[i], starts[i + 1]):
        fields[neighbours[k]] += signs[i] * weights[k]
    signs[i], x[i] = -signs[i], 1 - x[i]
