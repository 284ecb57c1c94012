"""Contamination and exact deletion: what one row does to the separations, and so to the rest."""

from __future__ import annotations

import functools
import logging
import time
import weakref
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array, Block, Data
from casewise_lda import LDAFit
from casewise_misclassification._derivatives import Derivatives
from casewise_misclassification._lattice import wall_count
from casewise_misclassification._measures import probabilities
from casewise_misclassification._probabilities import SAME, is_sampled, missed, separations
from casewise_misclassification._weights import pair_signs

# A row takes the series of second order if it moves no separation by more than a limit, on the
# scale of `_is_slight`. The relative error in its SIF is then about the square of the limit. So
# that the other rows take bounded time, the limit grows with the cost of integrating anew.
_SLIGHT_PER_WALL, _SLIGHT_AT_MOST, _SLIGHT_IF_SAMPLED = 2e-6, 5e-3, 0.1
# A pair this much further apart than its groups' nearest, in Δ², has no weight of its own.
_REMOTE = 160
# With fewer walls a row takes milliseconds. Work of more seconds than this is announced.
_COSTLY_WALLS, _LONG = 10_000, 15
_announced: weakref.WeakSet[LDAFit] = weakref.WeakSet()


def _pairs(fit: LDAFit, block: Block) -> tuple[Array, Array]:
    """ψ and I_i − I_j, as (rows, pairs)."""
    signs, s = pair_signs(len(fit.counts)), fit.centroids.shape[1]
    return fit.whitened(block)[:, :s] @ (signs @ fit.centroids).T, signs.T[block.y]


def separation_eif(fit: LDAFit, block: Block) -> Array:
    """Δ² + ψ (2n(I_i − I_j)/n_k − ψ), which is n/n_k times equation 3.15."""
    psi, signs = block.shared(_pairs, fit)
    return separations(fit.centroids) + psi * (
        signs * (2 * fit.n / fit.counts[block.y, None]) - psi
    )


def first_order(kind: type[Derivatives], fit: LDAFit, data: Data) -> tuple[LDAFit, Array]:
    """The state of `probability_eif`."""
    return fit, kind(fit).gradient


def probability_eif(state: tuple[LDAFit, Array], block: Block) -> Array:
    """The chain rule, as in equation 3.16 but with the correlations moving too."""
    fit, gradient = state
    return block.shared(separation_eif, fit) @ gradient.T


def _change(fit: LDAFit, block: Block) -> Array:
    """(rows, pairs): Δ² without the row, less Δ², by the Sherman–Morrison formula."""
    psi, signs = block.shared(_pairs, fit)
    without = fit.downdate(block)
    step = signs * without.receding[:, None]
    overlap = psi - step * without.length_sq[:, None]
    growth = overlap**2 * without.gain[:, None] - step * (psi + overlap)
    return ((fit.n - 1) * growth - separations(fit.centroids)) / fit.n


def separation_sif(fit: LDAFit, block: Block) -> Array:
    """(n − 1)(Δ² − Δ² without the row)."""
    return (1 - fit.n) * block.shared(_change, fit)


def _deleted_means(fit: LDAFit, block: Block, rows: Array) -> Array:
    """(groups, dims, rows): the means without each row, whitened anew.

    They lie in the span of the discriminants and of the rest of the row's own offset.
    """
    whitened, s = fit.whitened(block)[rows], fit.centroids.shape[1]
    without = fit.downdate(block)
    length_sq, receding = without.length_sq[rows], without.receding[rows]
    shrinking = without.shrinking[rows]
    rest = [np.linalg.norm(whitened[:, s:], axis=1)] * (whitened.shape[1] > s)
    offset = np.vstack([whitened[:, :s].T, *rest])
    means = np.zeros((len(fit.counts), *offset.shape))
    means[:, :s] = fit.centroids[..., None]
    means[block.y[rows], :, np.arange(len(length_sq))] -= (offset * receding).T
    root = np.sqrt(1 - shrinking * length_sq)
    stretch = np.einsum("gdn,dn->gn", means, offset) * (shrinking / (root * (1 + root)))
    return (means + stretch[:, None] * offset) * np.sqrt(1 - 1 / fit.n)


