"""Single rows' influence on part of a measure, for perturbations that build on it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array, Block
from casewise._contract.measures import Measure
from casewise._contract.protocols import Perturbation
from casewise._engine.evaluation import evaluate
from casewise._engine.study import Study
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import Deletion

# From some rows' values and their targets, to the (rows, entries) that are wanted.
Pick = Callable[[Array, Array], Array]


class Influences:
    """The SIF or the EIF of a measure. A closed form's is never held whole.

    Attributes
    ----------
    empirical
        Whether it is the EIF.
    by_refits
        Whether it comes from refits. They are made once, however many parts are picked.
    """

    def __init__(self, study: Study, perturbation: Perturbation, measure: Measure) -> None:
        self._study, self.empirical = study, isinstance(perturbation, Contamination)
        self._shape = study.shape(measure)
        (self._variable,) = perturbation.respond(study, [measure])
        self.by_refits = self._variable.method == "refit"

    def part(self, pick: Pick) -> Array:
        """(rows, entries). An essential row's SIF is NaN."""
        variable, study = self._variable, self._study
        if not callable(variable.values):
            return pick(self._whole, study.data.y)
        entries = pick(np.zeros((1, *self._shape)), study.data.y[:1]).shape[1]
        picked = dataclasses.replace(
            variable,
            dims=("obs", "entry"),
            coords={"entry": range(entries)},
            values=functools.partial(_of_block, pick, variable.values),
            without=variable.without and functools.partial(_of_refit, pick, variable.without),
        )
        return evaluate(study, [picked])[0][variable.name]

    @functools.cached_property
    def _whole(self) -> Array:
        return evaluate(self._study, [self._variable])[0][self._variable.name]


def first_order(study: Study, measure: Measure) -> tuple[Influences, str | None]:
    """The EIF; or the SIF, with the reason, for a model that takes no fractional weights."""
    # Outside the `try`, since a request that rules out refits is no reason to fall back.
    study.formula(Contamination.name, measure)
    try:
        return Influences(study, Contamination(), measure), None
    except CasewiseError as error:
        return Influences(study, Deletion(), measure), str(error)


def _of_block(pick: Pick, formula: Callable[[Block], Any], block: Block) -> Array:
    return pick(np.asarray(formula(block)), block.y)


def _of_refit(pick: Pick, without: Callable[..., Any], study: Study, refit: Any, row: int) -> Array:
    return pick(np.asarray(without(study, refit, row))[None], study.data.y[[row]])[0]
