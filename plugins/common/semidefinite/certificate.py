"""Proves a bound on s'Ms over spins, for a symmetric matrix M.

Since sᵢ² = 1, s'Ms = Σy − s'Ss with S = diag(y) − M, for any y. Approximate solutions V of the
relaxation suggest yᵢ = vᵢ·(MV)ᵢ, and an estimate of an eigenvalue says how far to raise y to make S
positive definite. Neither is trusted: the proof is that Cholesky's factorisation of S completes.

The computed factor then has R'R = S + E with |Eᵢⱼ| ≤ γ/(1 − γ)·√(Sᵢᵢ·Sⱼⱼ), where γ is about N + 1
unit roundoffs for order N, in whatever order the sums were taken. So s'Ss ≥ −γ/(1 − γ)·N·trace(S).
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh, eigvalsh_tridiagonal, lapack
from scipy.sparse import csr_array, diags_array

from ..types import Floats
from .spins import EPSILON, row_scales

#: Up to this order a dense eigenvalue routine is cheap; beyond it, Lanczos estimates.
DENSE_ORDER = 1000
#: Lanczos takes as many steps as cost about one factorisation, within this range.
LANCZOS_STEPS = 30, 1500
#: A shift that proves too small grows by this factor.
SHIFT_GROWTH = 4.0


def attempts(matrix: csr_array, vectors: Floats) -> Iterator[float]:
    """Infinity for each factorisation that fails, and then a proven bound on s'Ms."""
    order, scales = len(vectors), row_scales(matrix)
    diagonal = np.einsum("ij,ij->i", vectors, matrix @ vectors)
    weighting = diags_array(scales**-0.5)
    excess = weighting @ (matrix - diags_array(diagonal)) @ weighting
    if order <= DENSE_ORDER:
        shift = eigh(excess.toarray(), eigvals_only=True, subset_by_index=[order - 1] * 2)[0]
    else:
        shift = 1.2 * _lanczos(excess, vectors * np.sqrt(scales)[:, None]) + 1e-7
    shift = max(shift, 0.0) + 16 * order * EPSILON
    del excess
    while math.isinf(bound := proven_bound(matrix, diagonal + shift * scales)):
        yield bound
        shift *= SHIFT_GROWTH
    yield bound


def proven_bound(matrix: csr_array, diagonal: Floats) -> float:
    """Σ`diagonal` plus a margin if Cholesky accepts diag(`diagonal`) − M; otherwise infinity."""
    order, slack = diagonal.size, (-matrix).toarray()
    pivots = diagonal + slack.diagonal()
    np.fill_diagonal(slack, pivots)
    factor, failed_at = lapack.dpotrf(slack.T, overwrite_a=True, clean=False)
    if failed_at or not np.isfinite(factor.diagonal()).all():
        return math.inf
    # EPSILON is two unit roundoffs; the spare half covers the pivots' rounding and any underflow.
    margin = (order + 2) * EPSILON * (order * pivots.sum() + np.abs(diagonal).sum())
    return float(diagonal.sum() + margin)


def _lanczos(matrix: csr_array, guesses: Floats) -> float:
    """An estimate, from below, of the largest eigenvalue, whose vector is near `guesses`' span."""
    order = len(guesses)
    basis = np.linalg.qr(guesses)[0]
    current = basis @ np.linalg.eigh(basis.T @ (matrix @ basis))[1][:, -1]
    current += np.random.default_rng(0).normal(0, 0.1 / math.sqrt(order), order)
    current /= np.linalg.norm(current)
    previous, alphas, betas = np.zeros(order), [], [0.0]
    for _ in range(int(np.clip(order**3 / (100 * (matrix.nnz + order)), *LANCZOS_STEPS))):
        following = matrix @ current - betas[-1] * previous
        alphas.append(following @ current)
        following -= alphas[-1] * current
        betas.append(float(np.linalg.norm(following)))
        if betas[-1] < 1e-12:
            break
        previous, current = current, following / betas[-1]
    return float(eigvalsh_tridiagonal(alphas, betas[1:-1])[-1])
