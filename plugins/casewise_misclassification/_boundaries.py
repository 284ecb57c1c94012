"""Jung's Figure 4.1: the rows with the means and the boundaries, and the measures that it draws.

The rule is that of the error rate: the nearest mean in the whitened space, so equal priors and
all the discriminants.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Hashable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from casewise import plotting
from casewise.protocol import Array, Block, PerRow, Plot
from casewise_lda import LDAFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GOLDEN = (5**0.5 - 1) / 2
_MOST_NAMED = 12


def _scores(fit: LDAFit, block: Block) -> Array:
    return fit.whitened(block)[:, : fit.centroids.shape[1]] + fit.centroids[block.y]


def misclassified(fit: LDAFit, block: Block) -> Array:
    """Whether another group's mean is the nearest."""
    closeness = _scores(fit, block) @ fit.centroids.T - (fit.centroids**2).sum(axis=1) / 2
    return closeness.argmax(axis=1) != block.y


def _in_features(fit: LDAFit) -> bool:
    return len(fit.whitener) == fit.whitener.shape[1] <= 2


def plane(fit: LDAFit, block: Block) -> Array:
    """One or two features as they are; of more, the first two discriminants."""
    return block.X if _in_features(fit) else _scores(fit, block)[:, :2]


def _names(fit: LDAFit) -> dict[str, Array]:
    names = [f"discriminant {at + 1}" for at in range(min(fit.centroids.shape[1], 2))]
    return {"axis": fit.layout.features if _in_features(fit) else np.array(names, dtype=object)}


def _rule(fit: LDAFit) -> dict[str, str]:
    """A point z of the plane goes to the group with the largest slopes · (z − means) + levels."""
    levels = (fit.centroids**2).sum(axis=1) / 2
    if _in_features(fit):
        means, slopes = fit.means, fit.centroids @ fit.whitener[:, : fit.centroids.shape[1]].T
    else:
        # Beyond three groups the plane is only a slice, so this is the rule of its own axes.
        means = slopes = fit.centroids[:, :2]
        levels = (means**2).sum(axis=1) / 2
    parts = {"means": means, "slopes": slopes, "levels": levels}
    return {name: json.dumps(part.tolist()) for name, part in parts.items()}


def boundaries(
    result: xr.Dataset, ax: Axes, *, labels: int | Iterable[Hashable] | None = None
) -> None:
    """The rows in the result's `plane`. The outlined ones are misclassified."""
    rows = plotting.rows_to_draw(result, ["plane", "misclassified"], labels=labels)
    rows["flagged"] = rows["misclassified"]
    points, about = rows["plane"].to_numpy(), rows["plane"].attrs
    means, slopes, levels = (np.array(json.loads(about[k])) for k in ("means", "slopes", "levels"))
    names = [
        plotting.as_typed(name) if isinstance(name, str) else f"feature {name}"
        for name in rows["axis"].to_numpy()
    ]
    ax.set(xlabel=names[0], ylabel=names[1] if names[1:] else "group")
    member = pd.Index(rows["group"].to_numpy()).get_indexer(rows["target"].to_numpy())
    if len(names) == 1:
        # A band for each group, filled evenly by multiples of the golden ratio.
        spread = (rows["row_position"].to_numpy() * _GOLDEN) % 1 - 0.5
        points = np.column_stack([points, member + 0.6 * spread])
        means = np.column_stack([means, np.arange(len(means))])
        slopes = np.column_stack([slopes, np.zeros(len(means))])
        ax.set_yticks(means[:, 1], [plotting.as_typed(name) for name in rows["group"].to_numpy()])
    plotting.scatter(ax, rows, *points.T, flagged_as="misclassified")
    ink = ax.xaxis.label.get_color()
    colors = [plotting.group_style(k)["color"] for k in range(len(means))]
    ax.scatter(means[:, 0], means[:, 1], 150, colors, marker="*", edgecolors=ink, zorder=2.7)
    ax.scatter([], [], 80, marker="*", facecolors="none", edgecolors=ink, label="mean")
    view = np.array([ax.get_xlim(), ax.get_ylim()])
    for ends in _walls(slopes, levels - (slopes * means).sum(axis=1), view):
        ax.plot(*ends.T, color="0.35", linewidth=1, zorder=1.5, label="boundary")
    ax.set(xlim=view[0], ylim=view[1])
    plotting.legend(ax)
    closeness = ((points[:, None] - means) * slopes).sum(axis=2) + levels
    astray = closeness.max(axis=1) - closeness[np.arange(len(member)), member]
    count = min(int(rows["misclassified"].sum()), _MOST_NAMED)
    by = np.where(rows["misclassified"], 1 + astray, 0)
    plotting.label_rows(
        ax, rows, points[:, 0], points[:, 1], count if labels is None else labels, by=by
    )


def _walls(slopes: Array, levels: Array, view: Array) -> Iterator[Array]:
    """The two ends of each stretch of the view where two groups tie for the largest score."""
    corner, size = view[:, 0], view[:, 1] - view[:, 0]
    # In the unit square, whatever the features' units.
    slopes, levels = slopes * size, levels + slopes @ corner
    for pair in map(list, itertools.combinations(range(len(slopes)), 2)):
        normal, gap = np.subtract(*slopes[pair]), np.subtract(*levels[pair])
        if not normal.any():
            continue
        foot, way = -gap * normal / (normal @ normal), np.array([-normal[1], normal[0]])
        # Each condition is a·z + b ≥ 0: ahead of another group, or inside a side.
        a = np.vstack([slopes[pair[0]] - np.delete(slopes, pair, axis=0), np.eye(2), -np.eye(2)])
        b = np.concatenate([levels[pair[0]] - np.delete(levels, pair), [0, 0, 1, 1]])
        rate, room = a @ way, a @ foot + b
        low = (-room[rate > 0] / rate[rate > 0]).max()
        high = (-room[rate < 0] / rate[rate < 0]).min()
        if low < high and (room[rate == 0] >= 0).all():
            yield corner + size * (foot + np.outer([low, high], way))


def _objection(result: xr.Dataset) -> str | None:
    remedy = "Ask the model 'lda' for the measure 'plane'."
    if lacking := plotting.lacking(result, "plane", "misclassified", remedy=remedy):
        return lacking
    shape = np.shape(json.loads(result["plane"].attrs.get("means", "[]")))
    whole = (result.sizes.get("group"), result.sizes.get("axis")) == shape
    return None if whole else "It needs every group and axis: select rows alone."


_MISCLASSIFIED = PerRow(
    "misclassified",
    misclassified,
    long_name="row is nearest to another group's mean",
    models=("lda",),
)
MEASURES = [
    PerRow(
        "plane",
        plane,
        long_name="position in the plane of the boundaries",
        dims=("axis",),
        coords=_names,
        attrs=_rule,
        models=("lda",),
        companions=(_MISCLASSIFIED,),
    ),
    _MISCLASSIFIED,
]
BOUNDARIES = Plot(
    "boundaries",
    boundaries,
    title="The groups, and the boundaries between them",
    caption="Stars are the group means, and a row goes to the group on whose side of the lines it "
    "lies, with equal priors. Outlined rows are misclassified. With more than three groups and two "
    "features, the lines are those of the first two discriminants alone.",
    objection=_objection,
)
