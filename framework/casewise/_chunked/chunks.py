"""What a worker does with one chunk of rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xxhash

from casewise._base.progress import showing
from casewise._base.threads import serial
from casewise._contract.data import Array, Block, Data, Layout
from casewise._engine.evaluation import Formulas, over_rows
from casewise._inputs import side_columns, targets
from casewise._inputs.suspects import Suspects, extremes
from casewise._inputs.table import incomplete
from casewise._results.assembly import status_of
from casewise._verdict.sweep import Look, over_cases, spread

HEAD_ROWS = 16
OUTCOME = "y"
NOTES = "the notes"


@dataclass(frozen=True, eq=False)
class Reader:
    """Turns a chunk of the user's X and y into complete rows.

    `kind` is "groups", "numbers" or "none". Where y was in memory, its chunks hold numbers
    that index `vocabulary`, which keeps the task graph small. A chunk of X ends with a column
    for each of `sides`: the keys of the weights and roles, and `OUTCOME` for each column of a
    target that has several.
    """

    layout: Layout
    kind: str
    vocabulary: Array | None = None
    sides: tuple[str, ...] = ()

    def target(self, y: Array, labels: pd.Index) -> tuple[Array, Array | None, Array]:
        """As `targets.encode`, with group numbers that hold for this chunk alone."""
        if self.vocabulary is not None:
            return y, self.vocabulary, y < 0
        return targets.encode(pd.Series(y, labels), self.kind.replace("none", "groups"))

    def rows(
        self, X: Array, y: Array | None, labels: pd.Index
    ) -> tuple[Array, Array | None, Array | None, Array]:
        """The complete rows' features and targets, the chunk's groups, and which are complete."""
        X = np.ma.filled(X.astype(float, copy=False), np.nan)
        p = len(self.layout.features)
        absent = incomplete(X[:, :p], labels, self.layout)
        for key, column in zip(self.sides, X.T[p:], strict=True):
            side_columns.require_sound(key, column, labels)
            absent |= np.isnan(column)
        codes = groups = None
        if y is not None and self.kind != "none":
            codes, groups, unlabelled = self.target(y, labels)
            absent |= unlabelled
        if absent.any():
            X, codes = X[~absent], None if codes is None else codes[~absent]
        return X, codes, groups, ~absent

    def numbered(
        self, X: Array, y: Array | None, place: Place
    ) -> tuple[Array, Array | None, Array]:
        """The complete rows, their targets as the whole data numbers them, and which they are."""
        X, codes, groups, present = self.rows(X, y, place.rows)
        if codes is not None and groups is not None:
            codes = renumber(codes, groups, self.layout.groups)
        return X, codes, present

    def assemble(self, X: Array, y: Array | None) -> Data:
        """Complete rows as `Data`, with the columns after the features put to their use."""
        p = len(self.layout.features)
        if OUTCOME in self.sides:
            y = X[:, p:][:, np.array(self.sides) == OUTCOME]
        more = side_columns.for_data(dict(zip(self.sides, X.T[p:], strict=True)), self.layout.roles)
        return Data(X[:, :p], y, self.layout, **more)

    def data(self, X: Array, y: Array | None, place: Place) -> tuple[Data, Array]:
        """The complete rows as `Data`, and which rows they are."""
        X, codes, present = self.numbered(X, y, place)
        data = self.assemble(X, codes)
        data._first = place.first
        return data, present


@dataclass(frozen=True, eq=False)
class Place:
    """Where a chunk sits: its rows' positions among all rows, and its first complete row's.

    The first pass also has the rows' `names`, for its errors.
    """

    rows: pd.RangeIndex
    first: int = 0
    names: pd.Index | None = None


def renumber(codes: Array, own: Array, common: Array | None) -> Array:
    """A chunk's group numbers as those of the whole data. −1 stays −1."""
    lookup = pd.Index(common, tupleize_cols=False).get_indexer(pd.Index(own, tupleize_cols=False))
    return np.append(lookup, -1)[codes]


@dataclass(frozen=True, eq=False)
class Survey:
    """What the first pass learns of one chunk."""

    complete: int
    absent_bits: Array | None
    empty: Array
    counts: dict[Any, int]
    unlabelled: bool
    head: tuple[Array, Array | None] = field(repr=False)
    digest: bytes = b""
    # The sum of each column after the features.
    totals: Any = None
    # Of the features, and then of a target that is numbers.
    suspects: tuple[Suspects, ...] = ()


