"""Each row's influence on the canonical correlations.

Let u be a row's variates in the narrower block, v its whitened cells in the other, and e = u − ρv.
Without the row, μ = ρ² makes diag(ρ²) − μI − (1 − μ) b uuᵀ + c eeᵀ singular, with
c = b/(1 − b|v|²). That is diagonal plus rank two, so each μ solves a secular equation. A few
steps settle most rows, and a dense solver takes the rest.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from casewise.protocol import Array, Block, ClosedForm
from casewise_multivariate._cca import CCAFit, regression
from casewise_multivariate._structure import in_parts, leaving, squares, undefined

_STEPS = 8
_SETTLED = 1e-10


def correlation_eif(fit: CCAFit, block: Block) -> Array:
    """uv − ρ(u² + v²)/2 (Romanazzi, 1992)."""
    own, _, other = block.shared(regression, fit)
    u, v = own[: fit.components], other[: fit.components]
    rates = u * v - fit.correlations[:, None] / 2 * (u * u + v * v)
    return (rates * fit._mass(block)).T * undefined(fit._ties, fit.components)


def correlation_sif(fit: CCAFit, block: Block) -> Array:
    """(n − 1)(ρ − ρ without the row)."""
    own, residuals, other = block.shared(regression, fit)
    share = block.shared(leaving, fit)[0]
    u, e = own * np.sqrt(share), residuals * np.sqrt(share / (1 - share * squares(other)))
    products = np.empty((3, *u.shape))
    for product, pair in zip(products, ((u, u), (u, e), (e, e)), strict=True):
        np.multiply(*pair, out=product)
    change, hard = np.empty((fit.components, len(block))), np.zeros(len(block), bool)
    with np.errstate(all="ignore"):
        for j, rho in enumerate(fit.correlations):
            squared = _iterated(fit._values**2, j, products, share)
            change[j] = squared / (rho + np.sqrt(rho**2 + squared))
            hard |= np.isnan(change[j])
    for part in in_parts(np.flatnonzero(hard), len(other)):
        scale = np.sqrt(share[part])
        change[:, part] = _dense(fit, (own[:, part] * scale).T, (other[:, part] * scale).T)
    return (1 - fit._rows) * change.T


def _iterated(poles: Array, j: int, products: Array, share: Array) -> Array:
    """μ_j − ρ_j², or NaN where it does not settle."""
    gaps = poles - poles[j]
    gaps[j] = np.inf
    room, tolerance = np.abs(gaps).min(), _SETTLED * np.sqrt(poles[j]) * (1 - poles[j]) * share
    change = _secular((1 / gaps) @ products, products[:, j], 1 - poles[j])[0]
    found, at, last = np.full(len(share), np.nan), np.arange(len(share)), np.abs(change)
    for _ in range(_STEPS):
        sums = np.einsum("in,kin->kn", 1 / (gaps[:, None] - change), products)
        wanted, in_place = _secular(sums, products[:, j], 1 - poles[j] - change)
        step = np.abs(wanted - change)
        # The steps shrink geometrically, so the next would be about step²/last.
        going = in_place & (np.abs(wanted) < room) & (2 * step <= last)
        settled = going & (step * step <= tolerance * last)
        found[at] = np.where(settled, wanted, np.nan)
        rest = np.flatnonzero(going & ~settled)
        if len(rest) == 0:
            break
        state = (at, products, tolerance, wanted, step)
        at, products, tolerance, change, last = (part.take(rest, axis=-1) for part in state)
    return found


def _secular(sums: Array, own: Array, unexplained: Any) -> tuple[Array, Array]:
    """The change that the equation asks for, and whether no other root has crossed this one.

    The latter is Sylvester's law of inertia, for the system of order two that is solved here.
    """
    uu, ue, ee = sums[0] - 1 / unexplained, sums[1], sums[2] + 1
    determinant = uu * ee - ue * ue
    return (ee * own[0] - 2 * ue * own[1] + uu * own[2]) / determinant, determinant < 0


def _dense(fit: CCAFit, u: Array, v: Array) -> Array:
    cross = np.eye(u.shape[1], v.shape[1]) * fit._values[:, None] - u[:, :, None] * v[:, None]
    values = np.linalg.svd(_whitener(u) @ cross @ _whitener(v), compute_uv=False)
    return (values[:, : fit.components] - fit.correlations).T


def _whitener(rows: Array) -> Array:
    """(I − xxᵀ)^(−1/2) for each row x."""
    root = np.sqrt(1 - squares(rows.T))[:, None, None]
    return np.eye(rows.shape[1]) + rows[:, :, None] * rows[:, None] / (root * (1 + root))


FORMS = [
    ClosedForm("cca", "deletion", "correlation", correlation_sif, weighted=True),
    ClosedForm("cca", "contamination", "correlation", correlation_eif, weighted=True),
]
