"""Checks that influence behaves as theory says."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array, Data, ones
from casewise._contract.measures import Distance, Measure
from casewise._contract.normalised import full_model
from casewise._engine.evaluation import unanswered
from casewise._engine.extrapolation import largest
from casewise._engine.study import Study
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import _sample_influence
from casewise.testing._cases import SLOPE, Case, Unusable
from casewise.testing._compare import agree, floor_of
from casewise.testing._fit_checks import labelled

# Each is 8 times the last, so theory shrinks the gap 8 times. Half of that is demanded.
_COPIES, _SHRINKING = (16, 128, 1024), 4
_ROWS = 3
_STEP, _GROWTH = 2.0**-12, 2.0**-8

# The SIFs and the EIFs of some rows, which should close in on each other.
Pairs = dict[Measure, tuple[Array, Array]]


def sif_eif(case: Case) -> None:
    """As a row's share of the sample falls to 0, its SIF closes in on its EIF, plus D.

    D is the measure's derivative in the logarithm of the total weight: the EIF holds that total
    fixed, and deletion lowers it. It is 0 unless the measure depends on n.
    """
    study = case.study
    rows = case.rng().permutation(study.data.n)[:_ROWS]
    measures = list(case.measures)
    drift = _each(_growth, study, measures, rows)
    sized = [m for m in measures if largest(drift[m]) > _least_drift(case, m)]

    def in_copies(measures: list[Measure], copies: int) -> Pairs:
        return _both(_replicated(study, copies), measures, rows)

    if ordinary := [m for m in measures if m not in sized]:
        _require_closing(case, ordinary, rows, in_copies, "copies of the sample", "EIF")
    if sized:
        # Copies would change such a measure, and a p value would vanish. So each row is cut up.
        in_pieces = _InPieces(study, rows, sized, drift)
        _require_closing(case, sized, rows, in_pieces, "pieces to a row", "EIF + D")


def _least_drift(case: Case, measure: Measure) -> float:
    return case.tolerance(SLOPE) * floor_of(case.study.value(measure))


def _require_closing(
    case: Case,
    measures: list[Measure],
    rows: Array,
    pairs: Callable[[list[Measure], int], Pairs],
    parts: str,
    limit: str,
) -> None:
    before, after = (pairs(measures, copies) for copies in _COPIES[:2])
    slow = [m for m in measures if not _closes(case, m, before[m], after[m])]
    if slow:
        # Near a tie the rate sets in late.
        before, after = after, pairs(slow, _COPIES[2])
    for m in (m for m in slow if not _closes(case, m, before[m], after[m])):
        floor = floor_of(case.study.value(m))
        what = (
            f"The gap should shrink as 1/n from {_gap(before[m], floor):.2g} with {_COPIES[1]} "
            f"{parts}. With {_COPIES[2]}, from the SIF, the {limit} of {m.name}"
        )
        labels = {"obs": case.X.index[rows], **case.study.axes(m)}
        sif = xr.DataArray(after[m][0], labels, list(labels))
        advice = "one of the two is wrong, or the measure has no derivative."
        agree(what, sif, after[m][1], 0.0, case, floor=floor, advice=advice)


class _InPieces:
    """For measures that depend on n: the SIF of one piece of a row, and what it should tend to."""

    def __init__(
        self, study: Study, rows: Array, measures: list[Measure], drift: dict[Measure, Array]
    ) -> None:
        self._study, self._rows = study, rows
        self._limit = _influence(study, "contamination", measures, rows)
        # A distance is no sum of two parts, so its D is what refits show beyond the EIF.
        distances: list[Measure] = [m for m in measures if isinstance(m, Distance)]
        whole, held = (_each(way, study, distances, rows) for way in (_added, _contaminated))
        for m in measures:
            self._limit[m] = self._limit[m] + (whole[m] - held[m] if m in whole else drift[m])
        self._slip = {measure: self._slip_of(measure) for measure in measures}

    def __call__(self, measures: list[Measure], pieces: int) -> Pairs:
        sif = _each(functools.partial(_piece, pieces), self._study, measures, self._rows)
        return {m: (sif[m] + self._slip[m], self._limit[m]) for m in measures}

    def _slip_of(self, measure: Measure) -> Array | float:
        """A deletion formula takes only whole rows, so its error there is carried to the pieces."""
        study, block = self._study, self._study.data.block(self._rows)
        formula = study.formula("deletion", measure)
        routed = study._how("deletion", measure)
        if formula is None or routed or np.any(study._model.fragile(study.fit, block)):
            return 0.0
        try:
            exact = _each(_deleted, study, [measure], self._rows)[measure]
        except CasewiseError as error:
            raise Unusable(str(error)) from error
        return np.asarray(formula(block), dtype=float) - exact


def _piece(pieces: int, study: Study, measures: list[Measure], row: int) -> dict[Measure, Array]:
    """Split a piece off a row, as a row of its own, and delete it."""
    n = study.data.n
    data, weights = study.data.take(np.append(np.arange(n), row)), np.ones(n + 1)
    weights[row] -= 1 / pieces
    whole, less = (_refit(study, np.append(weights[:n], w), data) for w in (1 / pieces, 0.0))
    size = pieces * _sample(study, row).sum()
    return {
        m: size**2 * study.value(m, less)
        if isinstance(m, Distance)
        else size * (study.value(m, whole) - study.value(m, less))
        for m in measures
    }


def _replicated(study: Study, copies: int) -> Study:
    """A study of many copies of each row, which keeps the first fit's signs, rank and optimum."""
    large = copy.copy(study)
    large.data = large._original = study.data.take(np.tile(np.arange(study.data.n), copies))
    large.fit = large._start = _refit(study, ones(large.data.n), large.data)
    large._values, large._prepared = {}, {}
    return large


