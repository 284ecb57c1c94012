"""The engine for chunked data: the same formulas, left as lazy arrays."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from casewise._base.errors import CasewiseError
from casewise._chunked import chunks, tasks
from casewise._chunked.data import ChunkedData
from casewise._contract.data import Array, Block
from casewise._contract.protocols import Model, Variable
from casewise._engine.evaluation import FRAGILE, apply, by_structure, formulas_of, probe, settle
from casewise._engine.study import Study
from casewise._results.assembly import status_of
from casewise._verdict.sweep import Columns, Look, Sweep


def evaluate(study: Study, variables: Sequence[Variable]) -> tuple[dict[str, Any], Sweep]:
    """Each variable's values over all rows, with the status, and the means to judge them.

    Per-row values are Dask arrays.
    """
    data = study.data
    assert isinstance(data, ChunkedData)
    for variable in variables:
        if "obs" in variable.dims and not callable(variable.values):
            raise CasewiseError(f"{variable.name!r} cannot stream. Load the data first.")
    formulas = formulas_of(study, variables)
    screen = formulas.pop(FRAGILE)
    first, _ = probe(formulas, data)
    fragile = _fragile(study, screen, bool(by_structure(variables)))
    exact, essential = settle(study, variables, fragile)
    job = tasks.constant((data.reader, formulas, first))
    answers = []
    for part in data.parts:
        patches = {name: values[part.holds(fragile)] for name, values in exact.items()}
        repairs = part.own(fragile), patches, part.own(essential)
        answers.append(tasks.task(chunks.answer, job, part.X, part.y, part.place, *repairs))
    holed = any(part.absent_bits is not None for part in data.parts)
    samples = {k: v.astype(float) if holed and v.dtype != bool else v for k, v in first.items()}
    samples["status"] = np.zeros(1, np.int8)
    lazy = {name: _column(data, answers, name, sample) for name, sample in samples.items()}
    whole = {v.name: np.asarray(v.values) for v in variables if v.name not in lazy}

    def at_sample() -> dict[str, Array]:
        rows = data._sample.rows
        values = {name: np.array(v) for name, v in apply(formulas, data._sample).items()}
        for name, settled in exact.items():
            values[name][np.isin(rows, fragile)] = settled[np.isin(fragile, rows)]
        return values | {
            "status": status_of(len(rows), None, np.flatnonzero(np.isin(rows, essential)))
        }

    return whole | lazy, ChunkedSweep(data, at_sample)


class ChunkedSweep(Sweep):
    """The sample's values come from the formulas, so that judging takes one pass in all."""

    data: ChunkedData

    def __init__(self, data: ChunkedData, at_sample: Callable[[], dict[str, Array]]) -> None:
        self.data, self._at_sample = data, at_sample

    def among_all(self, cases: Array) -> Array:
        return self.data.among_all(cases)

    def sample(
        self, result: xr.Dataset, columns: Columns, again: Callable[[xr.Dataset], Columns]
    ) -> dict[str, Array]:
        rows, groups = self.data._sample, self.data.layout.groups
        part = result.isel(obs=self.among_all(rows.rows))
        part = part.assign({k: part[k].variable.copy(data=v) for k, v in self._at_sample().items()})
        if "target" in part.coords and self.data.supervised:
            part = part.assign_coords(target=("obs", rows.y if groups is None else groups[rows.y]))
        self._sampled = {name: column.to_numpy() for name, column in again(part).items()}
        return dict(self._sampled)

    def over_cases(self, look: Look, columns: Columns) -> tuple[dict[str, Any], Any]:
        data, head = self.data, slice(0, 1)
        first, _ = look(data._sample.take(head), {k: v[head] for k, v in self._sampled.items()})
        job = tasks.constant((data.reader, look, first, tuple(columns)))
        sizes = tuple(len(part.place.rows) for part in data.parts)
        whole = (c.chunk(dict.fromkeys(c.dims, -1) | {"obs": sizes}).data for c in columns.values())
        # Optimising each column apart would fuse, and so repeat, the work that they share.
        pieces = zip(*(array.to_delayed(False).ravel() for array in whole), strict=True)
        answers = [
            tasks.task(chunks.look, job, part.X, part.y, part.place, *own)
            for part, own in zip(data.parts, pieces, strict=True)
        ]
        pairs = zip(data.parts, answers, strict=True)
        notes = [tasks.task(operator.getitem, a, chunks.NOTES) for p, a in pairs if p.complete]
        (total,) = tasks.run([tasks.merged(notes, operator.add)], notes)
        return {name: _column(data, answers, name, one) for name, one in first.items()}, total


def _fragile(study: Study, screen: Callable[[Block], Any], routed: bool) -> Array:
    """The fragile rows' positions. It takes a pass, unless there is nothing to screen for."""
    if not routed and getattr(type(study.model), "fragile", Model.fragile) is Model.fragile:
        return np.empty(0, dtype=np.intp)
    return study.data.reduce(functools.partial(_screened, screen), merge=np.append)


def _screened(screen: Callable[[Block], Any], block: Block) -> Array:
    return block.rows[apply({FRAGILE: screen}, block)[FRAGILE].astype(bool)]


def _column(data: ChunkedData, answers: Sequence[Delayed], name: str, sample: Array) -> da.Array:
    pick = functools.partial(_pick, name, sample.dtype)
    pieces = [
        da.from_delayed(
            tasks.task(operator.call, pick, answer),
            (len(part.place.rows), *sample.shape[1:]),
            meta=sample[:0],
        )
        for part, answer in zip(data.parts, answers, strict=True)
    ]
    return da.concatenate(pieces)


def _pick(name: str, dtype: np.dtype[Any], answer: dict[str, Array]) -> Array:
    return answer[name].astype(dtype, copy=False)
