"""Which way a measure goes when rows move: equation 4 of Imai, Tanaka and Miyakoshi."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from casewise._contract.data import Array, Block
from casewise._contract.measures import Measure, PerRow, Statistic
from casewise._contract.protocols import Variable
from casewise._engine.study import Study
from casewise._perturbations.displacement.differences import rates_by_refits

Formula = Callable[..., Any]


def formula_taking(keyword: str, study: Study, measure: Measure, what: str) -> Formula | None:
    """The closed form, if it takes one of the optional keywords; else refits must be possible."""
    form = study.formula("displacement", measure)
    if form is None or keyword in inspect.signature(form).parameters:
        return form
    study.require_refits(f"the {what} displacement of {measure.name!r}")
    return None


def is_smooth_per_row(study: Study, measure: Measure) -> bool:
    """Whether it is a number of each row that one fit gives, such as a membership."""
    per_row = isinstance(measure, PerRow) and measure.without is None
    return per_row and np.asarray(study._unperturbed(measure)).dtype.kind == "f"


def singly(study: Study, measures: Sequence[Measure], directions: Array) -> Iterator[Variable]:
    """For each row moved alone. `directions` has one line, or one for each row."""
    directions = np.broadcast_to(directions, (study.data.n, study.data.p))
    statistics = [measure for measure in measures if isinstance(measure, Statistic)]
    forms = {measure: formula_taking("along", study, measure, "signed") for measure in statistics}
    slow = [measure for measure, form in forms.items() if form is None]
    every = np.arange(study.data.n * bool(slow))[:, None]
    rates = rates_by_refits(study, slow, directions[:, None], every)
    for measure, form in forms.items():
        values = rates[measure] if form is None else functools.partial(_along, form, directions)
        method = "refit" if form is None else "closed_form"
        meaning = "rate at which the row's move changes"
        yield study.variable(measure, "derivative", values, meaning, method=method)


def _along(form: Formula, directions: Array, block: Block) -> Array:
    return form(block, along=directions[block.rows])


def jointly(
    study: Study, measures: Sequence[Measure], directions: Array, rows: Array
) -> Iterator[Variable]:
    """For some rows moved at once, along (rows, features)."""
    wanted = [m for m in measures if isinstance(m, Statistic) or is_smooth_per_row(study, m)]
    forms = {measure: formula_taking("along", study, measure, "signed") for measure in wanted}
    slow = [measure for measure, form in forms.items() if form is None]
    rates = rates_by_refits(study, slow, directions[None], rows[None])
    for measure, form in forms.items():
        if form is None:
            values = rates[measure][0]
        else:
            values = np.sum(form(study.data.block(rows), along=directions), axis=0)
        yield study.variable(
            measure,
            "joint_derivative",
            values,
            "rate at which the joint move changes",
            method="refit" if form is None else "closed_form",
            dims=("obs", ...) if isinstance(measure, PerRow) else (...,),
        )
