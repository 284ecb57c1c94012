"""The engine: one pass over the blocks for all formulas, then the leave-one-out refits."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise._base.errors import CasewiseError, warn
from casewise._base.progress import bar
from casewise._base.threads import in_order, serial, spans
from casewise._contract.data import Array, Block, Data
from casewise._contract.protocols import Variable

if TYPE_CHECKING:
    from casewise._engine.study import Study

Formulas = Mapping[str, Callable[[Block], Any]]
# Not an identifier, so no variable can have this name.
FRAGILE = "fragile rows"


def apply(formulas: Formulas, block: Block) -> dict[str, Array]:
    """Every formula on one block, which shares work between them."""
    return {name: _applied(name, formula, block) for name, formula in formulas.items()}


def _applied(name: str, formula: Callable[[Block], Any], block: Block) -> Array:
    # A fragile row may divide by zero; a refit replaces its values. Other NaNs get a warning.
    with np.errstate(all="ignore"):
        values = np.asarray(formula(block))
    if values.shape[:1] != (len(block),):
        raise CasewiseError(
            f"The formula for {name!r} gave shape {values.shape} for a block of "
            f"{len(block)} rows. The rows must be on its first axis."
        )
    return values


def probe(formulas: Formulas, data: Data) -> tuple[dict[str, Array], int]:
    """The formulas' values for the first row, and how many numbers a row takes with them."""
    first = apply(formulas, data.block(slice(0, 1)))
    return first, data.p + sum(values.size for values in first.values())


def over_rows(formulas: Formulas, data: Data) -> dict[str, Array]:
    """Every formula on every row."""
    first, width = probe(formulas, data)
    whole = {name: np.empty((data.n, *one.shape[1:]), one.dtype) for name, one in first.items()}

    def fill(part: slice) -> int:
        block = data.block(part)
        # Each is stored while it is in the cache, and leaves its place there to the next.
        for name, formula in formulas.items():
            whole[name][part] = _applied(name, formula, block)
        return part.stop - part.start

    with bar(data.n, "closed forms") as advance:
        for done in in_order(fill, spans(data.n, width)):
            advance(done)
    return whole


def formulas_of(study: Study, variables: Sequence[Variable]) -> dict[str, Callable[[Block], Any]]:
    """The variables' formulas, and the screen for the cases that they cannot serve."""
    screen: Callable[[Block], Any] = functools.partial(study._model.fragile, study.fit)
    if study.data is not study.data._of_rows:
        screen = _none_fragile
    if routed := by_structure(variables):
        screen = functools.partial(_declined, screen, routed)
    return {FRAGILE: screen} | {v.name: v.values for v in variables if callable(v.values)}


def by_structure(variables: Sequence[Variable]) -> list[Any]:
    """The formulas for deletion that come from the model's structure."""
    return [v.values for v in variables if "via" in v.attrs and v.without is not None]


def unanswered(values: Array) -> Array:
    """The cases that a structure has left to refits."""
    return np.asarray(np.isnan(values).reshape(len(values), -1).all(axis=1))


def _declined(screen: Callable[[Block], Any], formulas: Sequence[Any], block: Block) -> Array:
    declined = (unanswered(formula(block)) for formula in formulas)
    return functools.reduce(np.logical_or, declined, screen(block))


def _none_fragile(block: Block) -> Array:
    return np.zeros(len(block), dtype=bool)


def evaluate(study: Study, variables: Sequence[Variable]) -> tuple[dict[str, Array], Array]:
    """The variables' values, and the positions of the essential rows."""
    # A structure calls Python for each case, which threads only slow down.
    with serial() if by_structure(variables) else nullcontext():
        values = over_rows(formulas_of(study, variables), study.data)
    fragile = np.flatnonzero(values.pop(FRAGILE))
    refit_all = any(variable.values is None for variable in variables)
    settled, essential = settle(study, variables, np.arange(study.data.n) if refit_all else fragile)
    doubtful = np.union1d(fragile, essential)
    for variable in variables:
        if variable.values is None:
            values[variable.name] = settled[variable.name]
            continue
        if not callable(variable.values):
            values[variable.name] = np.array(variable.values)
        if variable.name in settled:
            exact = settled[variable.name]
            values[variable.name][doubtful] = exact[doubtful] if refit_all else exact
    return values, essential


def settle(
    study: Study, variables: Sequence[Variable], rows: Array
) -> tuple[dict[str, Array], Array]:
    """Refit without each of `rows`: the variables' values there, and the rows with no fit."""
    readers = {v.name: v.without for v in variables if v.without is not None}
    fast = bool(by_structure(variables)) and all(v.values is not None for v in variables)
    read = functools.partial(_left_out, readers)
    outcomes = study._without_each(read, rows[:, None].tolist(), fast=fast)
    failed = np.array([isinstance(outcome, str) for outcome in outcomes], dtype=bool)
    if failed.sum() == study.data.n and len(set(outcomes)) == 1:
        raise CasewiseError(
            f"No {study.data._noun} can be left out: every refit failed alike. {outcomes[0]}"
        )
    if failed.any():
        reason = next(outcome for outcome in outcomes if isinstance(outcome, str))
        warn(
            f"There is no fit without {study.data._noun} {study.data.name(rows[failed])}: marked "
            f"essential (status 2), with NaN for the deletion values. "
            f"The first refit said: {reason}"
        )
    settled = {}
    for variable in variables:
        if variable.without is not None and len(rows):
            shape = [len(variable.coords[dim]) for dim in variable.dims[1:]]
            exact = np.full((len(rows), *shape), math.nan)
            for at, outcome in enumerate(outcomes):
                if not isinstance(outcome, str):
                    exact[at] = outcome[variable.name]
            settled[variable.name] = exact
    return settled, rows[failed]


def _left_out(
    readers: Mapping[str, Callable[[Study, Any, int], Any]], study: Study, fit: Any, rows: list[int]
) -> dict[str, Any] | str:
    """Each reader's value from the fit without one row, or why there is no such fit."""
    if isinstance(fit, CasewiseError):
        return str(fit)
    try:
        return {name: read(study, fit, rows[0]) for name, read in readers.items()}
    except CasewiseError as error:
        return str(error)