def _uses_series(fit: LDAFit) -> bool:
    """Up to three groups the exact values are as cheap, and identical means have no series."""
    return len(fit.counts) > 3 and bool((separations(fit.centroids) > SAME).all())


def _is_slight(fit: LDAFit, block: Block) -> Array:
    """Which rows barely move the probabilities, which vary with Δ and as exp(−Δ²/8)."""
    if not _uses_series(fit):
        return np.zeros(len(block), dtype=bool)
    sizes, members = separations(fit.centroids), pair_signs(len(fit.counts)) != 0
    nearest = np.where(members, sizes[:, None], np.inf).min(axis=0)
    matters = sizes < (members * nearest).max(axis=1) + _REMOTE
    moves = (np.abs(block.shared(_change, fit)) * (1 / sizes + matters / 8)).max(axis=1)
    if is_sampled(*fit.centroids.shape):
        return moves <= _SLIGHT_IF_SAMPLED
    return moves <= min(_SLIGHT_PER_WALL * wall_count(*fit.centroids.shape), _SLIGHT_AT_MOST)


def _exact_change(fit: LDAFit, block: Block) -> Array:
    """(rows, groups): the change in MP_i, for the rows that are not slight."""
    means = _deleted_means(fit, block, ~block.shared(_is_slight, fit))
    return missed(means, is_sampled(*fit.centroids.shape)).T - probabilities(fit)


def _count_exact(fit: LDAFit, block: Block) -> int:
    return int(np.count_nonzero(~_is_slight(fit, block)))


def _announce_if_slow(fit: LDAFit, data: Data) -> None:
    """At once, and not as a warning: those come at the end, and this depends on the machine."""
    if wall_count(*fit.centroids.shape) < _COSTLY_WALLS or fit in _announced:
        return
    _announced.add(fit)
    rows = data.reduce(functools.partial(_count_exact, fit))
    start = time.perf_counter()
    missed(fit.centroids[..., None], is_sampled(*fit.centroids.shape))
    if (seconds := rows * (time.perf_counter() - start)) > _LONG:
        logging.getLogger("casewise").warning(
            f"casewise: With {len(fit.counts)} groups, the exact effect of each deletion on the "
            f"misclassification probabilities will take about {round(seconds, -1):,.0f} seconds. "
            "For its first-order estimate, ask for perturbations=['contamination']."
        )


@dataclass(frozen=True, eq=False)
class Series:
    """A probability's first two derivatives in the separations, each with its entries first."""

    fit: LDAFit
    per_group: bool
    gradients: Array | None
    hessians: list[Array]


def second_order(kind: type[Derivatives], per_group: bool, fit: LDAFit, data: Data) -> Series:
    """The state of `probability_sif`."""
    if not _uses_series(fit):
        return Series(fit, per_group, None, [])
    _announce_if_slow(fit, data)
    found = kind(fit)
    hessians = [found.hessian(index) for index in np.ndindex(found.gradient.shape[:-1])]
    return Series(fit, per_group, np.atleast_2d(found.gradient), hessians)


def probability_sif(series: Series, block: Block) -> Array:
    """(n − 1)(MP − MP without the row), for each group or for their mean."""
    fit = series.fit
    slight, exact = block.shared(_is_slight, fit), block.shared(_exact_change, fit)
    change = np.empty((len(block), len(fit.counts) if series.per_group else 1))
    change[~slight] = exact if series.per_group else exact.mean(axis=1, keepdims=True)
    if series.gradients is not None:
        moves = block.shared(_change, fit)[slight]
        bends = [np.einsum("na,na->n", moves @ hessian, moves) for hessian in series.hessians]
        change[slight] = moves @ series.gradients.T + np.transpose(bends) / 2
    return (1 - fit.n) * (change if series.per_group else change[:, 0])
