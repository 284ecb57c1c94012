"""The leading eigenpair of each of many small positive semidefinite matrices."""

from __future__ import annotations

import numpy as np

from casewise._contract.data import Array
from casewise.numerics import signs

# Each round raises the matrices to the eighth power.
_ROUNDS = 6
_PURE = 1 - 1e-7


def leading(matrices: Array) -> tuple[Array, Array]:
    """For (n, p, p) matrices, the largest eigenvalues and their unit eigenvectors.

    A product of two small matrices costs a fortieth of a call to LAPACK's eigensolver, so the
    matrices are squared until one eigenvector is left. LAPACK takes the ties. A matrix that is
    not finite gives NaN.
    """
    finite = np.isfinite(matrices).all(axis=(1, 2))
    vectors = np.full(matrices.shape[:2], np.nan)
    vectors[finite] = np.eye(1, matrices.shape[1])
    rows = np.flatnonzero(finite & (_trace(matrices) > np.finfo(float).tiny))
    power = matrices[rows]
    for _ in range(_ROUNDS):
        power /= _trace(power)[:, None, None]
        for _ in range(2):
            power = power @ power
        before, power = _trace(power), power @ power
        # The other eigenvalues' share was below 1e-7 before the last squaring.
        pure = _trace(power) > _PURE * before**2
        vectors[rows[pure]] = _longest_row(power[pure])
        rows, power = rows[~pure], power[~pure]
        if rows.size == 0:
            break
    vectors[rows] = np.linalg.eigh(matrices[rows])[1][:, :, -1]
    return _along(matrices, vectors), oriented(vectors)


def _along(matrices: Array, vectors: Array) -> Array:
    """dᵀG d for each matrix and its vector. Rounding cannot make it negative."""
    return np.maximum(np.einsum("ni,ni->n", (matrices @ vectors[..., None])[..., 0], vectors), 0)


def oriented(vectors: Array) -> Array:
    """Each row with its largest entry positive; of equal ones, the first."""
    return vectors * signs(vectors.T)[:, None] + 0.0


def _trace(matrices: Array) -> Array:
    return np.einsum("nii->n", matrices)


def _longest_row(matrices: Array) -> Array:
    """Of matrices of rank one, as a unit vector."""
    longest = np.einsum("nii->ni", matrices).argmax(axis=1)
    rows = matrices[np.arange(len(matrices)), longest]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
