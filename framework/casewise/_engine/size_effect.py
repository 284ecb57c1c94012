"""How a measure follows the size of the sample, which deletion lowers and contamination keeps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array
from casewise._contract.measures import Measure, Statistic
from casewise._engine.extrapolation import CENTRAL, GIVE_UP, ROUNDING

if TYPE_CHECKING:
    from casewise._engine.study import Study

# Small enough for a tiny p value, which falls by its own logarithm times the step.
_STEP = 2.0**-12


def size_effects(study: Study, measure: Measure) -> Array:
    """D, the derivative in the logarithm of each sample's total weight: (samples, ...).

    It is 0 where rounding explains it, and where there is no such derivative.
    """
    samples = len(study.data.counts) if study.grouped else 1
    found = np.zeros((samples, *study.shape(measure)))
    if not isinstance(measure, Statistic):
        return found
    noise = 16 * ROUNDING / _STEP * np.abs(study.value(measure))
    for sample in range(samples):
        try:
            with np.errstate(all="ignore"):
                slope, doubt = CENTRAL.limit(study, measure, _rescaled(study, sample), _STEP)
        except CasewiseError:
            continue
        found[sample] = np.where(np.abs(slope) > noise + doubt / GIVE_UP, slope, 0.0)
    return found


def _rescaled(study: Study, sample: int) -> list[Any]:
    """The fits with one sample's weights scaled. All the measures share them."""
    key = (_rescaled, str(sample))
    if key not in study._prepared:
        inside = study.data.y == sample if study.grouped else 1.0
        scales = (1 + node * _STEP * inside for node in CENTRAL.nodes)
        study._prepared[key] = [study.refit(np.broadcast_to(s, study.data.n)) for s in scales]
    return study._prepared[key]
