"""A classifier's option ``priors``."""

from __future__ import annotations

from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError, listed
from casewise.numerics._types import Array


def class_priors(given: Any, groups: Array) -> Array:
    """One probability for each of the sorted class labels, from what a user gave.

    Parameters
    ----------
    given
        ``"equal"``, a mapping or Series from labels to numbers, or one number for each class in
        order. The numbers are positive, and are scaled to sum to 1.
    groups
        The class labels.

    Examples
    --------
    >>> class_priors({"yes": 1, "no": 3}, np.array(["no", "yes"])).tolist()
    [0.75, 0.25]
    """
    if isinstance(given, str) and given == "equal":
        given = np.ones(len(groups))
    elif hasattr(given, "items"):
        given = _in_order(dict(given.items()), groups)
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (len(groups),) or not (np.isfinite(numbers) & (numbers > 0)).all():
        raise CasewiseError(
            f"priors must be 'equal', or a positive number for each of the {len(groups)} classes "
            f"({listed(groups)}), in that order or as a mapping. It is {given!r}."
        )
    return numbers / numbers.sum()


def _in_order(given: dict[Any, Any], groups: Array) -> list[Any]:
    """Labels match as text too, since a file or a command line may have changed their type."""
    as_text = {str(label): number for label, number in given.items()}
    found = [given.get(label, as_text.get(str(label))) for label in groups]
    if len(given) != len(groups) or any(number is None for number in found):
        raise CasewiseError(
            f"priors names {listed(given)}, but the classes are {listed(groups)}. Give each class "
            "one prior."
        )
    return found
