"""The misclassification probabilities of LDA, and the local influence of rows on them.

After K.-M. Jung, *Local influence assessment of the misclassification probability in multiple
discriminant analysis*.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from casewise.protocol import ClosedForm, Measure, Perturbation, Plot, hookimpl
from casewise_misclassification import _boundaries, _rows
from casewise_misclassification._confusion import CONFUSION
from casewise_misclassification._derivatives import (
    Derivatives,
    OfErrorRate,
    OfMisclassification,
    OfSeparation,
)
from casewise_misclassification._measures import MEASURES
from casewise_misclassification._plots import PLOTS
from casewise_misclassification._weights import Factored, VarianceWeights, factors

if TYPE_CHECKING:
    from casewise.testing import Sample

__all__: list[str] = []

_DERIVATIVES: dict[str, type[Derivatives]] = {
    "separation": OfSeparation,
    "misclassification": OfMisclassification,
    "error_rate": OfErrorRate,
}


@hookimpl
def casewise_measures() -> list[Measure]:
    return [*MEASURES, *_boundaries.MEASURES, CONFUSION]


@hookimpl
def casewise_plots() -> list[Plot]:
    return [*PLOTS, _boundaries.BOUNDARIES]


@hookimpl
def casewise_samples() -> list[Sample]:
    from casewise.testing import Sample

    smooth, singly = list(_DERIVATIVES), ["deletion", "contamination"]
    # The reference for a curvature takes thousands of refits, so the tables are small.
    return [
        Sample("lda", measures=smooth, groups=(2, 3), features=(1, 2, 3)),
        Sample("lda", measures=smooth, groups=4, features=(2, 3), perturbations=singly),
        Sample("lda", measures=["confusion", "plane"], perturbations=["deletion"]),
    ]


@hookimpl
def casewise_perturbations() -> list[type[Perturbation]]:
    return [VarianceWeights]


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    return list(_closed_forms())


def _closed_forms() -> Iterator[ClosedForm]:
    for measure, kind in _DERIVATIVES.items():
        form = partial(ClosedForm, "lda", measure=measure)
        yield form("case_weights", compute=factors, prepare=partial(Factored, kind, True))
        yield form("variance_weights", compute=factors, prepare=partial(Factored, kind, False))
        if kind is OfSeparation:
            yield form("deletion", compute=_rows.separation_sif)
            yield form("contamination", compute=_rows.separation_eif)
            continue
        series = partial(_rows.second_order, kind, kind is OfMisclassification)
        yield form("deletion", compute=_rows.probability_sif, prepare=series)
        slopes = partial(_rows.first_order, kind)
        yield form("contamination", compute=_rows.probability_eif, prepare=slopes)
