"""Canonical correlation analysis: the model, its fit and its measures."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from casewise import CasewiseError
from casewise.numerics import signs, tied, triangular
from casewise.protocol import (
    Array,
    Block,
    Data,
    Distance,
    Headline,
    Measure,
    PerRow,
    Statistic,
    listed,
    require_whole,
    warn,
)
from casewise_multivariate import _structure, _verdict
from casewise_multivariate._spread import Spread
from casewise_multivariate._structure import Fit, Structured, coordinates, squares

_ZERO = 1e-9


@dataclass(frozen=True, eq=False)
class CCAFit(Fit):
    """The pairs of variates, one of X and one of y, that correlate most.

    Attributes
    ----------
    components
        How many pairs are reported.
    """

    components: int
    # The columns in use, numbered through X and then y, and how many of them are X's.
    _columns: Array
    _split: int
    # (columns, axes), and its left inverse. Each block's first axes are its canonical variates.
    _whitener: Array
    _unwhitener: Array
    _values: Array
    _ties: Array

    @property
    def correlations(self) -> Array:
        """The canonical correlations, largest first."""
        return self._values[: self.components]

    @property
    def x_directions(self) -> Array:
        """(features, components). The variates have variance 1, with divisor n."""
        return self._directions(0)[: len(self.layout.features)]

    @property
    def y_directions(self) -> Array:
        """(columns of y, components). Both are NaN where a tie leaves them undefined."""
        return self._directions(1)[len(self.layout.features) :]

    def _side(self, side: int) -> slice:
        return slice(self._split, None) if side else slice(self._split)

    def _directions(self, side: int) -> Array:
        found = self._whitener[:, self._side(side)][:, : self.components]
        return found * _structure.undefined(self._ties, self.components)

    def _coordinates(self, block: Block) -> Array:
        rows = np.column_stack([block.X, block.y])
        rows -= self._origin
        rows -= self._centers
        return self._whitener.T @ rows.T

    def _leverage(self, block: Block) -> Array:
        _, residuals, other = block.shared(regression, self)
        return squares(other) + (1 / (1 - self._values**2)) @ residuals**2

    def _moved(self, means: Array, covariances: Array, **fields: Any) -> CCAFit:
        before = np.eye(len(self._columns))
        pairs = np.arange(len(self._values))
        before[pairs, pairs + self._split] = self._values
        before[pairs + self._split, pairs + self._split] = np.sqrt(1 - self._values**2)
        root = np.linalg.cholesky(covariances[0]).T
        _structure.require_left(np.abs(before @ np.linalg.inv(root)).max() ** -2, 1)
        found = _canonical(root, self._split, self._whitener, self._unwhitener, self)
        return replace(self, **fields, **found, _centers=self._centers + means @ self._unwhitener)


def regression(fit: CCAFit, block: Block) -> tuple[Array, Array, Array]:
    """The narrower block's variates, their residuals given the other block, and that one's axes."""
    rows = block.shared(coordinates, fit)
    own, other = sorted((rows[fit._side(0)], rows[fit._side(1)]), key=len)
    return own, own - fit._values[:, None] * other[: len(own)], other


def _canonical(
    root: Array, split: int, basis: Array, inverse: Array, start: CCAFit | None
) -> dict[str, Any]:
    """The variates, from a triangular root of the covariance of both blocks on some basis."""
    x_root, y_root = root[:split, :split], triangular(root[:, split:])
    left, values, right = np.linalg.svd(root[:split, split:] @ np.linalg.inv(y_root))
    turned = np.zeros_like(root)
    turned[:split, :split], turned[split:, split:] = left.T @ x_root, right @ y_root
    whitener = basis[:, :split] @ np.linalg.solve(x_root, left)
    whitener = np.hstack([whitener, basis[:, split:] @ np.linalg.solve(y_root, right.T)])
    unwhitener, s = turned @ inverse, len(values)
    if start is None:
        # By the variates' correlations with X's columns, which do not depend on units.
        spreads = np.linalg.norm(unwhitener[:split], axis=0)
        flips = signs((unwhitener[:s] / np.where(spreads > 0, spreads, 1)).T)
    else:
        flips = signs(whitener[:, :s], like=start._unwhitener[:s].T)
    every = np.ones(len(root))
    every[:s] = every[split : split + s] = flips
    return {
        "_values": values,
        "_whitener": whitener * every,
        "_unwhitener": unwhitener * every[:, None],
    }


@dataclass(frozen=True)
class CCA(Structured):
    """Canonical correlation analysis of the features with a second block of columns, `y`.

    Parameters
    ----------
    components
        How many pairs of variates to keep. By default all: the columns of the narrower block.
    """

    components: int | None = None

    name = "cca"
    title = "CCA"
    target = "numbers"
    several_targets = True
    measures = ("correlation", "scores")

    def __post_init__(self) -> None:
        if self.components is not None:
            require_whole("components", self.components)

    def fit(self, data: Data, weights: Array, *, start: CCAFit | None) -> CCAFit:
        spread = Spread(data, weights, None if start is None else start._origin, paired=True)
        columns = _useful(spread, data.p) if start is None else start._columns
        found = spread.checked(columns) if start is None else spread.factor(columns)
        if len(found.singular):
            raise CasewiseError(
                f"Column {listed(spread.names[found.singular])} follows exactly from the other "
                "columns of X and y. Leave it out, or keep related columns in the same block."
            )
        split, basis = int((columns < data.p).sum()), np.eye(len(spread.names))[:, columns]
        fields = _canonical(found.root, split, basis, basis.T, start)
        fields |= {"counts": spread.moments.counts, "_centers": spread.moments.centers}
        if start is not None:
            return replace(start, **fields, _rows=data.n)
        values = fields["_values"]
        ties, positive = tied(values, after=0, scale=1), int((values > _ZERO).sum())
        if positive == 0:
            warn("X and y are uncorrelated, so they have no canonical variates.")
        elif self.components is None and positive < len(values):
            warn(f"Only {positive} of {len(values)} correlations are not zero: those are kept.")
        usual, why = max(positive, 1), "the number of useful columns in the narrower block"
        return CCAFit(
            layout=data.layout,
            components=_structure.choose_components(self.components, usual, len(values), ties, why),
            _rows=data.n,
            _origin=spread.origin,
            _columns=columns,
            _split=split,
            _ties=ties,
            **fields,
        )

    def headline(self, fit: CCAFit, result: xr.Dataset) -> Headline | None:
        meaning = "the row's effect on the canonical correlations"
        return _verdict.relative(result, "correlation", 1 - fit.correlations**2, meaning)

    def describe(self, fit: CCAFit) -> str:
        shown = _structure.in_brief(fit.correlations, ".4g")
        return (
            f"{fit._split} against {len(fit._columns) - fit._split} columns; canonical "
            f"correlation{'s' * (fit.components > 1)} {shown}"
        )


def _useful(spread: Spread, features: int) -> Array:
    """Each block's columns, but for those that are constant or follow from earlier ones."""
    blocks = np.split(np.arange(len(spread.names)), [features])
    found = [spread.checked(columns, choose=True) for columns in blocks]
    for name, block in zip("Xy", found, strict=True):
        if len(block.columns) == 0:
            raise CasewiseError(f"Every column of {name} is constant, so nothing can correlate.")
    columns, rows = np.concatenate([block.columns for block in found]), int(spread.sizes[0])
    if len(columns) >= rows:
        raise CasewiseError(
            f"X and y have {len(spread.names)} columns, but {rows} rows support at most "
            f"{rows - 1}: with more, the first correlation is always 1. Use fewer columns."
        )
    for block in found:
        block.warn_of_dropped(spread.names)
    return columns


