"""A pool of hypermetric cuts and their multipliers.

A signed sum b's of an odd number of spins is odd, so (b's)² ≥ 1. For vectors in place of spins this
is the cut ‖Σ bᵢ·vᵢ‖² ≥ 1; with three points it is a triangle inequality. For multipliers μ ≥ 0,
s'Cs ≤ s'(C + Σ μ·bb')s − Σ μ at every s.

A cut is a row of codes: 2i for +vᵢ and 2i + 1 for −vᵢ, in rising order, then ABSENT.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.sparse import csr_array, triu

from ..types import Floats
from .spins import EPSILON

Codes = NDArray[np.int32]
Singles = NDArray[np.float32]

MOST_POINTS = 7
ABSENT = -1
HASH_FACTORS = np.cumprod(np.full(MOST_POINTS, 0x9E3779B97F4A7C15, np.uint64), dtype=np.uint64)


class Cuts:
    """Distinct cuts over `size` spins, each with a multiplier."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.codes: Codes = np.empty((0, MOST_POINTS), np.int32)
        self.multipliers: Floats = np.empty(0)

    def __len__(self) -> int:
        return len(self.codes)

    def add(self, codes: Codes, most: int) -> None:
        """Take the first `most` of these cuts that are new."""
        known, both = len(self), np.concatenate([self.codes, codes])
        firsts = np.unique(_hashes(both), return_index=True)[1]
        new = np.sort(firsts[firsts >= known])[:most]
        self.codes = np.concatenate([self.codes, both[new]])
        self.multipliers = np.concatenate([self.multipliers, np.zeros(new.size)])

    def prune(self) -> None:
        """Forget the cuts whose multiplier is 0."""
        kept = self.multipliers > 0
        self.codes, self.multipliers = self.codes[kept], self.multipliers[kept]

    def pull(self, vectors: Singles, penalties: Floats, gradient: Singles) -> Floats:
        """The augmented Lagrangean's new multipliers μ; adds Σ μ·bb'V to `gradient`."""
        return _pull(self.codes, self.multipliers, penalties, vectors, gradient)

    def least(self, values: Floats) -> Floats:
        """For each cut, the least of its spins' values."""
        return np.append(values, np.inf)[self.codes.T.copy() >> 1].min(axis=0)

    def totals(self, values: Floats) -> Floats:
        """For each spin, the sum of its cuts' values."""
        places = (self.codes.ravel() >> 1) + 1
        return np.bincount(places, values.repeat(MOST_POINTS), self.size + 1)[1:].astype(np.float64)

    def relax(self, matrix: csr_array) -> tuple[csr_array, float]:
        """M with a zero diagonal and a constant c, such that s'·`matrix`·s ≤ s'Ms + c for spins."""
        cut, place = np.nonzero(self.codes != ABSENT)
        codes, multipliers = self.codes[cut, place], self.multipliers
        signs, where, shape = 1.0 - 2 * (codes & 1), (cut, codes >> 1), (len(self), self.size)
        weighted = csr_array((signs * multipliers[cut], where), shape)
        added = csr_array((signs, where), shape).T @ weighted
        upper = triu(added, k=1, format="csr")
        # Each entry, and the constant, is a sum of at most so many terms of this total size.
        terms = len(self) + self.size + 2
        magnitude = (MOST_POINTS**2 + 1) * multipliers.sum() + np.abs(matrix.data).sum()
        constant = added.trace() - multipliers.sum() + terms * EPSILON * magnitude
        return matrix + (upper + upper.T), float(constant)


def _hashes(codes: Codes) -> NDArray[np.uint64]:
    """A collision costs one cut and no validity."""
    return codes.astype(np.uint64) @ HASH_FACTORS


@njit(cache=True, fastmath=True)
def _pull(
    codes: Codes, multipliers: Floats, penalties: Floats, vectors: Singles, gradient: Singles
) -> Floats:
    rank = vectors.shape[1]
    total, updated = np.empty(rank, np.float32), np.empty(len(codes))
    for cut in range(len(codes)):
        a, b, c = codes[cut, 0], codes[cut, 1], codes[cut, 2]
        d, e, f, g = codes[cut, 3], codes[cut, 4], codes[cut, 5], codes[cut, 6]
        square = np.float32(0)
        for k in range(rank):
            entry = _term(vectors, a, k) + _term(vectors, b, k) + _term(vectors, c, k)
            entry += _term(vectors, d, k) + _term(vectors, e, k)
            entry += _term(vectors, f, k) + _term(vectors, g, k)
            total[k] = entry
            square += entry * entry
        updated[cut] = max(0.0, multipliers[cut] + penalties[cut] * (1 - square))
        if updated[cut] > 0:
            for place in range(MOST_POINTS):
                code = codes[cut, place]
                if code == ABSENT:
                    break
                weight = np.float32(updated[cut] * (1 - 2 * (code & 1)))
                for k in range(rank):
                    gradient[np.uint32(code >> 1), k] += weight * total[k]
    return updated


@njit(cache=True, fastmath=True)
def _term(vectors: Singles, code: int, k: int) -> float:
    sign = np.float32((code != ABSENT) * (1 - 2 * (code & 1)))
    return sign * vectors[np.uint32(max(code, 0) >> 1), k]
