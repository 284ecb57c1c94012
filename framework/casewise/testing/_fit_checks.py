"""Checks of a model's fit, and of what measures read off its refits."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from casewise._base.errors import CasewiseError, listed
from casewise._contract.data import Array, Data
from casewise._contract.measures import Measure, PerRow
from casewise._engine.extrapolation import largest
from casewise._engine.study import Study
from casewise.testing._cases import ROUNDING, Case, Mismatch, Unusable
from casewise.testing._compare import agree, floor_of, same_results

_REWEIGHTINGS = 12
_HALVINGS = 16


def labelled(study: Study, measure: Measure, values: Any) -> xr.DataArray:
    """Values of the measure's shape, with its labels."""
    axes = study.axes(measure)
    return xr.DataArray(values, axes, list(axes))


def fits(case: Case) -> None:
    """The measures are numbers, of the shape that they declare."""
    result = case.diagnose(perturbations=())
    for measure in case.measures:
        if not np.isfinite(result[measure.name].values).any():
            raise Mismatch(
                f"{measure.name} has no finite value.\n"
                "Hint: where a measure cannot read a fit, give it an `objection`."
            )


def repeatable(case: Case) -> None:
    """The same call gives the same result, and a refit of unchanged data gives the same fit."""
    first = case.reference(perturbations=())
    advice = "give anything random a fixed seed."
    same_results("On a second call", first, case.diagnose(perturbations=()), case, advice=advice)
    study = case.study
    refit = study.refit(np.ones(study.data.n))
    advice = "a refit from `start` must stay where it is, and a distance must then be zero."
    for m in case.measures:
        if not isinstance(m, PerRow):
            value = labelled(study, m, study.value(m))
            what, floor = f"In a refit with unit weights, {m.name}", floor_of(value)
            actual = study.value(m, refit)
            agree(what, value, actual, case.tolerance(), case, floor=floor, advice=advice)


def weights(case: Case) -> None:
    """A weight of 2 is a repeated row, and a weight of 0 a deleted one."""
    data, rng = case.study.data, case.rng()
    rows = rng.permutation(data.n)[:5]
    plans = [(rows[:1], [2]), (rows[1:2], [0]), (rows, [3, 0, 2, 2, 4][: len(rows)])]
    compared = [_as_rows(case, chosen, counts) for chosen, counts in plans]
    if not any(compared):
        raise Unusable("Every refit was refused.")
    if case.weights is not None:
        _own_weights(dataclasses.replace(case, weights=np.ceil(case.weights)))


def _own_weights(case: Case) -> None:
    """The first fit has no `start` to follow, so it must find its way by the weights too."""
    study = case.study
    rows = np.repeat(np.arange(len(case.X)), np.asarray(case.weights, dtype=int))
    try:
        written = dataclasses.replace(case.take(rows), weights=None).study.fit
    except CasewiseError as error:
        raise Unusable(str(error)) from error
    advice = "the `weights` of `fit` include `data.weights`. Use them in every step, the first too."
    for m in case.measures:
        expected = labelled(study, m, study.value(m, written))
        what, floor = f"With whole weights in place of repeated rows, {m.name}", floor_of(expected)
        agree(what, expected, study.value(m), case.tolerance(), case, floor=floor, advice=advice)


def _as_rows(case: Case, rows: Array, counts: list[int]) -> bool:
    """Compare whole weights with the table that has each row as often. False if neither fits."""
    study, data = case.study, case.study.data
    frequency = np.ones(data.n, dtype=int)
    frequency[rows] = counts
    table = data.take(np.repeat(np.arange(data.n), frequency))
    written, weighted = _refit(study, np.ones(table.n), table), _refit(study, frequency, data)
    context = f"With weight {listed(counts)} on row {data.name(rows)}"
    refusals = [fit for fit in (written, weighted) if isinstance(fit, CasewiseError)]
    if len(refusals) == 1:
        which = "the rows written out" if refusals[0] is written else "the weights"
        raise Mismatch(f"{context}, only the fit to {which} is refused: {refusals[0]}")
    for m in () if refusals else case.measures:
        expected, actual = study.value(m, written), study.value(m, weighted)
        advice = "weights are frequencies: use them in every sum, and their total for n."
        if largest(actual - study.value(m)) <= 1e-6 * largest(expected - study.value(m)):
            advice = "the fit ignores its weights."
        what, floor = f"{context}, {m.name}", floor_of(expected)
        expected_values = labelled(study, m, expected)
        agree(what, expected_values, actual, case.tolerance(), case, floor=floor, advice=advice)
    return not refusals


