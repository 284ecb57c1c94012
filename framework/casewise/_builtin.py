"""The core's own perturbations and plots, contributed like any plugin's."""

from __future__ import annotations

from typing import TYPE_CHECKING

from casewise._hooks import hookimpl
from casewise._perturbations.case_weights import CaseWeights
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import Deletion
from casewise._perturbations.displacement import Displacement
from casewise._perturbations.patterns import Patterns
from casewise._perturbations.set_deletion import SetDeletion
from casewise._perturbations.worst_deletion import WorstDeletion
from casewise._plots import PLOTS
from casewise._protocols import Perturbation, Plot

if TYPE_CHECKING:
    from casewise.testing import Sample


@hookimpl
def casewise_perturbations() -> list[type[Perturbation]]:
    return [
        Deletion,
        Contamination,
        CaseWeights,
        Patterns,
        SetDeletion,
        WorstDeletion,
        Displacement,
    ]


@hookimpl
def casewise_plots() -> list[Plot]:
    return PLOTS


@hookimpl
def casewise_samples() -> list[Sample]:
    from casewise.testing import Sample

    sets = SetDeletion({"pair": [1, 2], "one": [5]})
    return [
        Sample(perturbations=[sets, Contamination(), Displacement(), Displacement(rows=[1, 2])]),
        Sample(measures=["variance"], features=1, perturbations=[WorstDeletion(size=2)]),
    ]
