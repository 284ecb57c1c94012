"""A fitted estimator, as measures see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from casewise import CasewiseError
from casewise.protocol import Array, Layout
from casewise_sklearn._guard import guarded
from casewise_sklearn._levels import Lost
from casewise_sklearn._parts import name
from casewise_sklearn._tables import table


@dataclass(frozen=True, eq=False, repr=False)
class EstimatorFit:
    """The fit of a scikit-learn estimator.

    Attributes
    ----------
    estimator
        A fitted copy of the user's estimator. Read it, but do not change it.
    layout
        The labels of the features and classes.
    """

    estimator: Any
    layout: Layout
    # Whether the estimator gets the columns in their original types.
    _typed: bool
    # scikit-learn's configuration in the user's thread.
    _config: Mapping[str, Any]
    # The positions in the user's table of the rows that it was fitted to.
    _rows: Array
    # The unperturbed fit, if this is a refit.
    _first: EstimatorFit | None = None
    # For an estimator that cannot read new rows: what it made of those that it was fitted to.
    _memory: Any = None
    # Why fractional weights are refused.
    _refusal: str | None = None
    # The error that rounding alone may leave in a prediction.
    _rounding: float = 0.0
    # Whether whole weights repeat rows.
    _repeat: bool = True
    # For a linear model's first fit: the directions in which its design does not vary.
    _flat: Array | None = None
    # For its refit: those that the deleted rows alone determined.
    _lost: Lost | None = None
    # What every refit asks of the first fit. It is not pickled.
    _cache: dict[str, Any] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cache": {}}

    def __repr__(self) -> str:
        return f"EstimatorFit({self.estimator!r})"

    def predict(self, X: Any) -> Array:
        """The estimator's predictions for new rows, in the user's labels.

        Named columns may come in any order, and among others.
        """
        if not hasattr(self.estimator, "predict"):
            raise CasewiseError(
                f"{name(self.estimator)} does not predict. Its own methods are on fit.estimator."
            )
        rows = table(self.layout, self.layout.read(X), self._typed)
        with guarded(f"Predicting with {name(self.estimator)}", self._config):
            return self.estimator.predict(rows)
