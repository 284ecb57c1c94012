"""The paper's Figure 3, a χ² plot of Φ in each group, and its normal plot of γ."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from casewise import plotting
from casewise.protocol import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Labels = int | Iterable[Hashable] | None
# A sample of a large result holds this many rows at each end of each variable.
_EXTREMES = 25
# A sampled row's rank is too rough to draw with fewer sampled rows than this beyond it.
_TOO_FEW = 8
_MOST_NAMED = 8


def phi_quantiles(result: xr.Dataset, ax: Axes, *, labels: _Labels = None) -> None:
    """Each group's Φ, in order, against the quantiles of χ²."""
    from scipy.special import chdtri

    rows = plotting.rows_to_draw(result, ["phi", "phi_flagged"], labels=labels)
    freedom, high = rows["phi"].attrs["degrees_of_freedom"], rows["phi_flagged"].attrs["cutoff"]
    ax.set(
        xlabel=f"quantile of χ² with {freedom} degree{'s' * (freedom != 1)} of freedom",
        ylabel="Φ, squared distance from own group",
    )
    _draw(ax, rows, "phi", chdtri(freedom, 1 - _shares(rows, "phi")), 1.0, labels)
    plotting.limit(ax, f"Φ alarm, {high:.3g}", y=high)


def gamma_quantiles(result: xr.Dataset, ax: Axes, *, labels: _Labels = None) -> None:
    """Each group's γ, in order, against the quantiles of the normal."""
    from scipy.special import ndtri

    rows = plotting.rows_to_draw(result, ["gamma", "gamma_flagged"], labels=labels)
    spread, wide = rows["gamma"].attrs["distance"], rows["gamma_flagged"].attrs["cutoff"]
    ax.set(xlabel="quantile of the standard normal", ylabel="γ, offset along the discriminant")
    _draw(ax, rows, "gamma", ndtri(_shares(rows, "gamma")), spread, labels)
    plotting.limit(ax, f"γ alarm, ±{wide:.3g}", y=(-wide, wide))


def _draw(ax: Axes, rows: xr.Dataset, name: str, x: Array, slope: float, labels: _Labels) -> None:
    rows, y = rows.assign(flagged=rows[f"{name}_flagged"]), rows[name]
    line = np.linspace(np.nanmin(x), np.nanmax(x))
    ax.plot(line, slope * line, color="0.45", linewidth=1, zorder=1, label="normal groups")
    plotting.scatter(ax, rows, x, y, flagged_as="alarm")
    plotting.compress(ax, y=y)
    # In a large table hundreds of rows set off an alarm by chance.
    crowded = labels is None and rows["flagged"].sum() > _MOST_NAMED
    plotting.label_rows(ax, rows, x, y, _MOST_NAMED if crowded else labels, by=abs(y))


def _shares(rows: xr.Dataset, name: str) -> Array:
    """(rank − ½)/size within each row's group. NaN for a row that a sample cannot rank."""
    order = np.argsort(rows[name].to_numpy(), kind="stable")
    counts, groups = _counts(rows, order), rows["target"].to_numpy()
    shares = np.full(len(order), np.nan)
    for group in np.unique(groups):
        own = order[(groups[order] == group) & (counts[order] > 0)]
        shares[own] = (counts[own].cumsum() - counts[own] / 2) / counts[own].sum()
        sampled = own[counts[own] > 1]
        shares[sampled[:_TOO_FEW]] = shares[sampled[-_TOO_FEW:]] = np.nan
    return shares


def _counts(rows: xr.Dataset, order: Array) -> Array:
    """How many rows each stands for. A sample is every k-th row, the extremes, and some others."""
    positions = rows["row_position"]
    if "sample_of" not in positions.attrs:
        return np.ones(len(order))
    gaps, seen = np.unique(np.diff(positions), return_counts=True)
    step = gaps[seen.argmax()]
    counts = np.where(positions % step == 0, step, 0)
    counts[order[:_EXTREMES]] = counts[order[-_EXTREMES:]] = 1
    return counts
