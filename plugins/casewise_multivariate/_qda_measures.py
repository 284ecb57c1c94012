"""What is read off a QDA fit, and each row's influence on it.

Deleting a row at squared Mahalanobis distance d changes its own class alone: the covariance is
scaled by (1 + b)(1 − bd) along the row, and by 1 + b across it.
"""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block, ClosedForm, Data, Distance, PerRow, Statistic
from casewise_multivariate._qda import QDAFit, distances
from casewise_multivariate._structure import leaving


def mean(fit: QDAFit, data: Data) -> Array:
    """Each class's mean."""
    return fit.means


def divergence(fit: QDAFit, refit: QDAFit, data: Data) -> float:
    """The classes' Kullback–Leibler divergences from the refit's, averaged by their shares."""
    moves = (fit._origin - refit._origin) + (fit._centers - refit._centers)
    shifts = moves[:, None, fit._columns] @ refit._whiteners
    # The ratio of two triangular roots is triangular, which splits the sum into small terms.
    ratio = fit._roots @ refit._whiteners
    variances = np.einsum("kii->ki", ratio) ** 2
    terms = (np.triu(ratio, 1) ** 2).sum(axis=(1, 2)) + (shifts**2).sum(axis=(1, 2))
    terms += (variances - 1 - np.log(variances)).sum(axis=1)
    return float(terms @ fit.counts / (2 * fit.n))


def divergence_sif(fit: QDAFit, block: Block) -> Array:
    """(n − 1)² times the divergence."""
    b, d = block.shared(leaving, fit)[0], fit._leverage(block)
    along = b * (1 - d - b * d)
    twice = (len(fit._columns) - 1) * _stretched(b) + _stretched(along) + b * b * d / (1 + along)
    return twice * fit.counts[block.y] * ((fit._rows - 1.0) ** 2 / (2 * fit.n))


def _stretched(by: Array) -> Array:
    """Twice the divergence of a normal distribution from one with 1 + `by` times its variance."""
    return np.log1p(by) - by / (1 + by)


def divergence_eif(fit: QDAFit, block: Block) -> Array:
    """(p + d²)/4, over the class's share."""
    rate = (len(fit._columns) + fit._leverage(block) ** 2) / 4
    return rate * fit._mass(block) ** 2 * (fit.n / fit.counts[block.y])


def loo_posterior(fit: QDAFit, block: Block) -> Array:
    """As in R's MASS::qda(CV = TRUE). The priors stay those of the full sample."""
    b, d = block.shared(leaving, fit)[0], fit._leverage(block)
    factor = (1 + b) * fit._unbiasing(fit.counts[block.y] / (1 + b), block.y)
    volume = fit._log_volumes()[block.y] + len(fit._columns) * np.log(factor) + np.log1p(-b * d)
    log = fit._log_density(block.shared(distances, fit))
    log[block.y, np.arange(len(block))] = -((1 + b) ** 2 * d / (factor * (1 - b * d)) + volume) / 2
    return _posterior(log, fit.priors)


def loo_posterior_by_refit(fit: QDAFit, refit: QDAFit, block: Block) -> Array:
    """The same, straight from its definition."""
    return _posterior(refit._log_density(refit._distances(block.X)), fit.priors)


def _posterior(log_density: Array, priors: Array) -> Array:
    log = log_density + np.log(priors)[:, None]
    odds = np.exp(log - log.max(axis=0))
    return (odds / odds.sum(axis=0)).T


MEASURES = [
    Statistic("mean", mean, long_name="class mean", dims=("group", "feature"), models=("qda",)),
    Distance("divergence", divergence, long_name="fitted class distributions", models=("qda",)),
    PerRow(
        "loo_posterior",
        loo_posterior,
        without=loo_posterior_by_refit,
        weighted=True,
        attrs=lambda fit: {"assigns": "class"},
        long_name="leave-one-out posterior probability",
        dims=("group",),
        models=("qda",),
    ),
]
FORMS = [
    ClosedForm("qda", "deletion", "divergence", divergence_sif, weighted=True),
    ClosedForm("qda", "contamination", "divergence", divergence_eif, weighted=True),
]
