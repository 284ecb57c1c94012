"""The tables that the checks are run on, drawn to suit a `Sample`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from casewise._contract.data import Array
from casewise._contract.sample import Sample, Table, counts

# Few enough to print in full, and enough that two rows are seldom equal.
_DECIMALS = 4


@dataclass(frozen=True)
class Shape:
    """A kind of table. `groups` is 1 unless the target is groups."""

    target: str
    features: int
    groups: int
    clusters: int
    rows: int
    targets: int = 1

    def __str__(self) -> str:
        numbers = f"{self.targets} numeric targets" if self.targets > 1 else "a numeric target"
        target = {"groups": f"{self.groups} groups", "numbers": numbers}
        features = f"{self.features} feature{'s' * (self.features > 1)}"
        return f"{features} and {target.get(self.target, 'no target')}"


def shapes(sample: Sample, targets: Iterable[str], columns: Sequence[int] = (1,)) -> list[Shape]:
    """The kinds of table that a sample allows, from the simplest to the richest."""
    found = []
    for features, target in itertools.product(counts("features", sample.features), targets):
        for groups in counts("groups", sample.groups) if target == "groups" else (1,):
            parts, numbers = max(groups, sample.clusters, 2), target == "numbers"
            for width in counts("targets", sample.targets or columns) if numbers else (1,):
                rows = sample.rows or parts * (features + width + 2)
                found.append(Shape(target, features, groups, sample.clusters, rows, width))
    return sorted(found, key=lambda shape: (shape.features, shape.groups, shape.targets))


def table(shape: Shape, more_rows: int, seed: int, sizes: Sequence[int] = ()) -> Table:
    """Correlated features off the origin, in unequal groups that overlap.

    Nothing is centred, balanced or of unit variance, since such symmetry hides wrong formulas.
    `sizes` sets the proportions of the groups, or else of the clusters.
    """
    rng = np.random.default_rng([seed, shape.features, shape.groups])
    n, p = shape.rows + more_rows, shape.features
    group = _members(rng, shape.groups, shape.rows, more_rows)
    cluster = _members(rng, shape.clusters, shape.rows, more_rows)
    if sizes:
        parts = rng.permutation(np.resize(np.repeat(np.arange(len(sizes)), sizes)[::-1], n))
        group, cluster = (parts, cluster) if shape.groups > 1 else (group, parts)
    latent = rng.normal(size=(n, p))
    latent += _centres(rng, shape.groups, p, 1.5)[group]
    latent += _centres(rng, shape.clusters, p, 7.0)[cluster]
    mixing = _rotation(rng, p) * np.linspace(0.7, 1.4, p) @ _rotation(rng, p)
    values = (latent @ mixing + rng.uniform(1, 3, p)).round(_DECIMALS)
    X = pd.DataFrame(values, pd.RangeIndex(1, n + 1), [f"x{j + 1}" for j in range(p)])
    if shape.target == "none":
        return X, None
    if shape.target == "groups":
        return X, pd.Series([_letters(code) for code in group], X.index, name="y")
    if shape.targets > 1:
        signal = latent @ rng.normal(size=(p, shape.targets))
        responses = 2 + signal + rng.normal(size=signal.shape) + rng.normal(size=(n, 1))
        names = [f"y{j + 1}" for j in range(shape.targets)]
        return X, pd.DataFrame(responses.round(_DECIMALS), X.index, names)
    response = 2 + latent @ rng.uniform(0.5, 1.5, p) + rng.normal(size=n)
    return X, pd.Series(response.round(_DECIMALS), X.index, name="y")


def is_groups(y: pd.Series | pd.DataFrame) -> bool:
    """Whether a target holds labels, and not numbers."""
    return isinstance(y, pd.Series) and y.dtype.kind not in "iuf"


def _members(rng: np.random.Generator, parts: int, rows: int, more_rows: int) -> Array:
    """Equal parts, with the further rows mostly in the first, in no order."""
    further = np.minimum(rng.geometric(0.7, more_rows), parts) - 1
    return rng.permutation(np.append(np.arange(rows) % parts, further))


def _centres(rng: np.random.Generator, count: int, p: int, gap: float) -> Array:
    """Points at least about `gap` apart, along a bent line."""
    along = np.cumsum(rng.uniform(1, 1.4, count))
    points = np.column_stack([along, rng.normal(scale=0.6, size=(count, p - 1))])
    return gap * (points - points.mean(axis=0))


def _rotation(rng: np.random.Generator, p: int) -> Array:
    return np.linalg.qr(rng.normal(size=(p, p)))[0]


def _letters(code: int) -> str:
    return (_letters(code // 26 - 1) if code >= 26 else "") + chr(ord("a") + code % 26)
