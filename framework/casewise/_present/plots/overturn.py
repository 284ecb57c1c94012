"""A coefficient and its interval, as the cases that overturn it are removed."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._base.options import require_choice
from casewise._contract.protocols import Plot
from casewise._present.plots.marks import legend
from casewise._present.plots.variables import select
from casewise._present.plots.wording import as_typed
from casewise._results.nouns import Noun

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PARTS = ("removed", "estimate", "low", "high")
_COLOUR = "#1f5f8b"


def draw(result: xr.Dataset, ax: Axes, *, term: Hashable = None, flip: str | None = None) -> None:
    """Follow one `term`, by default the most fragile, to the `flip` of its sign or significance."""
    from matplotlib.ticker import MaxNLocator

    dim = str(result["flip_sign_size"].dims[0])
    term = _most_fragile(result, dim, flip) if term is None else term
    found = {k: select(result[f"flip_{k}_size"], **{dim: term}) for k in _kinds(flip)}
    kind = next((kind for kind, size in found.items() if size.notnull()), None)
    if kind is None:
        raise CasewiseError(f"No such set was found for {term!r}, so there is nothing to draw.")
    removed, estimate, low, high = (
        select(result[f"flip_path_{part}"], flip=kind, **{dim: term}).to_numpy() for part in _PARTS
    )
    level = result["flip_path_low"].attrs["level"]
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.fill_between(
        removed,
        low,
        high,
        color=_COLOUR,
        alpha=0.18,
        lw=0,
        label=f"{100 * (1 - level):g}% interval",
    )
    ax.plot(removed, estimate, "o-", color=_COLOUR, markersize=3, label="estimate")
    bound = float(select(result["flip_sign_bound"], **{dim: term}))
    if kind == "sign" and bound > 1:
        ax.axvline(bound, color="0.4", linestyle=":", label=f"fewer than {bound:,.0f} cannot")
    aim = "flip the sign" if kind == "sign" else f"move the p value across {level:g}"
    ax.set_xlabel(f"{as_typed(Noun.of(result).many)} removed to {aim}")
    ax.set_ylabel(f"coefficient of {as_typed(term)}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax)


def _kinds(flip: str | None) -> tuple[str, ...]:
    if flip is None:
        return "sign", "significance"
    require_choice("flip", flip, ("sign", "significance"))
    return (flip,)


def _most_fragile(result: xr.Dataset, dim: str, flip: str | None) -> Hashable:
    for kind in _kinds(flip):
        sizes = result[f"flip_{kind}_size"].to_series().dropna()
        slopes = sizes.drop("Intercept", errors="ignore")
        if len(sizes):
            return (slopes if len(slopes) else sizes).idxmin()
    return result[dim].to_numpy()[0]


def _objection(result: xr.Dataset) -> str | None:
    needed = ["flip_sign_size", "flip_significance_size", "flip_sign_bound"]
    if any(name not in result for name in (*needed, *(f"flip_path_{p}" for p in _PARTS))):
        return "It needs the perturbation 'overturn'."
    if result["flip_path_removed"].ndim != 3:
        return "It needs the whole result: pick a term with the option `term`."
    if result["flip_path_removed"].isnull().all():
        return "No set was found that overturns a term."
    return None


OVERTURN = Plot(
    "overturn",
    draw,
    title="The way to the opposite conclusion",
    caption="The coefficient that is easiest to overturn, as the set that does it is removed, the "
    "most telling first. Where the band holds zero, the coefficient is not significant.",
    objection=_objection,
)
