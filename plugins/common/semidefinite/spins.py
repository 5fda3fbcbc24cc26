"""A QUBO as a quadratic form in spins.

With a reference spin s₀ and xᵢ = (1 + s₀·sᵢ)/2, the objective is `constant` + s'Cs over s in
{−1, 1}ⁿ⁺¹, where C is symmetric with a zero diagonal. Spin 0 is the reference; variable i is spin
i + 1.
"""

import math
import sys

import numpy as np
from scipy.sparse import csr_array

import qbench

from ..types import Floats

EPSILON = sys.float_info.epsilon


class SpinForm:
    """The form's matrix C and constant, scaled by a power of two so that entries are near 1."""

    def __init__(self, qubo: qbench.Qubo) -> None:
        n, terms = qubo.n, qubo.n + qubo.n_edges
        self.size = n + 1
        self._exponent = math.frexp(qubo.magnitude)[1] - terms.bit_length()
        linear, weights = (np.ldexp(a, -self._exponent) for a in (qubo.linear, qubo.weights))
        degrees = np.bincount(qubo.rows, weights, n) + np.bincount(qubo.cols, weights, n)
        entries = np.concatenate([linear / 4 + degrees / 8, weights / 8])
        heads = np.concatenate([np.zeros(n, np.int32), qubo.rows + 1], dtype=np.int32)
        tails = np.concatenate([np.arange(n) + 1, qubo.cols + 1], dtype=np.int32)
        upper = csr_array((entries, (heads, tails)), shape=(self.size, self.size))
        self.matrix = upper + upper.T
        self.constant = float(linear.sum() / 2 + weights.sum() / 4)
        #: No less than |constant| or Σ|Cᵢⱼ|.
        self.magnitude = math.ldexp(qubo.magnitude, -self._exponent)
        # Each number above is a sum of at most `terms` coefficients, with exact factors.
        self._margin = 2 * (terms + 4) * EPSILON * self.magnitude

    def unscaled(self, quadratic: float) -> float:
        """The QUBO's objective where s'Cs has this value, without regard to rounding."""
        return math.ldexp(self.constant + quadratic, self._exponent)

    def bound(self, quadratic: float) -> float:
        """The bound on the QUBO that follows from a proven bound on s'Cs."""
        if self.magnitude == 0:
            return 0.0
        padded = quadratic + EPSILON * abs(quadratic) + self._margin
        return math.nextafter(self.unscaled(padded), math.inf)

    def dominant_bound(self) -> float:
        """The bound from s'Cs ≤ Σ|Cᵢⱼ|: the dual solution that is diagonally dominant."""
        return self.bound(float(np.abs(self.matrix.data).sum()) + self._margin)


def row_scales(matrix: csr_array) -> Floats:
    """A positive size for each row: its length, unless that is negligible."""
    lengths = np.sqrt(matrix.power(2).sum(axis=1))
    return np.maximum(lengths, 1e-9 * lengths.max() or 1.0)
