"""Checks that influence behaves as theory says, and that formulas equal refits."""

from __future__ import annotations

import copy
import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
import xarray as xr

from casewise._base.errors import CasewiseError, listed
from casewise._contract.data import Array, ones
from casewise._contract.measures import Distance, Measure
from casewise._contract.normalised import full_model
from casewise._contract.protocols import Perturbation
from casewise._engine.extrapolation import largest
from casewise._engine.study import Study
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import _sample_influence
from casewise._perturbations.displacement.directions import axes
from casewise._perturbations.displacement.perturbation import Displacement
from casewise.testing._cases import SLOPE, Case, Mismatch, Unusable
from casewise.testing._compare import agree, floor_of, same_results
from casewise.testing._directions import is_direction
from casewise.testing._fit_checks import labelled

# Each is 8 times the last, so theory shrinks the gap 8 times. Half of that is demanded.
_COPIES, _SHRINKING = (16, 128, 1024), 4
_ROWS = 3
_STEP = 2.0**-12
_SUMMARIES = ("influence", "flagged")


def closed_form(case: Case) -> None:
    """A closed form gives what refits give."""
    _against_refits(case)
    for variant in _variants(case):
        with suppress(Unusable):
            _against_refits(dataclasses.replace(case, perturbations=(variant,)))


def _variants(case: Case) -> Iterator[Perturbation]:
    """Other requests that the same closed form serves, and that show other sides of it."""
    rng = case.rng()
    for given in case.perturbations:
        if type(given) is Contamination and given.at is None:
            yield _new_points(case)
        if type(given) is Displacement and given.rows is None and given.direction is None:
            # The worst move shows only the leading eigenpair of each row's matrix.
            basis = axes(case.study.data.layout)
            yield Displacement(direction=rng.normal(size=len(basis)) @ basis)
            formula = case.study.formula(given.name, case.measures[0])
            if formula is not None and "together" in inspect.signature(formula).parameters:
                yield Displacement(rows=case.X.index[rng.permutation(len(case.X))[:_ROWS]])


def _new_points(case: Case) -> Contamination:
    """Points near some rows. A formula that looks rows up by position goes wrong on them."""
    rng = case.rng()
    rows = rng.permutation(len(case.X))[:_ROWS]
    at = case.X.iloc[rows].copy()
    # Towards another row, so that the points stay among the values that the model takes.
    moving = at.select_dtypes(float).columns
    at[moving] = 0.8 * at[moving] + 0.2 * case.X[moving].iloc[rows - 1].to_numpy()
    return Contamination(at, None if case.y is None else case.y.iloc[rows])


def _against_refits(case: Case) -> None:
    expected = case.reference(method="refit")
    actual = case.diagnose(method="closed_form")
    answers = [
        name for name, v in actual.data_vars.items() if v.attrs.get("method") == "closed_form"
    ]
    if not answers:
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
    same_results("Against refits", expected, actual, case, ignore=_SUMMARIES)


def sif_eif(case: Case) -> Mapping[str, str]:
    """As the sample is replicated, the gap between SIF and EIF shrinks as 1/n."""
    rows = case.rng().permutation(case.study.data.n)[:_ROWS]
    studies = [_replicated(case.study, copies) for copies in _COPIES[:2]]
    growing = {m.name for m in case.measures if _grows(case.study, studies, m)}
    measures = [measure for measure in case.measures if measure.name not in growing]
    before, after = (_both(study, measures, rows) for study in studies)
    slow = [m for m in measures if not _closes(case, m, before[m], after[m])]
    if slow:
        # Near a tie the rate sets in late.
        before, after = after, _both(_replicated(case.study, _COPIES[2]), slow, rows)
    for measure in slow:
        if not _closes(case, measure, before[measure], after[measure]):
            _report_gap(case, measure, rows, before[measure], after[measure])
    return dict.fromkeys(growing, "it grows with the number of rows, so SIF and EIF differ")


def _replicated(study: Study, copies: int) -> Study:
    """A study of many copies of each row, which keeps the first fit's signs, rank and optimum."""
    large = copy.copy(study)
    large.data = large._original = study.data.take(np.tile(np.arange(study.data.n), copies))
    try:
        large.fit = large._start = study.refit(ones(large.data.n), large.data)
    except CasewiseError as error:
        raise Unusable(str(error)) from error
    large._values = {}
    return large


def _grows(study: Study, larger: list[Study], measure: Measure) -> bool:
    """Whether it is a total or a test statistic, and no function of the distribution alone."""
    one, some, many = (each.value(measure) for each in (study, *larger))
    return largest(many - some) > max(0.5 * largest(some - one), 1e-3 * largest(one))


