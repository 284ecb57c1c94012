"""Subspace classifiers: the multiple similarity method and CLAFIC.

After K. Hayashi and Y. Tanaka, *Sensitivity analysis for multiple similarity method and its
application*.
"""

from __future__ import annotations

from casewise.protocol import ClosedForm, Measure, Model, hookimpl
from casewise_subspace import _contamination, _deletion
from casewise_subspace._fit import SubspaceFit
from casewise_subspace._measures import BOTH, MEASURES
from casewise_subspace._models import CLAFIC, MSM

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
