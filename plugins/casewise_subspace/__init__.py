"""Subspace classifiers: the multiple similarity method and CLAFIC.

After K. Hayashi and Y. Tanaka, *Sensitivity analysis for multiple similarity method and its
application*.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from casewise.protocol import ClosedForm, Measure, Model, Plot, hookimpl
from casewise_subspace import _contamination, _deletion
from casewise_subspace._fit import SubspaceFit
from casewise_subspace._measures import BOTH, MEASURES
from casewise_subspace._models import CLAFIC, MSM
from casewise_subspace._plots import PLOTS

if TYPE_CHECKING:
    from casewise.testing import Sample

__all__ = ["SubspaceFit"]

_FORMULAS = (
    ("deletion", "mean_score", _deletion.mean_score, _deletion.prepare),
    ("deletion", "score_matrix", _deletion.score_matrix, None),
    ("contamination", "mean_score", _contamination.mean_score, _contamination.forms),
    ("contamination", "score_matrix", _contamination.score_matrix, _contamination.smooth_groups),
)


@hookimpl
def casewise_models() -> list[type[Model]]:
    return [MSM, CLAFIC]


@hookimpl
def casewise_measures() -> list[Measure]:
    return MEASURES


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    return [
        ClosedForm(model, perturbation, measure, compute, prepare=prepare)
        for model in BOTH
        for perturbation, measure, compute, prepare in _FORMULAS
    ]


@hookimpl
def casewise_plots() -> list[Plot]:
    return PLOTS


@hookimpl
def casewise_samples() -> list[Sample]:
    from casewise.testing import Sample

    return [
        sample
        for model in (MSM, CLAFIC)
        for sample in (
            Sample(model(rank=2), features=(3, 4)),
            Sample(model(tau=0.8, normalize=False), features=(4, 5)),
            Sample(model(rank=2), features=8, rows=10, groups=2),
        )
    ]
