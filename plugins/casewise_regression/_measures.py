"""What is read off a regression. The per-row measures have the names and definitions of R."""

from __future__ import annotations

import functools
import json
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise.protocol import Array, Block, Data, Measure, PerRow, Statistic
from casewise_regression import _deletion
from casewise_regression._changes import Changes, RefitChanges
from casewise_regression._fit import RegressionFit, Rows

MODELS = ("ols", "glm")


def _terms(fit: RegressionFit) -> dict[str, Array]:
    return {"term": fit.terms}


@dataclass(frozen=True)
class _Attribute:
    name: str

    def __call__(self, fit: RegressionFit, data: Data) -> Array:
        return operator.attrgetter(self.name)(fit)


def _silent(fit: RegressionFit) -> dict[str, str]:
    return {"form": "silent"}


def _scales(fit: RegressionFit) -> dict[str, str | float]:
    """What the plots need of the fit. The standard errors are the classical ones."""
    errors = dict(zip(fit.terms, np.sqrt(fit.dispersion * fit._variances).tolist(), strict=True))
    sd = {"residual_sd": float(fit.dispersion**0.5)} if fit._family.linear else {}
    return {"df_residual": float(fit.df_residual), "std_errors": json.dumps(errors), **sd}


def _by_term(name: str, long_name: str, **more: Any) -> Statistic:
    value = _Attribute(f"{name}s")
    return Statistic(
        name, value, long_name=long_name, dims=("term",), coords=_terms, models=MODELS, **more
    )


def leverage(fit: RegressionFit, block: Block) -> Array:
    """The diagonal of the hat matrix."""
    rows = block.shared(Rows, fit)
    return np.where(rows.own > 0, np.minimum(rows.leverage, 1.0), 0.0)


def fitted(fit: RegressionFit, block: Block) -> Array:
    """The mean response."""
    return block.shared(Rows, fit).terms.mean + fit._level


def residual(fit: RegressionFit, block: Block) -> Array:
    """The response less its fitted mean."""
    rows = block.shared(Rows, fit)
    return rows.y - rows.terms.mean


def studentized_residual(found: Changes) -> Array:
    """The signed root of the fall in deviance, over the root of the dispersion without the row."""
    rows = found.rows
    without = rows.fit._family.at(rows.y, rows.eta - found.predictor)
    # It lies between the row's deviances in the two fits, which keep their digits when tiny.
    least, most = rows.own * rows.terms.deviance, rows.own * without.deviance
    fall = np.minimum(np.maximum(found.deviance, least), np.where(np.isnan(most), np.inf, most))
    size = np.sqrt(np.where(rows.own > 0, fall, 0.0).clip(0))
    return np.copysign(size, rows.y - rows.terms.mean) / found.scale


def cooks_distance(found: Changes) -> Array:
    """δᵀV⁻¹δ/k, with V the classical covariance of the full fit."""
    return found.distance / (len(found.fit.terms) * (found.fit.dispersion or np.nan))


def dffits(found: Changes) -> Array:
    """The change in the row's own linear predictor, in its standard errors."""
    error = np.sqrt(found.rows.remoteness)
    return found.predictor / np.where(error > 0, error, 1.0) / found.scale


def dfbetas(found: Changes) -> Array:
    """The change in each coefficient, in its classical standard errors."""
    values = found.coefficients * (1 / found.scale)
    values *= 1 / np.sqrt(found.fit._variances[:, None])
    return values.T


def covratio(found: Changes) -> Array:
    """The determinant of the classical covariance without the row, over that with it."""
    ratio = found.dispersion / (found.fit.dispersion or np.nan)
    return ratio ** len(found.fit.terms) * found.volume


def loo_residual(found: Changes) -> Array:
    """The response less its prediction from the fit without the row."""
    rows = found.rows
    return rows.y - rows.terms.link.mean(rows.eta - found.predictor)


def _by_formula(read: Callable[[Changes], Array], state: _deletion.Prepared, block: Block) -> Array:
    return read(_deletion.changes(state, block))


def _by_refit(
    read: Callable[[Changes], Array], fit: RegressionFit, refit: RegressionFit, block: Block
) -> Array:
    with np.errstate(all="ignore"):
        return read(RefitChanges(fit, refit, block))


def _left_out(read: Callable[[Changes], Array], long_name: str, **more: Any) -> PerRow:
    return PerRow(
        read.__name__,
        functools.partial(_by_formula, read),
        long_name=long_name,
        models=MODELS,
        prepare=_deletion.prepare,
        without=functools.partial(_by_refit, read),
        **more,
    )


STATISTICS = [
    _by_term("coefficient", "coefficient"),
    _by_term("std_error", "standard error", attrs=_silent),
    _by_term("t_value", "t value", attrs=_silent),
    _by_term("p_value", "p-value", attrs=_silent),
]
MEASURES: list[Measure] = [
    *STATISTICS,
    PerRow("leverage", leverage, long_name="leverage", models=MODELS),
    _left_out(studentized_residual, "studentized residual", attrs=_scales),
    _left_out(cooks_distance, "Cook's distance"),
    _left_out(dffits, "DFFITS"),
    _left_out(dfbetas, "DFBETAS", dims=("term",), coords=_terms),
    _left_out(covratio, "COVRATIO"),
    _left_out(loo_residual, "leave-one-out residual"),
]
