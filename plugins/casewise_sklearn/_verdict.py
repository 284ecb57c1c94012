"""How the rows are ranked and judged."""

from __future__ import annotations

import numpy as np
import xarray as xr

from casewise.protocol import Array, Block, Evidence, Headline
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._guard import guarded
from casewise_sklearn._outputs import kind
from casewise_sklearn._parts import name
from casewise_sklearn._tables import table


class Judged:
    """What the model adds to the verdict."""

    def headline(self, fit: EstimatorFit, result: xr.Dataset) -> Headline | None:
        source = next((n for n in ("prediction_sif", "prediction_eif") if n in result), None)
        if source is None:
            return None
        meaning = "how far the row moves the predictions"
        values = result[source].dropna("obs")
        floor = (values.size * fit._rounding) ** 2
        # Where nine rows in ten change nothing, as in a tree, no bulk is there to judge by.
        idle = (values <= floor).sum() >= 0.9 * values.size
        top = 0.98 if idle else 0.0
        return Headline(
            result[source],
            source,
            meaning,
            squared=True,
            floor=floor,
            quantile=top,
            least_shift=0.5,
        )

    def case_evidence(self, fit: EstimatorFit, result: xr.Dataset) -> Evidence | None:
        return Evidence(assign=_assign) if kind(fit.estimator) == "classifier" else None


def _assign(fit: EstimatorFit, block: Block) -> Array:
    with guarded(f"Predicting with {name(fit.estimator)}", fit._config):
        labels = fit.estimator.predict(table(fit.layout, block.X, fit._typed))
    return np.searchsorted((fit._first or fit).estimator.classes_, labels)
