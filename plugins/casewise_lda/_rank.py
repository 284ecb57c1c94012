"""The passes over the rows: the groups' moments, and the root of their covariance.

Where columns seem useless, this finds the true cause, which may be a few wild rows.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from casewise import CasewiseError
from casewise.numerics import (
    CovarianceRoot,
    Moments,
    covariance_root,
    triangular,
    weighted_moments,
    wild_rows,
)
from casewise.protocol import Array, Block, Data, listed

_SAMPLE = 1000


@dataclass(frozen=True, eq=False)
class Grouping:
    """How a pass reads a block. Given a `sample`, it leaves out the rows that are wild by that."""

    members: Callable[[Block], Array]
    groups: int
    origin: Array
    sample: Array | None = None

    def moments(self, block: Block) -> tuple[Moments, Array]:
        """The pooled moments, and how many rows of each group have any weight."""
        group, weights = self.members(block), self._weights(block)
        found = weighted_moments(
            block.X, weights, origin=self.origin, group=group, groups=self.groups
        )
        return found, np.bincount(group, weights > 0, self.groups)

    def root(self, centers: Array, block: Block) -> Array:
        """A root of the scatter about the groups' means."""
        residuals = block.X - self.origin - centers[self.members(block)]
        return triangular(residuals * np.sqrt(self._weights(block))[:, None])

    def _weights(self, block: Block) -> Array:
        if self.sample is None:
            return block.weights
        return block.weights * ~wild_rows(block.X, self.sample)


def factored(
    data: Data, weights: Array, grouping: Grouping, moments: Moments, kept: Array | None = None
) -> CovarianceRoot:
    """The first fit chooses the columns. A refit is given them as `kept`."""

    def precise() -> Array:
        return data.reduce(functools.partial(grouping.root, moments.centers), weights, _stack)

    origin, resolution = grouping.origin, data.layout.resolution
    return covariance_root(moments, precise, origin=origin, resolution=resolution, kept=kept)


def _stack(a: Array, b: Array) -> Array:
    return triangular(np.vstack([a, b]))


def require_tame(data: Data, weights: Array, grouping: Grouping, found: CovarianceRoot) -> None:
    """Raise if columns that seem useless are sound without a few wild rows."""
    if len(found.dependent) + len(found.singular) == 0:
        return
    sample = data.block(slice(0, _SAMPLE)).X
    rows = data.reduce(functools.partial(_wild, sample), weights)
    if not 0 < len(rows) < data.n / 2:
        return
    grouping = replace(grouping, sample=sample)
    tame = factored(data, weights, grouping, data.reduce(grouping.moments, weights)[0])
    cells = data.block(rows[:1]).X[0]
    found.blame_rows(tame, data.name(rows), cells, grouping.origin, data.layout.features)


def _wild(sample: Array, block: Block) -> list[int]:
    return list(block.rows[wild_rows(block.X, sample) & (block.weights > 0)])


def require_full_rank(found: CovarianceRoot, moments: Moments, rows: float, names: Array) -> None:
    """Raise unless the root can be inverted. `rows` counts those with any weight."""
    groups = int(np.count_nonzero(moments.counts))
    if len(found.columns) == 0:
        raise CasewiseError("Every feature is constant, so nothing tells the groups apart.")
    if len(found.singular) == 0:
        return
    blamed = listed(names[found.singular])
    if not np.isfinite(np.diag(moments.scatter)).all():
        raise CasewiseError(f"Column {blamed} is too large to square. Rescale it.")
    if len(found.columns) > rows - groups:
        raise too_many_features(len(names), rows, groups)
    raise CasewiseError(
        f"Column {blamed} is constant within every group, alone or in combination with earlier "
        "columns, so the within-group covariance is singular. Leave it out, or use a model that "
        "copes with that: 'msm' or 'clafic'."
    )


def too_many_features(features: int, rows: float, groups: int) -> CasewiseError:
    """The error for p > n − g."""
    return CasewiseError(
        f"There are {features} features, but {rows:.0f} rows in {groups} groups support at most "
        f"{max(rows - groups, 0):.0f}. Use fewer features, or a model that copes with many: "
        "'msm' or 'clafic'. For a continuous target, use 'sir' with few slices."
    )
