"""One picture for each model."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from casewise import CasewiseError, plotting
from casewise.protocol import Array, Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Labels = int | Iterable[Hashable] | None
_TINY = 1e-300


def components(
    result: xr.Dataset, ax: Axes, *, components: Sequence[int] | None = None, labels: _Labels = None
) -> None:
    """The rows along two principal components; or along one, against their influence."""
    rows = _rows(result, "scores", labels)
    chosen = np.atleast_1d(rows["component"][:2] if components is None else components).tolist()
    if len(chosen) != 2 and (len(chosen) != 1 or "influence" not in rows):
        raise CasewiseError(f"components must be two numbers, such as (1, 3), not {components!r}.")
    x, *others = (_defined(rows["scores"], at) for at in chosen)
    ax.set(
        xlabel=f"component {chosen[0]}", ylabel=f"component {chosen[-1]}" if others else "influence"
    )
    _sized(ax, rows, x, others[0] if others else rows["influence"].to_numpy(), labels)


def variates(result: xr.Dataset, ax: Axes, *, component: int = 1, labels: _Labels = None) -> None:
    """The rows along one pair of canonical variates."""
    rows = _rows(result, "scores", labels)
    x, y = _defined(rows["scores"], component).T
    ax.set(xlabel=f"variate {component} of X", ylabel=f"variate {component} of y")
    _sized(ax, rows, x, y, labels)


def own_class(result: xr.Dataset, ax: Axes, *, labels: _Labels = None) -> None:
    """Influence against the leave-one-out log odds of the row's own class."""
    rows = _rows(result, "loo_posterior", labels)
    posterior, own = rows["loo_posterior"], rows["group"] == rows["target"]
    # A probability can round to zero.
    for_it, against = (
        np.log(posterior.where(among, 0).sum("group", skipna=False).clip(_TINY).to_numpy())
        for among in (own, ~own)
    )
    x, y = for_it - against, rows["influence"]
    ax.set(xlabel="log odds of its own class, without the row", ylabel="influence")
    ax.set_xscale("symlog", linthresh=10, linscale=2)
    ax.xaxis.set_major_formatter("{x:g}")
    plotting.scatter(ax, rows, x, y)
    plotting.limit(ax, "even odds", x=0)
    plotting.compress(ax, y=y)
    plotting.label_rows(ax, rows, x, y, labels, by=y)
    if labels is None:
        plotting.label_rows(ax, rows, x, y, min(int((x < 0).sum()), 3), by=-x)


def _rows(result: xr.Dataset, name: str, labels: _Labels) -> xr.Dataset:
    return plotting.rows_to_draw(result, [name, *{"influence"}.intersection(result)], labels=labels)


def _defined(scores: xr.DataArray, component: int) -> Array:
    found = plotting.select(scores, component=component).to_numpy()
    if np.isnan(found).all():
        raise CasewiseError(f"A tie leaves component {component} undefined. Choose another.")
    return found


def _sized(ax: Axes, rows: xr.Dataset, x: Array, y: Array, labels: _Labels) -> None:
    plotting.scatter(ax, rows, x, y, size=rows.get("influence"))
    if "influence" in rows:
        ax.scatter([], [], 110, "0.7", linewidths=0, label="size: influence")
        plotting.legend(ax)
    plotting.label_rows(ax, rows, x, y, labels)


def _objection(model: str, needed: tuple[str, ...], result: xr.Dataset) -> str | None:
    if result.attrs["model"] != model:
        return f"It draws the model {model!r}."
    if result.sizes.get("component") == 1 and model == "pca":
        needed += ("influence",)
    return plotting.lacking(result, *needed, remedy="Ask for the default measures.")


PLOTS = [
    Plot(
        "components",
        components,
        title="The rows along the principal components",
        caption="These are the directions in which the rows vary most. Larger points have more "
        "influence. A large one near the middle lies far out in a direction that is not shown.",
        objection=functools.partial(_objection, "pca", ("scores",)),
    ),
    Plot(
        "variates",
        variates,
        title="The rows along a pair of canonical variates",
        caption="Each axis is the mix of one block's columns that correlates best with the other. "
        "A row far along the diagonal raises that correlation, and one off it lowers it. Larger "
        "points have more influence, on this pair or on another.",
        objection=functools.partial(_objection, "cca", ("scores",)),
    ),
    Plot(
        "own_class",
        own_class,
        title="Influence against the odds of the row's own class",
        caption="Higher, a row changes its class's mean and covariance more. Left of the line, a "
        "fit without the row finds its own class less likely than not, so its label may be wrong.",
        objection=functools.partial(_objection, "qda", ("loo_posterior", "influence")),
    ),
]
