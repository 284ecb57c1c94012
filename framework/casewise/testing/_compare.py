"""Comparing arrays and results, and saying how they differ."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import listed
from casewise._contract.data import Array
from casewise._contract.measures import Measure
from casewise._engine.extrapolation import largest
from casewise.testing._cases import CURVATURE, EXACT, ROUNDING, SLOPE, Case, Mismatch, Unusable
from casewise.testing._directions import is_direction, oriented
from casewise.testing._hints import hint

# A response that should be zero is judged beside this share of the measure itself.
_FLOOR = 1e-3
_SHOWN = 6
# One trial shows rounding only roughly, so this many times it is allowed. A formula may lose two
# digits to it, and refits that have no more than two left cannot tell.
_MARGIN, _LOST, _USELESS = 20, 100, 1e-2
_EXACT_ENDINGS = ("_sif", "_change", "_worst_set", "_worst_value")
_SLOPE_ENDINGS = ("_eif", "_if", "_slope", "_change_linear", "_effect")


def floor_of(value: Any) -> float:
    """The least scale for a measure of this value, so that rounding about zero is no error."""
    size = largest(value)
    # A distance has no size of its own, and nor has a statistic that the fit makes zero.
    return _FLOOR * (size if size > ROUNDING else 1.0)


def agree(
    what: str,
    expected: xr.DataArray,
    actual: Any,
    tolerance: float,
    case: Case,
    *,
    floor: float = 0.0,
    advice: str | None = None,
) -> None:
    """Raise `Mismatch` unless values agree to a share of the largest expected, NaN with NaN."""
    right, given = np.asarray(expected, dtype=float), np.asarray(actual, dtype=float)
    if right.shape != given.shape:
        raise Mismatch(f"{what}: expected shape {right.shape}, actual {given.shape}.")
    scale = max(largest(right), floor)
    equal = (right == given) | (np.isnan(right) & np.isnan(given))
    gaps = np.where(equal, 0.0, np.nan_to_num(np.abs(given - right), nan=np.inf, posinf=np.inf))
    if not (gaps > tolerance * scale).any():
        return
    size = f"by {gaps.max() / scale:.2g} of the largest value" if scale else "from zero"
    size = size if np.isfinite(gaps.max()) else "in where it is a number"
    lines = [f"{what} differs {size} (tolerance {tolerance:g})."]
    lines.append(_worst(expected, given, np.where(gaps > tolerance * scale, gaps, 0.0)))
    pattern = hint(np.atleast_1d(right), np.atleast_1d(given), len(case.X), _sizes(expected, case))
    lines += [f"Hint: {text}" for text in (pattern, advice) if text]
    raise Mismatch("\n".join(lines))


def _sizes(expected: xr.DataArray, case: Case) -> Array | None:
    if expected.dims[:1] != ("obs",) or len(expected) != case.study.data.n:
        return None
    data = case.study.data
    return np.full(data.n, data.n) if data.layout.groups is None else data.counts[data.y]


def _worst(expected: xr.DataArray, actual: Array, gaps: Array) -> str:
    """The entries that differ most, by label."""
    rows = []
    for flat in np.argsort(-gaps, axis=None, kind="stable")[: min(_SHOWN, np.count_nonzero(gaps))]:
        at = np.unravel_index(flat, gaps.shape)
        labels = {
            d: listed([expected[d].values[i]]) for d, i in zip(expected.dims, at, strict=True)
        }
        pair = {"expected": float(expected.values[at]), "actual": actual[at]}
        rows.append(labels | {name: f"{value:.10g}" for name, value in pair.items()})
    return pd.DataFrame(rows).to_string(index=False)


def usual_tolerance(name: str, variable: xr.DataArray) -> float:
    """How closely refits can give a variable: exactly, or by first or second differences."""
    if "method" not in variable.attrs or name.endswith(_EXACT_ENDINGS):
        return EXACT
    return SLOPE if name.endswith(_SLOPE_ENDINGS) else CURVATURE


def same_results(
    context: str,
    expected: xr.Dataset,
    actual: xr.Dataset,
    case: Case,
    *,
    advice: str | None = None,
    ignore: Collection[Hashable] = (),
    again: tuple[xr.Dataset, xr.Dataset] | None = None,
) -> None:
    """Raise `Mismatch` unless two results agree, variable by variable.

    `again` has both results for data that differs only by rounding, which is then allowed for.
    """
    # They are the core's, and one case near a limit may change them all.
    ignore = [*ignore, *(n for r in (expected, actual) for n in r if "verdict" in r[n].attrs)]
    names = [str(name) for name in expected.data_vars if name not in ignore]
    if unshared := set(names) ^ {str(name) for name in actual.data_vars if name not in ignore}:
        raise Mismatch(f"{context}, only one of the two results has {listed(sorted(unshared))}.")
    measures = {m.name: m for measure in case.measures for m in (measure, *measure.companions)}
    # A wrong status or value is the cause of whatever else differs, so those are reported first.
    for name in sorted(names, key=lambda name: (name != "status", name not in measures)):
        right, given = expected[name], actual[name]
        if right.dims != given.dims:
            raise Mismatch(f"{context}, {name} has axes {given.dims}, not {right.dims}.")
        tolerance = case.tolerance(_tolerance(name, expected, actual, measures))
        if name == "influence" or not _by_formula_alone(right, given):
            tolerance = max(tolerance, case.exactness)
        floor = _floor(name, expected, measures)
        vectors = name not in measures and is_direction(name)
        if again is not None and name != "status":
            rough, shaky = (
                _MARGIN * _rounding(name, first, second, floor, vectors, case)
                for first, second in zip((expected, actual), again, strict=True)
            )
            if rough > _USELESS:
                raise Unusable(f"Rounding leaves refits no steady value of {name}.")
            tolerance = max(tolerance, rough, min(shaky, _LOST * tolerance))
        if vectors and right.shape == given.shape:
            given, floor = oriented(name, expected, actual, floor, case), 0.0
        agree(f"{context}, {name}", right, given, tolerance, case, floor=floor, advice=advice)


def _by_formula_alone(*variables: xr.DataArray) -> bool:
    """Whether a variable owes nothing to a structure, which may serve what is called a refit."""
    methods = {variable.attrs.get("method") for variable in variables}
    return methods != {"refit"} and not any("via" in variable.attrs for variable in variables)


def _rounding(
    name: str, first: xr.Dataset, second: xr.Dataset, floor: float, vectors: bool, case: Case
) -> float:
    """How far two runs of one route differ in a variable, as a share of its largest value."""
    if name not in second or first[name].shape != second[name].shape:
        return np.inf
    one = first[name].values.astype(float)
    other = (oriented(name, first, second, floor, case) if vectors else second[name]).values
    return largest(one - other) / (max(largest(one), 0.0 if vectors else floor) or 1.0)


def _tolerance(
    name: str, expected: xr.Dataset, actual: xr.Dataset, measures: Mapping[str, Measure]
) -> float:
    if name == "influence":
        others = (str(other) for other in expected.data_vars if other != name)
        return max(_tolerance(other, expected, actual, measures) for other in others)
    refitted = "refit" in (expected[name].attrs.get("method"), actual[name].attrs.get("method"))
    return usual_tolerance(name, expected[name]) if refitted and name not in measures else EXACT


def _floor(name: str, result: xr.Dataset, measures: Mapping[str, Measure]) -> float:
    source = result[name].attrs.get("source", "") if name == "influence" else name
    owner = max((m for m in measures if f"{source}_".startswith(f"{m}_")), key=len, default=None)
    return 0.0 if owner is None or owner not in result else floor_of(result[owner])
