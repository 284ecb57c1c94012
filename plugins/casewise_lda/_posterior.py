"""Each row's posterior probabilities under the fit without it, as in R's MASS::lda."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block
from casewise_lda._fit import Discriminants, LDAFit
from casewise_lda._rows import geometry


def loo_log_likelihood(fit: Discriminants, block: Block) -> Array:
    """(groups, rows), up to a constant for each row. Use it through ``block.shared``."""
    rows, without = block.shared(geometry, fit), fit.downdate(block)
    own = (rows.group, np.arange(len(block)))
    along = fit.centroids @ rows.within
    along = along[own] - along
    gaps = ((fit.centroids[:, None] - fit.centroids) ** 2).sum(axis=-1).take(rows.group, axis=1)
    distance, overlap = without.length_sq + 2 * along + gaps, without.length_sq + along
    distance[own] *= (1 + without.receding) ** 2
    overlap[own] *= 1 + without.receding
    distance += overlap**2 * without.gain
    return distance * (fit._freedom(without.remaining) / (-2 * fit.n))


def loo_posterior(fit: LDAFit, block: Block) -> Array:
    """By the Sherman–Morrison formula. The priors stay those of the full sample."""
    return posterior(block.shared(loo_log_likelihood, fit), fit.priors)


def loo_posterior_by_refit(fit: LDAFit, refit: LDAFit, block: Block) -> Array:
    """The same, straight from its definition."""
    offsets = (block.X - refit._origin - refit._centers[:, None]) @ refit.whitener
    log = (offsets**2).sum(axis=-1) * (refit._freedom(refit.n) / (-2 * refit.n))
    return posterior(log, fit.priors)


def posterior(log_likelihood: Array, priors: Array) -> Array:
    """(rows, groups), from (groups, rows)."""
    log = log_likelihood + np.log(priors)[:, None]
    odds = np.exp(log - log.max(axis=0))
    return (odds / odds.sum(axis=0)).T
