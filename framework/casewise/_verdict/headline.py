"""The headline ``influence``, which ranks the cases, and where its bulk ends."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from casewise._contract.data import Array
from casewise._contract.protocols import Headline

RESPONSES = ("_sif", "_effect", "_eif", "_slope")
_LEAST_REACH = 2.5


def size_of(variable: xr.DataArray) -> xr.DataArray:
    """One number a row: the absolute value, or the length over the other dimensions."""
    others = [dim for dim in variable.dims if dim != "obs"]
    if not others:
        return abs(variable.astype(float))
    return (variable**2).sum(others, min_count=1) ** 0.5


def first_response(result: xr.Dataset) -> str | None:
    """The first variable that says how a measure responds to each row."""
    for suffix in RESPONSES:
        for name, variable in result.data_vars.items():
            if str(name).endswith(suffix) and "obs" in variable.dims:
                return str(name)
    return None


def generic(result: xr.Dataset, distances: Sequence[str]) -> Headline | None:
    """The headline of a model that names none: the size of the first response."""
    name = first_response(result)
    if name is None:
        return None
    squared = name.endswith("_effect") or name.rpartition("_")[0] in distances
    meaning = f"the size of the {result[name].attrs['long_name']}"
    return Headline(size_of(result[name]), name, meaning, squared=squared, least_shift=0.5)


def cutoff(sample: Array, headline: Headline, cases: float) -> float:
    """Where the tail of so many cases would end, judging by the median and the ninth decile.

    Influence on normal data has an exponential tail, which this follows out until one table in
    twenty has a case beyond. The second term keeps it clear of values that are all much alike.
    """
    sample = np.maximum(sample[np.isfinite(sample)], 0)
    if sample.size == 0:
        return math.nan
    power = 2 if headline.squared else 1
    median, decile = np.quantile(sample ** (1 / power), [0.5, 0.9])
    reach = max(math.log(2 * cases, 5), _LEAST_REACH)
    fence = max(decile + reach * (decile - median), 2 * decile) ** power
    return float(max(fence, headline.floor, np.quantile(sample, headline.quantile)))
