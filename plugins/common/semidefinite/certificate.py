"""Proves a bound on s'Ms over spins, for a symmetric matrix M with a zero diagonal.

Since sᵢ² = 1, s'Ms = Σy − s'Ss with S = diag(y) − M, for any y. Approximate solutions V of the
relaxation suggest yᵢ = vᵢ·(MV)ᵢ, and an estimate of an eigenvalue says how far to raise y to make S
positive definite. Neither is trusted: the proof is that Cholesky's factorisation of S completes.

The computed factor then has R'R = S + E with |Eᵢⱼ| ≤ γ/(1 − γ)·√(yᵢ·yⱼ), where γ is about N + 1
unit roundoffs for order N, in whatever order the sums were taken. So s'Ss ≥ −γ/(1 − γ)·N·Σy.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh, eigvalsh_tridiagonal
from scipy.sparse import csr_array, diags_array

from ..types import Floats
from .ascent import Vectors
from .cholesky import Envelope
from .spins import EPSILON, row_scales

#: Up to this order a dense eigenvalue routine is cheap; beyond it, Lanczos estimates.
DENSE_ORDER = 600
#: Lanczos takes as many steps as cost about one factorisation, within this range.
LANCZOS_STEPS = 100, 1000
#: Lanczos estimates from below, so its shift is raised by this factor.
LANCZOS_SAFETY = 1.2
#: A shift that proves too small grows by this factor.
SHIFT_GROWTH = 4.0


def certify(matrix: csr_array, vectors: Vectors, stop: Callable[[], bool]) -> float:
    """A proven bound on s'Ms, as good as the vectors are; infinity if time or memory is short."""
    if stop() or not (envelope := Envelope(matrix)).fits:
        return math.inf
    order, scales = len(vectors), row_scales(matrix)
    diagonal = np.einsum("ij,ij->i", vectors, matrix @ vectors)
    weighting = diags_array(scales**-0.5)
    excess = weighting @ (matrix - diags_array(diagonal)) @ weighting
    if order <= DENSE_ORDER:
        shift = eigvalsh(excess.toarray(), driver="ev")[-1]
    else:
        steps = int(np.clip(envelope.work / (20 * excess.nnz + order), *LANCZOS_STEPS))
        guesses = vectors * np.sqrt(scales)[:, None]
        shift = LANCZOS_SAFETY * _lanczos(excess, guesses, steps, stop) + 1e-7
    shift = max(shift, 0.0) + 16 * order * EPSILON
    del excess
    while math.isfinite(shift) and not stop():
        if math.isfinite(bound := proven_bound(envelope, diagonal + shift * scales, stop)):
            return bound
        shift *= SHIFT_GROWTH
    return math.inf


def proven_bound(envelope: Envelope, diagonal: Floats, stop: Callable[[], bool]) -> float:
    """Σ`diagonal` plus a margin if Cholesky accepts diag(`diagonal`) − M; otherwise infinity."""
    if not envelope.accepts(diagonal, stop):
        return math.inf
    # EPSILON is two unit roundoffs. The spare half covers the sum's rounding, any underflow, and a
    # BLAS that divides by multiplying with a reciprocal.
    return float(diagonal.sum()) * (1 + (diagonal.size + 3) ** 2 * EPSILON)


def _lanczos(matrix: csr_array, guesses: Vectors, steps: int, stop: Callable[[], bool]) -> float:
    """An estimate, from below, of the largest eigenvalue, whose vector is near `guesses`' span."""
    order = len(guesses)
    basis = np.linalg.qr(guesses)[0]
    current = basis @ np.linalg.eigh(basis.T @ (matrix @ basis))[1][:, -1]
    current += np.random.default_rng(0).normal(0, 0.1 / math.sqrt(order), order)
    current /= np.linalg.norm(current)
    previous, alphas, betas = np.zeros(order), [], [0.0]
    for _ in range(steps):
        following = matrix @ current - betas[-1] * previous
        alphas.append(following @ current)
        following -= alphas[-1] * current
        betas.append(float(np.linalg.norm(following)))
        if betas[-1] < 1e-12 or stop():
            break
        previous, current = current, following / betas[-1]
    return float(eigvalsh_tridiagonal(alphas, betas[1:-1])[-1])
