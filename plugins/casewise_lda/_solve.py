"""From weighted data to the discriminants."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.numerics import origin_of, signs
from casewise.protocol import Array, Data, listed, require_memory, warn
from casewise_lda._fit import Discriminants
from casewise_lda._moments import Members, moments, scatter_root
from casewise_lda._rank import too_many_features, within_root

# Roots of eigenvalues are tied within this share of their size, or of the largest's rounding.
_TIED, _ZERO = 1e-6, 1e-9
_WIDE = 1000


def solve(
    data: Data,
    weights: Array,
    members: Members,
    names: Array,
    components: int | None,
    start: Discriminants | None,
) -> dict[str, Any]:
    """The fields of a `Discriminants`, for the groups that `names` lists."""
    if start is None:
        _require_feasible(data, len(names))
    origin = origin_of(data.block(slice(0, 15)).X) if start is None else start._origin
    found = moments(data, weights, origin, members, len(names))
    if not found.counts.all():
        raise CasewiseError(f"Group {listed(names[found.counts == 0])} has no rows.")
    precise = functools.partial(scatter_root, data, weights, origin, members, found.centers)
    kept = None if start is None else start._columns
    columns, root = within_root(found, origin, data.layout, kept, precise)

    share = found.counts / found.counts.sum()
    inverse = np.linalg.inv(root)
    offsets = (found.centers - share @ found.centers)[:, columns] @ inverse
    wide = len(names) < len(columns)
    _, roots, axes = np.linalg.svd(np.sqrt(share)[:, None] * offsets, full_matrices=wide)
    s = min(len(names) - 1, len(columns))
    whitener = np.zeros((data.p, len(columns)))
    whitener[columns] = inverse @ axes.T
    centroids = offsets @ axes[:s].T
    turns = _signs(centroids, whitener[columns, :s], start)
    whitener[:, :s] *= turns
    axes[:s] *= turns[:, None]
    if start is None:
        ties = _ties(roots[:s], len(columns))
        components = _components(components, roots[:s], ties)
    else:
        ties, components = start._ties, start.components
    return {
        "layout": data.layout,
        "counts": found.counts,
        "whitener": whitener,
        "centroids": centroids * turns,
        "components": components,
        "_ratios": roots[:s] ** 2,
        "_origin": origin,
        "_centers": found.centers,
        "_columns": columns,
        "_unwhitener": axes @ root,
        "_ties": ties,
    }


def _require_feasible(data: Data, groups: int) -> None:
    if groups < 2:
        raise CasewiseError("The target has one value only, and there must be two or more.")
    # A narrower table may yet be saved by leaving out constant or dependent columns.
    if data.n == groups or data.p > max(data.n - groups, _WIDE):
        raise too_many_features(data.p, data.n, groups)
    require_memory(6 * data.p**2, f"A fit to {data.p} features", "Use fewer features.")


def _signs(centroids: Array, directions: Array, start: Discriminants | None) -> Array:
    """Those of `start`. At first, the first group that is off the centre scores below it."""
    if start is not None:
        return signs(directions, like=start._unwhitener[: directions.shape[1]].T)
    off_centre = np.abs(centroids) > _TIED * np.abs(centroids).max(axis=0)
    first = centroids[off_centre.argmax(axis=0), np.arange(centroids.shape[1])]
    return np.where(first > 0, -1.0, 1.0)


def _ties(roots: Array, rank: int) -> Array:
    following = np.append(roots[1:], 0.0 if len(roots) < rank else -np.inf)
    return roots - following <= _TIED * roots + _ZERO * max(roots[0], 1)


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
    if ties[count - 1]:
        warn(
            f"Eigenvalue {count} is tied with the next, so the span of {count} components is "
            "undefined, and is NaN, as is that direction. Choose another number of components."
        )
    if ties[: count - 1].any():
        warn(
            f"Eigenvalue {listed(np.flatnonzero(ties[: count - 1]) + 1)} is tied with the next. "
            "Their directions, scores and eigenvalue EIFs are undefined, and are NaN."
        )
    return count
