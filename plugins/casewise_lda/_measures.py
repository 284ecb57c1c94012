"""What is read off an LDA or SIR fit."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block, Data, Distance, PerRow, Statistic
from casewise_lda._fit import Discriminants
from casewise_lda._posterior import loo_posterior, loo_posterior_by_refit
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
    if fit._ties[q - 1] or np.isnan(refit._ratios[q - 1]):
        return np.nan
    scores = fit._unwhitener @ refit.whitener[:, :q]
    scores[: len(fit._ratios)] *= np.sqrt(1 + fit._ratios)[:, None]
    return float((np.linalg.qr(scores)[0][q:] ** 2).sum() / q)


def scores(fit: Discriminants, block: Block) -> Array:
    """Each row's position along the directions, about the grand mean."""
    return block.shared(geometry, fit).total[: fit.components].T * fit._scales()


def mahalanobis_sq(fit: Discriminants, block: Block) -> Array:
    """MD², from the grand mean and under the total covariance."""
    rows = block.shared(geometry, fit)
    return rows.remainder_sq + (1 / (1 + fit._ratios)) @ rows.total**2


MEASURES = [
    Statistic("eigenvalue", eigenvalue, dims=("component",), models=BOTH),
    Statistic(
        "direction",
        direction,
        dims=("feature", "component"),
        models=BOTH,
        attrs=lambda fit: {"form": "silent"},
    ),
    Distance(
        "span",
        span,
        long_name="span of the discriminants",
        models=BOTH,
        attrs=lambda fit: {"form": "angle"},
    ),
    PerRow("scores", scores, long_name="discriminant score", dims=("component",), models=BOTH),
    PerRow("mahalanobis_sq", mahalanobis_sq, long_name="squared Mahalanobis distance", models=BOTH),
    PerRow(
        "loo_posterior",
        loo_posterior,
        without=loo_posterior_by_refit,
        weighted=True,
        attrs=lambda fit: {"assigns": "class"},
        long_name="leave-one-out posterior probability",
        dims=("group",),
        models=("lda",),
    ),
]
