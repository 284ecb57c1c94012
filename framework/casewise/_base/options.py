"""Checks of the options that users give to models, measures and perturbations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real

from casewise._base.errors import CasewiseError, listed


def require_whole(name: str, value: object, least: int = 1) -> None:
    """Raise `CasewiseError` unless an option is a whole number, `least` or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise CasewiseError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def require_number(
    name: str, value: object, above: float = -math.inf, below: float = math.inf
) -> None:
    """Raise `CasewiseError` unless an option is a finite number strictly between two bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        bounds = [f" above {above:g}"] * (above > -math.inf)
        bounds += [f" below {below:g}"] * (below < math.inf)
        raise CasewiseError(f"{name} must be a number{' and'.join(bounds)}, not {value!r}.")


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Raise `CasewiseError` unless an option is one of some words."""
    if not isinstance(value, str) or value not in choices:
        raise CasewiseError(f"{name} must be one of {listed(choices)}, not {value!r}.")
