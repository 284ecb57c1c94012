"""The plane in which the rows are drawn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise.numerics import origin_of, signs, weighted_moments
from casewise.protocol import Array, Layout
from casewise_fcm._starts import Sample


@dataclass(frozen=True, eq=False)
class Plane:
    """An orthogonal projection: a row x is drawn at (x − origin) · loadings.

    Attributes
    ----------
    loadings
        (features, axes), with orthonormal columns.
    names
        The axes' labels.
    meaning
        What the axes are, for the result and the plot.
    """

    origin: Array
    loadings: Array
    names: Array
    meaning: str


def plane_of(sample: Sample, layout: Layout) -> Plane:
    """The features themselves, or with more than two the sample's first principal components."""
    features = len(layout.features)
    if features <= 2:
        return Plane(np.zeros(features), np.eye(features), layout.features, "the features")
    origin = origin_of(sample.X)
    found = weighted_moments(sample.X, sample.weights, origin=origin)
    variances, vectors = np.linalg.eigh(found.scatter)
    mean, loadings = origin + found.centers[0], vectors[:, :-3:-1] * signs(vectors[:, :-3:-1])
    source = "the rows" if sample.whole else f"a sample of {len(sample.X):,} rows"
    held = variances[-2:].sum() / variances.sum()
    meaning = f"the first two principal components of {source}, with {held:.0%} of the variance"
    return Plane(mean, loadings, np.array(["PC 1", "PC 2"], dtype=object), meaning)
