"""Each row's influence on the eigenvalues and the span of the principal components.

On the fit's axes V, deleting a row with scores y leaves the problem (Λ − vvᵀ)u = μ(I − VᵀDV)u,
where v = √b y. D is zero, or for standardised cells z the diagonal matrix of bz². A few steps
from the unperturbed solution settle most rows, and a slower solver takes the rest.
"""

from __future__ import annotations

import numpy as np

from casewise.numerics import downdated_eigenvalues
from casewise.protocol import Array, Block, ClosedForm
from casewise_multivariate._pca import PCAFit, squared_cells
from casewise_multivariate._structure import coordinates, in_parts, leaving, squares, undefined

_STEPS = 12
_SETTLED = 1e-11


def eigenvalue_eif(fit: PCAFit, block: Block) -> Array:
    """y² − λ (Critchley, 1985). Standardising puts λ Σ v² z² in the place of λ."""
    q, level = fit.components, fit.eigenvalues[:, None]
    if fit.standardized:
        level = level * (fit._axes[:, :q].T ** 2 @ block.shared(squared_cells, fit))
    rates = (block.shared(coordinates, fit)[:q] ** 2 - level) * fit._mass(block)
    return rates.T * undefined(fit._ties, q)


def span_eif(fit: PCAFit, block: Block) -> Array:
    """Component j turns towards k at the rate y_j y_k/(λ_j − λ_k), less what rescaling undoes."""
    q, scores, total = fit.components, block.shared(coordinates, fit), np.zeros(len(block))
    if fit._ties[q - 1]:
        return total + np.nan
    for j, value in enumerate(fit.eigenvalues):
        coupling = scores[q:] * scores[j]
        if fit.standardized:
            overlap = fit._axes[:, q:] * fit._axes[:, j, None] * (value + fit._values[q:]) / 2
            coupling -= overlap.T @ block.shared(squared_cells, fit)
        coupling /= (value - fit._values[q:])[:, None]
        total += squares(coupling)
    return total * fit._mass(block) ** 2 / q


def eigenvalue_sif(fit: PCAFit, block: Block) -> Array:
    """(n − 1)(λ − λ without the row)."""
    change = block.shared(_deleted, fit)[0]
    if not fit.standardized:
        change = change + block.shared(leaving, fit)[0] * (fit.eigenvalues[:, None] + change)
    return (1 - fit._rows) * change.T


def span_sif(fit: PCAFit, block: Block) -> Array:
    """(n − 1)² times the mean squared sine."""
    if fit._ties[fit.components - 1]:
        return np.full(len(block), np.nan)
    return (fit._rows - 1.0) ** 2 * block.shared(_deleted, fit)[1].mean(axis=0)


def _deleted(fit: PCAFit, block: Block) -> tuple[Array, Array]:
    """Both (components, rows): μ − λ, and the squared sine of each new axis with the old span."""
    share = block.shared(leaving, fit)[0]
    v = block.shared(coordinates, fit) * np.sqrt(share)
    lost = block.shared(squared_cells, fit) * share if fit.standardized else None
    change, outside = np.empty((2, fit.components, len(block)))
    hard = np.zeros(len(block), bool)
    with np.errstate(all="ignore"):
        for j in range(fit.components):
            change[j], vectors, settled = _iterated(fit, j, v, lost)
            outside[j] = _outside(fit, vectors)
            if lost is None and not settled.all():
                roots = downdated_eigenvalues(fit._values, v[:, ~settled].T, j)
                change[j, ~settled] = roots.pole - fit._values[j] + roots.offset
                outside[j, ~settled] = _outside(fit, (roots.v / roots.below(fit._values)).T)
            hard |= ~settled
    if lost is not None:
        for part in in_parts(np.flatnonzero(hard), len(v)):
            change[:, part], outside[:, part] = _dense(fit, v[:, part], lost[:, part])
    return change, outside


def _outside(fit: PCAFit, vectors: Array) -> Array:
    off = squares(vectors[fit.components :])
    return off / (off + squares(vectors[: fit.components]))


def _iterated(fit: PCAFit, j: int, v: Array, lost: Array | None) -> tuple[Array, Array, Array]:
    """μ_j − λ_j, its eigenvector, and the rows for which both are settled and truly the j-th."""
    values, axes = fit._values, fit._axes
    gaps = (values - values[j])[:, None]
    room = np.abs(np.delete(gaps, j)).min(initial=values[j])
    # u has 1 on axis j. In that place the state holds μ − λ, on a scale like that of the rest.
    state, change, last = np.zeros_like(v), -(v[j] ** 2), np.zeros(v.shape[1])
    for _ in range(_STEPS):
        inverse = 1 / (gaps - change)
        inverse[j] = 0
        pull, push, along = v * inverse, None, v[j]
        if lost is not None:
            others = axes @ state - axes[:, j, None] * (state[j] - 1)
            push = axes.T @ (lost * others) * (values[j] + change)
            along = along - np.einsum("in,in->n", pull, push)
        along = along / (1 - np.einsum("in,in->n", pull, v))
        pull *= along
        change = -v[j] * along
        if push is not None:
            pull -= push * inverse
            change += push[j]
        pull[j] = change / room
        state -= pull
        step, state = squares(state), pull
        # The steps shrink geometrically, so the next would be about step²/last.
        settled = (4 * step <= last) & (step**2 <= _SETTLED**2 * last * squares(state))
        if (~settled).sum() <= len(step) // 500:
            break
        last = step
    state[j], below = 1, np.append(values, -np.inf)[j + 1]
    if lost is None:
        return change, state, settled & (change <= 0) & (values[j] + change > below)
    # Between the highest that the next eigenvalue can be, and the lowest that the one before can.
    settled &= values[j] + change > below / (1 - lost.max(axis=0))
    settled &= values[j] + change < np.append(np.inf, values)[j] - squares(v)
    return change, axes.T @ (np.sqrt(1 - lost) * (axes @ state)), settled


def _dense(fit: PCAFit, v: Array, lost: Array) -> tuple[Array, Array]:
    q, axes = fit.components, fit._axes
    cells, scales = (axes @ v).T, np.sqrt(1 - lost.T)
    covariances = (axes * fit._values) @ axes.T - cells[:, :, None] * cells[:, None]
    values, vectors = np.linalg.eigh(covariances / (scales[:, :, None] * scales[:, None]))
    outside = ((axes[:, q:].T @ vectors[..., : -q - 1 : -1]) ** 2).sum(axis=1)
    return (values[:, : -q - 1 : -1] - fit.eigenvalues).T, outside.T


FORMS = [
    ClosedForm("pca", "deletion", "eigenvalue", eigenvalue_sif, weighted=True),
    ClosedForm("pca", "deletion", "span", span_sif, weighted=True),
    ClosedForm("pca", "contamination", "eigenvalue", eigenvalue_eif, weighted=True),
    ClosedForm("pca", "contamination", "span", span_eif, weighted=True),
]
