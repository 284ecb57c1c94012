"""The core's own perturbations and plots, contributed like any plugin's."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from casewise._contract.data import Array, Data
from casewise._contract.hooks import hookimpl
from casewise._contract.measures import Statistic
from casewise._contract.protocols import Perturbation, Plot
from casewise._contract.sample import Sample
from casewise._perturbations.case_weights.perturbation import CaseWeights
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import Deletion
from casewise._perturbations.displacement.perturbation import Displacement
from casewise._perturbations.overturn.perturbation import Overturn
from casewise._perturbations.patterns import Patterns
from casewise._perturbations.set_deletion import SetDeletion
from casewise._perturbations.worst_deletion.perturbation import WorstDeletion
from casewise._present.plots import PLOTS


@hookimpl
def casewise_perturbations() -> list[type[Perturbation]]:
    return [
        Deletion,
        Contamination,
        CaseWeights,
        Patterns,
        SetDeletion,
        WorstDeletion,
        Overturn,
        Displacement,
    ]


@hookimpl
def casewise_plots() -> list[Plot]:
    return PLOTS


@hookimpl
def casewise_samples() -> list[Sample]:
    sets = SetDeletion({"pair": [1, 2], "one": [5]})
    return [
        Sample(perturbations=[sets, Contamination(), Displacement(), Displacement(rows=[1, 2])]),
        Sample(measures=["variance"], features=1, perturbations=[WorstDeletion(size=2)]),
        Sample(measures=_MEAN_TEST, features=1, perturbations=[Overturn()]),
    ]


def _excess(fit: Any, data: Data) -> Array:
    """Over a value that the sample's mean passes narrowly, so that a few rows overturn it."""
    return fit.mean - np.quantile(data.X, 0.4, axis=0)


def _p_value(fit: Any, data: Data) -> Array:
    scores = np.abs(_excess(fit, data)) * np.sqrt(data.n / np.maximum(fit.variance, 1e-300))
    return np.array([math.erfc(score / math.sqrt(2)) for score in scores])


_MEAN_TEST = (
    Statistic("coefficient", _excess, dims=("feature",)),
    Statistic("p_value", _p_value, dims=("feature",)),
)
