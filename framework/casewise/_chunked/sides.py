"""Weights and roles for chunked data, as lazy columns that travel with the features."""

from __future__ import annotations

import functools
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import is_dask_collection

from casewise._base.errors import CasewiseError
from casewise._chunked import tasks
from casewise._contract.data import Array
from casewise._inputs import frames, side_columns, targets
from casewise._inputs.side_columns import Side


def sized(array: da.Array) -> da.Array:
    """With the sizes of its chunks known."""
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def in_chunks(given: Any, rows: pd.Index, labelled: bool, what: str) -> da.Array | None:
    """A column as a Dask array in the rows' order; None if it must be paired in memory."""
    if isinstance(given, xr.DataArray) and given.chunks and given.ndim == 1:
        index = given.indexes.get(given.dims[0])
        given = given.data if index is None or not labelled or index.equals(rows) else given
    if not isinstance(given, da.Array):
        return None
    given = sized(given)
    if given.shape != (len(rows),):
        raise CasewiseError(f"X has {len(rows):,} rows, but {what} has shape {given.shape}.")
    return given


def read(
    array: da.Array,
    rows: pd.Index,
    columns: pd.Index,
    labelled: bool,
    key: str,
    kind: str,
    given: Any,
) -> Side:
    """As `side_columns.read`, with values in the chunks of the rows."""
    name = None if isinstance(given, da.Array) else getattr(given, "name", None)
    position = frames.position(columns, given) if frames.is_name(given) else None
    if position is not None:
        name, given = columns[position], array[:, position]
    values = in_chunks(given, rows, labelled, side_columns.spoken(key))
    if values is None:
        given = given.compute() if is_dask_collection(given) else given
        side = side_columns.read(pd.DataFrame(index=rows), labelled, key, kind, given)
        return Side(side.name, da.from_array(side.values, (array.chunks[0],)), side.labels)
    values = values.rechunk((array.chunks[0],))
    if kind == "labels":
        found = tasks.run([tasks.task(_labels, part) for part in values.to_delayed()])
        labels = _labels(np.concatenate(found))
        codes = values.map_blocks(functools.partial(_codes, labels), meta=np.empty(0))
        return Side(name, codes, labels, position)
    if values.dtype.kind not in "biuf":
        raise CasewiseError(f"The column for {side_columns.spoken(key)} must hold numbers.")
    return Side(name, values.map_blocks(_floats, meta=np.empty(0)), None, position)


def shown(side: Side) -> da.Array:
    """As a lazy coordinate of the result."""
    if side.labels is None:
        return side.values
    labels = targets.shown(np.append(np.arange(len(side.labels)), -1), side.labels)
    return side.values.map_blocks(functools.partial(_spelt, labels), meta=labels[:0])


def _floats(values: Array) -> Array:
    return np.ma.filled(values.astype(float), np.nan)


def _labels(values: Array) -> Array:
    return frames.factorize(pd.Series(values))[1]


def _codes(labels: Array, values: Array) -> Array:
    codes = pd.Index(labels).get_indexer(values)
    return np.where(codes < 0, np.nan, codes)


def _spelt(labels: Array, codes: Array) -> Array:
    return labels[np.nan_to_num(codes, nan=-1).astype(np.intp)]
