"""The core's own perturbations and plots, contributed like any plugin's."""

from __future__ import annotations

from casewise._hooks import hookimpl
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import Deletion
from casewise._protocols import Perturbation


@hookimpl
def casewise_perturbations() -> list[type[Perturbation]]:
    return [Deletion, Contamination]