def _refit(study: Study, weights: Array, data: Data) -> Any:
    try:
        return study.refit(weights.astype(float), data)
    except CasewiseError as error:
        return error


def alignment(case: Case) -> None:
    """A refit keeps the signs and order of `start`, so no statistic jumps to its mirror image."""
    study, rng, n = case.study, case.rng(), case.study.data.n
    ends = [*(1.0 - np.eye(n)[rng.permutation(n)[:_REWEIGHTINGS]])]
    ends += [*rng.gamma(8.0, 1 / 8, (_REWEIGHTINGS, n))]
    refits = [(end, _refit(study, end, study.data)) for end in ends]
    refits = [pair for pair in refits if not isinstance(pair[1], CasewiseError)]
    if not refits:
        raise Unusable("Every refit was refused.")
    for measure in case.measures:
        start = study.value(measure)
        suspects = (end for end, fit in refits if _rearranged(start, study.value(measure, fit), 3))
        for end in itertools.islice(suspects, 3):
            _no_jump(case, measure, end)


def _rearranged(before: Array, after: Array, times: float) -> bool:
    """Whether a sizeable change is explained, `times` over, by new signs or a new order."""
    if np.array_equal(after, after.round()):
        return False
    sizes = [np.sort(np.abs(values), axis=None) for values in (before, after)]
    return largest(after - before) > max(
        0.05 * largest(before), times * largest(np.diff(sizes, 1, 0))
    )


def _no_jump(case: Case, measure: Measure, end: Array) -> None:
    study = case.study

    def value(share: float) -> Array:
        return study.value(measure, study.refit(1 + share * (end - 1)))

    try:
        before, after = _steepest(value)
    except CasewiseError:
        return
    moved = np.abs(after - before) > 0.01 * largest(after - before)
    # An aligned vector flips too, once it has turned a right angle. This one had hardly turned.
    turned = np.linalg.norm((before - study.value(measure))[moved]) / np.linalg.norm(before[moved])
    if _rearranged(before, after, 100) and turned < 0.2:
        what = f"Between two refits whose weights are all but equal, {measure.name}"
        advice = "give each eigenvector the sign, and each component the place, it has in `start`."
        agree(what, labelled(study, measure, before), after, 0.01, case, advice=advice)


def _steepest(value: Callable[[float], Array]) -> tuple[Array, Array]:
    """The values on either side of the sharpest change between 0 and 1, by bisection."""
    low, high, before, after = 0.0, 1.0, value(0.0), value(1.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        between = value(middle)
        if largest(between - before) > largest(after - between):
            high, after = middle, between
        else:
            low, before = middle, between
    return before, after


def quadratic(case: Case) -> None:
    """A distance is never negative, and grows as the square of a small change in the weights."""
    study = case.study
    # Several, since along one the first-order change may happen to cancel.
    pushes: Array = case.rng().standard_normal((3, study.data.n))
    try:
        pairs = [[study.refit(1 + step * push) for step in (1e-3, 2e-3)] for push in pushes]
    except CasewiseError as error:
        raise Unusable(str(error)) from error
    for measure in case.measures:
        values = ([float(study.value(measure, refit)) for refit in pair] for pair in pairs)
        small, large = max(values, key=lambda pair: abs(pair[0]))
        if max(abs(small), abs(large)) > ROUNDING and not (small > 0 and 3.5 < large / small < 4.5):
            raise Mismatch(
                f"When a small change in the weights is doubled, {measure.name} goes from "
                f"{small:.6g} to {large:.6g}: expected {4 * abs(small):.6g}.\n"
                "Hint: a Distance is a squared length. Leave out any square root."
            )
