"""Linear and generalised linear regression, with exact deletion.

The per-row measures are those of Belsley, Kuh and Welsch (1980) and Cook (1977), as R defines them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from casewise.protocol import ClosedForm, Measure, Model, Plot, hookimpl
from casewise_regression import _contamination, _deletion
from casewise_regression._fit import RegressionFit
from casewise_regression._measures import MEASURES, MODELS, STATISTICS
from casewise_regression._models import GLM, OLS
from casewise_regression._plots import PLOTS

if TYPE_CHECKING:
    from casewise.testing import Sample

__all__ = ["RegressionFit"]


@hookimpl
def casewise_models() -> list[type[Model]]:
    return [OLS, GLM]


@hookimpl
def casewise_measures() -> list[Measure]:
    return MEASURES


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    return [
        ClosedForm(
            model,
            perturbation,
            name,
            getattr(formulas, name),
            prepare=formulas.prepare if name == "coefficient" else formulas.prepare_classical,
        )
        for model in MODELS
        for perturbation, formulas in (("deletion", _deletion), ("contamination", _contamination))
        for name in (measure.name for measure in STATISTICS)
    ]


@hookimpl
def casewise_plots() -> list[Plot]:
    return PLOTS


@hookimpl
def casewise_samples() -> list[Sample]:
    from casewise_regression._samples import samples

    return samples()


@hookimpl
def casewise_adapt(candidate: Any) -> Model | None:
    if not any(kind.__module__.startswith("statsmodels.") for kind in type(candidate).__mro__):
        return None
    from casewise_regression._statsmodels import adapt

    return adapt(candidate)
