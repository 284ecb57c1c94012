"""The passes over the rows: each class's moments, and the roots of their covariances."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from casewise import CasewiseError
from casewise.numerics import (
    CovarianceRoot,
    Moments,
    covariance_root,
    origin_of,
    triangular,
    weighted_moments,
    wild_rows,
)
from casewise.protocol import Array, Block, Data, listed, require_memory

_SAMPLE = 1000


@dataclass(frozen=True, eq=False)
class _Reader:
    """How a pass reads a block. Given a `sample`, it leaves out the rows that are wild by that."""

    origin: Array
    groups: int
    paired: bool
    sample: Array | None = None

    def moments(self, block: Block) -> tuple[Moments, Array]:
        X, group, weights = self._read(block)
        found = weighted_moments(
            X, weights, origin=self.origin, group=group, groups=self.groups, pooled=False
        )
        return found, np.bincount(group, weights > 0, self.groups)

    def roots(self, centers: Array, block: Block) -> list[Array]:
        X, group, weights = self._read(block)
        residuals = (X - self.origin - centers[group]) * np.sqrt(weights)[:, None]
        return [triangular(residuals[group == k]) for k in range(self.groups)]

    def wild(self, block: Block) -> list[int]:
        return list(block.rows[(self._read(block)[2] == 0) & (block.weights > 0)])

    def _read(self, block: Block) -> tuple[Array, Array, Array]:
        X, weights = _cells(block, self.paired), block.weights
        if self.sample is not None:
            weights = weights * ~wild_rows(X, self.sample)
        return X, block.y if self.groups > 1 else np.zeros(len(X), np.intp), weights


def _cells(block: Block, paired: bool) -> Array:
    return np.column_stack([block.X, block.y]) if paired else block.X


def _stacked(left: list[Array], right: list[Array]) -> list[Array]:
    return [triangular(np.vstack(pair)) for pair in zip(left, right, strict=True)]


class Spread:
    """The means and scatters of weighted data. If `paired`, the targets follow the features.

    Attributes
    ----------
    moments, origin
        Each class's moments, and what was first subtracted from the rows.
    sizes
        How many rows of each class have any weight.
    names
        The columns' labels.
    """

    def __init__(
        self,
        data: Data,
        weights: Array,
        origin: Array | None,
        *,
        groups: int = 1,
        paired: bool = False,
        sample: Array | None = None,
    ) -> None:
        self.names, self._resolution = (
            data.layout.features,
            np.zeros(data.p) + data.layout.resolution,
        )
        if origin is None:
            needed = 8 * (groups + 3) * data.p**2
            require_memory(needed, f"A fit to {data.p} features", "Use fewer features.")
            origin = origin_of(_cells(data.block(slice(0, 15)), paired))
        if extra := len(origin) - data.p:
            targets = data.layout.targets or [f"y[{at}]" for at in range(extra)]
            self.names = np.array([*self.names.tolist(), *targets], dtype=object)
            self._resolution = np.append(self._resolution, np.full(extra, np.finfo(float).eps))
        self._data, self._weights, self.origin = data, weights, origin
        self._reader = _Reader(origin, groups, paired, sample)
        self.moments, self.sizes = data.reduce(self._reader.moments, weights)

    @functools.cached_property
    def roots(self) -> list[Array]:
        """A root of each class's scatter, to twice the digits. It takes a second pass."""
        read = functools.partial(self._reader.roots, self.moments.centers)
        return self._data.reduce(read, self._weights, _stacked)

    def factor(
        self, columns: Array, *, group: int | None = None, choose: bool = False
    ) -> CovarianceRoot:
        """The root for some columns, in one class or pooled. With `choose`, useless ones go."""
        own = slice(None) if group is None else slice(group, group + 1)
        whole = self.moments
        scatter = whole.scatter[own].sum(axis=0)[np.ix_(columns, columns)]
        found = covariance_root(
            Moments(whole.counts[own], whole.centers[own][:, columns], scatter),
            lambda: np.vstack(self.roots[own])[:, columns],
            origin=self.origin[columns],
            resolution=self._resolution[columns],
            kept=None if choose else np.arange(len(columns)),
        )
        positions = ("columns", "constant", "dependent", "singular")
        return replace(found, **{name: columns[getattr(found, name)] for name in positions})

    def checked(
        self, columns: Array, *, group: int | None = None, choose: bool = False
    ) -> CovarianceRoot:
        """`factor` for a first fit, which blames no column for the harm that wild rows do."""
        found = self.factor(columns, group=group, choose=choose)
        if len(found.dependent) + len(found.singular) == 0:
            return found
        data, reader = self._data, self._reader
        sample = _cells(data.block(slice(0, _SAMPLE)), reader.paired)
        rows = data.reduce(replace(reader, sample=sample).wild, self._weights)
        if 0 < len(rows) < data.n / 2:
            how = {"groups": reader.groups, "paired": reader.paired, "sample": sample}
            tame = Spread(data, self._weights, self.origin, **how)  # type: ignore[arg-type]
            if tame.sizes.all():
                cells = _cells(data.block(rows[:1]), reader.paired)[0]
                sound = tame.factor(columns, group=group, choose=choose)
                found.blame_rows(sound, data.name(rows), cells, self.origin, self.names)
        self.require_finite()
        return found

    def require_finite(self) -> None:
        """Raise if a column's squares overflow."""
        finite = np.isfinite(np.einsum("kii->i", self.moments.scatter))
        if not finite.all():
            raise CasewiseError(
                f"Column {listed(self.names[~finite])} is too large to square. Rescale it."
            )
