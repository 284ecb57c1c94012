"""Choosing the rows that a picture can show, in one pass over a result of any size."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, listed, unknown
from casewise._base.options import require_whole
from casewise._base.threads import prime_step
from casewise._contract.data import Array
from casewise._contract.status import ESSENTIAL, MISSING
from casewise._results.ranking import ranking

POSITION = "row_position"
Labels = int | str | Iterable[Hashable] | None

_ALL = 5000
_BULK = 4000
_LEADING = 150
_EXTREMES = 25
# Between the leaders and the even sample, ever sparser samples' own leaders fill the gap.
_SPARSER = (7, 47, 331, 2309)
# A variable with more columns than this is judged by each row's length, not column by column.
_MOST_COLUMNS = 12
_ALWAYS = ("status", "influence", "flagged")
# No measure's name starts with an underscore.
_SIZE, _ASKED, _GROUP = "_size", "_asked", "_group"


def rows_to_draw(
    result: xr.Dataset, variables: Iterable[str] | None = None, *, labels: Labels = None
) -> xr.Dataset:
    """The part of a result that a picture can show, in memory.

    Up to 5,000 rows, that is every row but the missing ones. Beyond that it is an even sample
    of at most 4,000, which grows denser towards the 150 most influential, and the 25 at each
    end of each variable. A lazy result is computed once, so call this once and work on what it
    returns.

    Parameters
    ----------
    variables
        The variables that the plot needs; by default all. ``status``, ``influence``,
        ``flagged``, the coordinates and the attributes come along.
    labels
        The plot's `labels` option, as in `label_rows`. Rows that it names are kept.

    Returns
    -------
    xarray.Dataset
        The rows in their order. The coordinate ``row_position`` holds each one's position in
        the whole result, from 0.
    """
    return gather(result, variables, labels)[0]


def gather(
    result: xr.Dataset, variables: Iterable[str] | None = None, labels: Labels = None
) -> tuple[xr.Dataset, Counter[Any]]:
    """`rows_to_draw`, and counts over all rows.

    Their keys are `MISSING`, `ESSENTIAL`, the name of each boolean variable, with a column's
    position if it has columns, and for a model sampled group by group ``("group", label)``.
    """
    part = _narrowed(result, variables)
    columns = {
        str(name): variable.variable.transpose("obs", ...)
        for name, variable in part.data_vars.items()
        if "obs" in variable.dims
    }
    columns[_SIZE] = importance(result)
    if (named := named_rows(labels)) is not None:
        columns[_ASKED] = _matching(row_names(result).variable, named)
    if result.attrs.get("sampling") == "grouped" and "target" in result.coords:
        columns[_GROUP] = result["target"].variable
    count = result.sizes["obs"]
    # What was gathered once is not thinned again.
    step = 1 if POSITION in result.coords or count <= _ALL else prime_step(count, _BULK)
    lazy = {n: v for n, v in part.variables.items() if v.chunks and "obs" not in v.dims}
    columns |= {str(n): part.variables[n] for n, c in part.coords.items() if _lazy_row(c)}
    positions, values, tally, fixed = _one_pass(columns, step, lazy)
    rows = _rebuilt(part, positions, values, fixed)
    if POSITION not in rows.coords:
        about = {"sample_of": count - tally[MISSING]} if step > 1 else {}
        rows = rows.assign_coords({POSITION: ("obs", positions, about)})
    return rows, tally


def importance(result: xr.Dataset) -> xr.Variable:
    """One number a row, larger for the more influential; zeros if nothing ranks the rows."""
    try:
        return ranking(result)[1].variable
    except CasewiseError:
        return xr.zeros_like(result["status"].variable, dtype=float)


def row_names(result: xr.Dataset) -> xr.DataArray:
    """The labels that the user knows the rows by. Where they repeat, ``obs`` holds positions."""
    return result["label" if "label" in result.coords else "obs"]


def named_rows(labels: Labels) -> list[Hashable] | None:
    """The rows that a `labels` option names, or None if it leaves the choice to the plot."""
    if isinstance(labels, Iterable):
        return [labels] if isinstance(labels, str) else list(labels)
    if labels is not None:
        require_whole("labels, unless it is a list of rows,", labels, least=0)
    return None


def positions_of(rows: xr.Dataset, named: list[Hashable]) -> Array:
    """Where the named rows are among those gathered."""
    names = pd.Index(row_names(rows).to_numpy())
    if absent := [name for name in named if name not in names]:
        raise CasewiseError(f"There is no row {listed(absent)} to label, or it has missing values.")
    return np.flatnonzero(_isin(names, named))


def _isin(names: Any, named: list[Hashable]) -> Array:
    # Unlike `isin`, this reads dates from text, and does not spell out a range of labels.
    found = pd.Index(names).get_indexer_for(named)
    marks = np.zeros(len(names), dtype=bool)
    marks[found[found >= 0]] = True
    return marks


def _matching(names: xr.Variable, named: list[Hashable]) -> xr.Variable:
    if names.chunks:
        return xr.Variable("obs", names.data.map_blocks(_isin, named, dtype=bool))
    return xr.Variable("obs", _isin(names.to_index(), named))


def _lazy_row(coordinate: xr.DataArray) -> bool:
    return coordinate.dims == ("obs",) and coordinate.chunks is not None


def _narrowed(result: xr.Dataset, variables: Iterable[str] | None) -> xr.Dataset:
    if variables is None:
        return result
    wanted = [variables] if isinstance(variables, str) else list(variables)
    for name in wanted:
        if name not in result.variables:
            raise unknown("variable", name, result.data_vars)
    return result.drop_vars(set(result.data_vars) - {*wanted, *_ALWAYS})


def _one_pass(
    columns: Mapping[str, xr.Variable], step: int, fixed: Mapping[Hashable, Any]
) -> tuple[Array, dict[str, Array], Counter[Any], dict[Hashable, Any]]:
    """Thin each chunk by itself, then thin what is left: the leaders of all lead their chunks."""
    chunks = next((v.chunks[0] for v in columns.values() if v.chunks), None)
    if chunks is None:
        whole = _thinned({name: v.to_numpy() for name, v in columns.items()}, 0, step)
        return *whole, {name: variable.to_numpy() for name, variable in fixed.items()}
    from dask.base import compute
    from dask.delayed import delayed

    # Optimising each variable apart would fuse, and so repeat, the work that they share.
    blocks = {
        name: v.chunk(dict.fromkeys(v.dims, -1) | {"obs": chunks}).data.to_delayed(False).ravel()
        for name, v in columns.items()
    }
    tasks = [
        delayed(_thinned)({name: block[at] for name, block in blocks.items()}, int(start), step)
        for at, start in enumerate(np.cumsum((0, *chunks[:-1])))
    ]
    small = {n: delayed(v.data, traverse=False) for n, v in fixed.items()}
    parts, computed = compute(tasks, small)
    positions = np.concatenate([part[0] for part in parts])
    values = {name: np.concatenate([part[1][name] for part in parts]) for name in columns}
    tally = sum((part[2] for part in parts), Counter[Any]())
    keep = _worth_drawing(values, positions, step)
    return positions[keep], {name: v[keep] for name, v in values.items()}, tally, computed


def _thinned(
    values: Mapping[str, Array], start: int, step: int
) -> tuple[Array, dict[str, Array], Counter[Any]]:
    keep = _worth_drawing(values, start + np.arange(len(values["status"])), step)
    return start + keep, {name: column[keep] for name, column in values.items()}, _tally(values)


def _tally(values: Mapping[str, Array]) -> Counter[Any]:
    status = values["status"]
    marks: dict[Any, Array] = {code: status == code for code in (MISSING, ESSENTIAL)}
    marks |= {name: column for name, column in values.items() if column.dtype == bool}
    tally = Counter({key: int(np.count_nonzero(mark)) for key, mark in marks.items()})
    for name, column in values.items():
        if column.dtype == bool and column.ndim == 2:
            tally.update({(name, at): int(count) for at, count in enumerate(column.sum(axis=0))})
    if _GROUP in values:
        sizes = pd.Series(values[_GROUP][status != MISSING]).value_counts()
        tally.update({("group", label): size for label, size in sizes.items()})
    return tally


def _worth_drawing(values: Mapping[str, Array], positions: Array, step: int) -> Array:
    status = values["status"]
    keep = (positions % step == 0) | values.get(_ASKED, False)
    if step > 1:
        keep[_largest(values[_SIZE], _LEADING)] = True
        for every in (every for every in _SPARSER if every < step):
            sample = np.flatnonzero(positions % every == 0)
            keep[sample[_largest(values[_SIZE][sample], _LEADING)]] = True
        keep[np.flatnonzero(status == ESSENTIAL)[:_LEADING]] = True
        for name, column in values.items():
            if column.dtype.kind == "f" and name not in (_SIZE, _GROUP, "obs"):
                keep[_extremes(column)] = True
            elif column.dtype.kind == "b":
                for marks in column.reshape(len(column), math.prod(column.shape[1:])).T:
                    keep[
                        _largest(np.where(marks, np.nan_to_num(values[_SIZE]), np.nan), _LEADING)
                    ] = True
    return np.flatnonzero(keep & (status != MISSING))


def _extremes(column: Array) -> Array:
    flat = column.reshape(len(column), math.prod(column.shape[1:]))
    keys = flat.T if 0 < flat.shape[1] <= _MOST_COLUMNS else [np.einsum("ij,ij->i", flat, flat)]
    return np.concatenate([_largest(sign * key, _EXTREMES) for key in keys for sign in (1, -1)])


def _largest(key: Array, count: int) -> Array:
    """The positions of the largest numbers. Of tied ones the first, however rows are chunked."""
    known = key[~np.isnan(key)]
    if len(known) <= count:
        return np.flatnonzero(~np.isnan(key))
    least = np.partition(known, -count)[-count]
    return np.append(np.flatnonzero(key > least), np.flatnonzero(key == least)[:count])[:count]


def _rebuilt(
    part: xr.Dataset, positions: Array, values: Mapping[str, Array], fixed: Mapping[Hashable, Any]
) -> xr.Dataset:
    fields = {}
    for name, variable in part.variables.items():
        if name in values:
            dims = ("obs", *(dim for dim in variable.dims if dim != "obs"))
            fields[name] = xr.Variable(dims, values[str(name)], variable.attrs)
        elif name in fixed:
            fields[name] = variable.copy(data=fixed[name])
        else:
            fields[name] = variable.isel(obs=positions, missing_dims="ignore")
    coords = {name: fields.pop(name) for name in part.coords}
    return xr.Dataset(fields, coords, part.attrs)
