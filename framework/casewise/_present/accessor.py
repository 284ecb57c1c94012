"""``ds.casewise``: what a user does with a result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from casewise._results.findings import findings
from casewise._results.ranking import top

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@xr.register_dataset_accessor("casewise")
class ResultAccessor:
    """Sums up, ranks and draws a casewise result."""

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def summary(self) -> str:
        """The finding in plain words, as the terminal and the report open with it.

        Examples
        --------
        >>> import casewise as cw
        >>> ds = cw.diagnose("lda", cw.datasets.wine(), "cultivar")
        >>> ds.casewise.summary().splitlines()[0]
        'LDA of cultivar on 13 features, 178 rows. 3 rows need a look.'
        """
        from casewise._present.summary import summary

        return summary(self._result)

    def findings(self) -> pd.DataFrame:
        """The flagged cases, the most serious first, indexed like `top`.

        ``reason`` holds "influential", "outlying", "mislabelled" or "essential", joined by
        commas. ``shift_se`` is the largest change that the case makes, in standard errors.
        ``feature`` names an outlying row's cell that is most to blame, ``value`` is that cell,
        and ``expected`` is what the row's other cells suggest. ``looks_like`` is the class that
        a mislabelled row is put in. The first 1,000 findings have these last four.
        """
        return findings(self._result)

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
