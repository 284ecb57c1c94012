"""Directions and patterns, which are defined only up to sign, and not at all at a tie."""

from __future__ import annotations

import numpy as np
import xarray as xr


def is_direction(name: str) -> bool:
    """Whether a perturbation's variable of this name holds vectors of arbitrary sign."""
    return name.endswith(("_direction", "_pattern"))


def oriented(
    name: str, expected: xr.Dataset, actual: xr.Dataset, floor: float
) -> tuple[xr.DataArray, xr.DataArray, float]:
    """Both results' vectors with like signs, and the scale on which to compare them.

    An eigenvector's error is that of its matrix over the gap to the nearest other eigenvalue.
    So the difference between the two is scaled by that gap, and counts for nothing at a tie.
    """
    right, given = expected[name], expected[name].copy(data=actual[name].values)
    overlap = right * given
    if name.endswith("_pattern") and expected.attrs["sampling"] == "grouped":
        sums = overlap.groupby("target").sum("obs")
        overlap = sums.sel(target=right["target"]).drop_vars("target")
    else:
        overlap = overlap.sum(_along(name, right))
    given = given * xr.where(overlap < 0, -1.0, 1.0)
    weight = _definedness(name, expected, floor)
    blended = (right + (given - right) * weight).where(weight > 0, right)
    # NaN on one side only is a difference, unless the vector is undefined.
    blended = blended.where(right.notnull() | (weight == 0), given)
    return right, blended.transpose(*right.dims), 0.0


def _along(name: str, vectors: xr.DataArray) -> list[str]:
    """The axes that one vector runs along."""
    dims = [str(dim) for dim in vectors.dims]
    if "mode" in dims and "obs" in dims:
        return ["obs"]
    return ["feature"] if name.endswith("_effect_direction") and "feature" in dims else dims


def _definedness(name: str, result: xr.Dataset, floor: float) -> xr.DataArray:
    """From 0 to 1: the gap between each vector's eigenvalue and its neighbours', or zero."""
    partner = f"{name}_share" if name.endswith("_pattern") else name.removesuffix("_direction")
    if partner not in result:
        return xr.DataArray(1.0)
    sizes = abs(result[partner])
    gap = sizes
    if "mode" in sizes.dims:
        for step in (1, -1):
            gap = np.fmin(gap, abs(sizes - sizes.shift(mode=step)))  # type: ignore[assignment]
    if "group" in gap.dims and "group" not in result[name].dims:
        gap = gap.sel(group=result["target"]).drop_vars("group")
    scale = max(float(sizes.fillna(0).max()), 0.0 if name.endswith("_pattern") else floor)
    share = gap.fillna(0) / (scale or 1.0)
    return share.where(share > 1e-3, 0.0)
