"""Eigenvalues too close together for their directions to be told apart."""

from __future__ import annotations

import numpy as np

from casewise._base.errors import listed, warn
from casewise.numerics._types import Array

_TIED, _ROUNDING = 1e-6, 1e-9


def tied(roots: Array, *, after: float = -np.inf, scale: float = 0.0) -> Array:
    """Whether each eigenvalue is tied with the next: to 1e-6 of its root, or 1e-9 of the first's.

    Parameters
    ----------
    roots
        The square roots of the eigenvalues, or singular values, largest first.
    after
        The root that follows the last: 0 if further directions exist with no eigenvalue.
    scale
        The size of the problem, where it is known to be no smaller even if the first root is.

    Examples
    --------
    >>> tied(np.array([3.0, 3.0, 1.0, 1e-12]), after=0).tolist()
    [True, False, False, True]
    """
    return roots - np.append(roots[1:], after) <= _TIED * roots + _ROUNDING * max(roots[0], scale)


def warn_of_ties(ties: Array, components: int) -> None:
    """Say what is undefined among the first components, given what `tied` found."""
    if ties[components - 1]:
        warn(
            f"Eigenvalue {components} is tied with the next, so the span of {components} "
            "components is undefined, and is NaN, as is that direction. Choose another number of "
            "components."
        )
    if ties[: components - 1].any():
        warn(
            f"Eigenvalue {listed(np.flatnonzero(ties[: components - 1]) + 1)} is tied with the "
            "next. Their directions, scores and eigenvalue EIFs are undefined, and are NaN."
        )
