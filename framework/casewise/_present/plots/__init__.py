"""Pictures of a result: the kinds that serve any model, and the call that draws any kind."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

import xarray as xr

from casewise._base.errors import CasewiseError, listed, unknown
from casewise._contract.protocols import Plot
from casewise._present.plots.index import INDEX
from casewise._present.plots.overturn import OVERTURN
from casewise._present.plots.patterns import PATTERNS
from casewise._present.plots.sif_eif import SIF_EIF
from casewise._registry.discovery import registry
from casewise._results.selections import needing_axes, require_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOTS = [INDEX, SIF_EIF, PATTERNS, OVERTURN]


def available(result: xr.Dataset) -> list[Plot]:
    """The kinds that can draw this result."""
    return [kind for kind in registry().parts["plots"].values() if kind.objection(result) is None]


def plot(
    result: xr.Dataset, kind: str | None = None, *, ax: Axes | None = None, **options: Any
) -> Axes:
    """Draw one kind of plot, by default the headline, on `ax` or on a new pyplot figure."""
    require_rows(result, "The object to plot")
    chosen = _chosen(result, kind)
    _require_options(chosen, options)
    if ax is not None:
        return _drawn(chosen, result, ax, options)
    import matplotlib.pyplot as plt

    figure, fresh = plt.subplots(layout="constrained")
    try:
        return _drawn(chosen, result, fresh, options)
    except BaseException:
        plt.close(figure)
        raise


def _drawn(kind: Plot, result: xr.Dataset, ax: Axes, options: dict[str, Any]) -> Axes:
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise CasewiseError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    with needing_axes(result):
        drawn = kind.draw(result, ax, **options)
    return drawn if isinstance(drawn, Axes) else ax


def _chosen(result: xr.Dataset, name: str | None) -> Plot:
    kinds = registry().parts["plots"]
    if name is None:
        if INDEX.objection(result) is None:
            return INDEX
        if not (others := available(result)):
            raise CasewiseError(
                "This result has no value for each row, so there is nothing to plot. Add the "
                "perturbation 'deletion', or read what it has with casewise.report."
            )
        return others[0]
    if not isinstance(name, str) or name not in kinds:
        raise unknown("plot", name, kinds)
    if objection := kinds[name].objection(result):
        others = available(result)
        offer = f" This result has the plots {listed([k.name for k in others], 24)}."
        raise CasewiseError(f"Cannot draw {name!r}. {objection}{offer if others else ''}")
    return kinds[name]


def _require_options(kind: Plot, options: dict[str, Any]) -> None:
    parameters = list(inspect.signature(kind.draw).parameters.values())[2:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return
    known = [parameter.name for parameter in parameters]
    for name in options:
        if name not in known:
            raise unknown(f"option of the plot {kind.name!r} called", name, known)
