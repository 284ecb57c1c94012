"""From a Dask array and its target to checked data, in one pass that gathers no rows."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
import xxhash
from dask.base import is_dask_collection

from casewise._base.errors import CasewiseError
from casewise._chunked import chunks, tasks
from casewise._chunked.data import ChunkedData, Part
from casewise._contract.data import Array, Data
from casewise._contract.row_labels import RowNames
from casewise._inputs import frames, targets
from casewise._inputs.features import describe
from casewise._inputs.table import Table, finish_digest, report_missing, with_groups


def prepare(kind: str, X: Any, y: Any, features: Any, missing: str) -> Table:
    """As for data in memory. `kind` is the model's kind of target."""
    array, rows, columns, labelled = _unpack(X)
    column = frames.position(columns, y) if frames.is_name(y) else None
    chosen = frames.choose(columns, features, column)
    frames.require_distinct(columns[chosen])
    layout = describe(columns[chosen], [array.dtype] * len(chosen), {})
    y = y if column is None else array[:, column]
    array = (array if chosen == list(range(len(columns))) else array[:, chosen]).rechunk({1: -1})
    target, kind, vocabulary = _target(y, kind, rows, labelled, array.chunks[0])
    reader = chunks.Reader(layout, kind, vocabulary)

    names, coords = RowNames.of(rows)
    bounds = np.cumsum((0, *array.chunks[0])).tolist()
    ys = [None] * array.numblocks[0] if target is None else target.to_delayed()
    pieces = [
        (x, y, chunks.Place(pd.RangeIndex(start, stop), 0, rows[start:stop]))
        for x, y, start, stop in zip(array.to_delayed()[:, 0], ys, bounds, bounds[1:], strict=False)
        if stop > start
    ]
    surveys = tasks.run([tasks.task(chunks.survey, reader, *piece) for piece in pieces])
    firsts = np.cumsum([0, *(survey.complete for survey in surveys)]).tolist()
    parts = [
        Part(x, y, chunks.Place(place.rows, first), survey.complete, survey.absent_bits)
        for (x, y, place), survey, first in zip(pieces, surveys, firsts, strict=False)
    ]
    if firsts[-1] < len(rows):
        empty = layout.features[np.all([survey.empty for survey in surveys], axis=0)]
        report_missing(len(rows) - firsts[-1], names, _absent(parts), empty, missing)

    seen, counts = _groups(surveys)
    groups = seen[counts > 0] if kind == "groups" else None
    reader = dataclasses.replace(reader, layout=with_groups(layout, groups))
    if target is not None:
        coords["target"] = _shown(reader, parts, seen, any(s.unlabelled for s in surveys))
    counts = np.array(firsts[-1:]) if groups is None else counts[counts > 0]
    data = ChunkedData(reader, parts, _head(reader, surveys), counts, names)
    digest = xxhash.xxh3_128(b"".join(survey.digest for survey in surveys))
    return Table(data, len(rows), coords, None, finish_digest(digest, reader.layout))


def _unpack(X: Any) -> tuple[da.Array, pd.Index, pd.Index, bool]:
    indexes = [X.indexes.get(dim) for dim in X.dims] if isinstance(X, xr.DataArray) else [None] * 2
    array = X.data if isinstance(X, xr.DataArray) else X
    if not isinstance(array, da.Array):
        raise CasewiseError(
            f"X is a Dask {type(X).__name__}, and casewise streams Dask arrays. Convert its "
            "numeric columns with .to_dask_array(lengths=True)."
        )
    array = _sized(array[:, None] if array.ndim == 1 else array)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise CasewiseError(
            f"X has {array.ndim} dimensions of {array.dtype}, and needs 2 of real numbers."
        )
    if len(array) == 0:
        raise CasewiseError("The data has no rows.")
    rows, columns = (
        pd.RangeIndex(size) if index is None else index
        for index, size in zip(indexes, array.shape, strict=True)
    )
    return array, rows, columns, indexes[0] is not None


def _sized(array: da.Array) -> da.Array:
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def _target(
    y: Any, kind: str, rows: pd.Index, labelled: bool, sizes: tuple[int, ...]
) -> tuple[da.Array | None, str, Array | None]:
    """The target in the chunks of the rows, its kind, and what it indexes if it is numbered."""
    if y is None:
        return None, "none", None
    if isinstance(y, xr.DataArray) and y.chunks and y.ndim == 1:
        index = y.indexes.get(y.dims[0])
        y = y.data if index is None or not labelled or index.equals(rows) else y
    if isinstance(y, da.Array):
        y = _sized(y)
        if y.shape != (len(rows),):
            raise CasewiseError(f"X has {len(rows):,} rows, but y has shape {y.shape}.")
        numeric = "numbers" if y.dtype.kind in "iuf" else "groups"
        return y.rechunk((sizes,)), numeric if kind == "any" else kind, None
    series = targets.paired(y.compute() if is_dask_collection(y) else y, rows, labelled=labelled)
    codes, groups, _ = targets.encode(series, "groups" if kind == "none" else kind)
    if groups is not None:
        codes = codes.astype(np.min_scalar_type(-len(groups) - 1))
    kind = kind if kind == "none" else "numbers" if groups is None else "groups"
    return da.from_array(codes, chunks=(sizes,)), kind, groups


def _absent(parts: Sequence[Part]) -> Array:
    """The positions of the first few incomplete rows."""
    holed = [part for part in parts if part.absent_bits is not None][:6]
    return np.concatenate([np.setdiff1d(p.place.rows, p.present())[:6] for p in holed])


def _groups(surveys: Sequence[chunks.Survey]) -> tuple[Array, Array]:
    """Every label, sorted, with its number of complete rows."""
    tally: Counter[Any] = Counter()
    for survey in surveys:
        tally.update(survey.counts)
    seen = frames.factorize(pd.Series(list(tally)))[1]
    return seen, np.array([tally[label] for label in seen.tolist()], dtype=np.intp)


def _shown(reader: chunks.Reader, parts: Sequence[Part], seen: Array, gaps: bool) -> da.Array:
    labels = targets.shown(np.append(np.arange(len(seen)), np.full(int(gaps), -1)), seen)
    job = tasks.constant((reader, seen, labels))
    meta = np.empty(0, float if reader.kind == "numbers" else labels.dtype)
    return da.concatenate(
        [
            da.from_delayed(tasks.task(chunks.shown, job, p.y), (len(p.place.rows),), meta=meta)
            for p in parts
        ]
    )


def _head(reader: chunks.Reader, surveys: Sequence[chunks.Survey]) -> Data:
    heads = [survey.head for survey in surveys if survey.complete][: chunks.HEAD_ROWS]
    X = np.concatenate([X for X, _ in heads])[: chunks.HEAD_ROWS]
    if reader.kind == "none":
        return Data(X, None, reader.layout)
    y = np.concatenate([y for _, y in heads if y is not None])[: chunks.HEAD_ROWS]
    if reader.kind == "groups":
        y = chunks.renumber(np.arange(len(y)), y, reader.layout.groups)
    return Data(X, y, reader.layout)
