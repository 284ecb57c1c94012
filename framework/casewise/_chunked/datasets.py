"""A Dataset of chunked variables, such as a large netCDF file, as X and y."""

from __future__ import annotations

import dataclasses
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from casewise._inputs import frames
from casewise._inputs.description import Description
from casewise._inputs.features import leave_out
from casewise._inputs.reading.cells import as_cells
from casewise._inputs.reading.netcdf import feature_names, table_variables, warn_of_ignored
from casewise._inputs.reading.netcdf_values import masked, require_whole_sources


def as_table(dataset: xr.Dataset, given: Description) -> tuple[xr.DataArray, Description]:
    """The features as one (row, feature) array, and the other columns apart, all in chunks."""
    require_whole_sources(*dataset.variables.values())
    table = table_variables(dataset)
    warn_of_ignored(table, "the dataset")
    dataset = dataset.chunk({table.row: dataset.chunksizes.get(table.row, "auto")})
    columns = {str(name): dataset.variables[name] for name in table.vectors}
    matrix, names = None, []
    if table.matrix is not None:
        matrix = masked(dataset.variables[table.matrix]).transpose(table.row, ...).data
        names = feature_names(dataset, table)
    known = pd.Index([*columns, *names])
    taken: dict[int | None, str] = {}

    def apart(name: Any) -> Any:
        if not frames.is_name(name):
            return name
        at = frames.position(known, name)
        taken[at], inside = "Having another use, the column", at - len(columns)
        values = _values(columns[known[at]]) if matrix is None or inside < 0 else matrix[:, inside]
        return xr.DataArray(values, dims="obs").rename(known[at])

    features, y = given.features, given.y
    given = dataclasses.replace(given.mapped(apart), features=None)
    if isinstance(y, list | tuple) and len(y) != dataset.sizes[table.row]:
        given = dataclasses.replace(given, y=[*map(apart, y)])
    chosen = frames.choose(known, features, taken)
    text = [
        at for at in chosen if at < len(columns) and columns[known[at]].dtype.kind not in "biuf"
    ]
    if text:
        leave_out(known[text], asked_for=features is not None)
    vectors = [at for at in chosen if at < len(columns) and at not in text]
    inner = [at for at in chosen if at >= len(columns)]
    frames.require_distinct(known[vectors + inner])
    pieces = [_values(columns[known[at]])[:, None] for at in vectors]
    if matrix is not None and inner:
        whole = inner == list(range(len(columns), len(known)))
        pieces.append(matrix if whole else matrix[:, [at - len(columns) for at in inner]])
    values = da.concatenate(pieces, axis=1)
    coords = {"feature": known[vectors + inner]}
    coords |= (
        {"obs": dataset.indexes[table.row].rename("obs")} if table.row in dataset.indexes else {}
    )
    if features is not None:
        given = dataclasses.replace(given, features=list(coords["feature"]))
    return xr.DataArray(values, dims=("obs", "feature"), coords=coords), given


def _values(variable: xr.Variable) -> da.Array:
    """A vector's values. A classic file holds text as bytes."""
    if variable.dtype.kind == "S":
        return variable.data.map_blocks(as_cells, meta=np.empty(0, object))
    return masked(variable).data
