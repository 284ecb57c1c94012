"""From a Dask array and its target to checked data, in one pass that gathers no rows."""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
import xxhash
from dask.base import is_dask_collection

from casewise._base.errors import CasewiseError
from casewise._chunked import chunks, sides, tasks
from casewise._chunked.data import ChunkedData, Part
from casewise._contract.data import Array, Data, Layout
from casewise._contract.normalised import FullModel
from casewise._contract.row_labels import RowNames
from casewise._inputs import frames, side_columns, targets
from casewise._inputs.description import Description
from casewise._inputs.features import describe
from casewise._inputs.reading.netcdf_values import as_meant
from casewise._inputs.side_columns import Side
from casewise._inputs.table import (
    Table,
    described,
    finish_digest,
    record,
    report_missing,
    taken_columns,
    with_groups,
)


def prepare(model: FullModel, X: Any, given: Description) -> Table:
    """As for data in memory."""
    array, rows, columns, labelled = _unpack(as_meant(X))
    given = given.mapped(as_meant)
    read = functools.partial(sides.read, array, rows, columns, labelled)
    extras = {key: read(key, *more) for key, *more in side_columns.requested(model, given)}
    parts = [] if given.y is None else targets.split(given.y, len(rows), model)
    outcomes = [read(chunks.OUTCOME, "numbers", part) for part in parts] if parts[1:] else []
    y = parts[0] if len(parts) == 1 else None
    column = frames.position(columns, y) if frames.is_name(y) else None
    taken = taken_columns([column, *(side.position for side in outcomes)], extras)
    chosen = frames.choose(columns, given.features, taken)
    frames.require_distinct(columns[chosen])
    layout = describe(columns[chosen], [array.dtype] * len(chosen), {})
    own = None if isinstance(y, da.Array) else getattr(y, "name", None)
    called = [side.name for side in outcomes] or [own if column is None else columns[column]]
    layout = described(layout, called, extras)
    y = y if column is None else array[:, column]
    array = array if chosen == list(range(len(columns))) else array[:, chosen]
    after = [side.values[:, None] for side in (*extras.values(), *outcomes)]
    array = (da.concatenate([array, *after], axis=1) if after else array).rechunk({1: -1})
    target, kind, vocabulary = _target(y, model.target, rows, labelled, array.chunks[0])
    reader = chunks.Reader(layout, kind, vocabulary, (*extras, *[chunks.OUTCOME] * len(outcomes)))
    return _surveyed(reader, array, target, rows, extras, given)


def _surveyed(
    reader: chunks.Reader,
    array: da.Array,
    target: da.Array | None,
    rows: pd.Index,
    extras: Mapping[str, Side],
    given: Description,
) -> Table:
    """The first pass."""
    layout, kind = reader.layout, reader.kind
    names, coords = RowNames.of(rows)
    bounds = np.cumsum((0, *array.chunks[0])).tolist()
    ys = [None] * array.numblocks[0] if target is None else target.to_delayed()
    pieces = [
        (x, y, chunks.Place(pd.RangeIndex(start, stop), 0, rows[start:stop]))
        for x, y, start, stop in zip(array.to_delayed()[:, 0], ys, bounds, bounds[1:], strict=False)
        if stop > start
    ]
    ids = given.features is None
    surveys = tasks.run([tasks.task(chunks.survey, reader, *piece, ids) for piece in pieces])
    firsts = np.cumsum([0, *(survey.complete for survey in surveys)]).tolist()
    parts = [
        Part(x, y, chunks.Place(place.rows, first), survey.complete, survey.absent_bits)
        for (x, y, place), survey, first in zip(pieces, surveys, firsts, strict=False)
    ]
    if firsts[-1] < len(rows):
        empty = layout.features[np.all([survey.empty for survey in surveys], axis=0)]
        report_missing(len(rows) - firsts[-1], names, _absent(parts), empty, given.missing)
    _warn_of_suspects(surveys, layout)
    for key, total in zip(extras, np.sum([s.totals for s in surveys], axis=0), strict=False):
        if side_columns.is_weight(key):
            side_columns.require_some_weight(total)

    seen, counts = _groups(surveys)
    groups = seen[counts > 0] if kind == "groups" else None
    reader = dataclasses.replace(reader, layout=with_groups(layout, groups, counts[counts > 0]))
    if target is not None:
        coords["target"] = _shown(reader, parts, seen, any(s.unlabelled for s in surveys))
    counts = np.array(firsts[-1:]) if groups is None else counts[counts > 0]
    data = ChunkedData(reader, parts, _head(reader, surveys), counts, names)
    digest = xxhash.xxh3_128(b"".join(survey.digest for survey in surveys))
    coords |= {side_columns.coordinate(key): sides.shown(side) for key, side in extras.items()}
    attrs = record(layout, extras, None)
    return Table(data, len(rows), coords, None, finish_digest(digest, reader.layout), attrs)


def _warn_of_suspects(surveys: Sequence[chunks.Survey], layout: Layout) -> None:
    each = zip(*(survey.suspects for survey in surveys if survey.complete), strict=True)
    features, *outcomes = (functools.reduce(operator.add, found) for found in each)
    features.warn(layout.features)
    for found in outcomes:
        found.warn(layout.targets or ["y"])


def _unpack(X: Any) -> tuple[da.Array, pd.Index, pd.Index, bool]:
    indexes = [X.indexes.get(dim) for dim in X.dims] if isinstance(X, xr.DataArray) else [None] * 2
    array = X.data if isinstance(X, xr.DataArray) else X
    if not isinstance(array, da.Array):
        raise CasewiseError(
            f"X is a Dask {type(X).__name__}, and casewise streams Dask arrays. Convert its "
            "numeric columns with .to_dask_array(lengths=True)."
        )
    array = sides.sized(array[:, None] if array.ndim == 1 else array)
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


def _target(
    y: Any, kind: str, rows: pd.Index, labelled: bool, sizes: tuple[int, ...]
) -> tuple[da.Array | None, str, Array | None]:
    """The target in the chunks of the rows, its kind, and what it indexes if it is numbered."""
    if y is None:
        return None, "none", None
    if (lazy := sides.in_chunks(y, rows, labelled, "y")) is not None:
        y = lazy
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
        return reader.assemble(X, None)
    y = np.concatenate([y for _, y in heads if y is not None])[: chunks.HEAD_ROWS]
    if reader.kind == "groups":
        y = chunks.renumber(np.arange(len(y)), y, reader.layout.groups)
    return reader.assemble(X, y)
