"""Ranking the rows of a result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._data import Array
from casewise._errors import CasewiseError, unknown
from casewise._headline import first_response, size_of
from casewise._options import require_whole
from casewise._result import ESSENTIAL, MISSING, STATUS_WORDS


def ranking(result: xr.Dataset, by: str | None = None) -> tuple[str, xr.DataArray]:
    """The name that ranks the rows, and one number a row: larger is more influential.

    By default that is ``influence``, or else the first response, or else the first per-row variable
    of the fewest dimensions.
    """
    per_row = [str(name) for name, v in result.data_vars.items() if "obs" in v.dims]
    if by is None:
        others = [name for name in per_row if name != "status"]
        others.sort(key=lambda name: result[name].ndim)
        by = "influence" if "influence" in others else first_response(result)
        if by is None and not others:
            raise CasewiseError("This result has no variable with a value for each row.")
        by = by or others[0]
    if by not in per_row:
        raise unknown("per-row variable", by, per_row)
    return by, result[by] if by == "influence" else size_of(result[by])


def top_positions(result: xr.Dataset, n: int, by: str | None = None) -> Array:
    """The positions of the `n` most influential rows. Essential rows lead; missing ones go."""
    require_whole("The number of rows", n, least=0)
    size = ranking(result, by)[1].variable
    status = result["status"].variable if "status" in result else xr.zeros_like(size)
    key = size.fillna(-np.finfo(float).max).where(status != MISSING, -np.inf)
    key = key.where(~((status == ESSENTIAL) & size.isnull()), np.inf)
    positions, keys = _largest(key.data, n)
    return positions[keys > -np.inf]


def _largest(key: Any, n: int) -> tuple[Array, Array]:
    """The positions and values of the largest entries. Ties keep the order of the rows."""
    if isinstance(key, np.ndarray):
        least = np.partition(key, -n)[-n] if 0 < n < len(key) else -np.inf
        positions = np.flatnonzero(key >= least)
        keys = key[positions]
    else:
        from dask.base import compute
        from dask.delayed import delayed

        parts = compute(*(delayed(_largest)(part, n) for part in key.to_delayed()))
        starts = np.cumsum((0, *key.chunks[0][:-1]))
        positions = np.concatenate(
            [at + start for (at, _), start in zip(parts, starts, strict=True)]
        )
        keys = np.concatenate([values for _, values in parts])
    order = np.argsort(-keys, kind="stable")[:n]
    return positions[order], keys[order]


def top(result: xr.Dataset, n: int = 10, by: str | None = None) -> pd.DataFrame:
    """The most influential rows, with every variable that has one number a row."""
    name, size = ranking(result, by)
    if result[name].ndim > 1:
        result, name = result.assign({f"{name}_size": size}), f"{name}_size"
    first = ["label", "target", name, "influence", "flagged", "status"]
    names = dict.fromkeys([*first, *map(str, result.data_vars)])
    flat = [key for key in names if key in result.variables and result[key].dims == ("obs",)]
    chosen = result[flat].isel(obs=top_positions(result, n, name)).compute()
    index = pd.Index(chosen["obs"].to_numpy(), name="obs")
    table = pd.DataFrame({key: chosen[key].to_numpy() for key in flat}, index)
    if "status" in table:
        table["status"] = np.array(STATUS_WORDS)[table["status"]]
    return table
