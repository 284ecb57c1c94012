"""The paper's Figures 9, 11 and 13: the clusters, with each row's worst direction."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise import CasewiseError, plotting
from casewise.protocol import Array, Plot, listed, require_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Half the longest arrow, as a share of the picture's width.
_REACH = 0.11
# Arrows shrink once their lengths add up to this many of the longest.
_FULL_ARROWS = 6
_CROWD, _CELLS = 200, 10
_ARROW: dict[str, Any] = {
    "angles": "xy",
    "scale_units": "xy",
    "scale": 1,
    "width": 0.0025,
    "headwidth": 4,
    "alpha": 0.75,
    "zorder": 2.6,
}


def clusters(
    result: xr.Dataset,
    ax: Axes,
    *,
    measure: str | None = None,
    arrows: int | None = None,
    labels: int | Iterable[Hashable] | None = None,
) -> None:
    """The rows and prototypes in the result's plane, with each row's worst move as an arrow."""
    if arrows is not None:
        require_whole("arrows", arrows, least=0)
    name = _chosen(result, measure)
    moves = [f"{name}_effect", f"{name}_effect_direction"] if name else []
    needed = ["membership", "projection", *moves, *{"prototype"}.intersection(result)]
    rows = plotting.rows_to_draw(result, needed, labels=labels)
    points, names = _points(ax, rows), rows["cluster"].to_numpy()
    members = pd.Categorical.from_codes(rows["membership"].to_numpy().argmax(axis=1), names)
    plotting.scatter(ax, rows, *points.T, groups=pd.Series(members, name="cluster"))
    if "prototype" in rows:
        _draw_prototypes(ax, rows)
    if name:
        _draw_arrows(ax, rows, points, name, arrows)
    plotting.legend(ax)
    plotting.label_rows(ax, rows, points[:, 0], points[:, 1], labels, by=rows.get(f"{name}_effect"))


def _chosen(result: xr.Dataset, measure: str | None) -> str | None:
    ending = "_effect_direction"
    known = [str(name).removesuffix(ending) for name in result if str(name).endswith(ending)]
    if measure is None:
        return "partition" if "partition" in known else next(iter(known), None)
    if measure not in known:
        remedy = f"Choose from {listed(known)}." if known else "Ask for displacement."
        raise CasewiseError(f"The result has no worst directions for {measure!r}. {remedy}")
    return measure


def _points(ax: Axes, rows: xr.Dataset) -> Array:
    """Where the rows go, and the axes that say so. One feature is drawn against membership."""
    points = rows["projection"].to_numpy()
    names = [
        plotting.as_typed(name) if isinstance(name, str) else f"feature {name}"
        for name in rows["axis"].to_numpy()
    ]
    if len(names) == 1:
        ax.set(xlabel=names[0], ylabel="largest membership")
        return np.column_stack([points, rows["membership"].to_numpy().max(axis=1)])
    if (features := len(_loadings(rows))) > 2:
        names = [f"principal component {at} of {features} features" for at in (1, 2)]
    ax.set(xlabel=names[0], ylabel=names[1])
    # The model's distances are Euclidean, so the picture keeps lengths and angles.
    ax.set_aspect("equal", adjustable="datalim")
    return points


def _loadings(rows: xr.Dataset) -> Array:
    return np.array(json.loads(rows["projection"].attrs["loadings"]))


def _flat(vectors: Array, rows: xr.Dataset, height: float) -> Array:
    """Vectors in the plane. With one feature, the second coordinate is `height`."""
    flat = vectors @ _loadings(rows)
    return flat if flat.shape[1] == 2 else np.column_stack([flat, np.full(len(flat), height)])


def _draw_prototypes(ax: Axes, rows: xr.Dataset) -> None:
    origin = json.loads(rows["projection"].attrs["origin"])
    x, y = _flat(rows["prototype"].to_numpy() - origin, rows, height=1.0).T
    colors = [plotting.group_style(at)["color"] for at in range(len(x))]
    edge = ax.xaxis.label.get_color()
    ax.scatter(x, y, 150, colors, marker="*", edgecolors=edge, linewidths=0.7, zorder=2.7)
    ax.scatter([], [], 80, marker="*", facecolors="none", edgecolors=edge, label="prototype")


def _draw_arrows(ax: Axes, rows: xr.Dataset, points: Array, name: str, count: int | None) -> None:
    """Both ways, since −d is as bad as d. The length is the change that a unit move makes."""
    sizes, direction = np.sqrt(rows[f"{name}_effect"].to_numpy()), rows[f"{name}_effect_direction"]
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 0)]
    width = np.ptp(points[:, : rows.sizes["axis"]], axis=0).max()
    chosen = _spaced(points, ranked) if count is None else ranked[:count]
    if chosen.size == 0:
        return
    shares = sizes[chosen, None] / sizes[ranked[0]]
    reach = width * min(_REACH, _REACH * np.sqrt(_FULL_ARROWS / shares.sum()))
    halves = reach * shares * _flat(direction.to_numpy()[chosen], rows, height=0.0)
    tails, halves = np.tile(points[chosen], (2, 1)), np.vstack([halves, -halves])
    ink = ax.xaxis.label.get_color()
    ax.quiver(*tails.T, *halves.T, color=ink, **_ARROW)
    # Unseen points along the arrows widen the view, and keep the labels off them.
    shafts = (tails + np.linspace(0.2, 1, 5)[:, None, None] * halves).reshape(-1, 2)
    ax.scatter(shafts[:, 0], shafts[:, 1], 1, visible=False)
    move = "given move" if "given move" in direction.attrs.get("long_name", "") else "worst move"
    some = f" ({len(chosen)} rows)" if len(chosen) < len(ranked) else ""
    ax.scatter([], [], 110, ink, marker="$↔$", linewidths=0, label=move + some)


def _spaced(points: Array, ranked: Array) -> Array:
    """Every row; or in a crowd, the one with the largest effect in each cell of a grid."""
    if len(ranked) <= _CROWD:
        return ranked
    # The odd far row must not make the cells so large that one holds all the others.
    extent = np.ptp(np.quantile(points, [0.01, 0.99], axis=0), axis=0)
    cells = np.floor(points[ranked] * (_CELLS / np.where(extent > 0, extent, 1)))
    return ranked[np.sort(np.unique(cells, axis=0, return_index=True)[1])]


def _objection(result: xr.Dataset) -> str | None:
    if result.attrs["model"] != "fcm":
        return "It draws the model 'fcm'."
    if lacking := plotting.lacking(
        result, "membership", "projection", remedy="Ask for 'membership'."
    ):
        return lacking
    whole = (result.sizes.get("feature"), result.sizes.get("axis")) == _loadings(result).shape
    return None if whole else "It needs every feature and axis: select rows alone."


PLOTS = [
    Plot(
        "clusters",
        clusters,
        title="Which row, moved which way, changes the clusters",
        caption="Each row has the colour of its main cluster, and stars are the prototypes. An "
        "arrow shows the way to move a row that changes the clustering most, and is longer for a "
        "larger change. Beyond two features the picture shows the first two principal "
        "components, and an arrow that points out of that plane looks shorter.",
        objection=_objection,
    )
]
