"""The marks that all plots share: points by group, limits, labels and the legend."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from casewise._contract.data import Array
from casewise._contract.status import ESSENTIAL
from casewise._present.plots.rows import (
    POSITION,
    Labels,
    importance,
    named_rows,
    positions_of,
    row_names,
)
from casewise._present.plots.wording import as_typed
from casewise._results.nouns import Noun

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, without its yellow, which is faint on white. Seven colours and nine
# markers make 63 different pairs.
_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#555555")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")
_MOST_IN_LEGEND = 12
# No figure has room for more, and each takes time to place.
_MOST_LABELS, _FEWEST_LABELS = 60, 3
_CROWD = 600
# Areas are in square points.
_LEGEND_AREA = 30.0
_INK = 5000.0
_DWARFING = 50


def group_style(position: int) -> dict[str, Any]:
    """The ``color`` and ``marker`` of the group or cluster at this position, from 0.

    The colours are safe for colour-blind readers, and the markers survive printing in grey.
    """
    return {
        "color": _COLORS[position % len(_COLORS)],
        "marker": _MARKERS[position % len(_MARKERS)],
    }


def scatter(
    ax: Axes,
    rows: xr.Dataset,
    x: ArrayLike,
    y: ArrayLike,
    *,
    size: ArrayLike | None = None,
    groups: xr.DataArray | pd.Series | None = None,
    flagged_as: str = "flagged",
) -> None:
    """Draw one point a row, with a colour and marker for each group, and a legend.

    Flagged rows are solid and outlined. If `rows` is a sample, a note says so.

    Parameters
    ----------
    rows
        From `rows_to_draw`, or a selection of that.
    x, y
        One number for each of `rows`. A row with NaN is not drawn.
    size
        One number a row, which the points' areas grow with.
    groups
        One label a row, in place of ``target``. Its name, such as "cluster", opens each entry
        of the legend. The sorted labels, or a categorical Series' categories, take the styles
        of `group_style` in turn.
    flagged_as
        The legend's word for the flagged rows, for a plot that sets ``flagged`` by its own rule.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    codes, names = _grouping(rows, groups)
    flagged, crowded = _flagged(rows), len(x) > _CROWD
    area = _areas(size, len(x), crowded)
    faint: dict[str, Any] = {"alpha": 0.4 if crowded else 0.65, "linewidths": 0}
    solid: dict[str, Any] = {"edgecolors": _ink(), "linewidths": 0.4 if crowded else 0.9}
    for code in np.unique(codes):
        style: dict[str, Any] = group_style(code) | {"rasterized": crowded}
        plain, marked = (codes == code) & ~flagged, (codes == code) & flagged
        ax.scatter(x[plain], y[plain], area[plain], zorder=2, **faint, **style)
        ax.scatter(x[marked], y[marked], area[marked], zorder=2.5, **solid, **style)
        if 1 < len(names) <= _MOST_IN_LEGEND:
            ax.scatter([], [], _LEGEND_AREA, label=names[code], linewidths=0, **group_style(code))
    if (flagged & np.isfinite(x + y)).any():
        ax.scatter([], [], _LEGEND_AREA, facecolors="none", edgecolors=_ink(), label=flagged_as)
    _note_sample(ax, rows)
    ax.margins(0.07)
    legend(ax)


def limit(ax: Axes, label: str, *, x: ArrayLike = (), y: ArrayLike = ()) -> None:
    """Draw dashed lines at one or more values of `x` or `y`, with one entry in the legend.

    Each further call on the same Axes takes another kind of dash.
    """
    earlier = {line.get_linestyle() for line in ax.lines if line.get_gid() == "limit"}
    dash = next((dash for dash in ("--", ":", "-.") if dash not in earlier), "--")
    style: dict[str, Any] = {"color": _ink(), "linestyle": dash, "linewidth": 1, "alpha": 0.7}
    for draw, values in ((ax.axvline, x), (ax.axhline, y)):
        for value in np.atleast_1d(np.asarray(values, dtype=float)):
            if np.isfinite(value):
                draw(value, label=label, zorder=1.5, gid="limit", **style)
    ax.autoscale_view()
    legend(ax)


def compress(ax: Axes, *, x: ArrayLike = (), y: ArrayLike = ()) -> None:
    """Make an axis logarithmic beyond the bulk of its values, if one of them dwarfs the rest.

    That is when the largest is 50 times the ninth decile, and would flatten all others.
    """
    for scale, values in ((ax.set_xscale, x), (ax.set_yscale, y)):
        sizes = np.abs(np.asarray(values, dtype=float))
        sizes = sizes[np.isfinite(sizes)]
        decile = np.quantile(sizes, 0.9, method="lower") if sizes.size else 0.0
        if 0 < _DWARFING * decile < sizes.max(initial=0):
            scale("symlog", linthresh=10 ** np.ceil(np.log10(decile)))
            ax.autoscale_view()


