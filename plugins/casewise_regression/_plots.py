"""The classical pictures of a regression's rows, from what a default result holds."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from casewise import plotting
from casewise.protocol import Array, Plot
from casewise_regression._design import INTERCEPT
from casewise_regression._measures import MODELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Labels = int | Iterable[Hashable] | None
_RESIDUAL = "studentized_residual"
_MOST_TERMS = 15
_GOLDEN = (5**0.5 - 1) / 2


def _cases(result: xr.Dataset) -> int:
    return int(result.attrs.get("units_used", result.attrs["rows_used"]))


def _names(result: xr.Dataset) -> list[str]:
    """The terms, without the intercept unless it is alone."""
    return [str(t) for t in result["term"].to_numpy() if t != INTERCEPT] or [INTERCEPT]


def leverage(result: xr.Dataset, ax: Axes, *, labels: _Labels = None) -> None:
    """The studentized residual against the leverage, sized by Cook's distance."""
    rows = plotting.rows_to_draw(result, ["leverage", _RESIDUAL, "cooks_distance"], labels=labels)
    x, y, size = rows["leverage"], rows[_RESIDUAL], rows["cooks_distance"]
    ax.set(xlabel="leverage", ylabel="studentized residual")
    plotting.scatter(ax, rows, x, y, size=size)
    ax.scatter([], [], 110, "0.7", linewidths=0, label="size: Cook's distance")
    plotting.limit(ax, "±2", y=[-2, 2])
    terms = len(json.loads(y.attrs["std_errors"]))
    if (twice := 2 * terms / (terms + y.attrs["df_residual"])) < 1:
        plotting.limit(ax, "twice the mean leverage", x=twice)
    plotting.compress(ax, x=x, y=y)
    plotting.label_rows(ax, rows, x, y, labels, by=size)
    if labels is None:
        plotting.label_rows(ax, rows, x, y, 1, by=x)


def _shifts(result: xr.Dataset, rows: xr.Dataset) -> tuple[xr.DataArray, str]:
    """DFBETAS, or else the same changes over the standard errors of the full fit."""
    if "dfbetas" in rows:
        return rows["dfbetas"], "DFBETAS"
    errors = result["std_error"] if "std_error" in result else result.coefficient / result.t_value
    change = rows["coefficient_sif"] / (_cases(result) - 1)
    return change / errors.where(
        errors > 0
    ), "the row's pull on the coefficient, in standard errors"


def dfbetas(
    result: xr.Dataset, ax: Axes, *, terms: Iterable[str] | None = None, labels: _Labels = None
) -> None:
    """A strip for each term, with each row's pull on its coefficient."""
    rows = plotting.rows_to_draw(
        result, ["dfbetas" if "dfbetas" in result else "coefficient_sif"], labels=labels
    )
    shifts, meaning = _shifts(result, rows)
    names = _names(result) if terms is None else [terms] if isinstance(terms, str) else list(terms)
    x = np.array([plotting.select(shifts, term=name).to_numpy() for name in names])
    title = "term"
    if terms is None and len(names) > _MOST_TERMS:
        title = f"the {_MOST_TERMS} of {len(names)} terms that move most"
        kept = np.sort(np.argsort(-np.nan_to_num(np.abs(x)).max(axis=1))[:_MOST_TERMS])
        names, x = [names[at] for at in kept], x[kept]
    # Multiples of the golden ratio spread the rows evenly, and the same way every time.
    y = np.arange(len(names))[:, None] + 0.5 * (rows["row_position"].to_numpy() * _GOLDEN % 1 - 0.5)
    each = np.arange(x.shape[1])
    plotting.scatter(ax, rows.isel(obs=np.tile(each, len(names))), x.ravel(), y.ravel())
    ax.set_yticks(range(len(names)), [plotting.as_typed(name) for name in names])
    ax.set(xlabel=meaning, ylabel=title, ylim=(len(names) - 0.4, -0.6))
    limit = 2 / np.sqrt(_cases(result))
    plotting.limit(ax, "±2/√n", x=[-limit, limit])
    plotting.compress(ax, x=x.ravel())
    # A row is named once, where it pulls hardest.
    most = np.nan_to_num(np.abs(x)).argmax(axis=0), each
    plotting.label_rows(ax, rows, x[most], y[most], labels, by=np.abs(x[most]))


