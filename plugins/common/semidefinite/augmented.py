"""An augmented Lagrangean for the cuts, on low-rank vectors V.

Quasi-Newton steps on V raise

    ⟨C, VV'⟩ − Σ max(0, μ + σ·(1 − ‖b'V‖²))² / 2σ,

and each multiplier μ then moves to that max(…). Any μ ≥ 0 gives a valid bound, so this runs in
single precision and proves nothing itself.
"""

import math
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from . import separation
from .ascent import MOST_COORDINATES, Vectors, ascend, unit_rows
from .cuts import Cuts
from .spins import SpinForm, row_scales

#: σ, in units of the root-mean-square entry of the cut's lightest row. Results are level from
#: 0.7 to 2: below, multipliers creep; above, the steps cannot keep up with them.
PENALTY = 1.5
#: The share of a cut's σ that the steps' preconditioner takes for curvature at each of its points.
STIFFNESS = 0.5
#: Cuts added in one separation, for each spin. More of them mostly repeat each other's effect.
NEW_CUTS_PER_SPIN = 6
#: A coordinate is in use if its singular value is above this share of the largest.
SIGNIFICANT = 0.01
#: Coordinates beyond those in use. Too low a rank leaves V stuck and the certificate weak.
SPARE_RANK = 12
#: Ranks are multiples of this, to fill vector registers.
RANK_UNIT = 16
#: The length of the noise that wakes unused coordinates: at exactly 0 their gradient is 0.
NOISE = 0.001


class Augmented:
    """The vectors, cuts and multipliers of the augmented Lagrangean."""

    def __init__(self, form: SpinForm, vectors: Vectors, rng: np.random.Generator) -> None:
        self._size, self._rng = form.size, rng
        self._operator = form.operator(np.float32)
        self._scales = row_scales(form.matrix)
        self.vectors, self.cuts = vectors.astype(np.float32), Cuts(form.size)

    def separate(self, lengths: Sequence[int]) -> None:
        """Add violated cuts of these lengths."""
        found = separation.violated(self.vectors, self.cuts, lengths, self._rng)
        self.cuts.add(found, NEW_CUTS_PER_SPIN * self._size)

    def advance(self, steps: int, softness: float, stop: Callable[[], bool]) -> None:
        """Move the vectors, and then the multipliers, with penalties scaled by `softness`."""
        cuts = self.cuts
        penalties = softness * PENALTY / math.sqrt(self._size) * cuts.least(self._scales)

        def gradient_at(vectors: Vectors) -> Vectors:
            gradient = self._operator @ vectors
            cuts.pull(vectors, penalties, gradient)
            return gradient

        curvatures = self._scales + STIFFNESS * cuts.totals(penalties)
        for vectors in islice(ascend(gradient_at, self.vectors, curvatures), steps):
            self.vectors = vectors
            if stop():
                break
        cuts.multipliers = cuts.pull(self.vectors, penalties, np.zeros_like(self.vectors))

    def fit_rank(self) -> None:
        """Give the vectors a few more coordinates than they use. Cuts raise the optimum's rank."""
        size = self._size
        squares, axes = np.linalg.eigh((self.vectors.T @ self.vectors).astype(np.float64))
        used = (squares > SIGNIFICANT**2 * squares[-1]).sum()
        wanted = RANK_UNIT * math.ceil((used + SPARE_RANK) / RANK_UNIT)
        rank = min(wanted, size, MOST_COORDINATES // size)
        vectors = self._rng.normal(0, NOISE / math.sqrt(rank), (size, rank))
        vectors[:, : squares.size] += self.vectors @ axes[:, ::-1][:, :rank]
        self.vectors = unit_rows(vectors).astype(np.float32)