def legend(ax: Axes) -> None:
    """Put a legend of everything that has a label under the Axes, where it hides no row.

    `scatter` and `limit` call it. Call it again after adding labelled marks of your own.
    """
    from matplotlib import rcParams
    from matplotlib.transforms import ScaledTranslation

    from casewise._present.plots.placement import LegendRoom

    handles, texts = ax.get_legend_handles_labels()
    entries = dict(zip(texts, handles, strict=True))
    if not entries:
        return
    font = rcParams["font.size"]
    drop = ScaledTranslation(
        0, -(3.1 + 1.2 * ax.get_xlabel().count("\n")) * font / 72, ax.figure.dpi_scale_trans
    )
    columns = _columns(list(entries), ax.bbox.width * 72 / ax.figure.dpi / font)
    # A legend fills its columns first, and people read along the lines.
    texts = [text for column in range(columns) for text in list(entries)[column::columns]]
    ax.legend(
        [entries[text] for text in texts],
        texts,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + drop,
        ncols=columns,
        frameon=False,
        fontsize="small",
        handlelength=1.5,
        handletextpad=0.3,
        columnspacing=1.0,
    ).set_in_layout(False)
    if not any(isinstance(artist, LegendRoom) for artist in ax.artists):
        ax.add_artist(LegendRoom())


def label_rows(
    ax: Axes,
    rows: xr.Dataset,
    x: ArrayLike,
    y: ArrayLike,
    labels: Labels = None,
    *,
    by: ArrayLike | None = None,
) -> None:
    """Write the labels of the notable rows beside their points.

    The labels find their places whenever the figure is drawn, so they keep clear of each
    other, and of the Axes' other text, after any change of size or scale. One that finds no
    room is left out, the least notable first.

    Parameters
    ----------
    rows, x, y
        As in `scatter`.
    labels
        How many rows to label, or a list of their labels. By default the flagged ones, and
        the three most notable.
    by
        One number a row, larger for the more notable. By default the result's ranking.
    """
    from casewise._present.plots.placement import place

    points = np.column_stack([np.asarray(x, dtype=float), np.asarray(y, dtype=float)])
    key = np.asarray(importance(rows) if by is None else by, dtype=float)
    if by is None:
        key = np.where(rows["status"].to_numpy() == ESSENTIAL, np.inf, key)
    order = np.argsort(-key, kind="stable")
    order = order[np.isfinite(points[order]).all(axis=1)]
    if (named := named_rows(labels)) is not None:
        order = order[np.isin(order, positions_of(rows, named))]
    elif labels is None:
        flagged, first = _flagged(rows)[order], np.arange(len(order)) < _FEWEST_LABELS
        order = np.append(order[flagged], order[first & ~flagged])[:_MOST_LABELS]
    else:
        order = order[:labels]
    place(ax, points[order], [as_typed(name) for name in row_names(rows).to_numpy()[order]])


def _ink() -> Any:
    from matplotlib import rcParams

    return rcParams["text.color"]


def _flagged(rows: xr.Dataset) -> Array:
    return rows["flagged"].to_numpy() if "flagged" in rows else np.zeros(rows.sizes["obs"], bool)


def _grouping(rows: xr.Dataset, groups: Any) -> tuple[Array, list[str]]:
    """Each row's position among the groups, and their entries in the legend."""
    if groups is None and not ("group" in rows.coords and "target" in rows.coords):
        return np.zeros(rows.sizes["obs"], dtype=int), [""]
    members = np.asarray(rows["target"] if groups is None else groups)
    noun = "group" if groups is None else getattr(groups, "name", None) or "group"
    if isinstance(getattr(groups, "dtype", None), pd.CategoricalDtype):
        known = groups.dtype.categories.to_numpy()
    else:
        known = rows[noun].to_numpy() if noun in rows.dims else np.unique(members)
    codes = pd.Index(known).get_indexer(pd.Index(members))
    if (codes < 0).any():
        known, codes = np.unique(members, return_inverse=True)
    # A name speaks for itself; a bare number needs its noun.
    prefix = "" if groups is None and known.dtype.kind in "OU" else f"{noun} "
    return codes, [prefix + as_typed(name) for name in known]


def _areas(size: ArrayLike | None, count: int, crowded: bool) -> Array:
    if size is None:
        return np.full(count, 9.0 if crowded else 24.0)
    size = np.maximum(np.asarray(size, dtype=float), 0)
    largest = np.max(size, initial=0.0, where=np.isfinite(size)) or 1.0
    # An essential row has no value, and matters more than any that has.
    share = np.where(np.isfinite(size), size / largest, 1.0)
    # Where many rows are about as large as the largest, they must all shrink.
    return (4 if crowded else 10) + min(240, _INK / max(share.sum(), 1)) * share


def _note_sample(ax: Axes, rows: xr.Dataset) -> None:
    if POSITION in rows.coords and (total := rows[POSITION].attrs.get("sample_of")):
        note = f"A sample of the {Noun.of(rows).counted(total)}, and the most extreme"
        ax.set_title(note, loc="right", fontsize="x-small", fontweight="normal")


def _columns(texts: list[str], room: float) -> int:
    """The columns of the fewest lines that fit in `room`, which is in units of the font size."""
    widths = np.array([0.5 * len(text) + 2.3 for text in texts])
    for lines in range(1, len(texts)):
        count = -(-len(texts) // lines)
        if sum(widths[column::count].max() for column in range(count)) <= room * 1.1:
            return count
    return 1
