"""A few extra fits that tell whether the refits will show the rows, or only noise."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.numerics import independent_columns, triangular
from casewise.protocol import Array, Data, listed, warn
from casewise_sklearn._coefficients import lacks, terms
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._levels import design
from casewise_sklearn._outputs import change, first_outputs
from casewise_sklearn._parts import chain, is_a, is_unpenalised, name, steps
from casewise_sklearn._tables import dense
from casewise_sklearn._training import Recipe, train

_PROBED_ROWS = 5
# Shares of the predictions' spread, below which a difference is rounding or immaterial.
_ROUNDING = 1e-6
_MATERIAL = 0.01
# A share of one row's effect.
_NOISY = 0.1
# A share of the coefficients' length.
_ANOTHER_FIT = 0.1
# The share of a column's length that R's `lm` wants the earlier ones to leave.
_ALIASED = 1e-7
_KEEP = "cw.model('sklearn', estimator=..., tighten=False)"


class Audit:
    """Compares a first fit with others. Differences are root mean squares of predictions."""

    def __init__(self, recipe: Recipe, fit: EstimatorFit, data: Data) -> None:
        self._recipe, self._fit, self._data = recipe, fit, data
        self._name = name(recipe.template)
        outputs = first_outputs(fit, data)
        self._spread = math.sqrt(outputs.var(axis=0).sum()) or np.abs(outputs).max(initial=0) or 1

    def _gap(self, other: EstimatorFit, base: EstimatorFit | None = None) -> float:
        return math.sqrt(change(base or self._fit, other, self._data))

    def _refit(self, weights: Array, *, repeat: bool) -> EstimatorFit:
        recipe = dataclasses.replace(self._recipe, repeat=repeat)
        return train(recipe, self._data, weights, self._fit)[0]

    def _is_noisy(self, gap: float) -> bool:
        """Whether a difference is large beside what deleting one of a few rows does."""
        if gap <= _ROUNDING * self._spread:
            return False
        n, effects = self._data.n, []
        for row in np.unique(np.linspace(0, n - 1, _PROBED_ROWS).astype(int)):
            with contextlib.suppress(CasewiseError):
                weights = self._data.weights * (np.arange(n) != row)
                effects.append(self._gap(self._refit(weights, repeat=self._recipe.repeat)))
        return bool(effects) and gap > _NOISY * float(np.mean(effects))

    def advise(self) -> None:
        """Warn of what a reader of the result would not expect of the fit."""
        last = chain(self._fit.estimator)[-1]
        if not self._data.layout.intercept and getattr(last, "fit_intercept", False):
            warn(
                f"The formula has no intercept, but {name(last)} adds one. Set fit_intercept=False."
            )
        self._separation()
        self._lost_columns()
        if self._fit._structure is None:
            self._row_order()

    def _row_order(self) -> None:
        """Deleting a row shifts the others, which must not matter."""
        order = np.random.default_rng(0).permutation(self._data.n)
        rows = self._data.take(order)
        shuffled = train(self._recipe, rows, rows.weights, self._fit)
        if self._is_noisy(gap := self._gap(shuffled[0])):
            warn(
                f"{self._name} depends on the order of the rows: shuffling them moves its "
                f"predictions by {self._share(gap)} of their spread. Every deletion value holds "
                "noise of that size, so trust only rows that stand well clear of the rest."
            )

    def _separation(self) -> None:
        """Without a penalty, classes that a plane separates send the coefficients to infinity."""
        if self._separates():
            warn(
                "The classes can be separated, so LogisticRegression has no optimum, and its "
                "coefficients show only where the solver stopped. Give it a finite C."
            )

    def _separates(self) -> bool:
        last = steps(self._fit.estimator)[-1]
        if not (is_a(last, ["LogisticRegression"]) and is_unpenalised(last)):
            return False
        chosen = first_outputs(self._fit, self._data).argmax(axis=1)
        return bool((chosen == self._data.y)[self._data.weights > 0].all())

    def _lost_columns(self) -> None:
        """Least squares cuts its rank by the columns' sizes, where R's `lm` is free of units."""
        last, weights = chain(self._fit.estimator)[-1], self._data.weights
        if not is_a(last, ["LinearRegression"]) or not hasattr(last, "rank_"):
            return
        if last.rank_ >= min(last.n_features_in_, self._data.n - 1):
            return
        rows = design(self._fit, self._data.X)
        centre = np.average(rows, axis=0, weights=weights) * last.fit_intercept
        root = triangular((rows - centre) * np.sqrt(weights)[:, None])
        kept = independent_columns(root, least=_ALIASED * np.sqrt(weights @ rows**2))
        if len(kept) > last.rank_:
            cut = np.linalg.svd(root[:, kept])[2][last.rank_ :]
            blamed = kept[np.sort(np.argsort(-np.linalg.norm(cut, axis=0))[: len(cut)])]
            labels = listed(terms(self._fit)[1][blamed])
            warn(
                f"LinearRegression has in effect lost the column {labels}, "
                "which is far smaller than the others or nearly determined by them. The result "
                "describes that fit, which is not the least-squares one. Centre and scale the "
                "columns, or use the model 'ols', which keeps it."
            )

    def tightened(self, as_given: EstimatorFit) -> None:
        """The fit was tightened: say so if the user's own is another."""
        if (gap := self._gap(as_given)) > _MATERIAL * self._spread:
            off = f"its predictions are off by {self._share(gap)} of their spread"
        elif self._has_other_coefficients(as_given):
            off = "it predicts alike, but with other coefficients"
        else:
            return
        warn(
            f"With its own settings {self._name} stops short of its optimum: {off}. The result "
            f"describes the converged fit. Scale the features, or keep the settings with {_KEEP}."
        )

    def _has_other_coefficients(self, other: EstimatorFit) -> bool:
        """Nearly dependent columns let the coefficients part while the predictions agree."""
        if lacks("coef_", self._fit) or lacks("coef_", other) or self._separates():
            return False
        ours, theirs = (dense(chain(f.estimator)[-1].coef_) for f in (self._fit, other))
        if ours.shape != theirs.shape:
            return False
        scale = design(self._fit, self._data.X).std(axis=0)
        size = _ANOTHER_FIT * np.linalg.norm(ours * scale) + _MATERIAL * self._spread
        return bool(np.linalg.norm((ours - theirs) * scale) > size)

    def left_loose(self, tight: EstimatorFit) -> None:
        """The fit was not tightened: say so if that drowns the rows."""
        if self._is_noisy(self._gap(tight)):
            warn(
                f"{self._name} stops too far from its optimum to show one row's effect, so the "
                "deletion values hold solver noise. Lower its tol, or leave `tighten` on."
            )

    def already_fitted(self, users: Any, fresh: EstimatorFit) -> None:
        """The user's estimator came fitted: say so if that was not to these data."""
        try:
            gap = self._gap(dataclasses.replace(fresh, estimator=users), fresh)
        except CasewiseError:
            gap = math.inf
        if gap > _MATERIAL * self._spread:
            warn(
                f"{self._name} came fitted, but a fresh fit to these data predicts otherwise. "
                "The result describes the fresh fit. To study yours, pass the rows that it was "
                "fitted to, and set its random_state."
            )

    def weights_objection(self) -> str | None:
        """A weight of 2 must do what a repeated row does."""
        weights = 1.0 + (np.arange(self._data.n) % 3 == 0)
        try:
            plain = self._refit(np.ones(self._data.n), repeat=True) if self._data.weighted else None
            repeated = self._refit(weights, repeat=True)
            gap = self._gap(self._refit(weights, repeat=False), repeated)
        except CasewiseError as error:
            return str(error)
        if gap > 1e-3 * self._gap(repeated, plain) + _ROUNDING * self._spread:
            return f"For {self._name}, a sample_weight of 2 is not the same as a repeated row."
        return None

    def _share(self, gap: float) -> str:
        return f"{100 * gap / self._spread:.2g}%" if gap < 0.99 * self._spread else "all"
