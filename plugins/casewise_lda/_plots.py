"""Prendergast and Smith's Figure 2, and Plots D to F of their Figure 1."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from casewise import CasewiseError, plotting
from casewise.protocol import Array, Plot
from casewise_lda._measures import BOTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Labels = int | Iterable[Hashable] | None
_RANKINGS = ("influence", "span_sif", "span_eif")
_GOLDEN = (5**0.5 - 1) / 2


def biplot(
    result: xr.Dataset, ax: Axes, *, components: Sequence[int] | None = None, labels: _Labels = None
) -> None:
    """The rows along two discriminants, sized by influence; or along one, against the target."""
    ranked = _ranked_by(result)
    distance = {"mahalanobis_sq"}.intersection(result)
    rows = plotting.rows_to_draw(result, ["scores", *ranked, *distance], labels=labels)
    chosen = np.atleast_1d(rows["component"][:2] if components is None else components).tolist()
    if len(chosen) not in (1, 2):
        raise CasewiseError(
            f"components must be one or two numbers, such as (1, 3), not {components!r}."
        )
    scores = [plotting.select(rows["scores"], component=at).to_numpy() for at in chosen]
    noun = "discriminant" if result.attrs["model"] == "lda" else "direction"
    ax.set_xlabel(f"{noun} {chosen[0]}")
    if len(chosen) == 2:
        ax.set_ylabel(f"{noun} {chosen[1]}")
    x, y = scores if len(chosen) == 2 else (scores[0], _against_target(ax, rows))
    size = rows[ranked[0]] if ranked else None
    plotting.scatter(ax, rows, x, y, size=size, groups=_quarters(rows) if chosen[1:] else None)
    if ranked:
        ax.scatter([], [], 110, "0.7", linewidths=0, label="size: influence")
        plotting.legend(ax)
    plotting.label_rows(ax, rows, x, y, labels)
    if distance and labels is None:
        plotting.label_rows(ax, rows, x, y, 1, by=rows["mahalanobis_sq"])


def _against_target(ax: Axes, rows: xr.Dataset) -> Array:
    """Heights for a single discriminant: the response, or a band for each group."""
    if "group" not in rows.coords:
        ax.set_ylabel("response")
        return rows["target"].to_numpy()
    groups = rows["group"].to_numpy()
    ax.set_yticks(range(len(groups)), [plotting.as_typed(group) for group in groups])
    ax.set(ylabel="group", ylim=(len(groups) - 0.4, -0.6))
    # Multiples of the golden ratio spread the rows evenly, and the same way every time.
    spread = (rows["row_position"].to_numpy() * _GOLDEN) % 1 - 0.5
    return pd.Index(groups).get_indexer(rows["target"].to_numpy()) + 0.6 * spread


def _quarters(rows: xr.Dataset) -> pd.Series | None:
    """A numeric response has no groups to colour by, so show its quarters, lowest first."""
    if "group" in rows.coords:
        return None
    response = rows["target"].to_numpy()
    edges = np.unique(np.quantile(response, [0.25, 0.5, 0.75]))
    names = [f"≤ {edge:.3g}" for edge in edges] + [f"> {edges[-1]:.3g}"]
    if len(set(names)) < len(names):
        names = [f"≤ {edge}" for edge in edges] + [f"> {edges[-1]}"]
    bands = pd.Categorical.from_codes(np.searchsorted(edges, response), names)
    return pd.Series(bands, name="response")


def mahalanobis(result: xr.Dataset, ax: Axes, *, labels: _Labels = None) -> None:
    """Influence against the Mahalanobis distance from the grand mean."""
    [name] = _ranked_by(result)
    rows = plotting.rows_to_draw(result, ["mahalanobis_sq", name], labels=labels)
    x, y = np.sqrt(rows["mahalanobis_sq"]), rows[name]
    ax.set(xlabel="Mahalanobis distance from the centre", ylabel=name)
    plotting.scatter(ax, rows, x, y)
    plotting.compress(ax, y=y)
    plotting.label_rows(ax, rows, x, y, labels, by=y)
    if labels is None:
        plotting.label_rows(ax, rows, x, y, 3, by=x)


def direction_span(
    result: xr.Dataset, ax: Axes, *, component: int = 1, labels: _Labels = None
) -> None:
    """Influence on the span against the length of the influence on one direction."""
    direction, span = _direction_and_span(result)
    rows = plotting.rows_to_draw(result, [direction, span], labels=labels)
    change = plotting.select(rows[direction], component=component)
    x, y = (change**2).sum("feature", skipna=False) ** 0.5, rows[span]
    if x.isnull().all() or y.isnull().all():
        raise CasewiseError(
            f"Tied eigenvalues leave direction {component} or the span undefined, so there is "
            "nothing to draw. Choose another component, or another number of components."
        )
    ax.set(xlabel=f"length of {direction}, component {component}", ylabel=span)
    plotting.scatter(ax, rows, x, y)
    plotting.compress(ax, x=x, y=y)
    plotting.label_rows(ax, rows, x, y, labels, by=y)
    if labels is None:
        plotting.label_rows(ax, rows, x, y, 3, by=x)


def _direction_and_span(result: xr.Dataset) -> tuple[str, str]:
    suffix = "eif" if "direction_eif" in result and "direction_sif" not in result else "sif"
    return f"direction_{suffix}", f"span_{suffix}"


def _ranked_by(result: xr.Dataset) -> list[str]:
    return [name for name in _RANKINGS if name in result][:1]


def _lacking(
    result: xr.Dataset, *measures: str, remedy: str = "Ask for the default measures."
) -> str | None:
    if result.attrs["model"] not in BOTH:
        return "It draws the models 'lda' and 'sir'."
    return plotting.lacking(result, *measures, remedy=remedy)


def _biplot_objection(result: xr.Dataset) -> str | None:
    return _lacking(result, "scores")


def _mahalanobis_objection(result: xr.Dataset) -> str | None:
    return _lacking(result, "mahalanobis_sq", *(_ranked_by(result) or ["influence"]))


def _direction_span_objection(result: xr.Dataset) -> str | None:
    remedy = "Ask for the measures 'direction' and 'span'."
    return _lacking(result, *_direction_and_span(result), remedy=remedy)


PLOTS = [
    Plot(
        "biplot",
        biplot,
        title="The rows along the discriminants",
        caption="These are the directions that best separate the groups, or the levels of the "
        "response. Where points differ in size, the larger have more influence: they tend to "
        "lie on the edge of their group, but not every row on the edge is influential.",
        objection=_biplot_objection,
    ),
    Plot(
        "mahalanobis",
        mahalanobis,
        title="Influence against outlyingness",
        caption="Further right is more unusual, and higher is more influential. A row at the "
        "lower right is an outlier with little influence; one at the upper left matters, though "
        "a check for outliers would miss it.",
        objection=_mahalanobis_objection,
    ),
    Plot(
        "direction_span",
        direction_span,
        title="Influence on the span against influence on one direction",
        caption="Further right, a row changes the coefficients of one discriminant more. Higher, "
        "it turns the space that all the discriminants span together. A row at the lower right "
        "mostly turns the discriminants into each other, which does little harm.",
        objection=_direction_span_objection,
    ),
]
