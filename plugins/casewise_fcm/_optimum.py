"""From a start to a strict minimum with distinct, ordered prototypes, or to a plain refusal."""

from __future__ import annotations

import numpy as np

from casewise import CasewiseError
from casewise.numerics import matching
from casewise.protocol import Array
from casewise_fcm import _solve
from casewise_fcm._prototypes import Prototypes
from casewise_fcm._solve import Reduce, Survey, descend

# Lengths are in units of the clusters' spread, and curvatures relative to the masses.
_MERGED = 1e-5
_FLAT = 1e-8
_NUDGE = 0.05
_MOST_SADDLES = 10


def minimum(reduce: Reduce, start: Prototypes, *, near: bool, escapes: bool) -> Survey:
    """The minimum that a start leads to. With `escapes`, the search goes on past a saddle."""
    end, reached = descend(reduce, start, near=near)
    for _ in range(_MOST_SADDLES * escapes):
        if not reached or end.modes[0][0] > -_FLAT:
            break
        end, reached = descend(reduce, _nudged(end), near=True)
    _require_distinct(end, given=not escapes)
    if not reached:
        raise CasewiseError(
            f"Fuzzy c-means did not converge in {_solve.MOST_PASSES:,} iterations, so the data "
            "has no clear optimum for these options. Try fewer clusters, another m, or init."
        )
    _require_strict(end.modes[0][0])
    return end


def _nudged(saddle: Survey) -> Prototypes:
    """A short way along the direction in which J_m falls fastest."""
    way = saddle.modes[1][:, 0]
    way = way / way[np.argmax(np.abs(way) >= 0.99 * np.abs(way).max())]
    centers = saddle.prototypes.centers
    return saddle.prototypes.at(centers + _NUDGE * saddle.spread * way.reshape(centers.shape))


def _gaps(first: Array, second: Array) -> Array:
    return np.linalg.norm(first[:, None] - second, axis=-1)


def _require_distinct(end: Survey, *, given: bool) -> None:
    centers, m = end.prototypes.centers, end.prototypes.m
    merged = np.triu(_gaps(centers, centers) <= _MERGED * end.spread, 1).any(axis=0)
    if merged.any():
        left = len(centers) - merged.sum()
        raise CasewiseError(
            f"The {len(centers)} prototypes have merged into {left} at m = {m:g}, so there is no "
            "such clustering to diagnose. Many features or weak clusters do this. Try "
            f"{'another init, ' * given}an m nearer to 1, such as {1 + (m - 1) / 4:.6g}, or "
            f"fewer {'clusters' if left > 1 else 'features'}."
        )


def _require_strict(curvature: float) -> None:
    if curvature < -_FLAT:
        raise CasewiseError(
            "Fuzzy c-means stopped at a saddle, not a minimum, as it does from a symmetric start. "
            "Leave out init, or move its prototypes a little."
        )
    if curvature < _FLAT:
        raise CasewiseError(
            "The fit is no strict minimum: the prototypes can slide at no cost, as on perfectly "
            "symmetric data, so no influence is defined. Try another number of clusters or m."
        )


def sorted_order(end: Survey) -> Array:
    """The clusters by their first feature, then by the next. Rounding errors decide nothing."""
    grain = 1e-6 * (end.spread or end.prototypes.unit)
    ranks = []
    for column in end.prototypes.centers.T[::-1]:
        ordered = np.sort(column)
        ranks.append(np.searchsorted(ordered[1:][np.diff(ordered) > grain], column, side="right"))
    return np.lexsort(ranks)


def matching_order(end: Survey, start: Prototypes) -> Array:
    """The clusters in the order that keeps them nearest to those of the unperturbed fit."""
    return matching(_gaps(start.centers, end.prototypes.centers) ** 2)
