"""No NaN is silent: speak for a model or formula that gave one without a word."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from casewise._base.errors import listed, warn
from casewise._contract.data import Array, Data
from casewise._contract.protocols import Variable


def report_lost(
    data: Data, variables: Sequence[Variable], values: Mapping[str, Any], essential: Array
) -> None:
    """Name the units without which there is a fit, but part of it is undefined."""
    names, cases = [], np.zeros(data.n, dtype=bool)
    for variable in variables:
        if variable.without is not None and _has_nan(values[variable.name]):
            gaps = np.isnan(values[variable.name]).reshape(data.n, -1)
            gaps[essential] = False
            if (own := gaps[:, _defined(variable, values, gaps)].any(axis=1)).any():
                names.append(variable.name)
                cases |= own
    if names:
        warn(
            f"Without {data._noun} {data.name(np.flatnonzero(cases))}, part of the fit has no "
            "meaning, as when a whole class or factor level goes. Those values of "
            f"{listed(names)} are NaN, and the rest are exact."
        )


def _defined(variable: Variable, values: Mapping[str, Any], gaps: Array) -> Array:
    """The entries that the full fit has: those of the measure itself, or of some other case."""
    own = np.ravel(values.get(variable.name.rpartition("_")[0], ()))
    return np.isfinite(own) if len(own) == gaps.shape[1] > 1 else np.asarray(~gaps.all(axis=0))


def report_gaps(variables: Sequence[Variable], values: Mapping[str, Any], used: Any) -> None:
    """Name the variables with a NaN outside the incomplete and essential cases.

    One with the attribute ``blank`` says there what its NaN means.
    """
    gaps = []
    for variable in (v for v in variables if "blank" not in v.attrs):
        if _has_nan(array := values[variable.name]):
            inside = array[used] if "obs" in variable.dims else array
            gaps += [variable.name] * bool(np.isnan(inside).any())
    if gaps:
        warn(f"Some values of {listed(gaps)} are undefined for this fit, and are NaN.")


def _has_nan(array: Any) -> bool:
    floats = isinstance(array, np.ndarray) and array.dtype.kind == "f"
    return bool(floats and np.isnan(array.min(initial=0)))
