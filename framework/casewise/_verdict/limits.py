"""Where the bulk of some values ends, and how a robust fit takes rows in."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from casewise._contract.data import Array

# The share of the rows that a core starts from.
KEPT = 0.75
# The chance that any clean row of normal data stays outside a core.
_LEVEL = 0.05
_ROUNDS = 30


def bonferroni(columns: int, freedom: float, rows: int) -> float:
    """The squared distance that no clean row of so many passes, under a fitted covariance."""
    from scipy import special

    left = max(freedom - columns + 1, 1)
    return float(columns * freedom / left * special.fdtri(columns, left, 1 - _LEVEL / rows))


def quantiles(values: Array, *shares: float) -> Array:
    """Along the first axis, each one of the values, so that a wild one enters no sum."""
    places = np.rint(np.array(shares) * (len(values) - 1)).astype(int)
    return np.sort(values, axis=0)[places]


def beyond(squares: Array, ranges: float) -> float:
    """The square of the size that lies so many interquartile ranges past the upper quartile."""
    lower, upper = np.sqrt(quantiles(squares, 0.25, 0.75))
    return float(upper + ranges * (upper - lower)) ** 2


def nearest(squares: Array, count: int) -> Array:
    """Which are the smallest, along the last axis. Ties all count."""
    return np.asarray(squares <= np.partition(squares, count - 1)[..., count - 1 : count])


def least_gaps(columns: Array) -> Array:
    """Each column's typical step between neighbouring values, which says how it was rounded."""
    gaps = np.sort(np.diff(np.sort(columns, axis=0), axis=0), axis=0)
    ties = (gaps == 0).sum(axis=0)
    return np.take_along_axis(gaps, ((3 * ties + len(gaps)) // 4).clip(max=len(gaps) - 1)[None], 0)[
        0
    ]


def grown(inside: Array, excess: Callable[[Array], tuple[Array, Array]]) -> Array:
    """A core with every row taken in that it can reach, step by step.

    ``excess(inside)`` gives each row's distance over the limit for entry, and whether it is far.
    Far rows that are too many to be slips are part of the population, and the nearer half enters.
    """
    most = min(len(inside) // 4, round(0.12 * len(inside)) + 6)
    for _ in range(_ROUNDS):
        ratios, far = excess(inside)
        wider = inside | (ratios <= 1)
        if wider.sum() == inside.sum() and far.sum() > most:
            wider |= nearest(ratios, len(inside) - most // 2)
        if wider.sum() == inside.sum():
            break
        inside = wider
    return inside
