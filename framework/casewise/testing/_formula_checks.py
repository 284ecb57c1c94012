"""The check that a closed form gives what refits give."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from casewise._base.errors import listed
from casewise._contract.protocols import Perturbation
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.displacement.directions import axes
from casewise._perturbations.displacement.perturbation import Displacement
from casewise._registry.discovery import registry
from casewise.testing._cases import Case, Mismatch, Unusable, serves_weights
from casewise.testing._compare import same_results
from casewise.testing._directions import is_direction
from casewise.testing._hard import HARD
from casewise.testing._settings import Setting
from casewise.testing._subjects import name_of

_ROWS = 3
_SUMMARIES = ("influence", "flagged")
# A few units in the last place.
_NUDGE = 2.0**-50
_DECLINED = "Its `prepare` returns None, so the formula does not run."


def closed_form(case: Case) -> None:
    """A closed form gives what refits give."""
    if case.weights is not None and not all_weighted(case):
        case = dataclasses.replace(case, weights=None)
    if _declines(case):
        raise Unusable(_DECLINED)
    for each in at_far_points(case) or [case]:
        against_refits(each)
    for variant in () if case.kind in HARD else _variants(case):
        with suppress(Unusable):
            against_refits(dataclasses.replace(case, perturbations=(variant,)))


def _declines(case: Case) -> bool:
    """Whether the formula says that it does not hold for this fit."""
    study, (measure,) = case.study, case.measures
    forms = (registry().closed_form(study._model, name_of(p), measure) for p in case.perturbations)
    return any(f and f.prepare and study._state(f.prepare, measure) is None for f in forms)


def not_declined(settings: list[Setting]) -> list[Setting]:
    """The samples that a formula is for. If it declines them all, the check will say so."""

    def holds(setting: Setting) -> bool:
        declined = False
        for shape in setting.survey.candidates():
            with suppress(Exception):  # The check reports a crash, or that nothing fits.
                if not (declined := _declines(setting.case(shape, 0, 0))):
                    return True
        return not declined

    return list(filter(holds, settings)) or settings


def at_far_points(case: Case) -> list[Case]:
    """A request for each new point, since the further of two would set the scale for both."""
    points = case.points
    each = [] if points is None else [points.take([row]) for row in range(len(points.X))]
    return [dataclasses.replace(case, perturbations=(_at(point),)) for point in each]


def all_weighted(case: Case | Setting) -> bool:
    """Whether the formulas say that they serve the rows' own weights."""
    return all(
        serves_weights(case.model, measure, perturbation)
        for measure in case.measures
        for perturbation in case.perturbations or (None,)
    )


def _variants(case: Case) -> Iterator[Perturbation]:
    """Other requests that the same closed form serves, and that show other sides of it."""
    rng = case.rng()
    for given in case.perturbations:
        if at_the_rows(given):
            yield _new_points(case)
        if type(given) is Displacement and given.rows is None and given.direction is None:
            # The worst move shows only the leading eigenpair of each row's matrix.
            basis = axes(case.study.data.layout)
            yield Displacement(direction=rng.normal(size=len(basis)) @ basis)
            formula = case.study.formula(given.name, case.measures[0])
            if formula is not None and "together" in inspect.signature(formula).parameters:
                yield Displacement(rows=case.X.index[rng.permutation(len(case.X))[:_ROWS]])


def at_the_rows(perturbation: Perturbation) -> bool:
    """Whether it is contamination at the sample's own rows, whose formula serves points too."""
    return type(perturbation) is Contamination and perturbation.at is None


def _new_points(case: Case) -> Contamination:
    """Points near some rows. A formula that looks rows up by position goes wrong on them."""
    rows = case.rng().permutation(len(case.X))[:_ROWS]
    near = case.take(rows)
    at = near.X.copy()
    # Towards another row, so that the points stay among the values that the model takes.
    moving = at.select_dtypes(float).columns
    at[moving] = 0.8 * at[moving] + 0.2 * case.X[moving].iloc[rows - 1].to_numpy()
    return _at(dataclasses.replace(near, X=at))


def _at(points: Case) -> Contamination:
    return Contamination(points.X.assign(**points.roles), points.y)


def against_refits(
    case: Case, method: str = "closed_form", *, advice: str | None = None, **more: object
) -> None:
    """Raise `Mismatch` unless the fast route agrees with refits. `more` goes to `diagnose`."""
    expected = case.reference(method="refit", **more)
    actual = case.diagnose(method=method, **more)
    answers = [
        name for name, v in actual.data_vars.items() if v.attrs.get("method") == "closed_form"
    ]
    if not answers and method == "closed_form":
        raise Mismatch("No variable came from the closed form: the perturbation does not use it.")
    if (expected["status"] != actual["status"]).any():
        rows = expected["obs"].values[(expected["status"] != actual["status"]).values]
        raise Mismatch(
            f"There is no fit without row {listed(rows)}, yet the closed form gives a value.\n"
            "Hint: mark rows that may be essential in the model's `fragile`."
        )
    for name in (name for name in answers if not is_direction(str(name))):
        unsettled = expected[name].isnull().values & actual[name].notnull().values
        if unsettled.any() or expected[name].isnull().all():
            raise Unusable(f"Refits give no steady value of {name}.")
    compare = functools.partial(
        same_results, "Against refits", expected, actual, case, ignore=_SUMMARIES, advice=advice
    )
    try:
        compare()
    except Mismatch:
        if case.kind not in HARD:
            raise
        # A hard table can magnify rounding past the tolerance. Its last digits show by how much.
        nudged = dataclasses.replace(case, X=_nudged(case.X, case.rng()))
        again = nudged.reference(method="refit", **more), nudged.reference(method=method, **more)
        compare(again=again)


def _nudged(X: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Other last digits. Whole numbers may be counts or codes, and stay."""
    floats = X.select_dtypes(float)
    moved = floats * (1 + _NUDGE * rng.uniform(-1, 1, floats.shape))
    found = X.copy()
    found[floats.columns] = moved.where(floats != floats.round(), floats)
    return found
