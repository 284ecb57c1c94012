"""Jung's Figures 4.2 and 4.3. They draw any measure that has slopes and curvatures."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from casewise import CasewiseError, plotting
from casewise.protocol import Plot, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_Labels = int | Iterable[Hashable] | None
_SLOPE, _DIRECTION = "_slope", "_curvature_direction"
_ASK = "It needs the perturbation 'variance_weights' or 'case_weights'."
_LABEL_WIDTH = 42
# The default labels go to the few rows that lie furthest out, as the paper's do.
_NAMED = 8


def slopes(
    result: xr.Dataset,
    ax: Axes,
    *,
    measure: str | None = None,
    labels: _Labels = None,
    **where: Hashable,
) -> None:
    """Each row's slope, in the order of the rows. `where` picks an entry, such as a group."""
    name = _chosen(result, measure, _SLOPE)
    rows = plotting.rows_to_draw(result, [name + _SLOPE], labels=labels)
    entry, words = _entry(rows, name, where)
    x, y = rows["row_position"] + 1, plotting.select(rows[name + _SLOPE], **entry)
    if not np.isfinite(y).any():
        raise CasewiseError(f"The slopes of {name!r} are undefined: see the result's warnings.")
    ax.set(xlabel="position of the row, from 1", ylabel=_wrapped(f"slope of {words}"))
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    plotting.scatter(ax, rows, x, y)
    plotting.compress(ax, y=y)
    _label(ax, rows, x, y, labels, by=abs(y))


def curvature(
    result: xr.Dataset,
    ax: Axes,
    *,
    measure: str | None = None,
    modes: Sequence[int] = (1, 2),
    labels: _Labels = None,
    **where: Hashable,
) -> None:
    """The rows in the plane of two curvature directions."""
    if np.shape(modes) != (2,):
        raise CasewiseError(f"modes must be two numbers, such as (1, 3), not {modes!r}.")
    name = _chosen(result, measure, _DIRECTION)
    rows = plotting.rows_to_draw(result, [name + _DIRECTION, f"{name}_curvature"], labels=labels)
    entry, words = _entry(rows, name, where)
    x, y = (plotting.select(rows[name + _DIRECTION], mode=mode, **entry) for mode in modes)
    bends = plotting.select(rows[f"{name}_curvature"], **entry)
    across, up = (
        f"direction {mode}, curvature {bends.sel(mode=mode).item():.3g}".replace(" -", " −")
        for mode in modes
    )
    if not np.isfinite(x + y).any():
        raise CasewiseError(
            f"Of {name!r}, direction {modes[0]} or {modes[1]} is undefined. Choose other modes."
        )
    ax.set(xlabel=f"{across}\n{_wrapped(f'of {words}')}", ylabel=up)
    for line in (ax.axhline, ax.axvline):
        line(0, color="0.6", linewidth=0.8, zorder=1)
    plotting.scatter(ax, rows, x, y)
    _label(ax, rows, x, y, labels, by=np.hypot(x, y))


def _label(
    ax: Axes, rows: xr.Dataset, x: ArrayLike, y: ArrayLike, labels: _Labels, by: ArrayLike
) -> None:
    """By default the flagged rows, and the few that lie furthest out."""
    plotting.label_rows(ax, rows, x, y, labels, by=by)
    if labels is None:
        plotting.label_rows(ax, rows, x, y, _NAMED, by=by)


def _measures(result: xr.Dataset, suffix: str) -> list[str]:
    """Those with this variable, the error rate first."""
    names = [str(name) for name in result if str(name).endswith(suffix)]
    stems = [name.removesuffix(suffix) for name in names if "obs" in result[name].dims]
    return sorted((stem for stem in stems if stem in result), key=lambda stem: stem != "error_rate")


def _chosen(result: xr.Dataset, measure: str | None, suffix: str) -> str:
    known = _measures(result, suffix)
    if measure is not None and measure not in known:
        raise CasewiseError(f"The result has no '{measure}{suffix}'. Choose from {listed(known)}.")
    return measure or known[0]


def _entry(
    rows: xr.Dataset, name: str, where: Mapping[str, Hashable]
) -> tuple[dict[str, Hashable], str]:
    """One entry of a measure, by default its first, and its name for an axis."""
    variable = rows[name + _SLOPE] if name + _SLOPE in rows else rows[name + _DIRECTION]
    axes = [str(dim) for dim in variable.dims if dim not in ("obs", "mode")]
    entry = {dim: variable[dim].to_numpy()[0] for dim in axes}
    entry |= {dim: label for dim, label in where.items() if label is not None}
    parts = [f"{dim} {plotting.as_typed(label)}" for dim, label in entry.items()]
    return entry, ", ".join([name.replace("_", " "), *parts])


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _LABEL_WIDTH, break_long_words=False)


def _slopes_objection(result: xr.Dataset) -> str | None:
    return None if _measures(result, _SLOPE) else _ASK


def _curvature_objection(result: xr.Dataset) -> str | None:
    known = [name for name in _measures(result, _DIRECTION) if f"{name}_curvature" in result]
    if not known:
        return _ASK
    bent = (abs(result[f"{name}_curvature"]) > 0 for name in known)
    if "mode" not in result.dims or not any((modes.sum("mode") >= 2).any() for modes in bent):
        return "It needs two modes whose curvatures are not zero."
    return None


PLOTS = [
    Plot(
        "slopes",
        slopes,
        title="The slope in each row's weight",
        caption="More weight on a row above the line raises the measure, and on a row below it "
        "lowers the measure. For an error rate, the rows that stand out are mostly those on the "
        "wrong side of a boundary.",
        objection=_slopes_objection,
    ),
    Plot(
        "curvature",
        curvature,
        title="The rows that bend the result",
        caption="The axes are the two joint changes of the weights along which the measure "
        "curves most. A row far from the centre matters at second order, even if its slope is "
        "small. Rows on the same side of the centre act together.",
        objection=_curvature_objection,
    ),
]
