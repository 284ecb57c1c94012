"""The features that weigh most in the discriminant function, kept for the scatter matrix."""

from __future__ import annotations

import json

import numpy as np

from casewise.protocol import Array, Block
from casewise_lda import LDAFit
from casewise_two_group._function import coefficient
from casewise_two_group._plane import pooling

_MOST = 4


def _chosen(fit: LDAFit) -> tuple[Array, Array]:
    """The columns with the largest |β_j| × SD_j, in the table's order, and their part of S."""
    scale = np.abs(fit.whitener).max(axis=1)
    used = np.flatnonzero(scale > 0)
    root = np.linalg.inv(fit.whitener[used] / scale[used, None]) / scale[used]
    sizes = np.abs(coefficient(fit)[used]) * np.linalg.norm(root, axis=0)
    leading = np.sort(np.argsort(-sizes, kind="stable")[:_MOST])
    return used[leading], root[:, leading].T @ root[:, leading] / pooling(fit)


def values(fit: LDAFit, block: Block) -> Array:
    """The rows' own values of those features."""
    return block.X[:, _chosen(fit)[0]]


def names(fit: LDAFit) -> dict[str, Array]:
    """Their labels."""
    return {"leading": fit.layout.features[_chosen(fit)[0]]}


def moments(fit: LDAFit) -> dict[str, str]:
    """Their group means and pooled covariance, as JSON."""
    columns, covariance = _chosen(fit)
    return {
        "means": json.dumps(fit.means[:, columns].tolist()),
        "covariance": json.dumps(covariance.tolist()),
    }
