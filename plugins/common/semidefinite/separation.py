"""Finds violated cuts by local search on the Gram matrix X = VV'.

For a signed set of points with field h = Σ bᵢ·Xᵢ, the best point to add is the j of largest |hⱼ|,
with the opposite sign. A search starts from some points of a cut in the pool, fills up greedily,
and exchanges one point at a time while ‖Σ bᵢ·vᵢ‖² falls. X is held in 16-bit fixed point, so a
scan for the best point is a few vector instructions.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .cuts import ABSENT, MOST_POINTS, Codes, Singles

Shorts = NDArray[np.int16]

#: The fixed point's 1. MOST_POINTS times this must fit in 16 bits.
ONE = 4096
#: The tag of a point that is in the set already: it makes the point's key negative.
TAKEN = -(2**31)


def gram_matrix(vectors: Singles) -> Shorts:
    """VV' in fixed point, made a band at a time to save memory."""
    gram = np.empty((len(vectors), len(vectors)), np.int16)
    for first in range(0, len(vectors), 512):
        gram[first : first + 512] = np.rint(ONE * vectors[first : first + 512] @ vectors.T)
    return gram


@njit(cache=True)
def search(gram: Shorts, starts: Codes, sizes, kicks) -> tuple[Codes, NDArray[np.float64]]:
    size = len(gram)
    found, violations = np.empty_like(starts), np.empty(len(starts))
    field, tags = np.empty(size, np.int16), np.empty(size, np.int32)
    for j in range(size):
        tags[j] = j
    for row in range(len(starts)):
        cut, points, square = found[row], sizes[row], 0
        field[:] = 0
        for place in range(MOST_POINTS):
            cut[place] = starts[row, place] if place < points else ABSENT
            if cut[place] != ABSENT and tags[cut[place] >> 1] == TAKEN:
                cut[place] = ABSENT
            if cut[place] != ABSENT:
                square += _enter(gram, field, tags, cut[place])
        for place in range(points):
            if cut[place] == ABSENT:
                cut[place] = _best(field, tags)
                square += _enter(gram, field, tags, cut[place])
        place, settled = 0, 0
        while settled < points:
            old = cut[place]
            gain = _leave(gram, field, tags, old)
            new = _best(field, tags)
            if ONE - 2 * abs(field[new >> 1]) + gain >= 0:
                new = old
            square += gain + _enter(gram, field, tags, new)
            cut[place], settled = new, settled + 1 if new == old else 1
            place = place + 1 if place + 1 < points else 0
        for place in range(points):
            tags[cut[place] >> 1] = cut[place] >> 1
        violations[row] = 1 - square / ONE
    return found, violations


@njit(cache=True)
def _enter(gram, field, tags, code):
    point, sign = code >> 1, 1 - 2 * (code & 1)
    change = ONE + 2 * sign * field[point]
    for j in range(len(field)):
        field[j] += sign * gram[point, j]
    tags[point] = TAKEN
    return change


@njit(cache=True)
def _leave(gram, field, tags, code):
    point, sign = code >> 1, 1 - 2 * (code & 1)
    for j in range(len(field)):
        field[j] -= sign * gram[point, j]
    tags[point] = point
    return -ONE - 2 * sign * field[point]


@njit(cache=True)
def _best(field, tags):
    key = np.int32(0)
    for j in range(len(field)):
        key = max(key, np.int32(abs(np.int32(field[j])) << 16 | tags[j]))
    point = key & 0xFFFF
    return 2 * point + (field[point] > 0)


def canonical(codes):
    codes = np.sort(codes.view(np.uint32), axis=1).view(np.int32)
    return np.where(codes == ABSENT, ABSENT, codes ^ (codes[:, :1] & 1))
