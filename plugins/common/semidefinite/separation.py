"""Finds violated cuts by local search on the Gram matrix X = VV'.

For a signed set of points with field h = Σ bᵢ·Xᵢ, the best point to add is the j of largest |hⱼ|,
with the opposite sign. A search starts from a random point and some points of a cut in the pool,
fills up greedily, and exchanges one point at a time while ‖Σ bᵢ·vᵢ‖² falls. X is held in 16-bit
fixed point, so a scan for the best point is a few vector instructions.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..types import Floats, Ints
from .cuts import ABSENT, MOST_POINTS, Codes, Cuts, Singles

Shorts = NDArray[np.int16]

#: The fixed point's 1. MOST_POINTS times this must fit in 16 bits.
ONE = 4096
#: The tag of a point that is in the set already: it makes the point's key negative.
TAKEN = -(2**31)
#: Searches in one separation, for each spin.
SEARCHES_PER_SPIN = 10
#: Searches times spins stays below this, so that a separation takes a fraction of a second.
MOST_WORK = 4 * 10**7
#: A smaller violation may be the fixed point's own error.
LEAST_VIOLATION = 0.005
#: Ends a search that goes in circles, as rounding can leave the Gram matrix not quite symmetric.
MOST_EXCHANGES = 100
#: Rows of the Gram matrix made at once, in single precision.
BAND = 512


def violated(
    vectors: Singles, pool: Cuts, lengths: Sequence[int], rng: np.random.Generator
) -> Codes:
    """Cuts of these odd lengths that the vectors violate, the worst first, perhaps repeated."""
    size = len(vectors)
    count = min(SEARCHES_PER_SPIN * size, MOST_WORK // size)
    codes = np.full((count, MOST_POINTS), ABSENT, np.int32)
    if len(pool):
        inherited = rng.random(codes.shape, np.float32) < rng.random((count, 1), np.float32)
        codes = np.where(inherited, pool.codes[rng.integers(len(pool), size=count)], codes)
    firsts = rng.integers(2 * size, size=count)
    violations = _search(_gram_matrix(vectors), codes, firsts, rng.choice(lengths, count))
    worst_first = np.argsort(-violations, kind="stable")[: (violations > LEAST_VIOLATION).sum()]
    # As unsigned, ABSENT sorts last. A cut equals its negation, so the first sign is made +.
    codes = np.sort(codes[worst_first].view(np.uint32), axis=1).view(np.int32)
    return np.where(codes == ABSENT, ABSENT, codes ^ (codes[:, :1] & 1))


def _gram_matrix(vectors: Singles) -> Shorts:
    gram = np.empty((len(vectors), len(vectors)), np.int16)
    for first in range(0, len(vectors), BAND):
        gram[first : first + BAND] = np.rint(ONE * vectors[first : first + BAND] @ vectors.T)
    return gram


@njit(cache=True)
def _search(gram: Shorts, codes: Codes, firsts: Ints, lengths: Ints) -> Floats:
    """Turn each row of `codes` into a cut of its length, and give the cuts' violations."""
    size, violations = len(gram), np.empty(len(codes))
    field, tags = np.empty(size, np.int16), np.empty(size, np.int32)
    cut = np.empty(MOST_POINTS, np.int64)
    for row in range(len(codes)):
        for j in range(size):
            field[j], tags[j] = 0, j
        length, filled, cut[0] = lengths[row], 1, firsts[row]
        square = _toggle(gram, field, tags, cut[0])
        for place in range(MOST_POINTS + length):
            if filled == length:
                break
            code = codes[row, place] if place < MOST_POINTS else _best(field, tags)
            if code != ABSENT and tags[code >> 1] != TAKEN:
                cut[filled], filled = code, filled + 1
                square += _toggle(gram, field, tags, code)
        place, settled = 1, 0
        for _ in range(MOST_EXCHANGES):
            old, before = cut[place], square
            square += _toggle(gram, field, tags, old ^ 1)
            new = _best(field, tags)
            if square + ONE - 2 * abs(field[new >> 1]) >= before:
                new = old
            square += _toggle(gram, field, tags, new)
            cut[place], settled = new, settled + 1 if new == old else 1
            place = place + 1 if place + 1 < length else 0
            if settled == length:
                break
        for place in range(MOST_POINTS):
            codes[row, place] = cut[place] if place < length else ABSENT
        violations[row] = 1 - square / ONE
    return violations


@njit(cache=True)
def _toggle(gram: Shorts, field: Shorts, tags: Codes, code: int) -> int:
    """Add a signed point, which enters or cancels itself; the change in ‖Σ bᵢ·vᵢ‖²."""
    point, sign = code >> 1, 1 - 2 * (code & 1)
    change = ONE + 2 * sign * field[point]
    for j in range(len(field)):
        field[j] += sign * gram[point, j]
    tags[point] = point if tags[point] == TAKEN else TAKEN
    return change


@njit(cache=True)
def _best(field: Shorts, tags: Codes) -> int:
    """The code of the free point that shortens the sum most."""
    key = np.int32(0)
    for j in range(len(field)):
        key = max(key, np.int32(abs(np.int32(field[j])) << 16 | tags[j]))
    point = int(key) & 0xFFFF
    return 2 * point + (field[point] > 0)
