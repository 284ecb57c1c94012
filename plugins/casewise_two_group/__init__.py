"""Diagnostics for linear discriminant analysis of two groups.

After P. A. Lachenbruch and Y.-X. Wang, *Discriminant diagnostics*.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from casewise import measure
from casewise.protocol import ClosedForm, Measure, Plot, hookimpl
from casewise_two_group import _function
from casewise_two_group._measures import MEASURES
from casewise_two_group._plots import PLOTS
from casewise_two_group._remedy import pull_in

if TYPE_CHECKING:
    from casewise.testing import Sample

__all__ = ["pull_in"]


@hookimpl
def casewise_measures() -> list[Measure]:
    return MEASURES


@hookimpl
def casewise_plots() -> list[Plot]:
    return PLOTS


@hookimpl
def casewise_samples() -> list[Sample]:
    from casewise.testing import Sample

    alarms = [measure("phi", level=0.8), measure("gamma", level=0.8)]
    return [Sample("lda", groups=2), Sample("lda", groups=2, measures=alarms)]


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    return [
        ClosedForm("lda", "deletion", "coefficient", _function.coefficient_sif),
        ClosedForm("lda", "deletion", "intercept", _function.intercept_sif),
        ClosedForm("lda", "contamination", "coefficient", _function.coefficient_eif),
        ClosedForm("lda", "contamination", "intercept", _function.intercept_eif),
    ]
