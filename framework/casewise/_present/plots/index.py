"""The index plot: one number for each row, in the order of the rows."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array
from casewise._contract.protocols import Plot
from casewise._contract.status import ESSENTIAL
from casewise._present.plots.marks import compress, label_rows, legend, limit, scatter
from casewise._present.plots.rows import POSITION, Labels, row_names, rows_to_draw
from casewise._present.plots.variables import one_a_row
from casewise._results.findings import reason_variables
from casewise._results.nouns import Noun
from casewise._results.ranking import ranking

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEMS = 600


def draw(
    result: xr.Dataset,
    ax: Axes,
    *,
    variable: str | None = None,
    labels: Labels = None,
    **where: Hashable,
) -> None:
    """Draw `variable`, by default the one that ranks the rows. `where` selects along its axes."""
    name = ranking(result, variable)[0]
    rows = rows_to_draw(result, [name], labels=labels)
    values, text = one_a_row(rows[name], where, _headline_text(rows[name]))
    x, y = along_rows(ax, rows), values.to_numpy()
    ax.set_ylabel(Noun.of(rows).reworded(text))
    if len(x) <= _MOST_STEMS:
        ax.vlines(x, 0, y, color="0.6", alpha=0.4, linewidth=0.6, zorder=1)
    scatter(ax, rows, x, y)
    cutoff = rows[name].attrs.get("cutoff", math.nan)
    # The verdict flags rows for its reasons, and not by this cut-off.
    cutoff = math.nan if name == "influence" and reason_variables(result) else cutoff
    # The headline is larger for more influence, even where it can be negative.
    signed = name != "influence" and (y < 0).any()
    if math.isfinite(cutoff):
        limit(ax, f"cut-off, {cutoff:.3g}", y=[cutoff, -cutoff] if signed else cutoff)
    compress(ax, y=y)
    notable = np.where(np.isnan(y), np.inf, np.abs(y) if signed else y)
    label_rows(ax, rows, x, _with_essential(ax, rows, x, y), labels, by=notable)


def _headline_text(variable: xr.DataArray) -> str | None:
    """The headline's long name is a whole phrase, too long for an axis."""
    return f"influence, from {variable.attrs['source']}" if variable.name == "influence" else None


def along_rows(ax: Axes, rows: xr.Dataset) -> Array:
    """Each row's place on the x axis: its label if those count upwards, or else its position."""
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    noun = Noun.of(rows).one
    names, positions = row_names(rows).to_numpy(), rows[POSITION].to_numpy()
    if names.dtype.kind == "i" and len(np.unique(names - positions)) == 1:
        ax.set_xlabel(noun)
        return names
    ax.set_xlabel(f"position of the {noun}, from 1")
    return positions + 1


def _with_essential(ax: Axes, rows: xr.Dataset, x: Array, y: Array) -> Array:
    """Essential rows have no value, and matter most: mark them above all others."""
    essential = (rows["status"].to_numpy() == ESSENTIAL) & np.isnan(y)
    if not essential.any():
        return y
    y = np.where(essential, ax.get_ylim()[1], y)
    text = "essential: no fit without it"
    ax.scatter(x[essential], y[essential], 70, "#D55E00", marker="*", label=text, zorder=3)
    legend(ax)
    return y


def _objection(result: xr.Dataset) -> str | None:
    try:
        ranking(result)
    except CasewiseError as error:
        return str(error)
    return None


INDEX = Plot(
    "index",
    draw,
    title="Row by row",
    caption="Each point is one row, in the order of the data. Look for the few that stand far "
    "from the rest. A ringed one is flagged, which it can be for its values alone.",
    objection=_objection,
)
