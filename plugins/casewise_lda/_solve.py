"""From weighted data to the discriminants."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from casewise import CasewiseError
from casewise.numerics import origin_of, signs, tied, warn_of_ties
from casewise.protocol import Array, Block, Data, listed, require_memory, warn
from casewise_lda import _rank
from casewise_lda._fit import Discriminants

F = TypeVar("F", bound=Discriminants)

# A root of an eigenvalue is zero below this share of the largest, or of 1.
_ZERO = 1e-9
_OFF_CENTRE = 1e-6
_WIDE = 1000


def first_fit(
    data: Data,
    weights: Array,
    members: Callable[[Block], Array],
    names: Array,
    components: int | None,
) -> dict[str, Any]:
    """The fields of a `Discriminants`, for the groups that `names` lists."""
    _require_feasible(data, len(names))
    grouping = _rank.Grouping(members, len(names), origin_of(data.block(slice(0, 15)).X))
    moments, sizes = data.reduce(grouping.moments, weights)
    if not sizes.all():
        raise CasewiseError(
            f"Group {listed(names[sizes == 0])} has no rows with any weight. Leave its rows out."
        )
    found = _rank.factored(data, weights, grouping, moments)
    _rank.require_tame(data, weights, grouping, found)
    _rank.require_full_rank(found, moments, sizes.sum(), data.layout.features)
    found.warn_of_dropped(data.layout.features)
    whitening = _whitening(found.root, found.columns, data.p)
    fields = discriminants(moments.counts, moments.centers, *whitening, None)
    roots = np.sqrt(fields["_ratios"])
    ties = tied(roots, after=0 if len(roots) < len(found.columns) else -np.inf, scale=1)
    return fields | {
        "layout": data.layout,
        "components": _components(components, roots, ties),
        "_origin": grouping.origin,
        "_columns": found.columns,
        "_ties": ties,
        "_rows": data.n,
        "_lone": sizes == 1,
        "_rows_per_weight": max(1.0, sizes.sum() / moments.counts.sum()),
    }


def refit(data: Data, weights: Array, start: F) -> F:
    """The fit to other weights or rows, with the columns, components and signs of `start`."""
    grouping = _rank.Grouping(start._members, len(start.counts), start._origin)
    moments, sizes = data.reduce(grouping.moments, weights)
    # A group that was a single row makes that row essential. Larger ones may go, as with a unit.
    if (start._lone & (sizes == 0)).any() or np.count_nonzero(sizes) < 2:
        names = np.arange(1, len(sizes) + 1) if data.layout.groups is None else data.layout.groups
        raise CasewiseError(f"Group {listed(names[sizes == 0])} has no rows.")
    found = _rank.factored(data, weights, grouping, moments, start._columns)
    _rank.require_full_rank(found, moments, sizes.sum(), data.layout.features)
    whitening = _whitening(found.root, found.columns, data.p)
    fields = discriminants(moments.counts, moments.centers, *whitening, start)
    return replace(start, **fields, _rows=data.n)


def _whitening(root: Array, columns: Array, features: int) -> tuple[Array, Array]:
    """(features, rank) that makes W the identity, and its left inverse."""
    whitener, unwhitener = np.zeros((features, len(root))), np.zeros((len(root), features))
    whitener[columns], unwhitener[:, columns] = np.linalg.inv(root), root
    return whitener, unwhitener


def discriminants(
    counts: Array,
    centers: Array,
    whitener: Array,
    unwhitener: Array,
    start: Discriminants | None,
) -> dict[str, Any]:
    """Rotate any whitener so that its first columns are the discriminants."""
    share, rank = counts / counts.sum(), whitener.shape[1]
    offsets = (centers - share @ centers) @ whitener
    _, roots, axes = np.linalg.svd(np.sqrt(share)[:, None] * offsets, len(counts) < rank)
    s = min(len(counts) - 1, rank)
    if start is None:
        axes[:s] *= _off_centre_below(offsets @ axes[:s].T)[:, None]
    else:
        axes[:s] *= signs(whitener @ axes[:s].T, like=start._unwhitener[:s].T)[:, None]
    ratios, centroids = roots[:s] ** 2, offsets @ axes[:s].T
    if not counts.all():
        # Each group that is lost may take a discriminant with it.
        ratios[np.count_nonzero(counts) - 1 :] = centroids[counts == 0] = np.nan
    return {
        "counts": counts,
        "whitener": whitener @ axes.T,
        "centroids": centroids,
        "_ratios": ratios,
        "_centers": centers,
        "_unwhitener": axes @ unwhitener,
    }


def _off_centre_below(centroids: Array) -> Array:
    """The signs with which the first group that is off the centre scores below it."""
    off_centre = np.abs(centroids) > _OFF_CENTRE * np.abs(centroids).max(axis=0)
    first = centroids[off_centre.argmax(axis=0), np.arange(centroids.shape[1])]
    return np.where(first > 0, -1.0, 1.0)


def _require_feasible(data: Data, groups: int) -> None:
    if groups < 2:
        raise CasewiseError("The target has one value only, and there must be two or more.")
    # A narrower table may yet be saved by leaving out constant or dependent columns.
    if data.n == groups or data.p > max(data.n - groups, _WIDE):
        raise _rank.too_many_features(data.p, data.n, groups)
    require_memory(8 * data.p**2, f"A fit to {data.p} features", "Use fewer features.")


def _components(asked: int | None, roots: Array, ties: Array) -> int:
    positive = int((roots > _ZERO * max(roots[0], 1)).sum())
    if asked is not None and asked > len(roots):
        raise CasewiseError(
            f"components is {asked}, but this data has at most {len(roots)}: one less than the "
            "groups, and no more than the features."
        )
    count = int(asked or max(positive, 1))
    if positive == 0:
        warn("The group means are identical, so there is no direction that separates them.")
    elif asked is None and positive < len(roots):
        warn(f"The group means span {positive} of {len(roots)} dimensions: only those are kept.")
    warn_of_ties(ties, count)
    return count
