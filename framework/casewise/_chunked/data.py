"""`Data` whose rows stay in Dask chunks."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import dask.array as da
import numpy as np
import pandas as pd
from dask.delayed import Delayed
from numpy.typing import ArrayLike

from casewise._base.errors import CasewiseError
from casewise._chunked import chunks, tasks
from casewise._contract.data import Array, Block, Data, add, ones, read_only
from casewise._contract.row_labels import RowNames

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Part:
    """One chunk: the tasks that give its X and y, and what the first pass found in it."""

    X: Delayed
    y: Delayed | None
    place: chunks.Place
    complete: int
    absent_bits: Array | None

    def present(self) -> Array:
        """The positions of its complete rows among all rows."""
        positions = np.arange(self.place.rows.start, self.place.rows.stop)
        if self.absent_bits is None:
            return positions
        return positions[np.unpackbits(self.absent_bits, count=len(positions)) == 0]

    def holds(self, rows: Array) -> Array:
        """Which of some positions among the complete rows are in this chunk."""
        return (rows >= self.place.first) & (rows < self.place.first + self.complete)

    def own(self, rows: Array) -> Array:
        """Those positions that are in this chunk, counted from its first complete row."""
        return rows[self.holds(rows)] - self.place.first


def _all_one(weights: Array) -> bool:
    return bool(weights.strides == (0,) and weights[0] == 1)


class ChunkedData(Data):
    """Reaches the rows through tasks. Only the first few are held here."""

    lazy = True

    def __init__(
        self,
        reader: chunks.Reader,
        parts: Sequence[Part],
        head: Data,
        counts: Array,
        names: RowNames,
    ) -> None:
        self.n, self.p = sum(part.complete for part in parts), head.p
        self.layout, self.supervised, self.counts = head.layout, head.supervised, counts
        self.reader, self.parts, self.weighted = reader, parts, head.weighted
        self._head, self._names = head, names
        self._deleted = np.empty(0, dtype=np.intp)

    @property
    def X(self) -> NoReturn:
        raise CasewiseError(
            "This request needs all rows at once, so it cannot stream over Dask chunks. Ask for "
            "something with a closed form, or load the data first."
        )

    y = roles = X

    @functools.cached_property
    def weights(self) -> Any:
        """Lazy, where the rows have their own. `reduce` knows them, and reads them in its pass."""
        if not self.weighted:
            return ones(self.n)
        own = [
            (tasks.task(chunks.complete_weights, self.reader, p.X, p.y, p.place), (p.complete,))
            for p in self.parts
            if p.complete
        ]
        return da.concatenate([da.from_delayed(*piece, dtype=float) for piece in own])

    def block(self, rows: slice | ArrayLike, weights: Array | None = None) -> Block:
        at = np.arange(*rows.indices(self.n)) if isinstance(rows, slice) else np.array(rows)
        weights = None if self._are_own(weights) else weights
        if at.max(initial=0) < self._head.n:
            return self._head.block(at, weights)
        return self._gathered(at, tasks.run(self._taking(at)), weights)

    def _taking(self, at: Array) -> list[Delayed]:
        holders = [part for part in self.parts if part.holds(at).any()]
        return [tasks.task(chunks.take, self.reader, p.X, p.y, p.place, p.own(at)) for p in holders]

    def _gathered(self, at: Array, pieces: Sequence[Any], weights: Array | None = None) -> Block:
        Xs, ys = zip(*pieces, strict=True)
        order = np.argsort(np.concatenate([np.flatnonzero(part.holds(at)) for part in self.parts]))
        y = None if ys[0] is None else np.concatenate(ys)[order]
        found = self.reader.assemble(np.concatenate(Xs)[order], y).block(slice(None))
        chosen = found.weights if weights is None else np.asarray(weights[at])
        return Block(found.X, found.y, chosen, at, found.roles)

    def reduce(
        self,
        function: Callable[[Block], T],
        weights: Array | None = None,
        merge: Callable[[T, T], T] = add,
    ) -> T:
        job = tasks.constant((self.reader, function, merge))
        given: Any = None if self._are_own(weights) else weights
        results = []
        for part in (part for part in self.parts if part.complete):
            own = None if given is None else given[part.place.first :][: part.complete]
            own = own.rechunk(-1).to_delayed()[0] if isinstance(own, da.Array) else own
            deleted = part.own(self._deleted)
            results.append(tasks.task(chunks.reduce, job, part.X, part.y, part.place, own, deleted))
        # The sample rides along with the first pass.
        riding = [] if "_sample" in vars(self) else self._taking(self._sampled())
        total, *pieces = tasks.run([tasks.merged(results, merge), *riding], results)
        if riding:
            self._sample = self._gathered(self._sampled(), pieces)
        return total

    def _portable(self) -> Data:
        outline = copy.copy(self)
        outline.__class__, outline.parts = _Outline, ()
        for heavy in ("weights", "_sample"):
            vars(outline).pop(heavy, None)
        return outline

    def _are_own(self, weights: Array | None) -> bool:
        if self.weighted:
            return weights is None or weights is self.weights
        return weights is None or _all_one(weights)

    def _weighing(self, weights: Array) -> tuple[Data, Array]:
        if _all_one(weights):
            return self, self.weights
        return self, self.weights * weights if self.weighted else read_only(weights)

    def name(self, rows: ArrayLike) -> str:
        return self._names.name_among_all(self.among_all(np.atleast_1d(rows)))

    def among_all(self, at: Array) -> Array:
        """The places among all rows of complete rows at these positions."""
        among_all = np.empty(len(at), dtype=np.intp)
        for part in (part for part in self.parts if part.holds(at).any()):
            among_all[part.holds(at)] = part.present()[part.own(at)]
        return among_all

    def _in_use(self, among_all: Array) -> Array:
        found = np.full(len(among_all), -1)
        for part in self.parts:
            inside = (among_all >= part.place.rows.start) & (among_all < part.place.rows.stop)
            if inside.any():
                own = pd.Index(part.present()).get_indexer(among_all[inside])
                found[inside] = np.where(own < 0, -1, own + part.place.first)
        return found

    def _deleting(self, rows: ArrayLike) -> tuple[Data, Array]:
        rest = copy.copy(self)
        rest._deleted = np.asarray(rows, dtype=np.intp)
        return rest, ones(self.n)


class _Outline(ChunkedData):
    """The sizes and labels alone. A task on one chunk cannot start a pass over the others."""

    weights = block = reduce = ChunkedData.X
