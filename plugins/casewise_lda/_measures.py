"""What is read off an LDA or SIR fit."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block, Data, Distance, PerRow, Statistic
from casewise_lda._fit import Discriminants
from casewise_lda._rows import geometry

BOTH = ("lda", "sir")


def eigenvalue(fit: Discriminants, data: Data) -> Array:
    """λ for LDA, and α for SIR."""
    return fit.eigenvalues


def direction(fit: Discriminants, data: Data) -> Array:
    """e for LDA, and v for SIR."""
    return fit.directions


def span(fit: Discriminants, refit: Discriminants, data: Data) -> float:
    """1 − r̄² (equation 12), as a mean squared sine, which keeps its digits when it is small."""
    q = fit.components
    if fit._ties[q - 1]:
        return np.nan
    scores = fit._unwhitener @ refit.whitener[fit._columns, :q]
    scores[: len(fit._ratios)] *= np.sqrt(1 + fit._ratios)[:, None]
    return float((np.linalg.qr(scores)[0][q:] ** 2).sum() / q)


def scores(fit: Discriminants, block: Block) -> Array:
    """Each row's position along the directions, about the grand mean."""
    return block.shared(geometry, fit).total[: fit.components].T * fit._scales()


def mahalanobis_sq(fit: Discriminants, block: Block) -> Array:
    """MD², from the grand mean and under the total covariance."""
    rows = block.shared(geometry, fit)
    return rows.remainder_sq + (1 / (1 + fit._ratios)) @ rows.total**2


def loo_posterior(fit: Discriminants, block: Block) -> Array:
    """The posterior from the fit without the row, by the Sherman–Morrison formula."""
    rows = block.shared(geometry, fit)
    own = (rows.group, np.arange(len(block)))
    along = fit.centroids @ rows.within
    along = along[own] - along
    gaps = ((fit.centroids[:, None] - fit.centroids) ** 2).sum(axis=-1).take(rows.group, axis=1)
    distance, overlap = rows.length_sq + 2 * along + gaps, rows.length_sq + along
    receding = rows.count / (rows.count - 1)
    distance[own] *= receding**2
    overlap[own] *= receding
    distance += overlap**2 * (rows.downdate / (1 - rows.downdate * rows.length_sq))
    return _posterior(fit, distance / fit.n)


def loo_posterior_by_refit(fit: Discriminants, refit: Discriminants, block: Block) -> Array:
    """The same, straight from its definition."""
    offsets = (block.X - refit._origin - refit._centers[:, None]) @ refit.whitener
    return _posterior(fit, (offsets**2).sum(axis=-1) / refit.n)


def _posterior(fit: Discriminants, distance: Array) -> Array:
    """From (groups, rows) of squared distances under the scatter, as in R's MASS::lda."""
    log = np.log(fit.counts)[:, None] - distance * ((fit.n - 1 - len(fit.counts)) / 2)
    odds = np.exp(log - log.max(axis=0))
    return (odds / odds.sum(axis=0)).T


MEASURES = [
    Statistic("eigenvalue", eigenvalue, dims=("component",), models=BOTH),
    Statistic("direction", direction, dims=("feature", "component"), models=BOTH),
    Distance("span", span, long_name="span of the discriminants", models=BOTH),
    PerRow("scores", scores, long_name="discriminant score", dims=("component",), models=BOTH),
    PerRow("mahalanobis_sq", mahalanobis_sq, long_name="squared Mahalanobis distance", models=BOTH),
    PerRow(
        "loo_posterior",
        loo_posterior,
        without=loo_posterior_by_refit,
        long_name="leave-one-out posterior probability",
        dims=("group",),
        models=("lda",),
    ),
]
