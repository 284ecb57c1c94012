"""The exact effect of deleting each row against its first-order approximation."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from casewise._contract.protocols import Plot
from casewise._present.plots.marks import compress, label_rows, scatter
from casewise._present.plots.rows import Labels, rows_to_draw
from casewise._present.plots.variables import chosen_measure, measures_with, one_a_row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(
    result: xr.Dataset,
    ax: Axes,
    *,
    measure: str | None = None,
    labels: Labels = None,
    **where: Hashable,
) -> None:
    """Draw a measure's SIF against its EIF. `where` selects along its axes."""
    name = chosen_measure(result, measure, "sif", "eif")
    rows = rows_to_draw(result, [f"{name}_sif", f"{name}_eif"], labels=labels)
    x, across = one_a_row(rows[f"{name}_eif"], where, f"EIF of {name}")
    y, upward = one_a_row(rows[f"{name}_sif"], where, f"SIF of {name}")
    ax.set(xlabel=f"{across} (first order)", ylabel=f"{upward} (exact)")
    both = np.isfinite((x + y).to_numpy())
    if both.any():
        ends = [float(x[both].min()), float(x[both].max())]
        ax.plot(ends, ends, color="0.45", linewidth=1, zorder=1, label="SIF = EIF")
    scatter(ax, rows, x, y)
    # The same scale both ways keeps the line straight.
    compress(ax, x=y, y=y)
    label_rows(ax, rows, x, y, labels, by=abs(y))


def _objection(result: xr.Dataset) -> str | None:
    if measures_with(result, "sif", "eif"):
        return None
    return "It needs a measure under both the perturbations 'deletion' and 'contamination'."


SIF_EIF = Plot(
    "sif_eif",
    draw,
    title="Exact against first-order influence",
    caption="Upwards is the exact effect of leaving a row out (SIF), and across is its "
    "first-order estimate (EIF). A row far off the line changes the fit so much that only the "
    "exact value should be trusted.",
    objection=_objection,
)
