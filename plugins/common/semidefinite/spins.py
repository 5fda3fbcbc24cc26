"""A QUBO as a quadratic form in spins.

With a reference spin sₙ and xᵢ = (1 + sᵢ·sₙ)/2, the objective is `constant` + s'Cs over s in
{−1, 1}ⁿ⁺¹, where C is symmetric with a zero diagonal. Forming C rounds, and `bound` allows for it.
"""

import math
import sys
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

import qbench

from ..types import Floats, Point
from .ascent import Vectors

EPSILON = sys.float_info.epsilon
#: From this share of nonzeros on, a dense matrix multiplies faster than a sparse one.
DENSE_SHARE = 0.1
#: Random hyperplanes tried in one rounding. Tabu search gains more than further ones would.
HYPERPLANES = 32


class SpinForm:
    """The form's matrix C and constant, scaled by a power of two so that entries are near 1."""

    def __init__(self, qubo: qbench.Qubo) -> None:
        n, terms = qubo.n, qubo.n + qubo.n_edges
        self.qubo, self.size = qubo, n + 1
        self._exponent = math.frexp(qubo.magnitude)[1] - terms.bit_length()
        linear, weights = (np.ldexp(a, -self._exponent) for a in (qubo.linear, qubo.weights))
        degrees = np.bincount(qubo.rows, weights, n) + np.bincount(qubo.cols, weights, n)
        self._entries = np.concatenate([weights / 8, linear / 4 + degrees / 8])
        self._constant = float(linear.sum() / 2 + weights.sum() / 4)
        # Each number above is a sum of at most `terms` coefficients, with exact factors.
        self._margin = 2 * (terms + 4) * EPSILON * math.ldexp(qubo.magnitude, -self._exponent)

    @cached_property
    def matrix(self) -> csr_array:
        """C, which is built on first use: `dominant_bound` comes sooner without it."""
        n = self.qubo.n
        heads = np.concatenate([self.qubo.rows, np.arange(n)], dtype=np.int32)
        tails = np.concatenate([self.qubo.cols, np.full(n, n)], dtype=np.int32)
        upper = csr_array((self._entries, (heads, tails)), shape=(self.size, self.size))
        return upper + upper.T

    def operator(self, dtype: type) -> Any:
        """C, dense or sparse, whichever multiplies faster."""
        matrix = self.matrix.astype(dtype, copy=False)
        return matrix.toarray() if matrix.nnz >= DENSE_SHARE * self.size**2 else matrix

    def unscaled(self, quadratic: float) -> float:
        """The QUBO's objective where s'Cs has this value, without regard to rounding."""
        return math.ldexp(self._constant + quadratic, self._exponent)

    def bound(self, quadratic: float) -> float:
        """The bound on the QUBO that follows from a proven bound on s'Cs."""
        if self.qubo.magnitude == 0:
            return 0.0
        padded = quadratic + EPSILON * abs(quadratic) + self._margin
        return math.nextafter(self.unscaled(padded), math.inf)

    def dominant_bound(self) -> float:
        """The bound from s'Cs ≤ Σ|Cᵢⱼ|: the dual solution that is diagonally dominant."""
        return self.bound(2 * float(np.abs(self._entries).sum()) + self._margin)

    def rounded(self, vectors: Vectors, rng: np.random.Generator) -> Point:
        """The best of the points that some random hyperplanes make of the vectors."""
        spins = np.where(vectors @ rng.normal(size=(vectors.shape[1], HYPERPLANES)) > 0, 1.0, -1.0)
        best = spins[:, np.einsum("ij,ij->j", spins, self.matrix @ spins).argmax()]
        return (best[:-1] == best[-1]).astype(np.int8)


def row_scales(matrix: csr_array) -> Floats:
    """A positive size for each row: its length, unless that is negligible."""
    lengths = np.sqrt(matrix.power(2).sum(axis=1))
    return np.maximum(lengths, 1e-9 * lengths.max() or 1.0)
