"""The model ``fcm``."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import (
    Array,
    Data,
    Model,
    listed,
    require_memory,
    require_number,
    require_whole,
    warn,
)
from casewise_fcm import _optimum, _starts
from casewise_fcm._fit import FCMFit
from casewise_fcm._plane import Plane, plane_of
from casewise_fcm._prototypes import Rows
from casewise_fcm._solve import Survey
from casewise_fcm._verdict import Judged

# H, its parts from several blocks and its eigenvectors are held at once.
_COPIES_OF_H = 12
# A column's units decide where it has this share of the squared distances within the clusters.
_DOMINANT, _ROWS_FOR_UNITS = 0.9, 1000


@dataclass(frozen=True, eq=False)
class FCM(Judged, Model):
    """Fuzzy c-means with Euclidean distances (Dunn, 1974; Bezdek, 1981).

    Parameters
    ----------
    clusters
        How many clusters, c. By default 2, or as many as `init` has.
    m
        The weighting exponent, above 1. Near 1 the clusters are hard, as in k-means.
    starts
        How many k-means++ starts to try. The one that ends with the least J_m is kept, and its
        clusters are sorted by their prototypes' first feature, then by the next.
    seed
        The seed of those starts.
    init
        Prototypes to start from instead, (clusters, features). The clusters keep their order.
    """

    clusters: int | None = None
    m: float = 2.0
    starts: int = 10
    seed: int = 0
    init: Any = None

    name = "fcm"
    title = "Fuzzy c-means"
    target = "none"
    measures = ("membership", "prototype", "partition")
    perturbations = ("displacement", "contamination")
    streams = True

    def __post_init__(self) -> None:
        given = None if self.init is None else _count(self.init)
        if self.clusters is None:
            object.__setattr__(self, "clusters", 2 if given is None else given)
        require_whole("clusters", self.clusters, least=2)
        require_number("m", self.m, above=1)
        require_whole("starts", self.starts)
        require_whole("seed", self.seed, least=0)
        if given not in (None, self.clusters):
            raise CasewiseError(
                f"init has {given} prototypes, but clusters is {self.clusters}. Give one a cluster."
            )

    def fit(self, data: Data, weights: Array, *, start: FCMFit | None) -> FCMFit:
        reduce = functools.partial(data.reduce, weights=weights)
        if start is not None:
            end = _optimum.minimum(reduce, start._prototypes, near=True, escapes=True)
            return _fit(data, end, _optimum.matching_order(end, start._prototypes), start._plane)
        assert self.clusters is not None
        advice = "Use fewer clusters or features, such as some principal components."
        require_memory(_COPIES_OF_H * (self.clusters * data.p) ** 2, "Fuzzy c-means", advice)
        sample = _starts.draw(data, weights, self.clusters)
        frame = sample.about(float(self.m))
        if self.init is None:
            first = _starts.best_start(sample, reduce, frame, self.clusters, self.starts, self.seed)
            end = _optimum.minimum(reduce, first, near=True, escapes=True)
            order = _optimum.sorted_order(end)
        else:
            first = frame.at(_read(data, self.init) - frame.origin)
            end = _optimum.minimum(reduce, first, near=False, escapes=False)
            order = np.arange(self.clusters)
        fit = _fit(data, end, order, plane_of(sample, data.layout))
        _remark_on_units(sample, fit)
        return fit

    def describe(self, fit: FCMFit) -> str:
        return f"{self.clusters} clusters at m = {fit.m:g}; objective {fit.objective:.6g}"


def _count(init: Any) -> int:
    try:
        clusters, _ = np.shape(init)
    except ValueError as error:
        raise CasewiseError(
            "init must be a table of prototypes, with a row a cluster and a column a feature."
        ) from error
    return clusters


def _read(data: Data, init: Any) -> Array:
    try:
        return data.layout.read(init)
    except CasewiseError as error:
        raise CasewiseError(f"init does not fit the data. {error}") from error


def _fit(data: Data, end: Survey, order: Array, plane: Plane) -> FCMFit:
    values, vectors = end.modes
    vectors = vectors.reshape(len(order), data.p, -1)[order].reshape(vectors.shape)
    prototypes = end.prototypes.at(end.prototypes.centers[order])
    inverse = (vectors / values) @ vectors.T
    assert end.pull_in_m is not None
    drift = (inverse @ end.pull_in_m[order].ravel()).reshape(len(order), data.p)
    masses = end.masses[order]
    return FCMFit(
        data.layout, end.objective, end.weight, prototypes, masses, inverse, plane, data.n, drift
    )


def _remark_on_units(sample: _starts.Sample, fit: FCMFit) -> None:
    """Warn if one column is far wider than the rest within the clusters, and also parts them."""
    rows = sample.X[:: -(-len(sample.X) // _ROWS_FOR_UNITS)]
    nearest = Rows(fit._prototypes, rows).memberships.argmax(axis=0)
    # A quantile, so that a wild cell is not taken for a unit.
    widths = np.quantile(np.abs(rows - fit.prototypes[nearest]), 0.9, axis=0, method="lower") ** 2
    widest, varying = widths.argmax(), np.count_nonzero(np.ptp(rows, axis=0))
    decides = np.ptp(fit.prototypes, axis=0).argmax() == widest
    if varying > 1 and decides and widths[widest] > _DOMINANT * widths.sum():
        warn(
            f"Column {listed([fit.layout.features[widest]])} is so much wider than the others that "
            "its units decide the clusters. Unless that is meant, divide each column by its "
            "standard deviation first."
        )
