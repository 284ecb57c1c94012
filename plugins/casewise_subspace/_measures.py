"""What is read off a subspace classifier."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block, Data, PerRow, Statistic, require_memory
from casewise_subspace._fit import SubspaceFit, scaled_rows

BOTH = ("msm", "clafic")


def _margin(own: Array, mean: Array, groups: int) -> Array:
    """Equation 3: a group's own similarity less the mean of the other groups'."""
    return groups / (groups - 1) * (own - mean)


def score(fit: SubspaceFit, block: Block) -> Array:
    """z = xᵀQ_k x, for the row's own group k (equation 2)."""
    similarity = fit._similarity(block.shared(scaled_rows, fit))
    own = similarity[np.arange(len(block)), block.y]
    return _margin(own, similarity.mean(axis=1), len(fit.ranks))


def mean_score(fit: SubspaceFit, data: Data) -> Array:
    """Z_k = tr(Q_k G_k) (equation 4), with the unperturbed G_k: no pass over the rows."""
    table = np.stack([fit._similarity(group.root().T).sum(axis=0) for group in fit._unperturbed])
    return _margin(table.diagonal(), table.mean(axis=1), len(table))


def score_matrix(fit: SubspaceFit, data: Data) -> Array:
    """Q_k (equation 3), built from A_k = M_k²."""
    groups, features = len(fit.ranks), len(fit.layout.features)
    require_memory(3 * groups * features**2, "'score_matrix'", "Ask for 'mean_score' instead.")
    roots = np.split(fit._loadings, fit.ranks.cumsum()[:-1], axis=1)
    matrices = np.stack([root @ root.T for root in roots])
    return _margin(matrices, matrices.mean(axis=0), groups)


MEASURES = [
    PerRow("score", score, long_name="discriminant score in the row's own group", models=BOTH),
    Statistic("mean_score", mean_score, long_name="mean score", dims=("group",), models=BOTH),
    Statistic(
        "score_matrix",
        score_matrix,
        long_name="matrix of the score",
        dims=("group", "feature", "feature_2"),
        models=BOTH,
    ),
]
