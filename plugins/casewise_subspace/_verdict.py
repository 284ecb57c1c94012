"""The ranking of the rows."""

from __future__ import annotations

import numpy as np
import xarray as xr

from casewise.protocol import Array, Block, Evidence, Headline
from casewise_subspace._fit import SubspaceFit

_ROUNDING = 1e-11


def greatest_harm(fit: SubspaceFit, result: xr.Dataset) -> Headline | None:
    """The most that a row lowers another group's mean score."""
    name = next((n for n in ("mean_score_eif", "mean_score_sif") if n in result), None)
    if name is None:
        return None
    other = result["group"].variable != result["target"].variable
    harm = (-result[name]).where(other, -np.inf).max("group", skipna=False)
    # Scores are squared lengths, so the screens have the longer tail of a square.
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
    # One that is far from its own group alone may score like any other, but turns that group's
    # subspace. Its EIF there can vanish. Its SIF is then of second order, and larger in a small
    # group: hence the root and the share.
    exact = "mean_score_sif" if "mean_score_sif" in result else name
    shares = xr.Variable("group", fit.counts / fit.counts.sum())
    turning = Headline(
        abs((result[exact] * shares).where(~other, 0).sum("group", skipna=False)) ** 0.5,
        f"the root of |{exact}| in the row's own group, times that group's share",
        "how much it changes its own group's mean score",
        squared=True,
        floor=floor**0.5,
    )
    meaning = "the greatest harm that the row does to another group's mean score"
    return Headline(harm, name, meaning, squared=True, floor=floor, also=(stray, turning))


class Judged:
    """What the model adds to the verdict."""

    def headline(self, fit: SubspaceFit, result: xr.Dataset) -> Headline | None:
        return greatest_harm(fit, result)

    def case_evidence(self, fit: SubspaceFit, result: xr.Dataset) -> Evidence:
        return Evidence(assign=_assign)


def _assign(fit: SubspaceFit, block: Block) -> Array:
    return np.nan_to_num(fit._similarity(fit._scaled(block.X))).argmax(axis=1)
