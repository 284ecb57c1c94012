"""Every plot that suits a result, as markup to put in the page."""

from __future__ import annotations

import base64
import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import xarray as xr

from casewise._base.errors import warn
from casewise._base.process import filters_kept
from casewise._contract.protocols import Plot
from casewise._present.digest import Digest
from casewise._present.plots import PLOTS
from casewise._present.plots.index import INDEX
from casewise._present.plots.wording import shown
from casewise._registry.discovery import registry

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Small, so that the text is legible when the figure fills the width of a phone. The legend's
# height comes on top.
_INCHES = (5.0, 3.8)
_DPI = 170
_MOST_SVG = 300_000
_STYLE: dict[str, Any] = {
    # Text stays text, so that a browser can search it, and has a font for any script.
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "0.35",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}
# matplotlib's settings are global while they are borrowed.
_drawing = threading.Lock()


@dataclass(frozen=True)
class Picture:
    """A plot, with either its `svg` element or its `png` in base 64."""

    kind: Plot
    svg: str = ""
    png: str = ""


def draw_all(digest: Digest) -> tuple[list[Picture], list[str]]:
    """The pictures, and a sentence on each that failed: a plugin's fault must not lose the page."""
    pictures, failures = [], []
    for kind in _kinds(digest):
        try:
            if kind.objection(digest.rows) is None:
                with _house_style(kind):
                    pictures.append(_picture(kind, digest.rows))
        except Exception as error:
            cause = shown(f"{type(error).__name__}: {error}", 400)
            failures.append(f"The plot {kind.name!r} could not be drawn. {cause}")
            warn(failures[-1])
    return pictures, failures


@contextmanager
def _house_style(kind: Plot) -> Iterator[None]:
    """The same look whatever the user's settings, and ids that are the same on every run."""
    from matplotlib import style

    settings: list[Any] = ["default", _STYLE | {"svg.hashsalt": kind.name}]
    with _drawing, style.context(settings), filters_kept():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def _kinds(digest: Digest) -> list[Plot]:
    """The headline, then the plugins' kinds, which say most about their model, then the rest."""
    indexed = digest.ranked_by and not digest.ranked_by.endswith("_pattern")
    kinds = registry().parts["plots"].values()
    ordered = sorted(kinds, key=lambda kind: (kind is not INDEX, kind in PLOTS))
    return [kind for kind in ordered if kind is not INDEX or indexed]


def _picture(kind: Plot, rows: xr.Dataset) -> Picture:
    from matplotlib.figure import Figure

    figure = Figure(_INCHES, layout="constrained")
    kind.draw(rows.copy(deep=True), ax := figure.add_subplot())
    if legend := ax.get_legend():
        figure.set_figheight(_INCHES[1] + legend.get_window_extent().height / figure.dpi)
    svg = _saved(figure, "svg", ("Creator", "Date", "Format", "Type")).decode()
    if len(svg) > _MOST_SVG:
        return Picture(kind, png=base64.b64encode(_saved(figure, "png", ("Software",))).decode())
    # Every figure numbers its groups from 1, and a page's ids must be unique.
    return Picture(kind, svg=re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))


def _saved(figure: Figure, form: str, unstamped: tuple[str, ...]) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, dpi=_DPI, metadata=dict.fromkeys(unstamped))
    return buffer.getvalue()
