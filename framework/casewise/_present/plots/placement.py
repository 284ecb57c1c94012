"""Room for labels and the legend, found anew each time that the figure is drawn.

Libraries for labels place them once, so a later change of layout, size or scale undoes their
work. This module imports matplotlib, so import it on use.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.quiver import Quiver
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from casewise._contract.data import Array

# In points: the gaps between a mark's edge and its label. All but the first get a leader line.
_GAPS = np.array([1.5, 9, 16, 25, 36, 50])
_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, *np.arange(22.5, 360, 45)])
_PAD = 1.0
_DOTS_A_STROKE = 40
_COST_OF_COVERING = 26.0
_COST_OF_CROSSING = 60.0


def place(ax: Axes, points: Array, texts: Sequence[str]) -> None:
    """Label points, the most notable first. A point that has its label already keeps it."""
    placer = next((artist for artist in ax.artists if isinstance(artist, Placer)), None)
    if placer is None:
        placer = Placer()
        ax.add_artist(placer)
    for (x, y), text in zip(points, texts, strict=True):
        if any(label.get_text() == text and label.xy == (x, y) for label in placer.labels):
            continue
        label = ax.annotate(
            text,
            (x, y),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            zorder=4,
            in_layout=False,
            bbox={"boxstyle": "square,pad=0.05", "fc": ax.get_facecolor(), "lw": 0, "alpha": 0.6},
            arrowprops={"arrowstyle": "-", "lw": 0.6, "color": "0.45", "shrinkA": 0},
        )
        placer.labels.append(label)


class Placer(Artist):
    """Draws nothing, but comes before the labels, and moves each to the best free spot."""

    zorder = -1

    def __init__(self) -> None:
        super().__init__()
        self.labels: list[Annotation] = []
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax = self.axes
        assert isinstance(ax, Axes)
        point = renderer.points_to_pixels(1.0)
        marks, radii = _marks(ax, point)
        others: list[Artist] = [t for t in ax.texts if t not in self.labels and t.get_text()]
        others += filter(None, [ax.get_legend()])
        taken = [_extent(other, renderer) for other in others if other.get_visible()]
        for label in self.labels:
            box = _settle(label, renderer, marks, radii, np.reshape(taken, (-1, 4)))
            label.set_visible(box is not None)
            taken += [] if box is None else [box]


class LegendRoom(Artist):
    """Stands in for the legend in the layout, with its height alone.

    To make room for a legend that is wider than the Axes, constrained layout would narrow the
    Axes, and again at each drawing, until nothing was left.
    """

    def __init__(self) -> None:
        super().__init__()
        self.set_clip_on(False)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        ax = self.axes
        assert isinstance(ax, Axes)
        if (legend := ax.get_legend()) is None or not legend.get_visible():
            return ax.bbox.frozen()
        box = legend.get_window_extent(renderer)
        return Bbox.from_extents(ax.bbox.x0, box.y0, ax.bbox.x1, box.y1)


def _extent(artist: Artist, renderer: Any) -> Array:
    """(left, bottom, right, top) in pixels; of an annotation, without its leader line."""
    if isinstance(artist, Annotation):
        artist.update_positions(renderer)
        return np.array(Text.get_window_extent(artist, renderer).extents)
    return np.array(artist.get_window_extent(renderer).extents)


def _marks(ax: Axes, point: float) -> tuple[Array, Array]:
    """The centres and radii, in pixels, of all points, and of dots along straight strokes."""
    starts, ends = _strokes(ax)
    along = np.linspace(0, 1, _DOTS_A_STROKE)[:, None, None]
    centres = [(starts + along * (ends - starts)).reshape(-1, 2)]
    radii = [np.full(len(centres[0]), point / 2)]
    for dots in ax.collections:
        offsets: Array = np.ma.filled(dots.get_offsets(), np.nan)
        if isinstance(dots, PathCollection) and len(offsets):
            centres.append(dots.get_offset_transform().transform(offsets))
            radii.append(np.resize(np.sqrt(dots.get_sizes()) * 0.6 * point, len(offsets)))
    return np.concatenate(centres), np.concatenate(radii)


def _strokes(ax: Axes) -> Array:
    """The starts and the ends, in pixels, of straight lines and of arrows drawn in data units."""
    straight = [line for line in ax.lines if len(np.asarray(line.get_xdata())) == 2]
    strokes = [line.get_transform().transform(line.get_xydata())[:, None] for line in straight]
    for arrows in ax.collections:
        if isinstance(arrows, Quiver) and arrows.scale_units == "xy" and arrows.scale:
            heads = arrows.XY + np.column_stack([arrows.U, arrows.V]) / arrows.scale
            strokes.append(np.stack([ax.transData.transform(end) for end in (arrows.XY, heads)]))
    return np.concatenate([np.empty((2, 0, 2)), *strokes], axis=1)


def _settle(
    label: Annotation, renderer: Any, marks: Array, radii: Array, taken: Array
) -> Array | None:
    """Move a label to its cheapest free spot, and give its box; None if there is none."""
    ax, point = label.axes, renderer.points_to_pixels(1.0)
    assert ax is not None and label.arrow_patch is not None
    anchor = ax.transData.transform(label.xy)
    if not ax.bbox.padded(1).contains(*anchor):
        return None
    label.set_visible(True)
    extent = _extent(label, renderer)
    half = (extent[2:] - extent[:2]) / 2 + _PAD * point
    own = np.hypot(*(marks - anchor).T) < 0.5
    radius = np.max(radii[own], initial=2 * point)
    gaps, offsets = _spots(half, radius, point)
    boxes = np.hstack([anchor + offsets - half, anchor + offsets + half])
    free = (boxes[:, :2] >= ax.bbox.min).all(axis=1) & (boxes[:, 2:] <= ax.bbox.max).all(axis=1)
    free &= ~_overlap(boxes, taken).any(axis=1)
    if not free.any():
        return None
    near = ~own & (np.abs(marks - anchor) < np.abs(offsets).max(axis=0) + 2 * half).all(axis=1)
    dots = np.hstack([marks[near] - radii[near, None], marks[near] + radii[near, None]])
    cost = gaps + _COST_OF_COVERING * np.sqrt(_overlap(boxes, dots).sum(axis=1))
    cost += _COST_OF_CROSSING * _crossing(anchor, offsets, taken)
    best = int(np.argmin(np.where(free, cost, np.inf)))
    label.xyann = tuple(offsets[best] / point)
    label.arrow_patch.set_visible(bool(gaps[best] > _GAPS[0]))
    label.arrow_patch.shrinkB = radius / point
    return boxes[best]


def _spots(half: Array, radius: float, point: float) -> tuple[Array, Array]:
    """Each candidate's gap in points, and the offset of its centre from the mark in pixels."""
    rays = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    # The box meets the ray at a corner, or at the middle of a side if the ray is square to it.
    corner = np.clip(rays * 2, -1, 1) * half
    offsets = (radius + _GAPS * point)[:, None, None] * rays + corner
    return np.repeat(_GAPS, len(rays)), offsets.reshape(-1, 2)


def _overlap(boxes: Array, others: Array) -> Array:
    meeting = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return meeting[..., 0] & meeting[..., 1]


def _crossing(anchor: Array, offsets: Array, taken: Array) -> Array:
    """Whether each candidate's leader line would run through another label."""
    along = (anchor + offsets[:, None] * np.linspace(0.1, 1, 10)[:, None]).reshape(-1, 2)
    return _overlap(np.hstack([along, along]), taken).reshape(len(offsets), -1).sum(axis=1) > 0
