"""The plane of two patterns, where rows that push the same way lie together."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._contract.protocols import Plot
from casewise._present.plots.index import along_rows
from casewise._present.plots.marks import label_rows, scatter
from casewise._present.plots.rows import Labels, importance, rows_to_draw
from casewise._present.plots.variables import chosen_measure, measures_with, select
from casewise._present.plots.wording import as_typed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(
    result: xr.Dataset,
    ax: Axes,
    *,
    measure: str | None = None,
    modes: Sequence[int] | None = None,
    group: Hashable = None,
    labels: Labels = None,
) -> None:
    """Draw two modes, by default the first. Patterns found group by group show one `group`."""
    name = chosen_measure(result, measure, "pattern")
    rows = rows_to_draw(result, [f"{name}_pattern", f"{name}_pattern_share"], labels=labels)
    share, among = rows[f"{name}_pattern_share"], ""
    if "group" in share.dims:
        group = _leading_group(rows) if group is None else group
        share, among = select(share, group=group), f", group {as_typed(group)}"
    if group is not None:
        select(rows["group"] if "group" in rows.coords else share, group=group)
        rows = rows.isel(obs=pd.Index(rows["target"].to_numpy()).isin([group]))
    modes = _modes(share, modes)
    scores = [select(rows[f"{name}_pattern"], mode=mode).to_numpy() for mode in modes]
    texts = [f"pattern {m} of {name}{among} ({float(select(share, mode=m)):.0%})" for m in modes]
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    if len(modes) == 2:
        ax.axvline(0, color="0.85", linewidth=0.8, zorder=0)
        ax.set_xlabel(texts[0])
    ax.set_ylabel(texts[-1])
    x, y = scores if len(modes) == 2 else (along_rows(ax, rows), scores[0])
    scatter(ax, rows, x, y)
    label_rows(ax, rows, x, y, 6 if labels is None else labels, by=np.linalg.norm(scores, axis=0))


def _leading_group(rows: xr.Dataset) -> Hashable:
    """That of the most influential row."""
    return rows["target"].to_numpy()[np.argmax(importance(rows).fillna(-np.inf).to_numpy())]


def _modes(share: xr.DataArray, modes: Sequence[int] | None) -> list[int]:
    if modes is None:
        # A measure of one number has one pattern, and the further modes are padding.
        real = share["mode"][share > 0].to_numpy().tolist()
        return real[:2] or [1]
    chosen = np.atleast_1d(modes).tolist()
    if len(chosen) not in (1, 2):
        raise CasewiseError(f"modes must be one or two numbers, such as (1, 3), not {modes!r}.")
    return chosen


def _objection(result: xr.Dataset) -> str | None:
    return None if measures_with(result, "pattern") else "It needs the perturbation 'patterns'."


PATTERNS = Plot(
    "patterns",
    draw,
    title="Rows that push the same way",
    caption="Rows that lie together, away from the centre, push the result the same way and can "
    "hide each other: try leaving them out as a set. The percentages are each pattern's share "
    "of all influence.",
    objection=_objection,
)
