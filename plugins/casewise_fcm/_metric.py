"""What a move of the prototypes costs, summed over the rows once."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data
from casewise_fcm._fit import FCMFit
from casewise_fcm._prototypes import Prototypes, Rows
from casewise_fcm._solve import pieces
from casewise_fcm._weights import Weights, read


@dataclass(frozen=True, eq=False)
class Metric:
    """The squared change in memberships and prototypes that a pull on the prototypes makes.

    A pull p moves them by dv = H⁻¹p. If no row moves, the weighted squared change in all
    memberships and prototypes is then pᵀΩp.

    Attributes
    ----------
    matrix
        Ω, of order clusters × features.
    weights
        The user's W, if it counts any membership.
    """

    fit: FCMFit
    matrix: Array
    weights: Weights | None


def of_prototypes(fit: FCMFit, data: Data) -> Metric:
    """The metric of the prototypes alone, which needs no pass."""
    return Metric(fit, fit._inverse_hessian @ fit._inverse_hessian, None)


def of_partition(fit: FCMFit, data: Data, **options: Any) -> Metric:
    """The metric with the user's weights."""
    inverse, weights = fit._inverse_hessian, read(fit, data, **options)
    form = np.diag(weights.prototypes.ravel())
    if weights.regroups:
        total, on_prototype = data.reduce(functools.partial(_regrouping, fit._prototypes, weights))
        if on_prototype and fit.m >= 3:
            raise CasewiseError(
                f"A prototype lies on row {data.name(np.array(on_prototype))}, and memberships "
                "have no derivative there if m is 3 or more. Use a smaller m, deletion, or "
                "casewise.measure('partition', memberships=0)."
            )
        form += total
    return Metric(fit, inverse @ form @ inverse, weights if weights.regroups else None)


def _regrouping(prototypes: Prototypes, weights: Weights, block: Block) -> tuple[Array, list[int]]:
    """The form in dv that gives Σ ω du², in blocks Σ (KωK)_ab s_a s_bᵀ; and rows on a prototype."""
    total = np.zeros((prototypes.centers.size,) * 2)
    on_prototype: list[int] = []
    omega = weights.of(block).T
    for part in pieces(prototypes, block):
        rows = Rows(prototypes, block.X[part])
        u, inverse = rows.memberships, rows.inverse_squares
        # Off the diagonal, (KωK)_ab = (2/(m − 1))² u_a u_b (Σ ω u² − ω_a u_a − ω_b u_b).
        left = 2 / (prototypes.m - 1) * u * inverse
        counted = omega[:, part] * u
        right = left * ((counted * u).sum(axis=0) - 2 * counted)
        own = (rows.coupling**2 * omega[:, part]).sum(axis=1)
        total += rows.summed(left, right, own * inverse**2)
        on_prototype += block.rows[part][rows.on_prototype].tolist() * (prototypes.m >= 3)
    return total, on_prototype
