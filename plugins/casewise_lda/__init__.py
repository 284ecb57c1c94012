"""Linear discriminant analysis and sliced inverse regression.

After L. A. Prendergast and J. A. Smith, *Influence functions for linear discriminant analysis:
sensitivity analysis and efficient influence diagnostics*.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from casewise.protocol import ClosedForm, Measure, Model, Plot, hookimpl
from casewise_lda import _contamination, _deletion
from casewise_lda._downdate import Downdate
from casewise_lda._fit import LDAFit, SIRFit
from casewise_lda._measures import BOTH, MEASURES
from casewise_lda._models import LDA, SIR
from casewise_lda._plots import PLOTS

if TYPE_CHECKING:
    from casewise.testing import Sample

__all__ = ["Downdate", "LDAFit", "SIRFit"]


@hookimpl
def casewise_models() -> list[type[Model]]:
    return [LDA, SIR]


@hookimpl
def casewise_measures() -> list[Measure]:
    return MEASURES


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    return [
        ClosedForm(model, perturbation, measure, getattr(formulas, measure), weighted=True)
        for model in BOTH
        for perturbation, formulas in (("deletion", _deletion), ("contamination", _contamination))
        for measure in ("eigenvalue", "direction", "span")
    ]


@hookimpl
def casewise_plots() -> list[Plot]:
    return PLOTS


@hookimpl
def casewise_samples() -> list[Sample]:
    from casewise.testing import Sample

    return [
        Sample(LDA()),
        Sample(LDA(components=1), groups=(3, 4)),
        Sample(LDA(priors="equal"), measures=["loo_posterior"]),
        Sample(SIR()),
        Sample(SIR(slices=4, components=2), target="numbers", features=(3, 4)),
    ]
