"""What a move of the prototypes costs, summed over the rows once."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data
from casewise_fcm._fit import FCMFit
from casewise_fcm._prototypes import Prototypes, Rows
from casewise_fcm._solve import pieces


@dataclass(frozen=True, eq=False)
class Metric:
    """The squared change in memberships and prototypes that a pull on the prototypes makes.

    A pull p moves them by dv = H⁻¹p. If no row moves, the weighted squared change in all
    memberships and prototypes is then pᵀΩp.

    Attributes
    ----------
    matrix
        Ω, of order clusters × features.
    memberships
        The user's weight on the memberships.
    """

    fit: FCMFit
    matrix: Array
    memberships: float


def of_prototypes(fit: FCMFit, data: Data) -> Metric:
    """The metric of the prototypes alone, which needs no pass."""
    return Metric(fit, fit._inverse_hessian @ fit._inverse_hessian, 0.0)


def of_partition(fit: FCMFit, data: Data, *, memberships: float, prototypes: float) -> Metric:
    """The metric with the user's weights."""
    inverse = fit._inverse_hessian
    form = prototypes * np.eye(len(inverse))
    if memberships:
        total, on_prototype = data.reduce(functools.partial(_regrouping, fit._prototypes))
        if on_prototype and fit.m >= 3:
            raise CasewiseError(
                f"A prototype lies on row {data.name(np.array(on_prototype))}, and memberships "
                "have no derivative there if m is 3 or more. Use a smaller m, deletion, or "
                "casewise.measure('partition', memberships=0)."
            )
        form += memberships * total
    return Metric(fit, inverse @ form @ inverse, float(memberships))


def _regrouping(prototypes: Prototypes, block: Block) -> tuple[Array, list[int]]:
    """The form in dv that gives Σ|du|², with blocks Σ (K²)_ab s_a s_bᵀ; and rows on a prototype."""
    total = np.zeros((prototypes.centers.size,) * 2)
    on_prototype: list[int] = []
    for part in pieces(prototypes, block):
        rows = Rows(prototypes, block.X[part])
        u, inverse = rows.memberships, rows.inverse_squares
        # Off the diagonal, (K²)_ab = (2/(m − 1))² u_a u_b (|u|² − u_a − u_b).
        left = 2 / (prototypes.m - 1) * u * inverse
        right = left * ((u * u).sum(axis=0) - 2 * u)
        total += rows.summed(left, right, (rows.coupling**2).sum(axis=1) * inverse**2)
        on_prototype += block.rows[part][rows.on_prototype].tolist() * (prototypes.m >= 3)
    return total, on_prototype
