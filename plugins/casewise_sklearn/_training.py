"""Fitting a fresh copy of an estimator to weighted rows."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Data, listed
from casewise_sklearn import _anchors, _convergence, _tables, _weights
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._guard import guarded
from casewise_sklearn._outputs import remember_if_needed
from casewise_sklearn._parts import children, is_a, name, reads_text, steps


def are_whole(weights: Array) -> bool:
    """Whether the weights are counts, which any estimator can be given as repeated rows."""
    return bool((weights == np.round(weights)).all())


def train(
    template: Any, data: Data, weights: Array, start: EstimatorFit | None, *, repeat: bool = True
) -> tuple[EstimatorFit, list[Warning]]:
    """The fit, and the warnings that the estimator gave.

    A row of weight 0 is really removed. Whole weights repeat rows, unless `repeat` is off.
    """
    whole = repeat and are_whole(weights)
    repeats = (weights if whole else weights > 0).astype(np.intp)
    rows = np.repeat(np.arange(data.n), repeats)
    sample = _Sample(_targets(data, rows), None if whole else weights[rows], len(data.counts))
    with guarded(f"Fitting {name(template)}") as heard:
        estimator = copy.deepcopy(template)
        typed = reads_text(template) if start is None else start._typed
        X = _tables.table(data.layout, data.X[rows], typed)
        seen = sample.fit(estimator, X, None if start is None else start.estimator)
        memory = remember_if_needed(estimator, seen)
    return EstimatorFit(estimator, data.layout, typed, start, memory), heard


def _targets(data: Data, rows: Array) -> Array | None:
    groups = data.layout.groups
    if groups is None:
        return data.y[rows] if data.supervised else None
    if (gone := np.bincount(data.y[rows], minlength=len(groups)) == 0).any():
        raise CasewiseError(f"The class {listed(groups[gone])} has no rows left.")
    return _tables.labels(groups)[data.y[rows]]


@dataclass(frozen=True)
class _Sample:
    """What goes with X to every step."""

    y: Array | None
    weights: Array | None
    classes: int

    def fit(self, estimator: Any, X: Any, anchor: Any) -> Any:
        """Fit in place, and return what the last step was given.

        A Pipeline is fitted a step at a time, so that each step can be turned or started like
        the anchor's before the next one sees its output.
        """
        from sklearn.pipeline import Pipeline

        plain = all(type(p) is Pipeline for p in _pipelines(estimator))
        chain = steps(estimator) if plain else [estimator]
        anchors = [None] * len(chain) if anchor is None else steps(anchor) if plain else [anchor]
        for step, old in zip(chain[:-1], anchors, strict=False):
            output = self._call(step, "fit_transform", X, old)
            X = step.transform(X) if _anchors.align_signs(step, old) else output
        self._call(chain[-1], "fit", X, anchors[-1])
        _anchors.align_signs(chain[-1], anchors[-1])
        return X

    def _call(self, step: Any, method: str, X: Any, anchor: Any) -> Any:
        if not hasattr(step, method):
            self._call(step, "fit", X, anchor)
            return step.transform(X)
        columns = np.shape(X)[-1]
        _convergence.suit(step, columns, self.classes)
        with _anchors.starting_from(step, anchor, columns):
            if self.weights is None or _weights.is_weight_free(step):
                return getattr(step, method)(X, self.y)
            return self._weighted(step, getattr(step, method), X)

    def _weighted(self, step: Any, method: Any, X: Any) -> Any:
        from sklearn import config_context

        if not children(step) or _weights.takes_weights(step):
            return method(X, self.y, sample_weight=self.weights)
        if is_a(step, _weights.CONTAINERS) and not _weights.needs_weights(step):
            return method(X, self.y)
        with config_context(enable_metadata_routing=True):
            _weights.request_weights(step)
            return method(X, self.y, sample_weight=self.weights)


def _pipelines(estimator: Any) -> list[Any]:
    """The Pipelines that `steps` opens out. A subclass may fit in a way of its own."""
    from sklearn.pipeline import Pipeline

    if not isinstance(estimator, Pipeline):
        return []
    return [estimator, *(inner for _, step in estimator.steps for inner in _pipelines(step))]
