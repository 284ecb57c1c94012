"""Hayashi and Tanaka's Figures 1 and 2: each row's influence on the groups' mean scores."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from casewise import CasewiseError, plotting
from casewise.protocol import Array, Plot, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESPONSES = ("mean_score_eif", "mean_score_sif")
_MOST_BANDS = 12
_BAND = 0.8
_TICK_LETTERS = 50


def mean_scores(
    result: xr.Dataset,
    ax: Axes,
    *,
    group: Hashable | None = None,
    own: bool = False,
    variable: str | None = None,
    labels: int | Iterable[Hashable] | None = None,
) -> None:
    """A band for each group's mean score, holding an index plot of the rows' influence on it.

    `group` keeps only the rows of that group. `own` adds each row's influence on its own
    group, which can dwarf the rest. `variable` is "mean_score_eif" or "mean_score_sif"; by
    default the first that the result has.
    """
    name = _response(result, variable)
    rows = _of_group(plotting.rows_to_draw(result, [name], labels=labels), group)
    # Units that straddle the groups belong to none.
    member = np.full(rows.sizes["obs"], -1)
    if "target" in rows.coords:
        member = pd.Index(rows["group"].to_numpy()).get_indexer(rows["target"].to_numpy())
    values = rows[name].to_numpy()
    other = member[:, None] != np.arange(values.shape[1])
    harm = np.where(other & ~np.isnan(values), -values, -np.inf)
    bands = np.sort(np.argsort(-harm.max(axis=0, initial=-np.inf), kind="stable")[:_MOST_BANDS])
    y, harm = np.where(other | own, values, np.nan)[:, bands], harm[:, bands]
    # Within a band the rows go by group, and then in their own order.
    place = (np.argsort(np.argsort(member, kind="stable")) + 0.5) / len(member) - 0.5
    x = np.arange(len(bands)) + _BAND * place[:, None]

    _frame(ax, rows["group"].to_numpy(), bands, name)
    worst = np.arange(len(member)), harm.argmax(axis=1)
    plotting.scatter(ax, _points(rows, worst[1], len(bands)), x.ravel(), y.ravel())
    plotting.compress(ax, y=y.ravel())
    ax.set_xlim(-0.5, len(bands) - 0.5)
    plotting.label_rows(ax, rows, x[worst], y[worst], labels, by=harm[worst])


def summed_scores(
    result: xr.Dataset,
    ax: Axes,
    *,
    group: Hashable | None = None,
    labels: int | Iterable[Hashable] | None = None,
) -> None:
    """EIF against SIF, each summed over the groups' mean scores. `group` keeps one group's rows."""
    rows = _of_group(plotting.rows_to_draw(result, _RESPONSES, labels=labels), group)
    y, x = (rows[name].sum("group", skipna=False).to_numpy() for name in _RESPONSES)
    ax.set(xlabel="SIF on the sum of the mean scores (exact)", ylabel="EIF (first order)")
    if (both := np.isfinite(x + y)).any():
        ends = [x[both].min(), x[both].max()]
        ax.plot(ends, ends, color="0.45", linewidth=1, zorder=1, label="SIF = EIF")
    plotting.scatter(ax, rows, x, y)
    plotting.compress(ax, x=x, y=x)
    plotting.label_rows(ax, rows, x, y, labels, by=abs(x))


def _of_group(rows: xr.Dataset, group: Hashable | None) -> xr.Dataset:
    if group is None:
        return rows
    if "target" not in rows.coords:
        raise CasewiseError("These units straddle the groups, so leave out `group`.")
    return rows.isel(obs=(rows["target"] == plotting.select(rows["group"], group=group)).to_numpy())


def _points(rows: xr.Dataset, worst: Array, bands: int) -> xr.Dataset:
    """Each row once a band. A flagged row is marked only where it does most harm."""
    points = rows[[name for name in ("status", "flagged") if name in rows]]
    points = points.isel(obs=np.repeat(np.arange(len(worst)), bands))
    if "flagged" in points:
        points["flagged"] &= (worst[:, None] == np.arange(bands)).ravel()
    return points.assign_coords(group=rows["group"])


def _frame(ax: Axes, groups: Array, bands: Array, name: str) -> None:
    names = [plotting.as_typed(group) for group in groups[bands]]
    ax.set_xticks(range(len(bands)), names)
    if len(bands) * max(map(len, names)) > _TICK_LETTERS:
        # Slanted names would run into the legend, so they take turns on two lines.
        cut = [_ends(str(group), _TICK_LETTERS // len(bands)) for group in groups[bands]]
        turns = ["\n" * (at % 2) + plotting.as_typed(text) for at, text in enumerate(cut)]
        ax.set_xticks(range(len(bands)), turns, fontsize="x-small")
    some = f" (the {len(bands)} most harmed)" * (len(bands) < len(groups))
    ax.set(xlabel=f"group affected{some}", ylabel=f"{name[-3:].upper()} on the group's mean score")
    for band in range(1, len(bands), 2):
        ax.axvspan(band - 0.5, band + 0.5, color="0.5", alpha=0.08, linewidth=0, zorder=0)
    ax.axhline(0, color="0.5", linewidth=0.6, zorder=1)


def _ends(text: str, letters: int) -> str:
    """Long names often differ only at one end, so keep both."""
    return text if len(text) <= 2 * letters + 1 else f"{text[:letters]}…{text[-letters:]}"


def _response(result: xr.Dataset, variable: str | None) -> str:
    known = [name for name in _RESPONSES if name in result]
    if variable is not None and variable not in known:
        raise CasewiseError(f"variable must be one of {listed(known)}, not {variable!r}.")
    return variable or known[0]


def _objection(result: xr.Dataset) -> str | None:
    if any(name in result for name in _RESPONSES):
        return None
    return "It draws the SIF or EIF of 'mean_score', a measure of the models 'msm' and 'clafic'."


PLOTS = [
    Plot(
        "mean_scores",
        mean_scores,
        title="Which rows help or harm each group",
        caption="Each band shows how the other groups' rows affect one group's mean score. "
        "A row far below zero makes that group harder to recognise: it may be mislabelled, "
        "or the two groups may overlap there.",
        objection=_objection,
    ),
    Plot(
        "summed_scores",
        summed_scores,
        title="Which rows help or harm the separation of all groups",
        caption="A row's influence is added up over all the groups' mean scores. Rows to the left "
        "make the groups harder to tell apart. Where the rows lie on the line, the quick estimate "
        "(EIF) can stand in for the exact effect of leaving a row out (SIF).",
        objection=lambda result: plotting.lacking(
            result, *_RESPONSES, remedy="They come from 'msm' and 'clafic', by default."
        ),
    ),
]
