"""Fuzzy c-means, and the effect of moving a row on it.

After H. Imai, A. Tanaka and M. Miyakoshi, *A method of identifying influential data in fuzzy
clustering*, IEEE Transactions on Fuzzy Systems 6(1), 90–101, 1998.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from casewise import Displacement, measure
from casewise.protocol import ClosedForm, Measure, Model, Plot, hookimpl
from casewise_fcm import _contamination, _displacement
from casewise_fcm._fit import FCMFit
from casewise_fcm._measures import MEASURES
from casewise_fcm._metric import of_partition, of_prototypes
from casewise_fcm._model import FCM
from casewise_fcm._plots import PLOTS

if TYPE_CHECKING:
    from casewise.testing import Sample

__all__ = ["FCMFit"]


@hookimpl
def casewise_models() -> list[type[Model]]:
    return [FCM]


@hookimpl
def casewise_measures() -> list[Measure]:
    return MEASURES


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    form = partial(ClosedForm, "fcm", weighted=True)
    return [
        form("displacement", "prototype", _displacement.of_prototype, prepare=of_prototypes),
        form("displacement", "partition", _displacement.effect, prepare=of_partition),
        form("contamination", "prototype", _contamination.prototype),
        form("contamination", "partition", _contamination.partition, prepare=of_partition),
    ]


@hookimpl
def casewise_plots() -> list[Plot]:
    return PLOTS


@hookimpl
def casewise_samples() -> list[Sample]:
    from casewise.testing import Sample

    usual = FCM.measures
    weighted = ["prototype", measure("partition", memberships=3.0, prototypes=0.5)]
    moves = [Displacement(direction="x1", signed=True), Displacement(rows=[1, 2, 3])]
    rates = ["membership_dm", "prototype_dm"]
    return [
        Sample(FCM(starts=3), measures=usual, clusters=2, features=(1, 2, 3)),
        Sample(FCM(clusters=3, m=1.5, starts=3), measures=usual, clusters=3, features=2),
        Sample(FCM(starts=3), measures=weighted, perturbations=moves, clusters=2, features=2),
        Sample(FCM(starts=3), measures=rates, perturbations=["deletion"], clusters=2, features=2),
    ]
