"""Principal components, canonical correlations and quadratic discriminant analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

from casewise.protocol import ClosedForm, Measure, Model, Plot, hookimpl
from casewise_multivariate import _cca, _cca_formulas, _pca, _pca_formulas, _qda_measures
from casewise_multivariate._cca import CCA, CCAFit
from casewise_multivariate._pca import PCA, PCAFit
from casewise_multivariate._plots import PLOTS
from casewise_multivariate._qda import QDA, QDAFit

if TYPE_CHECKING:
    from casewise.testing import Sample

__all__ = ["CCAFit", "PCAFit", "QDAFit"]


@hookimpl
def casewise_models() -> list[type[Model]]:
    return [PCA, CCA, QDA]


@hookimpl
def casewise_measures() -> list[Measure]:
    return [*_pca.MEASURES, *_cca.MEASURES, *_qda_measures.MEASURES]


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    return [*_pca_formulas.FORMS, *_cca_formulas.FORMS, *_qda_measures.FORMS]


@hookimpl
def casewise_plots() -> list[Plot]:
    return PLOTS


@hookimpl
def casewise_samples() -> list[Sample]:
    from casewise.testing import Sample

    return [
        Sample(PCA()),
        Sample(PCA(standardize=True), features=(3, 4)),
        Sample(CCA()),
        Sample(CCA(components=1), features=(2, 3)),
        Sample(QDA()),
        Sample(QDA(priors="equal"), features=2),
    ]
