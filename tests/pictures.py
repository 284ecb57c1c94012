"""Reading back what a plot or a report shows."""

from html.parser import HTMLParser

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure


def axes(size=(6.4, 4.8)):
    """An Axes that pyplot does not know of."""
    figure = Figure(size, layout="constrained")
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def drawn(result, kind=None, **options):
    ax = result.casewise.plot(kind, ax=axes(), **options)
    ax.figure.canvas.draw()
    return ax


def dots(ax):
    return [c for c in ax.collections if isinstance(c, PathCollection) and len(c.get_offsets())]


def points(ax):
    """Every point drawn, sorted by x and then y."""
    xy = np.concatenate([np.ma.filled(c.get_offsets(), np.nan) for c in dots(ax)])
    return in_order(*xy[np.isfinite(xy).all(axis=1)].T)


def in_order(x, y):
    xy = np.column_stack([x, y])
    return xy[np.lexsort(xy.T[::-1])]


def labels(ax):
    """Each visible label, with the point that it names."""
    return {text.get_text(): text.xy for text in ax.texts if text.get_visible()}


def legend(ax):
    return {text.get_text() for text in ax.get_legend().get_texts()}


class Page(HTMLParser):
    """A report's `text` outside its pictures, its `tables` as lines of cells, and its `plots`."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tables, self.plots = "", [], []
        self._hidden, self._in_cell = 0, False
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self._hidden += tag in ("svg", "style", "script")
        if tag == "figure":
            self.plots.append(dict(attrs)["id"].removeprefix("plot-"))
        elif tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][-1].append([])
            self._in_cell = True

    def handle_endtag(self, tag):
        self._hidden -= tag in ("svg", "style", "script")
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if not self._hidden:
            self.text += data
        if self._in_cell:
            self.tables[-1][-1][-1].append(data)


def value(cell):
    """The number in a table's cell."""
    return float(cell[0].removeprefix("≈ ").replace("−", "-").replace(",", ""))
