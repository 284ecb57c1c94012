"""The weighted least-squares fit."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from casewise import CasewiseError
from casewise.numerics import origin_of, triangular
from casewise.protocol import Array, Block, Data, listed, warn
from casewise_regression._design import Design, Products, Solution, offsets, products, solve
from casewise_regression._families import Family
from casewise_regression._fit import Errors, RegressionFit

# Residuals below this share of the response's length are rounding error.
_EXACT = 1e-13


def fit_least_squares(
    data: Data, weights: Array, start: RegressionFit | None, intercept: bool, errors: Errors
) -> RegressionFit:
    """A refit regresses the first fit's residuals, so that small changes keep their digits."""
    if start is None:
        first = data.block(slice(0, 15))
        level = float(origin_of(first.y - offsets(first))) if intercept else 0.0
        design, found, solution = first_solution(
            data, weights, intercept, functools.partial(_shifted, level)
        )
        floor = _EXACT * np.linalg.norm(found.root[:, -1])
        floor += np.finfo(float).eps * abs(level) * np.sqrt(found.total)
        if solution.residual <= floor:
            warn("The terms fit the response exactly, so what needs a residual variance is NaN.")
        return _assembled(design, found.count, solution, level, floor, errors)
    found = products(start._design, data, weights, functools.partial(residuals, start))
    return refitted(start, further_solution(start._design, found), found.count)


def refitted(start: RegressionFit, solution: Solution, count: float) -> RegressionFit:
    """The fit from a regression of the first fit's residuals, on `count` rows."""
    return _assembled(
        start._design, count, solution, start._level, start._floor, start._errors, start
    )


def _assembled(
    design: Design,
    count: float,
    solution: Solution,
    level: float,
    floor: float,
    errors: Errors,
    start: RegressionFit | None = None,
) -> RegressionFit:
    df = count - solution.axes.shape[1]
    deviance = solution.residual**2 if solution.residual > floor else 0.0
    return RegressionFit(
        dispersion=deviance / df if df > 0 else np.nan,
        deviance=deviance,
        df_residual=df,
        _design=design,
        _family=Family(),
        _errors=errors,
        _parameters=solution.parameters + (0.0 if start is None else start._parameters),
        _level=level,
        _floor=floor,
        _axes=solution.axes,
        _blind=blind_directions(solution, start),
    )


def _shifted(level: float, block: Block) -> Array:
    return block.y - level - offsets(block)


def residuals(fit: RegressionFit, block: Block) -> Array:
    """The response less the fitted value."""
    return _shifted(fit._level, block) - fit._parameters @ fit._design.rows(block.X)


def first_solution(
    data: Data, weights: Array, intercept: bool, response: Callable[[Block], Array]
) -> tuple[Design, Products, Solution]:
    """Choose the terms, name those that are aliased, and regress a response on the others."""
    design = Design.of(data, intercept)
    found = products(design, data, weights, response)
    free = design.independent(found.root[:, :-1], found.total)
    if len(free) == 0:
        raise CasewiseError("Every feature is 0, and there is no intercept, so nothing is fitted.")
    if len(free) < len(design):
        if len(free) >= found.count:
            raise CasewiseError(
                f"There are {len(design)} terms, but only {found.count:.0f} rows to fit them. "
                "Use fewer features, or a penalised model such as scikit-learn's Ridge."
            )
        warn(
            f"The term {listed(np.delete(design.terms, free))} is aliased: it is constant, or "
            "follows from earlier terms. It is left out of the fit."
        )
        found = Products(triangular(found.root[:, [*free, -1]]), found.count, found.total)
        design = design.only(free)
    return design, found, solve(found.root, np.arange(len(design)))


def further_solution(design: Design, found: Products) -> Solution:
    """The solution for a refit, which keeps the first fit's terms but may lose some rank."""
    free = design.independent(found.root[:, :-1], found.total)
    if len(free) == 0:
        raise CasewiseError("Every term is 0 in the rows that are left.")
    return solve(found.root, free)


def blind_directions(solution: Solution, start: RegressionFit | None) -> tuple[Array, Array] | None:
    """What a refit cannot see, as `RegressionFit` keeps it."""
    if start is None or solution.blind.size == 0:
        return None
    return start._axes @ np.linalg.qr(np.linalg.solve(start._axes, solution.blind))[0], start._axes
