"""The ranking of the rows."""

from __future__ import annotations

import numpy as np
import xarray as xr

from casewise.protocol import Headline
from casewise_subspace._fit import SubspaceFit

_ROUNDING = 1e-11


def greatest_harm(fit: SubspaceFit, result: xr.Dataset) -> Headline | None:
    """The most that a row lowers another group's mean score."""
    name = next((n for n in ("mean_score_eif", "mean_score_sif") if n in result), None)
    if name is None:
        return None
    other = result["group"].variable != result["target"].variable
    harm = (-result[name]).where(other, -np.inf).max("group", skipna=False)
    # Scores are squared lengths, so both screens have the longer tail of a square.
    floor = _ROUNDING * max(spectrum.scale for spectrum in fit._spectra)
    # A row that lies far from every group harms none, and would pass unseen.
    typical = result["mean_score"].where(~other, 0).sum("group", skipna=False)
    stray = Headline(
        abs(result["score"] - typical),
        "|score - mean_score|",
        "how far the row's score is from its group's mean",
        squared=True,
        floor=floor,
    )
    meaning = "the greatest harm that the row does to another group's mean score"
    return Headline(harm, name, meaning, squared=True, floor=floor, also=(stray,))
