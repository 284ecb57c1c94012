"""A few extra fits that tell whether the refits will show the rows, or only noise."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Data, warn
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._outputs import change, first_outputs
from casewise_sklearn._parts import is_a, name, steps
from casewise_sklearn._training import train

_PROBED_ROWS = 5
# Shares of the predictions' spread, below which a difference is rounding or immaterial.
_ROUNDING = 1e-6
_MATERIAL = 0.01
# A share of one row's effect.
_NOISY = 0.1
_KEEP = "cw.model('sklearn', estimator=..., tighten=False)"


class Audit:
    """Compares a first fit with others. Differences are root mean squares of predictions."""

    def __init__(self, template: Any, fit: EstimatorFit, data: Data) -> None:
        self._template, self._fit, self._data = template, fit, data
        self._name = name(template)
        outputs = first_outputs(fit, data)
        self._spread = math.sqrt(outputs.var(axis=0).sum()) or np.abs(outputs).max(initial=0) or 1

    def _gap(self, other: EstimatorFit, base: EstimatorFit | None = None) -> float:
        return math.sqrt(change(base or self._fit, other, self._data))

    def _refit(self, weights: Any, **how: bool) -> EstimatorFit:
        return train(self._template, self._data, weights, self._fit, **how)[0]

    def _is_noisy(self, gap: float) -> bool:
        """Whether a difference is large beside what deleting one of a few rows does."""
        if gap <= _ROUNDING * self._spread:
            return False
        n, effects = self._data.n, []
        for row in np.unique(np.linspace(0, n - 1, _PROBED_ROWS).astype(int)):
            with contextlib.suppress(CasewiseError):
                effects.append(self._gap(self._refit(1.0 * (np.arange(n) != row))))
        return bool(effects) and gap > _NOISY * float(np.mean(effects))

    def row_order(self) -> None:
        """Deleting a row shifts the others, which must not matter."""
        order = np.random.default_rng(0).permutation(self._data.n)
        shuffled = train(self._template, self._data.take(order), np.ones(len(order)), self._fit)
        if self._is_noisy(gap := self._gap(shuffled[0])):
            warn(
                f"{self._name} depends on the order of the rows: shuffling them moves its "
                f"predictions by {self._share(gap)} of their spread. Every deletion value holds "
                "noise of that size, so trust only rows that stand well clear of the rest."
            )

    def separation(self) -> None:
        """Without a penalty, classes that a plane separates send the coefficients to infinity."""
        last = steps(self._fit.estimator)[-1]
        if not is_a(last, ["LogisticRegression"]):
            return
        unpenalised = math.isinf(last.C) or getattr(last, "penalty", "") is None
        chosen = first_outputs(self._fit, self._data).argmax(axis=1)
        if unpenalised and (chosen == self._data.y).all():
            warn(
                "The classes can be separated, so LogisticRegression has no optimum, and its "
                "coefficients show only where the solver stopped. Give it a finite C."
            )

    def tightened(self, as_given: EstimatorFit) -> None:
        """The fit was tightened: say so if the user's own is another."""
        if (gap := self._gap(as_given)) > _MATERIAL * self._spread:
            warn(
                f"With its own settings {self._name} stops short of its optimum: its predictions "
                f"are off by {self._share(gap)} of their spread. The result describes the "
                f"converged fit. Scale the features, or keep the settings with {_KEEP}."
            )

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
            repeated = self._refit(weights)
            gap = self._gap(self._refit(weights, repeat=False), repeated)
        except CasewiseError as error:
            return str(error)
        if gap > 1e-3 * self._gap(repeated) + _ROUNDING * self._spread:
            return f"For {self._name}, a sample_weight of 2 is not the same as a repeated row."
        return None

    def _share(self, gap: float) -> str:
        return f"{100 * gap / self._spread:.2g}%" if gap < 0.99 * self._spread else "all"
