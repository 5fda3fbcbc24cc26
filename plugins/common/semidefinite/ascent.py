"""Limited-memory BFGS that maximises a smooth function of unit vectors, the rows of a matrix."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs

#: Rows of unit length, in single or double precision.
Vectors = NDArray[np.floating[Any]]

#: Steps remembered. More of them save fewer evaluations than they cost.
MEMORY = 6
#: Callers keep their vectors within so many entries, as the ascent holds some twenty such arrays.
MOST_COORDINATES = 2**21
#: A step is too long if the slope at its end is below minus this fraction of that at its start.
OVERSHOOT = 0.8
#: Trials of a step's length before giving up, which means that rounding drowns the gradient.
TRIALS = 12


def ascend(
    gradient_at: Callable[[Vectors], Vectors], vectors: Vectors, curvatures: Vectors
) -> Iterator[Vectors]:
    """The vectors after each step, until none gains. `curvatures` estimates each row's.

    The line search reads slopes only: in single precision, differences of values are mostly noise.
    """
    inverse = (1 / curvatures).astype(vectors.dtype)
    history: deque[tuple[Vectors, Vectors, float]] = deque(maxlen=MEMORY)
    gradient, scale = gradient_at(vectors), 0.5
    _project(gradient, vectors)
    while True:
        direction = _direction(gradient, history, scale * inverse)
        slope, length = float(np.vdot(direction, gradient)), 1.0
        if not slope > 0:
            return
        for _ in range(TRIALS):
            moved = _moved(vectors, direction, length)
            new_gradient = gradient_at(moved)
            _project(new_gradient, moved)
            new_slope = float(np.vdot(direction, new_gradient))
            if new_slope >= -OVERSHOOT * slope:
                break
            length *= max(0.1, slope / (slope - new_slope))
        else:
            return
        step, change = (moved - vectors).ravel(), gradient - new_gradient
        bend, spread = float(np.vdot(step, change)), _weighted_square(change, inverse)
        if bend > 0 and spread > 0:
            history.append((step, change.ravel(), bend))
            scale = min(bend / spread, 100.0)
        vectors, gradient = moved, new_gradient
        yield vectors


def unit_rows(rows: Vectors) -> Vectors:
    """The rows, each scaled to length 1."""
    return _moved(rows, rows, 0.0)


def _direction(
    gradient: Vectors, history: deque[tuple[Vectors, Vectors, float]], inverse: Vectors
) -> Vectors:
    """The two-loop recursion, around a diagonal guess at the inverse Hessian."""
    dot, axpy = get_blas_funcs(("dot", "axpy"), dtype=gradient.dtype)
    direction = gradient.copy()
    flat, shares = direction.ravel(), []
    for step, change, bend in reversed(history):
        shares.append(dot(step, flat) / bend)
        axpy(change, flat, a=-shares[-1])
    direction *= inverse[:, None]
    for step, change, bend in history:
        axpy(step, flat, a=shares.pop() - dot(change, flat) / bend)
    return direction


@njit(cache=True, fastmath=True)
def _project(gradient: Vectors, vectors: Vectors) -> None:
    """Remove from each row of `gradient` its part along the same row of `vectors`."""
    for i in range(vectors.shape[0]):
        along = vectors.dtype.type(0)
        for k in range(vectors.shape[1]):
            along += gradient[i, k] * vectors[i, k]
        for k in range(vectors.shape[1]):
            gradient[i, k] -= along * vectors[i, k]


@njit(cache=True, fastmath=True)
def _moved(vectors: Vectors, direction: Vectors, length: float) -> Vectors:
    real = vectors.dtype.type
    moved = np.empty_like(vectors)
    for i in range(vectors.shape[0]):
        square = real(0)
        for k in range(vectors.shape[1]):
            moved[i, k] = vectors[i, k] + real(length) * direction[i, k]
            square += moved[i, k] * moved[i, k]
        shrink = real(1 / np.sqrt(np.maximum(square, 1e-30)))
        for k in range(vectors.shape[1]):
            moved[i, k] *= shrink
    return moved


@njit(cache=True, fastmath=True)
def _weighted_square(rows: Vectors, weights: Vectors) -> float:
    total = 0.0
    for i in range(rows.shape[0]):
        square = rows.dtype.type(0)
        for k in range(rows.shape[1]):
            square += rows[i, k] * rows[i, k]
        total += weights[i] * square
    return total
