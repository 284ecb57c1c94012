"""Deletion: what if this row were left out?"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from casewise._contract.data import Array
from casewise._contract.measures import Distance, Measure
from casewise._contract.protocols import Perturbation, Variable
from casewise._engine.study import Study


@dataclass(frozen=True)
class Deletion(Perturbation):
    """The exact effect of leaving out each row in turn: the sample influence function.

    For a statistic T, ``T_sif`` is (n − 1)(T − T without the row), and for a distance d it is
    (n − 1)² d. So it has the sign and scale of `Contamination`'s EIF. n counts the rows of the
    sample, or of the row's group for a model sampled group by group.

    A closed form for it returns the SIF of each row of the block.
    """

    name = "deletion"

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        for measure in measures:
            formula = study.formula(self.name, measure)
            yield study.variable(
                measure,
                "sif",
                formula,
                "sample influence on",
                method="refit" if formula is None else "closed_form",
                attrs=study._how(self.name, measure),
                without=functools.partial(_sample_influence, measure),
            )


def _sample_influence(measure: Measure, study: Study, refit: Any, row: int) -> Array:
    data = study.data
    others = (data.counts[data.block([row]).y[0]] if study.grouped else data.n) - 1.0
    if isinstance(measure, Distance):
        return others**2 * study.value(measure, refit)
    return others * (study.value(measure) - study.value(measure, refit))