def correlation(fit: CCAFit, data: Data) -> Array:
    """ρ."""
    return fit.correlations


def direction(side: int, fit: CCAFit, data: Data) -> Array:
    """The coefficients of one block's variates."""
    return fit.y_directions if side else fit.x_directions


def span(side: int, fit: CCAFit, refit: CCAFit, data: Data) -> float:
    """The mean squared sine between one block's variates by the two fits, on the first's data."""
    q, own = fit.components, fit._side(side)
    variates = fit._unwhitener[own] @ refit._whitener[:, own][:, :q]
    if fit._ties[q - 1] and q < len(variates):
        return np.nan
    return float((np.linalg.qr(variates)[0][q:] ** 2).sum() / q)


def scores(fit: CCAFit, block: Block) -> Array:
    """Each row's canonical variates, for X and for y."""
    q, rows = fit.components, block.shared(coordinates, fit)
    both = rows[np.append(np.arange(q), np.arange(q) + fit._split)].T.reshape(len(block), 2, q)
    return both * _structure.undefined(fit._ties, q)


def _of_block(side: int, name: str, dim: str) -> list[Measure]:
    return [
        Statistic(
            f"{name.lower()}_direction",
            functools.partial(direction, side),
            long_name=f"direction in {name}",
            dims=(dim, "component"),
            models=("cca",),
            attrs=lambda fit: {"form": "silent"},
        ),
        Distance(
            f"{name.lower()}_span",
            functools.partial(span, side),
            long_name=f"span of the variates of {name}",
            models=("cca",),
            attrs=lambda fit: {"form": "angle"},
        ),
    ]


MEASURES = [
    Statistic(
        "correlation",
        correlation,
        long_name="canonical correlation",
        dims=("component",),
        models=("cca",),
    ),
    PerRow(
        "scores",
        scores,
        long_name="canonical variate",
        dims=("block", "component"),
        coords=lambda fit: {"block": np.array(["x", "y"], dtype=object)},
        models=("cca",),
    ),
    *_of_block(0, "X", "feature"),
    *_of_block(1, "y", "response"),
]
