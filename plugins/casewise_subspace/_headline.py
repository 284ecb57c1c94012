"""The ranking of the rows."""

from __future__ import annotations

import numpy as np
import xarray as xr

from casewise.protocol import Headline
from casewise_subspace._fit import SubspaceFit


def greatest_harm(fit: SubspaceFit, result: xr.Dataset) -> Headline | None:
    """The most that a row lowers another group's mean score."""
    name = next((n for n in ("mean_score_eif", "mean_score_sif") if n in result), None)
    if name is None:
        return None
    other = result["group"].variable != result["target"].variable
    harm = (-result[name]).where(other, -np.inf).max("group", skipna=False)
    meaning = "the greatest harm that the row does to another group's mean score"
    return Headline(harm, name, meaning, squared=True)
