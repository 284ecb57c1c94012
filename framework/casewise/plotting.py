"""Helpers for a plugin's plots, so that they look and behave like the built-in ones.

A plot takes its rows from `rows_to_draw`, which keeps it quick for a result of any size, and
passes any text that came from the user through `as_typed`. It sets no title, and leaves pyplot
alone: the report draws on figures of its own, about 5 by 4 inches.

Examples
--------
>>> from casewise import plotting
>>> from casewise.protocol import Plot
>>> def draw(result, ax, *, labels=None):
...     rows = plotting.rows_to_draw(result, ["phi", "gamma"], labels=labels)
...     plotting.scatter(ax, rows, rows["gamma"], rows["phi"])
...     plotting.limit(ax, "99% limit", y=9.21)
...     plotting.label_rows(ax, rows, rows["gamma"], rows["phi"], labels, by=rows["phi"])
...     ax.set(xlabel="γ", ylabel="Φ")
>>> PHI = Plot(
...     "phi_gamma",
...     draw,
...     title="Φ against γ",
...     caption="Rows above the line are far from their own group.",
...     objection=lambda result: plotting.lacking(result, "phi", "gamma"),
... )
"""

from casewise._present.plots.marks import compress, group_style, label_rows, legend, limit, scatter
from casewise._present.plots.rows import rows_to_draw
from casewise._present.plots.variables import lacking, select
from casewise._present.plots.wording import as_typed

__all__ = [
    "as_typed",
    "compress",
    "group_style",
    "label_rows",
    "lacking",
    "legend",
    "limit",
    "rows_to_draw",
    "scatter",
    "select",
]
