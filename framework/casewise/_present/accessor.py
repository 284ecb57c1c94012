"""``ds.casewise``: what a user does with a result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from casewise._results.ranking import top

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@xr.register_dataset_accessor("casewise")
class ResultAccessor:
    """Ranks and draws a casewise result."""

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def top(self, n: int = 10, *, by: str | None = None) -> pd.DataFrame:
        """The `n` most influential rows, with every variable that has one number a row.

        Essential rows come first, and missing ones are left out.

        Parameters
        ----------
        by
            The variable that ranks the rows: by its absolute value, or by its length over any
            other dimensions. By default ``influence``, or without that the first response,
            or a worst set.
        """
        return top(self._result, n, by)

    def plot(self, kind: str | None = None, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw one kind of plot, by default the headline, and return its matplotlib Axes.

        `options` go to that kind: the manual's gallery lists them.
        """
        from casewise._present.plots import plot

        return plot(self._result, kind, ax=ax, **options)
