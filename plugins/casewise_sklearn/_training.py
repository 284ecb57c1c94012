"""Fitting a fresh copy of an estimator to weighted rows."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Data, listed, require_memory
from casewise_sklearn import _anchors, _convergence, _folds, _tables, _weights
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._guard import guarded
from casewise_sklearn._outputs import remember_if_needed
from casewise_sklearn._parts import children, fix_output, name, reads_text, steps, takes


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to fit, which is settled before the first fit and holds for every refit.

    Attributes
    ----------
    tight
        Whether solvers run to their optimum.
    repeat
        Whether whole weights repeat rows, in place of going to ``sample_weight``.
    config
        scikit-learn's configuration in the user's thread, which no other thread shares.
    """

    template: Any
    tight: bool
    repeat: bool
    config: Mapping[str, Any]


def train(
    recipe: Recipe, data: Data, weights: Array, start: EstimatorFit | None
) -> tuple[EstimatorFit, list[Warning]]:
    """The fit, and the warnings that the estimator gave. A row of weight 0 is really removed."""
    rows, passed = _rows(weights, data.p, repeat=recipe.repeat)
    groups = data.roles.get(_folds.GROUPS)
    groups = None if groups is None else data.layout.roles[_folds.GROUPS][groups[rows]]
    sample = _Sample(_targets(data, rows), passed, groups, len(data.counts), recipe.tight)
    positions = data.positions[rows]
    with guarded(f"Fitting {name(recipe.template)}", recipe.config) as heard:
        estimator = copy.deepcopy(recipe.template)
        fix_output(estimator, recipe.config["transform_output"])
        _folds.follow(estimator, positions, sample.y, groups)
        typed = reads_text(estimator) if start is None else start._typed
        X = _tables.table(data.layout, data.X[rows], typed)
        seen = sample.fit(estimator, X, None if start is None else start.estimator)
        memory = remember_if_needed(estimator, seen)
    used = data.positions[weights > 0]
    return EstimatorFit(estimator, data.layout, typed, recipe.config, used, start, memory), heard


def _rows(weights: Array, width: int, *, repeat: bool) -> tuple[Array, Array | None]:
    """The rows to fit, and their ``sample_weight`` if they need one."""
    if not (repeat and _weights.are_whole(weights)):
        rows = np.flatnonzero(weights > 0)
        return rows, weights[rows]
    advice = "Use an estimator that takes sample_weight."
    require_memory(2 * weights.sum() * width, "Repeating each row by its weight", advice)
    return np.repeat(np.arange(len(weights)), weights.astype(np.intp)), None


def _targets(data: Data, rows: Array) -> Array | None:
    groups = data.layout.groups
    if groups is None:
        return data.y[rows] if data.supervised else None
    gone = np.bincount(data.y[rows], minlength=len(groups)) == 0
    if gone.any() and (np.count_nonzero(~gone) < 2 or data.counts[gone].sum() == 1):
        raise CasewiseError(f"The class {listed(groups[gone])} has no rows left.")
    return _tables.labels(groups)[data.y[rows]]


@dataclass(frozen=True)
class _Sample:
    """What goes with X to every step."""

    y: Array | None
    weights: Array | None
    groups: Array | None
    classes: int
    tight: bool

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
        if self.tight:
            _convergence.suit(step, X, self.classes)
        more = {}
        if self.groups is not None and takes(step, _folds.GROUPS):
            more[_folds.GROUPS] = self.groups
        with _anchors.starting_from(step, anchor, np.shape(X)[-1], self.y):
            if self.weights is None or not _weights.needs_weights(step):
                return getattr(step, method)(X, self.y, **more)
            return self._weighted(step, getattr(step, method), X, more)

    def _weighted(self, step: Any, method: Any, X: Any, more: dict[str, Any]) -> Any:
        from sklearn import config_context, get_config

        inner = children(step)
        simple = all(map(_weights.takes_weights, [step, *inner]))
        if not inner or (simple and not get_config()["enable_metadata_routing"]):
            return method(X, self.y, sample_weight=self.weights, **more)
        with config_context(enable_metadata_routing=True):
            _weights.request_weights(step)
            return method(X, self.y, sample_weight=self.weights, **more)


def _pipelines(estimator: Any) -> list[Any]:
    """The Pipelines that `steps` opens out. A subclass may fit in a way of its own."""
    from sklearn.pipeline import Pipeline

    if not isinstance(estimator, Pipeline):
        return []
    return [estimator, *(inner for _, step in estimator.steps for inner in _pipelines(step))]
