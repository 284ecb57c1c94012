"""Which columns carry information, and the root of their within-group covariance.

Every test compares a column with its own spread and its own rounding error, so none depends
on units or offsets.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from casewise import CasewiseError
from casewise.numerics import Moments, independent_columns, triangular
from casewise.protocol import Array, Layout, listed, warn

# A column is determined by others if they leave less than this share of its spread.
_DEPENDENT = 1e-7
# Cholesky's factor of the scatter loses digits once they leave less than this share.
_WELL_CONDITIONED = 3e-3
# The relative error that summing a block of rows can leave in a mean.
_SUMMING = 1e-11


def within_root(
    moments: Moments,
    origin: Array,
    layout: Layout,
    kept: Array | None,
    precise_root: Callable[[], Array],
) -> tuple[Array, Array]:
    """The positions of the columns to use, and upper-triangular R with RᵀR their W.

    The first fit chooses the columns. A refit is given them as `kept`, and needs them all.
    """
    n = moments.counts.sum()
    within = moments.scatter / n
    if not np.isfinite(np.diag(within)).all():
        huge = layout.features[~np.isfinite(np.diag(within))]
        raise CasewiseError(f"Column {listed(huge)} is too large to square. Rescale it.")
    share = moments.counts / n
    between = np.sqrt(share)[:, None] * (moments.centers - share @ moments.centers)
    noise = layout.resolution * np.abs(origin + moments.centers).max(axis=0)
    noise += _SUMMING * np.abs(moments.centers).max(axis=0)
    spread = np.sqrt(np.diag(within))
    varying = np.flatnonzero(np.hypot(spread, np.linalg.norm(between, axis=0)) > noise)
    columns = varying if kept is None else kept
    if len(columns) == 0:
        raise CasewiseError("Every feature is constant, so nothing tells the groups apart.")
    root = _cholesky(within[columns][:, columns], noise[columns])
    if root is None:
        root = precise_root() / np.sqrt(n)
        if kept is None:
            columns = _independent(np.vstack([root, between]), columns, spread, noise)
        _require_full_rank(columns, _independent(root, columns, spread, noise), moments, layout)
        root = triangular(root[:, columns])
    if kept is None:
        _report_dropped(layout, varying, columns)
    return columns, root


def _cholesky(within: Array, noise: Array) -> Array | None:
    """The root, if it is plainly of full rank and accurate."""
    try:
        root = np.linalg.cholesky(within).T
    except np.linalg.LinAlgError:
        return None
    spread = np.sqrt(np.diag(within))
    if (spread <= noise).any():
        return None
    least = max(_WELL_CONDITIONED, 100 * (noise / spread).max())
    return root if (np.diag(root) > least * spread).all() else None


def _independent(root: Array, columns: Array, spread: Array, noise: Array) -> Array:
    """Those of some columns that earlier ones do not determine."""
    least = _DEPENDENT * spread[columns]
    return columns[independent_columns(root[:, columns], least=least, noise=noise[columns])]


def too_many_features(features: int, rows: float, groups: int) -> CasewiseError:
    """The error for p > n − g."""
    return CasewiseError(
        f"There are {features} features, but {rows:.0f} rows in {groups} groups support at most "
        f"{max(rows - groups, 0):.0f}. Use fewer features, or a model that copes with many: "
        "'msm' or 'clafic'. For a continuous target, use 'sir' with few slices."
    )


def _require_full_rank(columns: Array, free: Array, moments: Moments, layout: Layout) -> None:
    if len(free) == len(columns):
        return
    rows, groups = moments.counts.sum(), len(moments.counts)
    if len(columns) > rows - groups:
        raise too_many_features(len(layout.features), rows, groups)
    raise CasewiseError(
        f"Column {listed(layout.features[np.setdiff1d(columns, free)])} is constant within every "
        "group, alone or in combination with earlier columns, so the within-group covariance is "
        "singular. Leave it out, or use a model that copes with that: 'msm' or 'clafic'."
    )


def _report_dropped(layout: Layout, varying: Array, kept: Array) -> None:
    if len(kept) == len(layout.features):
        return
    if len(constant := np.delete(layout.features, varying)):
        warn(f"Column {listed(constant)} is constant, and is left out of the fit.")
    if len(dependent := layout.features[np.setdiff1d(varying, kept)]):
        warn(
            f"Column {listed(dependent)} follows from earlier columns, and is left out of the fit."
        )
