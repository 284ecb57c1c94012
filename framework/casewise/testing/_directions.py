"""Directions and patterns, which are defined only up to sign, and not at all at a tie."""

from __future__ import annotations

import numpy as np
import xarray as xr

from casewise._contract.data import Array
from casewise._contract.measures import Measure
from casewise._perturbations.displacement.differences import by_refits
from casewise._perturbations.displacement.directions import axes
from casewise.testing._cases import CURVATURE, Case

# Eigenvalues this close, as a share of the largest, are tied.
_TIED = 1e-3
# Two moves whose effects are this close, as a share of the largest, are equally bad.
_AS_BAD = 1e-6


def is_direction(name: str) -> bool:
    """Whether a perturbation's variable of this name holds vectors of arbitrary sign."""
    return name.endswith(("_direction", "_pattern"))


def oriented(
    name: str, expected: xr.Dataset, actual: xr.Dataset, floor: float, case: Case
) -> xr.DataArray:
    """The actual vectors, less any difference from the expected that a sign or a tie explains."""
    right, given = expected[name], expected[name].copy(data=actual[name].values)
    given = given * xr.where(_overlap(name, right * given, expected) < 0, -1.0, 1.0)
    given = given.transpose(*right.dims)
    for measure in case.measures:
        if name in (f"{measure.name}_effect_direction", f"{measure.name}_joint_direction"):
            together = name.endswith("_joint_direction")
            return given.copy(data=_moves(case, measure, right.values, given.values, together))
    # An eigenvector's error is that of its matrix over the gap to the nearest other eigenvalue.
    weight = _gaps(name, expected, floor)
    blended = (right + (given - right) * weight).where(right.notnull(), given)
    return blended.where(weight > 0, right).transpose(*right.dims)


def _overlap(name: str, products: xr.DataArray, result: xr.Dataset) -> xr.DataArray:
    """The sum of products along each vector."""
    if name.endswith("_pattern") and result.attrs["sampling"] == "grouped":
        sums = products.groupby("target").sum("obs")
        return sums.sel(target=products["target"]).drop_vars("target")
    if {"obs", "mode"} <= set(products.dims):
        return products.sum("obs")
    by_row = {"obs", "feature"} <= set(products.dims) and not name.endswith("_joint_direction")
    return products.sum("feature" if by_row else ...)


def _gaps(name: str, result: xr.Dataset, floor: float) -> xr.DataArray:
    """From 0 to 1: how far each vector's eigenvalue is from its neighbours', and from zero."""
    partner = f"{name}_share" if name.endswith("_pattern") else name.removesuffix("_direction")
    if partner not in result:
        return xr.DataArray(1.0)
    gap = sizes = abs(result[partner])
    for step in (1, -1) if "mode" in sizes.dims else ():
        apart = abs(sizes - sizes.shift(mode=step))
        gap = gap.where(~(apart < gap), apart)
    if "group" in gap.dims and "group" not in result[name].dims:
        gap = gap.sel(group=result["target"]).drop_vars("group")
    scale = max(float(sizes.fillna(0).max()), 0.0 if name.endswith("_pattern") else floor)
    share = gap.fillna(0) / (scale or 1.0)
    return share.where(share > _TIED, 0.0)


def _moves(case: Case, measure: Measure, right: Array, given: Array, together: bool) -> Array:
    """The given moves of rows, but the expected ones wherever both have the same effect.

    A tie for the worst move does not show in a result, so the effects come from refits.
    """
    if not (np.abs(given - right) > CURVATURE).any():
        return given
    basis = axes(case.study.data.layout)
    moved = np.flatnonzero(right.any(axis=1)) if together else np.arange(len(right))
    matrices = by_refits(case.study, [measure], basis, moved if together else None)[measure]
    vectors = np.stack([(d[moved] @ basis.T).reshape(len(matrices), -1) for d in (right, given)])
    effects = np.einsum("kia,iab,kib->ki", vectors, matrices, vectors)
    limit = _AS_BAD * np.nanmax(effects[0], initial=0.0) + np.finfo(float).eps
    as_bad = np.abs(effects[1] - effects[0]) <= limit
    lengths = np.linalg.norm([right, given], axis=-1)
    return np.where((as_bad & np.isclose(*lengths))[:, None], right, given)
