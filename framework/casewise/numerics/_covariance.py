"""The root of a covariance, on the columns that carry information.

Every test compares a column with its own spread and its own rounding error, so none depends
on units or offsets.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from casewise._base.errors import CasewiseError, listed, warn
from casewise.numerics._columns import independent_columns, triangular
from casewise.numerics._moments import Moments
from casewise.numerics._types import Array

# A column is determined by others if they leave less than this share of its spread. A refit has
# the laxer limit, so that a column which barely passed does not make ordinary rows essential.
_DEPENDENT, _DEPENDENT_IN_REFIT = 1e-7, 3e-8
# Cholesky's factor of the scatter loses digits once they leave less than this share.
_WELL_CONDITIONED = 3e-3
# The relative error that summing a block of rows can leave in a mean.
_SUMMING = 1e-11
# In typical deviations from the median.
_WILD = 1e3
_EPS = float(np.finfo(float).eps)
_NONE = np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class CovarianceRoot:
    """What `covariance_root` found. All but `root` are positions of columns.

    Attributes
    ----------
    columns
        Those to use. There may be none.
    root
        Upper-triangular R, where RᵀR is their covariance with the total weight for divisor.
    constant, dependent
        Those left out: as constant, or as determined by earlier columns.
    singular
        Those of `columns` that are constant within every group, alone or with earlier ones, or
        whose squares overflow. If there are any, `root` is of no use.
    """

    columns: Array
    root: Array
    constant: Array
    dependent: Array
    singular: Array

    def warn_of_dropped(self, names: Array) -> None:
        """Name the columns that were left out, given the names of all."""
        causes = {"is constant": self.constant, "follows from earlier columns": self.dependent}
        for cause, dropped in causes.items():
            if len(dropped):
                warn(f"Column {listed(names[dropped])} {cause}, and is left out of the fit.")

    def blame_rows(
        self, tame: CovarianceRoot, rows: str, cells: Array, origin: Array, names: Array
    ) -> None:
        """Raise if a column that seems useless is sound in `tame`, found without the `wild_rows`.

        `rows` names those rows, `cells` is the first of them, and `origin` is a typical row.
        """
        sound = np.setdiff1d(tame.columns, tame.singular)
        if np.isin(sound, np.append(self.dependent, self.singular)).any():
            column = np.abs(cells - origin).argmax()
            raise CasewiseError(
                f"Row {rows} lies so far from the rest, with {cells[column]:.12g} in column "
                f"{listed(names[[column]])}, that rounding hides how the other rows differ. "
                "Correct it or leave it out; if that is a code for missing, make it NaN."
            )


def covariance_root(
    moments: Moments,
    precise: Callable[[], Array],
    *,
    origin: Array | float = 0.0,
    resolution: Array | float = _EPS,
    kept: Array | None = None,
) -> CovarianceRoot:
    """Choose the columns to use, and factor their covariance within the groups.

    Parameters
    ----------
    moments, origin
        Pooled moments, of one group or more, and what was subtracted from the rows.
    precise
        Gives `triangular` of the weighted rows about their groups' means. That takes a second
        pass over the data, so it is called only if the covariance is close to singular.
    resolution
        The relative precision that each column came in, as in `Layout.resolution`.
    kept
        For a refit, the first fit's `columns`. None of them is then left out.

    Examples
    --------
    >>> from casewise.numerics import weighted_moments
    >>> X = np.array([[1.0, 7.0, 2.0], [2.0, 7.0, 4.0], [6.0, 7.0, 12.0]])
    >>> moments = weighted_moments(X, np.ones(3))
    >>> found = covariance_root(moments, lambda: triangular(X - moments.centers))
    >>> found.columns.tolist(), found.constant.tolist(), found.dependent.tolist()
    ([0], [1], [2])
    """
    n = moments.counts.sum()
    within, share = moments.scatter / n, moments.counts / n
    spread, every = np.sqrt(np.diag(within)), np.arange(len(within))
    if not np.isfinite(spread).all():
        return CovarianceRoot(every, within, _NONE, _NONE, every[~np.isfinite(spread)])
    between = np.sqrt(share)[:, None] * (moments.centers - share @ moments.centers)
    noise = resolution * np.abs(origin + moments.centers).max(axis=0)
    noise += _SUMMING * np.abs(moments.centers).max(axis=0)
    least = spread * (_DEPENDENT if kept is None else _DEPENDENT_IN_REFIT)

    def independent(root: Array, some: Array) -> Array:
        return some[independent_columns(root[:, some], least=least[some], noise=noise[some])]

    columns, constant = kept, _NONE
    if columns is None:
        varies = np.hypot(spread, np.hypot.reduce(between, axis=0)) > noise
        columns, constant = every[varies], every[~varies]
    root = _cholesky(within[columns][:, columns], noise[columns])
    if root is not None:
        return CovarianceRoot(columns, root, constant, _NONE, _NONE)
    root = precise() / np.sqrt(n)
    chosen = independent(np.vstack([root, between]), columns) if kept is None else kept
    dependent = np.setdiff1d(columns, chosen)
    singular = np.setdiff1d(chosen, independent(root, chosen))
    return CovarianceRoot(chosen, triangular(root[:, chosen]), constant, dependent, singular)


def _cholesky(within: Array, noise: Array) -> Array | None:
    """The root, if it is plainly of full rank and accurate."""
    try:
        root = np.linalg.cholesky(within).T
    except np.linalg.LinAlgError:
        return None
    spread = np.sqrt(np.diag(within))
    if (spread <= noise).any():
        return None
    least = max(_WELL_CONDITIONED, 100 * (noise / spread).max(initial=0))
    return root if (np.diag(root) > least * spread).all() else None


def wild_rows(X: Array, sample: Array) -> Array:
    """Which rows have a cell a thousand typical deviations from the median of a sample of rows.

    A few such rows, as of a code like 99999999, can make sound columns look dependent. So before
    a column is blamed, see whether `covariance_root` still blames it without them.

    Examples
    --------
    >>> X = np.array([[1.0], [2.0], [1e8], [4.0], [3.0]])
    >>> wild_rows(X, X).nonzero()[0].tolist()
    [2]
    """
    middle = np.quantile(sample, 0.5, axis=0, method="lower")
    # Most of a column may equal its median, as in a column of indicators.
    gaps = (column[column > 0] for column in np.abs(sample - middle).T)
    typical = [np.quantile(gap, 0.5, method="lower") if len(gap) else np.inf for gap in gaps]
    return (np.abs(X - middle) / _WILD > typical).any(axis=1)