def survey(reader: Reader, X: Array, y: Array | None, place: Place, ids: bool) -> Survey:
    """Count the complete rows and each group's share of them. With `ids`, seek those too."""
    values, codes, groups, present = reader.rows(X, y, place.names)
    digest = xxhash.xxh3_128()
    digest.update(np.ascontiguousarray(values).reshape(-1).data)
    counts: dict[Any, int] = {}
    unlabelled = False
    if codes is not None:
        digest.update(np.ascontiguousarray(codes).data)
    if y is not None and reader.kind != "numbers":
        every, seen, absent = reader.target(y, place.rows)
        assert seen is not None
        tally = np.bincount(every[present & ~absent], minlength=len(seen))
        counts = dict(zip(seen.tolist(), tally.tolist(), strict=True))
        unlabelled = bool(absent.any())
    whole = bool(present.all())
    empty = np.zeros(X.shape[1], bool) if len(values) else np.isnan(X.astype(float)).all(axis=0)
    first = None if codes is None else codes[:HEAD_ROWS].copy()
    if first is not None and groups is not None:
        first = groups[first]
    return Survey(
        len(values),
        None if whole else np.packbits(~present),
        np.asarray(empty)[: len(reader.layout.features)],
        counts,
        unlabelled,
        (values[:HEAD_ROWS].copy(), first),
        digest.digest(),
        values[:, len(reader.layout.features) :].sum(axis=0),
        _suspects(reader, values, codes, ids) if len(values) else (),
    )


def _suspects(reader: Reader, values: Array, y: Array | None, ids: bool) -> tuple[Suspects, ...]:
    X, left = values[:, : len(reader.layout.features)], np.zeros(len(values), bool)
    found = [Suspects.of(X, extremes(X), left, reader.layout if ids else None)]
    if reader.kind == "numbers" or OUTCOME in reader.sides:
        outcomes = reader.assemble(values, y).y.reshape(len(values), -1)
        found.append(Suspects.of(outcomes, extremes(outcomes), left))
    return tuple(found)


def reduce(
    job: tuple[Reader, Callable[[Block], Any], Callable[[Any, Any], Any]],
    X: Array,
    y: Array | None,
    place: Place,
    weights: Array | None,
    deleted: Array,
) -> Any:
    """`Data.reduce` over one chunk."""
    reader, function, merge = job
    data, _ = reader.data(X, y, place)
    if len(deleted):
        weights = np.array(data.weights if weights is None else weights)
        weights[deleted] = 0
    with serial():
        return data.reduce(function, weights, merge)


def take(
    reader: Reader, X: Array, y: Array | None, place: Place, rows: Array
) -> tuple[Array, Array | None]:
    """Some of a chunk's complete rows, for `Reader.assemble`."""
    X, y, _ = reader.numbered(X, y, place)
    return X[rows], None if y is None else y[rows]


def complete_weights(reader: Reader, X: Array, y: Array | None, place: Place) -> Array:
    """The own weights of a chunk's complete rows."""
    return np.array(reader.data(X, y, place)[0].weights)


def answer(
    job: tuple[Reader, Formulas, Mapping[str, Array]],
    X: Array,
    y: Array | None,
    place: Place,
    fragile: Array,
    exact: Mapping[str, Array],
    essential: Array,
) -> dict[str, Array]:
    """Every per-row variable for one chunk, with the refits' values at its fragile rows."""
    reader, formulas, first = job
    data, present = reader.data(X, y, place)
    with serial(), showing(False):
        values = over_rows(formulas, data) if data.n else {k: v[:0] for k, v in first.items()}
    for name, settled in exact.items():
        values[name][fragile] = settled
    mask = None if present.all() else present
    values = {name: spread(array, mask) for name, array in values.items()}
    return values | {"status": status_of(len(present), mask, essential)}


def look(
    job: tuple[Reader, Look, Mapping[str, Array], tuple[str, ...]],
    X: Array,
    y: Array | None,
    place: Place,
    *columns: Array,
) -> dict[str, Any]:
    """The verdict's values for one chunk, and under `NOTES` its notes."""
    reader, function, first, names = job
    data, present = reader.data(X, y, place)
    if not data.n:
        return {name: spread(values[:0], present) for name, values in first.items()}
    arrays = dict(zip(names, columns, strict=True))
    with serial():
        marks, notes = over_cases(function, data, None if present.all() else present, arrays)
    return marks | {NOTES: notes}


def shown(job: tuple[Reader, Array | None, Array], y: Array) -> Array:
    """A chunk of the result's ``target``. The last of `labels` stands for a missing one."""
    reader, groups, labels = job
    codes, own, _ = reader.target(y, pd.RangeIndex(len(y)))
    return codes if own is None else labels[renumber(codes, own, groups)]