def _both(study: Study, measures: list[Measure], rows: Array) -> dict[Measure, tuple[Array, Array]]:
    """Each measure's SIF and EIF at some rows, from closed forms where there are any."""
    block = study.data.block(rows)
    found: list[dict[Measure, Array]] = []
    for perturbation, by_refits in (("deletion", _deleted), ("contamination", _contaminated)):
        forms = {measure: study.formula(perturbation, measure) for measure in measures}
        values = {m: np.asarray(form(block), dtype=float) for m, form in forms.items() if form}
        if rest := [measure for measure in measures if measure not in values]:
            each = [by_refits(study, rest, row) for row in rows]
            values |= {m: np.array([one[m] for one in each]) for m in rest}
        found.append(values)
    return {measure: (found[0][measure], found[1][measure]) for measure in measures}


def _deleted(study: Study, measures: list[Measure], row: int) -> dict[Measure, Array]:
    refit = study.refit_without([row])
    return {measure: _sample_influence(measure, study, refit, row) for measure in measures}


def _contaminated(study: Study, measures: list[Measure], row: int) -> dict[Measure, Array]:
    return _towards(study, measures, np.array([row]), np.ones(1))


def _towards(
    study: Study, measures: list[Measure], rows: Array, shares: Array
) -> dict[Measure, Array]:
    """The limit under contamination by a mixture of rows, by central differences."""
    data = study.data
    sample = (data.y == data.y[rows[0]]) * 1.0 if study.grouped else np.ones(data.n)
    push = -sample
    push[rows] += shares * sample.sum()
    # No weight may go below zero.
    step = min(_STEP, 0.25 / sample.sum())
    limits: dict[Measure, Array] = {m: np.zeros(study.shape(m)) for m in measures}
    for epsilon, share in zip(step * np.array([-2, -1, 1, 2]), (-1, 4, 4, -1), strict=True):
        try:
            refit = study.refit(1 + epsilon * push)
        except CasewiseError as error:
            raise Unusable(str(error)) from error
        for m in measures:
            change = study.value(m, refit) - study.value(m)
            limits[m] += share / 6 * change / epsilon ** (2 if isinstance(m, Distance) else 1)
    return limits


def _gap(pair: tuple[Array, Array], floor: float) -> float:
    if (np.isnan(pair[0]) != np.isnan(pair[1])).any():
        raise Unusable("One of SIF and EIF is undefined.")
    return largest(pair[0] - pair[1]) / (max(*map(largest, pair), floor) or 1.0)


def _closes(
    case: Case, measure: Measure, before: tuple[Array, Array], after: tuple[Array, Array]
) -> bool:
    floor = floor_of(case.study.value(measure))
    return _gap(after, floor) <= max(_gap(before, floor) / _SHRINKING, case.tolerance(SLOPE))


def _report_gap(
    case: Case,
    measure: Measure,
    rows: Array,
    before: tuple[Array, Array],
    after: tuple[Array, Array],
) -> None:
    floor = floor_of(case.study.value(measure))
    earlier = _gap(before, floor)
    labels = {"obs": case.X.index[rows], **case.study.axes(measure)}
    what = (
        f"The gap should shrink as 1/n from {earlier:.2g} with {_COPIES[1]} copies of the "
        f"sample. With {_COPIES[2]} copies, from the SIF, the EIF of {measure.name}"
    )
    advice = "one of the two is wrong, or the measure has no derivative."
    sif = xr.DataArray(after[0], labels, list(labels))
    agree(what, sif, after[1], 0.0, case, floor=floor, advice=advice)


def additivity(case: Case) -> None:
    """A statistic's EIFs sum to zero, and that of a mixture of rows is the mixture of theirs."""
    study, rng = case.study, case.rng()
    result = case.reference(perturbations=[Contamination()])
    grouped = full_model(case.model).sampling == "grouped"
    part = study.data.y if grouped else np.zeros(study.data.n, dtype=int)
    rows = rng.permutation(np.flatnonzero(part == rng.choice(part)))[:_ROWS]
    shares = rng.dirichlet(np.full(len(rows), 4.0))
    mixed = _towards(study, list(case.measures), rows, shares)
    for measure in case.measures:
        eif = result[f"{measure.name}_eif"].values
        if np.isnan(eif).any():
            raise Unusable(f"{measure.name} has no steady derivative.")
        floor = max(largest(eif), floor_of(study.value(measure)))
        tolerance, zero = case.tolerance(SLOPE), labelled(study, measure, np.zeros(eif.shape[1:]))
        for group in np.unique(part):
            where = " over a group" * grouped
            what, mean = f"The mean{where} of {measure.name}_eif", eif[part == group].mean(axis=0)
            advice = "an influence function has mean zero. Is a term missing?"
            agree(what, zero, mean, tolerance, case, floor=floor, advice=advice)
        what = f"For a mixture of rows {study.data.name(rows)}, the mixed {measure.name}_eif"
        expected = labelled(study, measure, mixed[measure])
        agree(what, expected, np.tensordot(shares, eif[rows], 1), tolerance, case, floor=floor)