def _partial(rows: xr.Dataset, term: str, cases: int) -> tuple[Array, Array]:
    """What the other terms leave of one term, and the residuals; both times the root weight.

    Deleting a row changes the coefficient by V x e/(1 − h), with x and e those two and V the
    coefficient's variance at a dispersion of 1. The studentized residual gives e.
    """
    studentized, slack = rows[_RESIDUAL], 1 - rows["leverage"].to_numpy()
    sd, df, r = studentized.attrs["residual_sd"], studentized.attrs["df_residual"], studentized.data
    change = plotting.select(rows["coefficient_sif"], term=term).to_numpy() / (cases - 1)
    variance = (json.loads(studentized.attrs["std_errors"])[term] / sd) ** 2
    with np.errstate(all="ignore"):
        residual = sd * r * np.sqrt(slack * df / (df - 1 + r**2))
        return np.where(residual != 0, change * slack / (variance * residual), np.nan), residual


def added_variable(
    result: xr.Dataset, ax: Axes, *, term: str | None = None, labels: _Labels = None
) -> None:
    """The response against one term, each less what the other terms explain."""
    rows = plotting.rows_to_draw(result, ["coefficient_sif", "leverage", _RESIDUAL], labels=labels)
    if term is None:
        errors, largest = json.loads(rows[_RESIDUAL].attrs["std_errors"]), abs(rows.coefficient_sif)
        term = max(_names(result), key=lambda t: float(largest.sel(term=t).max()) / errors[t])
    x, residual = _partial(rows, term, _cases(result))
    slope = float(result["coefficient"].sel(term=term))
    y = slope * x + residual
    plotting.scatter(ax, rows, x, y)
    ax.axline((0, 0), slope=slope, color="0.3", linewidth=1, label=f"coefficient, {slope:.3g}")
    response = plotting.as_typed(result.attrs.get("target_name", "response"))
    ax.set_xlabel(f"{plotting.as_typed(term)}, given the other terms")
    ax.set_ylabel(f"{response}, given the other terms")
    plotting.legend(ax)
    plotting.label_rows(ax, rows, x, y, labels, by=abs(rows["coefficient_sif"].sel(term=term)))


def _lacking(result: xr.Dataset, *variables: str) -> str | None:
    if result.attrs["model"] not in MODELS:
        return "It draws the models 'ols' and 'glm'."
    return plotting.lacking(result, *variables, remedy="Ask for the defaults, by row.")


def _leverage_objection(result: xr.Dataset) -> str | None:
    return _lacking(result, "leverage", _RESIDUAL, "cooks_distance")


def _dfbetas_objection(result: xr.Dataset) -> str | None:
    if "unit_name" in result.attrs:
        return "Its standard errors are those of rows. Use plot(variable='coefficient_sif')."
    if "dfbetas" in result:
        return _lacking(result)
    return _lacking(result, "coefficient_sif", "std_error" if "std_error" in result else "t_value")


def _added_variable_objection(result: xr.Dataset) -> str | None:
    if lacks := _lacking(result, "coefficient_sif", "leverage", _RESIDUAL):
        return lacks
    sd = result[_RESIDUAL].attrs.get("residual_sd")
    if sd is None:
        return "It draws least squares. For a GLM, use the plot 'dfbetas'."
    return None if sd > 0 else "The terms fit the response exactly, so there are no residuals."


PLOTS = [
    Plot(
        "leverage",
        leverage,
        title="Residual against leverage",
        caption="Further right, a row's terms are more unusual. Further from 0, the other rows "
        "predict its response worse. It takes both to move the fit, which the size shows.",
        objection=_leverage_objection,
    ),
    Plot(
        "dfbetas",
        dfbetas,
        title="Each row's pull on each coefficient",
        caption="A row to the right of 0 raises the coefficient, so deleting it lowers the "
        "coefficient by that many standard errors. Some rows pass the dashed lines by chance.",
        objection=_dfbetas_objection,
    ),
    Plot(
        "added_variable",
        added_variable,
        title="The rows behind one coefficient",
        caption="Both axes show what the other terms leave unexplained, so the line's slope is "
        "the coefficient. Rows far to one side and off the line tilt it, alone or together.",
        objection=_added_variable_objection,
    ),
]
