"""The paper's Figure 1: the leading features in pairs, with each group's ellipse."""

from __future__ import annotations

import itertools
import json
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from casewise import plotting
from casewise.protocol import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The root of χ²'s 95% point, with two degrees of freedom.
_RADIUS = np.sqrt(-2 * np.log(0.05))
_GAP = 0.02


def scatter_matrix(
    result: xr.Dataset, ax: Axes, *, labels: int | Iterable[Hashable] | None = None
) -> None:
    """A panel for each pair of `leading_features`. Each names its furthest row."""
    rows = plotting.rows_to_draw(result, ["leading_features"], labels=labels)
    names = [
        plotting.as_typed(name) if isinstance(name, str) else f"feature {name}"
        for name in rows["leading"].to_numpy()
    ]
    side, note = len(names) - 1, ""
    for across, up in itertools.combinations(range(len(names)), 2):
        panel = ax.inset_axes((across / side, 1 - up / side, 1 / side - _GAP, 1 / side - _GAP))
        _pair(panel, rows, [across, up], 1 if labels is None else labels)
        panel.tick_params(labelsize="x-small", labelleft=across == 0, labelbottom=up == side)
        panel.locator_params(nbins=3)
        panel.set_xlabel(names[across] * (up == side), fontsize="x-small")
        panel.set_ylabel(names[up] * (across == 0), fontsize="x-small")
        note = panel.get_title(loc="right")
        panel.set_title("", loc="right")
        if (legend := panel.get_legend()) is not None:
            legend.remove()
    # The legend and the note on a sample belong to the whole picture.
    ax.set_axis_off()
    ax.set_title(note, loc="right", fontsize="x-small", fontweight="normal")
    for mark, label in zip(*panel.get_legend_handles_labels(), strict=True):
        colors = {"facecolors": mark.get_facecolor(), "edgecolors": mark.get_edgecolor()}  # type: ignore[attr-defined]
        shape = mark.get_paths()[0]  # type: ignore[attr-defined]
        ax.scatter([], [], 30, marker=shape, label=label, **colors)
    ax.plot([], [], color="0.45", linewidth=1, label="95% ellipse")
    plotting.legend(ax)


def _pair(ax: Axes, rows: xr.Dataset, pair: list[int], labels: int | Iterable[Hashable]) -> None:
    about, points = rows["leading_features"].attrs, rows["leading_features"].to_numpy()[:, pair]
    means = np.array(json.loads(about["means"]))[:, pair]
    root = np.linalg.cholesky(np.array(json.loads(about["covariance"]))[np.ix_(pair, pair)])
    for at, mean in enumerate(means):
        color = plotting.group_style(at)["color"]
        ax.plot(*(mean + _circle() @ root.T).T, color=color, linewidth=1, zorder=2.6)
    plotting.scatter(ax, rows, *points.T)
    for marks in ax.collections:
        if len(marks.get_offsets()):  # type: ignore[arg-type]
            marks.set_sizes(marks.get_sizes() / (rows.sizes["leading"] - 1))  # type: ignore[attr-defined]
    second = (rows["target"] == rows["group"][1]).to_numpy()
    offsets = np.linalg.solve(root, (points - means[second.astype(int)]).T)
    plotting.label_rows(ax, rows, points[:, 0], points[:, 1], labels, by=np.hypot(*offsets))


def _circle() -> Array:
    angles = np.linspace(0, 2 * np.pi, 101)
    return _RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])


def objection(result: xr.Dataset) -> str | None:
    """What a result lacks for this plot."""
    remedy = "Ask 'lda' for that measure, on two groups."
    if lacking := plotting.lacking(result, "leading_features", remedy=remedy):
        return lacking
    shape = np.shape(json.loads(result["leading_features"].attrs["means"]))
    if (result.sizes.get("group"), result.sizes.get("leading")) != shape:
        return "It needs every group and feature: select rows alone."
    return None if shape[1] > 1 else "It needs two features or more."
