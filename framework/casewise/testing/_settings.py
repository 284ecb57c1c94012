"""A sample made ready: its model, measures and perturbations, and the tables that suit them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._contract.measures import Distance, Measure, PerRow
from casewise._contract.normalised import full_model
from casewise._contract.protocols import Model, Perturbation
from casewise._contract.sample import TARGETS, Sample, Table
from casewise._engine import request
from casewise.testing import _columns, _hard
from casewise.testing._cases import ROUNDING, Case
from casewise.testing._samples import Shape, shapes

# A model that refuses every small table is tried once more, with this many times the rows.
_LARGER = 4


@dataclass(frozen=True, eq=False)
class Setting:
    """What one run of a check holds fixed. The fields are those of `Case`."""

    sample: Sample
    model: Model
    measures: tuple[Measure, ...]
    perturbations: tuple[Perturbation, ...]
    survey: Survey
    further: tuple[Perturbation, ...] = ()

    @classmethod
    def of(cls, sample: Sample, measures: Sequence[Measure]) -> Setting:
        """The setting for a sample whose model and measures are already looked up."""
        perturbations = request.resolve_perturbations(sample.model, sample.perturbations)
        _columns.declared(sample)
        survey = Survey(sample, sample.model, tuple(measures))
        return cls(sample, sample.model, tuple(measures), tuple(perturbations), survey)

    @property
    def name(self) -> str:
        """The model's name."""
        return full_model(self.model).name

    @property
    def may_have_structure(self) -> bool:
        """Whether the model may give moments or equations, for some data."""
        own = getattr(type(self.model), "structure_for", Model.structure_for)
        return own is not Model.structure_for

    def case(self, shape: Shape, more_rows: int, seed: int, kind: str = "") -> Case:
        """One example."""
        case = self.survey.case(shape, more_rows, seed, kind)
        return dataclasses.replace(
            case, measures=self.measures, perturbations=self.perturbations, further=self.further
        )

    def split(self) -> list[tuple[Setting, list[Shape]]]:
        """Each measure's shapes, with all the measures that suit every one of them."""
        found = self.survey.objections
        suited = {m: tuple(s for s in found if found[s][m.name] is None) for m in self.measures}
        parts = []
        for kinds in filter(None, dict.fromkeys(suited.values())):
            measures = tuple(m for m in self.measures if set(kinds) <= set(suited[m]))
            parts.append((dataclasses.replace(self, measures=measures), list(kinds)))
        return parts


@dataclass(frozen=True, eq=False)
class Survey:
    """Which shapes of table the model fits and each measure reads. Made once, on first use."""

    sample: Sample
    model: Model
    measures: tuple[Measure, ...]

    def case(self, shape: Shape, more_rows: int, seed: int, kind: str = "") -> Case:
        """A table of some shape and kind, with all the measures and no perturbation."""
        case = self._case(_hard.hard_table(kind, shape, more_rows, seed), shape, seed, kind)
        if kind != "far_points":
            return case
        # They go through `adjust` too, and so are values that the model takes.
        far = self._case(_hard.with_far_rows(shape, seed, x=True, y=True), shape, seed, kind)
        rows = [_hard.FAR_X, _hard.FAR_Y] if shape.target == "numbers" else [_hard.FAR_X]
        # A label may not exist in the smaller table, so they take the roles of its rows.
        points = dataclasses.replace(far.take(rows), roles=case.take(rows).roles, weights=None)
        return dataclasses.replace(case, points=points)

    def _case(self, table: Table, shape: Shape, seed: int, kind: str) -> Case:
        sample = self.sample
        X, y = table = table if sample.adjust is None else sample.adjust(*table)
        case = Case(self.model, self.measures, (), X, y, shape, seed, sample.accuracy or 0.0)
        # Some of each, since a model may refuse fractions and a formula may round them.
        weights = _columns.weights(sample, kind, table, seed, whole=seed % 2 == 0)
        roles = _columns.roles(sample, kind, table, seed)
        return dataclasses.replace(case, weights=weights, roles=roles, kind=kind)

    def candidates(self) -> list[Shape]:
        """Every shape that the sample and the model's target allow."""
        model = full_model(self.model)
        target, columns = self.sample.target or model.target, (1, 2, 3)
        targets = TARGETS if target == "any" else [target]
        return shapes(self.sample, targets, columns if model.several_targets else (1,))

    @functools.cached_property
    def objections(self) -> dict[Shape, dict[str, str | None]]:
        """For each shape and measure, why they do not suit, or None."""
        found = {shape: self._try(shape) for shape in self.candidates()}
        if self.sample.rows is None and all(all(why.values()) for why in found.values()):
            larger = [dataclasses.replace(shape, rows=shape.rows * _LARGER) for shape in found]
            found = {shape: self._try(shape) for shape in larger}
        return found

    def fitted(self) -> bool:
        """Whether the model fits any shape at all."""
        for shape in self.objections:
            with suppress(Exception):
                self.case(shape, 0, 0).study  # noqa: B018  (made on first use)
                return True
        return False

    def why(self, measure: Measure) -> str | None:
        """Why a measure does not suit the richest shape."""
        return [*self.objections.values()][-1][measure.name]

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
    found = {m.name: (m.objection(fit) or None) if m.objection else None for m in case.measures}
    # A measure that crashes is not ruled out: the checks report it.
    for measure in (measure for measure in case.measures if found[measure.name] is None):
        with suppress(Exception):
            if _is_rounding(case, measure):
                found[measure.name] = f"{measure.name} is zero on this table, but for rounding."
    return found


def _is_rounding(case: Case, measure: Measure) -> bool:
    """Whether a measure vanishes here, as a contrast does between groups that fit alike."""
    study = case.study

    def vanishes(values: Any) -> bool:
        return np.asarray(values).dtype.kind == "f" and bool(np.all(np.abs(values) < ROUNDING))

    if isinstance(measure, PerRow):
        return vanishes(study._per_row(measure)(study.data.block(slice(None))))
    if isinstance(measure, Distance) or not vanishes(study.value(measure)):
        return False
    return vanishes(study.value(measure, study.refit_without([0])))
