"""How the rows are ranked and judged."""

from __future__ import annotations

import xarray as xr

from casewise.protocol import Headline
from casewise_regression._fit import RegressionFit


class Judged:
    """What the model adds to the verdict."""

    def headline(self, fit: RegressionFit, result: xr.Dataset) -> Headline | None:
        meaning = "how far the row moves the coefficients (Cook's distance)"
        return Headline(result["cooks_distance"], "cooks_distance", meaning, squared=True)
