"""Least squares without every set of a size, by plain batched algebra."""

import itertools

import numpy as np
from scipy import special


def without_each(X, y, size, weights=None, units=None):
    """The first slope and its p value without each set of rows or units. NaN if there is no fit."""
    design = np.c_[np.ones(len(y)), X, y]
    weights = np.ones(len(y)) if weights is None else weights
    units = np.arange(len(y)) if units is None else units
    member = np.eye(units.max() + 1)[units].T
    shares = member @ np.einsum("i,ij,ik->ijk", weights, design, design).reshape(len(y), -1)
    sets = np.array(list(itertools.combinations(range(len(member)), size)), int)
    kept = np.ones((len(sets), len(member)))
    np.put_along_axis(kept, sets, 0, axis=1)
    k = design.shape[1] - 1
    sums, freedom = (kept @ shares).reshape(-1, k + 1, k + 1), kept @ member.sum(axis=1) - k
    scale = np.sqrt(np.einsum("sjj->sj", sums[:, :k, :k]))
    scale = np.where(scale > 0, scale, 1)
    unit_free = sums[:, :k, :k] / scale[:, :, None] / scale[:, None, :]
    fits = (np.linalg.eigvalsh(unit_free)[:, 0] > 1e-11) & (freedom > 0)
    inverse = np.linalg.inv(np.where(fits[:, None, None], sums[:, :k, :k], np.eye(k)))
    coefficients = (inverse @ sums[:, :k, k:])[..., 0]
    squares = sums[:, k, k] - np.einsum("sj,sj->s", coefficients, sums[:, :k, k])
    with np.errstate(all="ignore"):
        t = coefficients[:, 1] / np.sqrt(squares / freedom * inverse[:, 1, 1])
        p = 2 * special.stdtr(freedom, -np.abs(t))
    return np.where(fits, coefficients[:, 1], np.nan), np.where(fits, p, np.nan)


def true_minima(X, y, weights=None, units=None, level=0.05):
    """The fewest cases that flip the first slope's sign, and its significance. NaN if none do."""
    (slope,), (p,) = without_each(X, y, 0, weights, units)
    sign = significance = np.nan
    for size in range(1, len(y) if units is None else units.max() + 1):
        slopes, ps = without_each(X, y, size, weights, units)
        if np.isnan(sign) and (slopes * slope < 0).any():
            sign = size
        if np.isnan(significance) and (ps >= level if p < level else ps < level).any():
            significance = size
        if not np.isnan([sign, significance]).any():
            break
    return sign, significance
