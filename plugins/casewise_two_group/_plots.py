"""Φ against γ with the paper's alarms, leverage against Cook's distance, and the list of kinds."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from casewise import plotting
from casewise.protocol import Plot
from casewise_two_group import _matrix, _quantiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Labels = int | Iterable[Hashable] | None
_ALARMS = ("phi", "gamma", "phi_flagged", "gamma_flagged")
_REGRESSION = ("leverage", "cooks_distance")


def phi_gamma(result: xr.Dataset, ax: Axes, *, labels: _Labels = None) -> None:
    """Each row's Φ against its γ. The outlined rows are those that set off an alarm."""
    rows = plotting.rows_to_draw(result, _ALARMS, labels=labels)
    rows["flagged"] = rows["phi_flagged"] | rows["gamma_flagged"]
    x, y = rows["gamma"], rows["phi"]
    wide, high = rows["gamma_flagged"].attrs["cutoff"], rows["phi_flagged"].attrs["cutoff"]
    ax.set(xlabel="γ, offset along the discriminant", ylabel="Φ, squared distance from own group")
    plotting.scatter(ax, rows, x, y, flagged_as="alarm")
    plotting.limit(ax, f"Φ alarm, {high:.3g}", y=high)
    plotting.limit(ax, f"γ alarm, ±{wide:.3g}", x=(-wide, wide))
    plotting.compress(ax, x=x, y=y)
    # Both as a share of their limit, on the scale of a distance.
    alarm = np.maximum(np.sqrt(y / high), abs(x) / (wide or 1))
    plotting.label_rows(ax, rows, x, y, labels, by=alarm)


def leverage_cook(result: xr.Dataset, ax: Axes, *, labels: _Labels = None) -> None:
    """Cook's distance against leverage."""
    rows = plotting.rows_to_draw(result, _REGRESSION, labels=labels)
    x, y = rows["leverage"], rows["cooks_distance"]
    ax.set(xlabel="leverage", ylabel="Cook's distance")
    plotting.scatter(ax, rows, x, y)
    plotting.compress(ax, x=x, y=y)
    plotting.label_rows(ax, rows, x, y, labels, by=y)
    if labels is None:
        plotting.label_rows(ax, rows, x, y, 3, by=x)


def _lacking(variables: tuple[str, ...], result: xr.Dataset) -> str | None:
    if result.attrs.get("model", "lda") != "lda":
        return "It needs the result of 'lda' on two groups."
    return plotting.lacking(result, *variables, remedy="They come from 'lda' on two groups.")


def _phi_objection(result: xr.Dataset) -> str | None:
    if "phi" in result and "degrees_of_freedom" not in result["phi"].attrs:
        return "This result does not record the degrees of freedom of 'phi'. Compute it again."
    return _lacking(("phi", "phi_flagged", "target"), result)


PLOTS = [
    Plot(
        "phi_gamma",
        phi_gamma,
        title="The two alarms: Φ against γ",
        caption="A row above the dashed line is far from its own group in some direction. One "
        "outside the dotted lines is far out along the discriminant, towards or away from the "
        "other group. A few rows in a hundred pass these limits by chance.",
        objection=partial(_lacking, _ALARMS),
    ),
    Plot(
        "leverage_cook",
        leverage_cook,
        title="Cook's distance against leverage",
        caption="Further right, a row is more unusual among all rows. Higher up, leaving it out "
        "changes the coefficients of the discriminant function more.",
        objection=partial(_lacking, _REGRESSION),
    ),
    Plot(
        "phi_quantiles",
        _quantiles.phi_quantiles,
        title="Each group's Φ against the χ² distribution",
        caption="In normal groups with one covariance, the rows follow the line. A few rows far "
        "above its upper end are outliers. A whole group above the line is more spread out than "
        "the other.",
        objection=_phi_objection,
    ),
    Plot(
        "gamma_quantiles",
        _quantiles.gamma_quantiles,
        title="Each group's γ against the normal distribution",
        caption="In normal groups with one covariance, the rows follow the line. A bend shows "
        "that a group is skewed along the discriminant, and a row off either end is an outlier "
        "in that direction.",
        objection=partial(_lacking, ("gamma", "gamma_flagged", "target")),
    ),
    Plot(
        "scatter_matrix",
        _matrix.scatter_matrix,
        title="The leading features, two at a time",
        caption="These features weigh most in the discriminant function. Each ellipse would hold "
        "95% of its group, if the groups were normal with one covariance. A row far outside its "
        "own shows which of its values are odd.",
        objection=_matrix.objection,
    ),
]
