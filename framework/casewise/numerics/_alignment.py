"""Signs and orders that mean nothing, fixed so that two fits can be compared."""

from __future__ import annotations

import numpy as np

from casewise.numerics._types import Array

_EQUAL = 1 - 1e-6


def signs(vectors: Array, like: Array | None = None) -> Array:
    """+1 or −1 for each column, such that ``vectors * signs(vectors)`` is the same on every run.

    Parameters
    ----------
    vectors
        (entries, vectors).
    like
        Of the same shape: each column is turned to agree with its column here, as a refit's
        must with the first fit's. By default its largest entry becomes positive. Of entries
        that are equal to six digits the first counts, so that rounding decides nothing.

    Examples
    --------
    >>> signs(np.array([[1.0, -2.0], [-3.0, 2.0]]))
    array([-1., -1.])
    """
    if like is not None:
        return np.where(np.einsum("ij,ij->j", vectors, like) < 0, -1.0, 1.0)
    sizes = np.abs(vectors)
    first = (sizes >= _EQUAL * sizes.max(axis=0)).argmax(axis=0)
    return np.where(vectors[first, np.arange(len(first))] < 0, -1.0, 1.0)


def matching(cost: Array) -> Array:
    """For each row of a square matrix its partner among the columns, at the least total cost.

    With a fit's clusters as the rows and a refit's as the columns, it is the order that puts
    the refit's like the fit's.

    Examples
    --------
    >>> matching(np.array([[1.0, 2.0], [0.0, 9.0]])).tolist()
    [1, 0]
    """
    nearest = cost.argmin(axis=1)
    # Nearly always so in a refit, which then need not wait for SciPy's optimisers to load.
    if len(set(nearest.tolist())) == len(nearest):
        return nearest
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(cost)[1]
