"""Ranking the rows of a result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, unknown
from casewise._base.options import require_whole
from casewise._contract.data import Array
from casewise._contract.status import ESSENTIAL, MISSING, STATUS_WORDS
from casewise._results.nouns import case_heading, side_columns
from casewise._verdict.headline import first_response, size_of


def ranked_by(result: xr.Dataset) -> str | None:
    """The variable that ranks single rows, if that is what the result asks about.

    One that asks about sets or new points does not rank rows by an incidental measure.
    """
    if "influence" in result:
        return "influence"
    asked = any("method" in variable.attrs for variable in result.values())
    per_row = [name for name in _per_row(result) if result[name].dtype.kind == "f"]
    patterns = [name for name in per_row if name.endswith("_pattern")]
    return first_response(result) or next(iter(patterns if asked else per_row), None)


def _per_row(result: xr.Dataset) -> list[str]:
    """The variables along the rows, those of the fewest dimensions first."""
    names = [str(n) for n, variable in result.items() if "obs" in variable.dims and n != "status"]
    names = [name for name in names if "verdict" not in result[name].attrs]
    return sorted(names, key=lambda name: result[name].ndim)


def ranking(result: xr.Dataset, by: str | None = None) -> tuple[str, xr.DataArray]:
    """The name that ranks the rows, and one number a row: larger is more influential.

    By default that is `ranked_by`, or else a worst set, or else any variable along the rows.
    """
    per_row = _per_row(result)
    if by is None:
        if not per_row:
            raise CasewiseError("This result has no variable with a value for each row.")
        sets = [name for name in per_row if name.endswith("_worst_set")]
        by = ranked_by(result) or [*sets, *per_row][0]
    if by not in result.data_vars or "obs" not in result[by].dims:
        raise unknown("per-row variable", by, per_row)
    return by, result[by] if by == "influence" else size_of(result[by])


def _positions(result: xr.Dataset, n: int, size: xr.Variable) -> Array:
    """The positions of the `n` largest. Essential rows lead; missing or masked ones go."""
    require_whole("The number of rows", n, least=0)
    status = result["status"].variable if "status" in result else xr.zeros_like(size)
    key = size.fillna(-np.finfo(float).max).where(status.fillna(MISSING) != MISSING, -np.inf)
    positions, keys = _largest(key.where(status != ESSENTIAL, np.inf).data, n)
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
    first = ["label", "target", *side_columns(result), name, "influence", "flagged", "status"]
    names = dict.fromkeys(
        [*first, *(str(n) for n, v in result.items() if "verdict" not in v.attrs)]
    )
    flat = [key for key in names if key in result.variables and result[key].dims == ("obs",)]
    chosen = result[flat].isel(obs=_positions(result, n, size.variable)).compute()
    index = pd.Index(chosen["obs"].to_numpy(), name=case_heading(result))
    table = pd.DataFrame({key: chosen[key].to_numpy() for key in flat}, index)
    if "status" in table:
        table["status"] = np.array(STATUS_WORDS)[table["status"].astype(int)]
    if "flagged" in table:
        table["flagged"] = table["flagged"].astype(bool)
    return table
