"""The remedy short of deletion, after Broffitt, Clarke and Lachenbruch (1980)."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import casewise as cw
from casewise.protocol import Array, Block, Measure, Perturbation, Study, Variable, require_number
from casewise_lda import LDAFit
from casewise_two_group._measures import LEVEL, phi, phi_cutoff

_ROUNDS = 500
# Rows settle between one and three of these short of the limit, and so set off no alarm.
_MARGIN = 1e-7


def pull_in(
    X: Any,
    y: Any,
    rows: Iterable[Hashable] | None = None,
    *,
    limit: float | None = None,
    features: Iterable[Hashable] | None = None,
    refit: bool = True,
) -> Any:
    """Copy the data, with some rows pulled towards their group's mean until Φ meets a limit.

    Parameters
    ----------
    X, y, features
        The data of two groups, as for `casewise.diagnose`.
    rows
        The labels of the rows to pull. By default, all whose Φ is past the limit. A row that
        is within the limit stays where it is.
    limit
        The largest Φ to leave. By default the alarm's: the 99% point of χ².
    refit
        Pulling a row in shrinks the covariance, which raises its Φ again. By default this goes
        on until Φ meets the limit in the returned data. False takes the paper's one step,
        which meets it under the original means and covariance.

    Returns
    -------
    DataFrame, DataArray or array
        Like `X`, with the features as floats. Other rows and columns are as they were.

    Examples
    --------
    >>> import casewise as cw
    >>> wine = cw.datasets.wine().query("cultivar < 3")
    >>> pulled = pull_in(wine, "cultivar", [122], limit=25)
    >>> round(cw.diagnose("lda", pulled, "cultivar").phi.sel(obs=122).item(), 3)
    25.0
    """
    if limit is not None:
        require_number("limit", limit, above=0)
    pull = _Pull([rows] if np.isscalar(rows) else rows, limit, refit)
    result = cw.diagnose("lda", X, y, features=features, measures=["phi"], perturbations=[pull])
    pulled = result["pulled"].to_numpy()
    if isinstance(X, xr.DataArray):
        upright = X.transpose(_row_dimension(X, y), ...)
        values = _written(pd.DataFrame(upright.to_pandas()), pull.columns, pulled).to_numpy()
        return upright.copy(data=values.reshape(upright.shape)).transpose(*X.dims)
    table = pd.DataFrame(X.to_pandas() if hasattr(X, "to_pandas") else X)
    table = _written(table, pull.columns, pulled)
    if isinstance(X, pd.Series):
        return table.iloc[:, 0].rename(X.name)
    if isinstance(X, pd.DataFrame | Mapping) or hasattr(X, "to_pandas"):
        return table
    return table.to_numpy(copy=True).reshape(np.shape(X))


@dataclass
class _Pull(Perturbation):
    """Gives the features after the pull.

    As a perturbation it gets the data read, checked and labelled just as `diagnose` does.
    """

    rows: Any
    limit: float | None
    refit: bool
    columns: list[Hashable] = field(default_factory=list)

    name = "pull_in"

    def accepts(self, measure: Measure) -> bool:
        return True

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        data = study.data
        values = data.X.copy()
        self.columns = list(data.layout.features)
        limit = self.limit or phi_cutoff(study.fit, LEVEL)
        if self.rows is None:
            chosen = np.flatnonzero(phi(study.fit, data.block(slice(None))) > limit)
        else:
            chosen = np.unique(data.locate(self.rows))
        if self.refit:
            values[chosen] = _settled(study, data.block(chosen), limit)
        else:
            values[chosen] = _step(study.fit, data.block(chosen), limit)
        yield Variable("pulled", ("obs", "feature"), values, "row after pulling")


def _step(fit: LDAFit, block: Block, limit: float) -> Array:
    """The point on the ray from each row's group mean whose Φ is min(Φ, limit)."""
    excess = 1 - np.sqrt(limit / np.maximum(phi(fit, block), limit))
    return block.X - excess[:, None] * (block.X - fit.means[block.y])


def _settled(study: Study, block: Block, limit: float) -> Array:
    """Pull the original rows under each new fit, until the fit agrees."""
    data, fit = study.data, study.fit
    values, aim = data.X.copy(), limit * (1 - 2 * _MARGIN)
    for _ in range(_ROUNDS):
        values[block.rows] = _step(fit, block, aim)
        changed = data.replace(values)
        try:
            fit = study.refit(np.ones(data.n), changed)
        except cw.CasewiseError:
            break
        miss = phi(fit, changed.block(block.rows)) - np.minimum(phi(fit, block), aim)
        if (np.abs(miss) <= _MARGIN * limit).all():
            return values[block.rows]
    raise cw.CasewiseError(
        f"Row {data.name(block.rows)} cannot be pulled to Φ = {limit:.4g}: the covariance shrinks "
        "as fast as they move. Raise the limit, pull fewer rows, or use refit=False."
    )


def _row_dimension(X: xr.DataArray, y: Any) -> Hashable:
    """That of the target, or ``obs``, or else the first."""
    target = X.coords.get(y) if isinstance(y, str) else y
    hints = [*target.dims, "obs"] if isinstance(target, xr.DataArray) else ["obs"]
    return next((dim for dim in hints if dim in X.dims), X.dims[0])


def _written(table: pd.DataFrame, columns: list[Hashable], values: Array) -> pd.DataFrame:
    """A copy with new values in some columns. Incomplete rows, which have none, keep theirs."""
    table = table.copy()
    for column, new in zip(columns, values.T, strict=True):
        at = list(table.columns).index(column)
        old = pd.to_numeric(table.iloc[:, at], errors="coerce").to_numpy(float, na_value=np.nan)
        table.isetitem(at, np.where(np.isnan(new), old, new))
    return table