def _both(study: Study, measures: list[Measure], rows: Array) -> Pairs:
    sif, eif = (_influence(study, name, measures, rows) for name in ("deletion", "contamination"))
    return {measure: (sif[measure], eif[measure]) for measure in measures}


def _influence(
    study: Study, perturbation: str, measures: list[Measure], rows: Array
) -> dict[Measure, Array]:
    """Each measure's SIF or EIF at some rows, from closed forms where there are any."""
    block = study.data.block(rows)
    forms = {measure: study.formula(perturbation, measure) for measure in measures}
    values = {m: np.array(form(block), dtype=float) for m, form in forms.items() if form}
    by_refits = _deleted if perturbation == "deletion" else _contaminated
    for m in (m for m in values if study._how(perturbation, m)):
        if (declined := unanswered(values[m])).any():
            values[m][declined] = _each(by_refits, study, [m], rows[declined])[m]
    return values | _each(by_refits, study, [m for m in measures if m not in values], rows)


def _each(
    of_row: Callable[[Study, list[Measure], int], dict[Measure, Array]],
    study: Study,
    measures: list[Measure],
    rows: Array,
) -> dict[Measure, Array]:
    found = [of_row(study, measures, row) for row in rows] if measures else []
    return {measure: np.array([one[measure] for one in found]) for measure in measures}


def _deleted(study: Study, measures: list[Measure], row: int) -> dict[Measure, Array]:
    refit = study.refit_without([row])
    return {measure: _sample_influence(measure, study, refit, row) for measure in measures}


def _contaminated(study: Study, measures: list[Measure], row: int) -> dict[Measure, Array]:
    return _towards(study, measures, np.array([row]), np.ones(1))


def _added(study: Study, measures: list[Measure], row: int) -> dict[Measure, Array]:
    """The limit as one row gains weight that no other loses."""
    push = _sample(study, row).sum() * (np.arange(study.data.n) == row)
    return _along(study, measures, push)


def _growth(study: Study, measures: list[Measure], row: int) -> dict[Measure, Array]:
    """D: the limit as all the weights of the row's sample grow alike."""
    return _along(study, measures, _sample(study, row), _GROWTH)


def _towards(
    study: Study, measures: list[Measure], rows: Array, shares: Array
) -> dict[Measure, Array]:
    """The limit under contamination by a mixture of rows."""
    sample = _sample(study, rows[0])
    push = -sample
    push[rows] += shares * sample.sum()
    return _along(study, measures, push)


def _sample(study: Study, row: int) -> Array:
    """1 for the rows that are sampled with this one, and 0 for the others."""
    data = study.data
    return np.asarray(data.y == data.y[row], dtype=float) if study.grouped else np.ones(data.n)


def _along(
    study: Study, measures: list[Measure], push: Array, step: float = _STEP
) -> dict[Measure, Array]:
    """The limit as the weights move along `push`, by central differences."""
    # No weight may go below zero.
    step = min(step, 0.25 / largest(push))
    limits: dict[Measure, Array] = {m: np.zeros(study.shape(m)) for m in measures}
    for epsilon, share in zip(step * np.array([-2, -1, 1, 2]), (-1, 4, 4, -1), strict=True):
        refit = _refit(study, 1 + epsilon * push)
        for m in measures:
            change = study.value(m, refit) - study.value(m)
            limits[m] += share / 6 * change / epsilon ** (2 if isinstance(m, Distance) else 1)
    return limits


def _refit(study: Study, weights: Array, data: Data | None = None) -> Any:
    try:
        return study.refit(weights, data)
    except CasewiseError as error:
        raise Unusable(str(error)) from error


def _gap(pair: tuple[Array, Array], floor: float) -> float:
    if (np.isnan(pair[0]) != np.isnan(pair[1])).any():
        raise Unusable("One of SIF and EIF is undefined.")
    return largest(pair[0] - pair[1]) / (max(*map(largest, pair), floor) or 1.0)


def _closes(
    case: Case, measure: Measure, before: tuple[Array, Array], after: tuple[Array, Array]
) -> bool:
    floor = floor_of(case.study.value(measure))
    return _gap(after, floor) <= max(_gap(before, floor) / _SHRINKING, case.tolerance(SLOPE))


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
