"""The plane in which the rows are drawn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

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
    shares = sample.weights / sample.weights.sum()
    mean = sample.X[0] + shares @ (sample.X - sample.X[0])
    centred = sample.X - mean
    variances, vectors = np.linalg.eigh((centred.T * shares) @ centred)
    loadings = vectors[:, :-3:-1]
    loadings = loadings * np.sign(loadings[np.abs(loadings).argmax(axis=0), [0, 1]])
    source = "the rows" if sample.whole else f"a sample of {len(shares):,} rows"
    held = variances[-2:].sum() / variances.sum()
    meaning = f"the first two principal components of {source}, with {held:.0%} of the variance"
    return Plane(mean, loadings, np.array(["PC 1", "PC 2"], dtype=object), meaning)
