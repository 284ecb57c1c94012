"""The engine for chunked data: the same formulas, left as lazy arrays."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from casewise._base.errors import CasewiseError
from casewise._chunked import chunks, tasks
from casewise._chunked.data import ChunkedData
from casewise._contract.data import Array, Block
from casewise._contract.protocols import Model, Variable
from casewise._engine.evaluation import FRAGILE, apply, by_structure, formulas_of, probe, settle
from casewise._engine.study import Study


def evaluate(study: Study, variables: Sequence[Variable]) -> dict[str, Any]:
    """Each variable's values over all rows, and the status. Per-row ones are Dask arrays."""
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
    return {v.name: np.asarray(v.values) for v in variables if v.name not in lazy} | lazy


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
