"""A fitted estimator, as measures see it."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from casewise import CasewiseError
from casewise.protocol import Array, Data, Layout
from casewise_sklearn._guard import guarded
from casewise_sklearn._levels import Lost
from casewise_sklearn._parts import name
from casewise_sklearn._tables import table

T = TypeVar("T")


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
    # For a first fit: what gives its refits without scikit-learn, if anything does.
    _structure: Any = None
    # Whether it is such a refit.
    _derived: bool = False
    # What every refit asks of the first fit. It is not pickled.
    _cache: dict[str, Any] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cache": {}}

    def __repr__(self) -> str:
        return f"EstimatorFit({self.estimator!r})"

    def _kept(self, key: str, data: Data, build: Callable[[], T]) -> T:
        """What `build` gives, kept for as long as it is asked for with the same data."""
        known = self._cache.get(key)
        if known is None or known[0]() is not data:
            known = self._cache[key] = weakref.ref(data), build()
        return known[1]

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
