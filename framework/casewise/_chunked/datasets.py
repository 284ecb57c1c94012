"""A Dataset of chunked variables, such as a large netCDF file, as X and y."""

from __future__ import annotations

import dataclasses
from typing import Any

import dask.array as da
import pandas as pd
import xarray as xr

from casewise._inputs import frames
from casewise._inputs.description import Description
from casewise._inputs.features import leave_out
from casewise._inputs.reading.netcdf import _UNWRITTEN, feature_names, table_variables


def as_table(dataset: xr.Dataset, given: Description) -> tuple[xr.DataArray, Description]:
    """The features as one (row, feature) array, and the other columns apart. Nothing is loaded."""
    table = table_variables(dataset)
    dataset = dataset.chunk({table.row: dataset.chunksizes.get(table.row, "auto")})
    columns = {str(name): dataset[name].data for name in table.vectors}
    matrix, names = None, []
    if table.matrix is not None:
        matrix = dataset[table.matrix].transpose(table.row, table.feature).data
        names = feature_names(dataset, table)
    known = pd.Index([*columns, *names])
    taken: dict[int | None, str] = {}

    def apart(name: Any) -> Any:
        if not frames.is_name(name):
            return name
        at = frames.position(known, name)
        taken[at], inside = "Having another use, the column", at - len(columns)
        values = columns[known[at]] if matrix is None or inside < 0 else matrix[:, inside]
        values = unwritten_as_nan(values) if values.dtype.kind == "f" else values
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
    pieces = [columns[known[at]][:, None] for at in vectors]
    if matrix is not None and inner:
        whole = inner == list(range(len(columns), len(known)))
        pieces.append(matrix if whole else matrix[:, [at - len(columns) for at in inner]])
    values = da.concatenate([unwritten_as_nan(piece) for piece in pieces], axis=1)
    coords = {"feature": known[vectors + inner]}
    coords |= (
        {"obs": dataset.indexes[table.row].rename("obs")} if table.row in dataset.indexes else {}
    )
    return xr.DataArray(values, dims=("obs", "feature"), coords=coords), given


def unwritten_as_nan(values: da.Array) -> da.Array:
    """netCDF fills a cell that was never written with a marker, which is no measurement."""
    marker = _UNWRITTEN.get(values.dtype.name)
    return values if marker is None else da.where(values == marker, float("nan"), values)
