"""The check that a model's moments or equations give what refits give."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from casewise._perturbations.deletion import Deletion
from casewise._perturbations.set_deletion import SetDeletion
from casewise._registry.discovery import registry
from casewise.testing._cases import Case, Mismatch, Unusable
from casewise.testing._formula_checks import against_refits, at_far_points, at_the_rows
from casewise.testing._hard import HARD
from casewise.testing._settings import Setting
from casewise.testing._unit_check import drawn_units

_LINEAR = (
    "the sums over a block must be the total of its rows' own, each times its weight. Take no mean "
    "or maximum within a block. A measure's `stacked` must agree with its `value`."
)


def structure(case: Case) -> None:
    """The moments or the equations give what refits give, for rows, points, sets and units."""
    smooth = tuple(filter(at_the_rows, case.perturbations))
    case = dataclasses.replace(case, perturbations=(Deletion(), *smooth))
    with _no_closed_forms():
        _require_route(case)
        for each in at_far_points(case) or [case]:
            against_refits(each, "auto", advice=_LINEAR)
        if case.kind not in HARD:
            with suppress(Unusable):
                against_refits(case, "auto", advice=_LINEAR, unit=drawn_units(case))
            pair = SetDeletion({"pair": case.X.index[case.rng().permutation(len(case.X))[:2]]})
            with suppress(Unusable):
                against_refits(dataclasses.replace(case, perturbations=(pair,)), "auto")


def unstructured(setting: Setting) -> str | None:
    """Why the check does not apply. A model may have a structure for some options alone."""
    if setting.may_have_structure:
        for shape in setting.survey.candidates():
            with suppress(Exception):  # The check `fits` reports it.
                if _has_structure(setting.case(shape, 0, 0)):
                    return None
    return "the model gives no moments or equations"


def _has_structure(case: Case) -> bool:
    study = case.study
    return study._model.structure_for(study.data, study.fit) is not None


def _require_route(case: Case) -> None:
    """The engine turns to refits in silence where a structure is wrong, and is then only slow."""
    study = case.study
    if not _has_structure(case) or study.via is None:
        raise Unusable("The moments or equations give no fit, though `fit` does.")
    for m in (m for m in case.measures if study.formula("deletion", m) is None):
        if case.kind in HARD:
            raise Unusable(f"The {study.via} do not give {m.name} accurately.")
        raise Mismatch(
            f"The {study.via} give another {m.name} than `fit` does, so it is left to refits.\n"
            f"from `fit`: {study.value(m)}\n"
            f"from the {study.via}: {study.value(m, study.fit_without([]))}"
        )


@contextmanager
def _no_closed_forms() -> Iterator[None]:
    """They would answer first, but the structure still serves units and other measures."""
    known = registry()
    before, known.parts = known.parts, {**known.parts, "closed_forms": {}}
    try:
        yield
    finally:
        known.parts = before
