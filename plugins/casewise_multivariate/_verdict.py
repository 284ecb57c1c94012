"""How the rows are ranked and judged."""

from __future__ import annotations

import numpy as np
import xarray as xr

from casewise.protocol import Array, Headline


def _response(result: xr.Dataset, measure: str) -> str | None:
    return next((name for name in (f"{measure}_sif", f"{measure}_eif") if name in result), None)


def distance(result: xr.Dataset, measure: str, meaning: str) -> Headline | None:
    """The influence on a distance between fits."""
    source = _response(result, measure)
    return (
        None
        if source is None
        else Headline(result[source], source, meaning, squared=True, least_shift=0.5)
    )


def relative(result: xr.Dataset, measure: str, scales: Array, meaning: str) -> Headline | None:
    """The length of the influence on one number a component, each over its own scale."""
    source = _response(result, measure)
    if source is None:
        return None
    values = xr.apply_ufunc(
        _length,
        result[source],
        input_core_dims=[["component"]],
        kwargs={"scales": scales},
        dask="parallelized",
        output_dtypes=[float],
    )
    return Headline(values, source, meaning, squared=True, least_shift=0.5)


def _length(values: Array, scales: Array) -> Array:
    """With no copy of the values, which can be half as large as the data."""
    return np.sqrt(np.einsum("...j,...j,j->...", values, values, scales**-2.0))


def under_equal_priors(result: xr.Dataset, priors: Array) -> xr.DataArray | None:
    """The leave-one-out posterior, with the priors taken out. Its rows do not add up to 1."""
    if "loo_posterior" not in result:
        return None
    return result["loo_posterior"] / xr.DataArray(priors, dims="group")
