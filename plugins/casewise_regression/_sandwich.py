"""Standard errors that allow for unequal variances or for clusters, as R's sandwich has them."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data
from casewise_regression._fit import RegressionFit, Rows
from casewise_regression._likelihood import present

# The power of 1 − leverage that divides a squared residual.
POWERS = {"HC0": 0, "HC1": 0, "HC2": 1, "HC3": 2}
# A row this near a leverage of 1 has no residual to judge its own variance by.
_ALONE = 1e-10


def with_robust_errors(fit: RegressionFit, data: Data, weights: Array) -> RegressionFit:
    """The fit with the covariance that its `errors` ask for."""
    kind, clusters = fit._errors.kind, None
    if kind == "classical":
        return fit
    count = fit.df_residual + fit._axes.shape[1]
    if kind == "cluster":
        scores, sizes = data.reduce(functools.partial(cluster_scores, fit), weights)
        clusters = int(np.count_nonzero(sizes))
        if clusters < 2:
            raise CasewiseError("Cluster errors need two clusters or more. Use errors='HC3'.")
        meat, alone = scores @ scores.T, np.zeros(len(fit.terms))
        factor = clusters / (clusters - 1) * (count - 1) if fit._errors.corrected else None
    else:
        meat, alone = data.reduce(functools.partial(_meat, fit), weights)
        factor = count if kind == "HC1" else None
    if not fit.df_residual > 0:
        meat = meat * np.nan
    elif factor is not None:
        meat = meat * factor / fit.df_residual
    loadings = np.where((alone > _ALONE * fit._variances)[:, None], np.nan, fit._loadings)
    covariance = loadings @ (meat * (fit.dispersion != 0)) @ loadings.T
    # Rounding can take a variance of 0 below it.
    np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
    return dataclasses.replace(fit, _robust=covariance, _clusters=clusters)


def _meat(fit: RegressionFit, block: Block) -> tuple[Array, Array]:
    """The meat along the axes, and each term's variance from rows that have no residual."""
    block, power = present(block), POWERS[fit._errors.kind]
    with np.errstate(all="ignore"):
        rows = Rows(fit, block)
        squares, unknown = block.weights * rows.score**2, np.zeros(len(fit.terms))
        if power:
            alone = 1 - rows.leverage < _ALONE
            squares = np.where(alone, 0.0, squares / (1 - rows.leverage) ** power)
            unknown = (fit._loadings @ rows.whitened[:, alone]) ** 2 @ rows.weight[alone]
        return (rows.whitened * squares) @ rows.whitened.T, unknown


def cluster_scores(fit: RegressionFit, block: Block) -> tuple[Array, Array]:
    """(rank, clusters): each cluster's score along the axes. Also its number of rows."""
    block, count = present(block), len(fit._design.layout.roles["cluster"])
    with np.errstate(all="ignore"):
        rows, cluster = Rows(fit, block), block.roles["cluster"]
        scores = rows.whitened * (block.weights * rows.score)
    sums = np.array([np.bincount(cluster, line, count) for line in scores], dtype=float)
    return sums, np.bincount(cluster, minlength=count)
