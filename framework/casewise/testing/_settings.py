"""A sample made ready: its model, measures and perturbations, and the tables that suit them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

from casewise import _request
from casewise._errors import CasewiseError
from casewise._measures import Measure
from casewise._protocols import Model, Perturbation, trait
from casewise.testing._cases import Case
from casewise.testing._samples import TARGETS, Sample, Shape, shapes, table

# A model that refuses every small table is tried once more, with this many times the rows.
_LARGER = 4


@dataclass(frozen=True, eq=False)
class Setting:
    """What one run of a check holds fixed. `perturbations` may be narrowed for the check."""

    sample: Sample
    model: Model
    measures: tuple[Measure, ...]
    perturbations: tuple[Perturbation, ...]
    survey: Survey

    @classmethod
    def of(cls, sample: Sample, model: Model, measures: Sequence[Measure]) -> Setting:
        """The setting for a sample whose model and measures are already looked up."""
        perturbations = _request.resolve_perturbations(model, sample.perturbations)
        survey = Survey(sample, model, tuple(measures))
        return cls(sample, model, tuple(measures), tuple(perturbations), survey)

    @property
    def name(self) -> str:
        """The model's name."""
        return trait(self.model, "name")

    def case(self, shape: Shape, more_rows: int, seed: int) -> Case:
        """One example."""
        case = self.survey.case(shape, more_rows, seed)
        return dataclasses.replace(case, measures=self.measures, perturbations=self.perturbations)

    def split(self) -> list[tuple[Setting, list[Shape]]]:
        """The measures in sets that suit the same shapes. Those that suit none are left out."""
        alike: dict[tuple[Shape, ...], list[Measure]] = {}
        for measure in self.measures:
            suited = (s for s, why in self.survey.objections.items() if why[measure.name] is None)
            alike.setdefault(tuple(suited), []).append(measure)
        return [
            (dataclasses.replace(self, measures=tuple(measures)), list(suited))
            for suited, measures in alike.items()
            if suited
        ]


@dataclass(frozen=True, eq=False)
class Survey:
    """Which shapes of table the model fits and each measure reads. Made once, on first use."""

    sample: Sample
    model: Model
    measures: tuple[Measure, ...]

    def case(self, shape: Shape, more_rows: int, seed: int) -> Case:
        """A table of some shape, with all the measures and no perturbation."""
        X, y = table(shape, more_rows, seed)
        if self.sample.adjust is not None:
            X, y = self.sample.adjust(X, y)
        return Case(self.model, self.measures, (), X, y, shape, seed, self.sample.accuracy or 0.0)

    def candidates(self) -> list[Shape]:
        """Every shape that the sample and the model's target allow."""
        target = self.sample.target or trait(self.model, "target")
        return shapes(self.sample, TARGETS if target == "any" else [target])

    @functools.cached_property
    def objections(self) -> dict[Shape, dict[str, str | None]]:
        """For each shape and measure, why they do not suit, or None."""
        found = {shape: self._try(shape) for shape in self.candidates()}
        if self.sample.rows is None and all(all(why.values()) for why in found.values()):
            larger = [dataclasses.replace(shape, rows=shape.rows * _LARGER) for shape in found]
            found = {shape: self._try(shape) for shape in larger}
        return found

    def _try(self, shape: Shape) -> dict[str, str | None]:
        try:
            return objections(self.case(shape, 0, 0))
        except Exception as error:
            # The check `fits` reports a crash. The others go on with the shapes that work.
            return {m.name: f"{type(error).__name__}: {error}" for m in self.measures}


def objections(case: Case) -> dict[str, str | None]:
    """For each measure, why it cannot be read on this table, or None."""
    try:
        fit = case.study.fit
    except CasewiseError as error:
        return {measure.name: str(error) for measure in case.measures}
    return {m.name: (m.objection(fit) or None) if m.objection else None for m in case.measures}
