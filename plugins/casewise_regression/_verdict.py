"""How the rows are ranked and judged."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import xarray as xr

from casewise.protocol import Array, Block, Evidence, Headline
from casewise_regression._fit import RegressionFit, Rows
from casewise_regression._glm_deletion import OneStep


class Judged:
    """What the model adds to the verdict."""

    def headline(self, fit: RegressionFit, result: xr.Dataset) -> Headline | None:
        name = next((n for n in ("coefficient_sif", "coefficient_eif") if n in result), None)
        if name is None and any(
            "method" in v.attrs and "obs" not in v.dims for v in result.values()
        ):
            # The question was about sets of rows, and half a verdict on single ones would mislead.
            return None
        meaning = "how far the row moves the coefficients (Cook's distance)"
        if "cooks_distance" in result:
            values, name = result["cooks_distance"], "cooks_distance"
        elif name is not None:
            values = _cooks_distance(fit, result[name])
        else:
            return None
        return Headline(values, name, meaning, squared=True, least_shift=0.5)

    def case_evidence(self, fit: RegressionFit, result: xr.Dataset) -> Evidence:
        evidence = Evidence(std_errors={"coefficient": fit.std_errors})
        if fit._family.linear and not {"weights", "role_weights", "role_offset"} & {*result.coords}:
            # The core's robust line sees outliers that hide each other from least squares.
            return evidence
        residual, fitted = functools.partial(_residual, fit), functools.partial(_fitted, fit)
        evidence = replace(
            evidence, residual=result.get("studentized_residual", residual), fitted=fitted
        )
        if fit._family.name != "binomial":
            return evidence
        # With weights, a row is as a rule a share of many trials, and has no class.
        assign = None if "weights" in result.coords else _assign
        return replace(evidence, posterior=functools.partial(_posterior, fit), assign=assign)


def _cooks_distance(fit: RegressionFit, influence: xr.DataArray) -> xr.DataArray:
    """For units. Where one takes a term with it, that term is left out of its distance."""
    changes = influence.to_numpy() / max(int(influence.notnull().any("term").sum()) - 1, 1)
    distances = np.full(len(changes), np.nan)
    for at, change in enumerate(changes):
        if (known := ~np.isnan(change)).all():
            distances[at] = (np.linalg.solve(fit._loadings, change) ** 2).sum()
        elif known.any():
            distances[at] = (np.linalg.lstsq(fit._loadings[known], change[known])[0] ** 2).sum()
    return xr.DataArray(distances / (len(fit.terms) * (fit.dispersion or np.nan)), dims="obs")


def _residual(fit: RegressionFit, block: Block) -> Array:
    rows = block.shared(Rows, fit)
    return np.sqrt(rows.own * rows.terms.deviance / fit.dispersion)


def _fitted(fit: RegressionFit, block: Block) -> Array:
    return block.shared(Rows, fit).terms.mean + fit._level


def _posterior(fit: RegressionFit, block: Block) -> Array:
    """Under equal priors, from the first Newton step without the row."""
    rows = block.shared(Rows, fit)
    step = OneStep(rows)
    success = rows.terms.link.mean(rows.eta + step.amount * step.spread).clip(0, 1)
    return np.column_stack([(1 - success) / (1 - fit._mean), success / fit._mean])


def _assign(fit: RegressionFit, block: Block) -> Array:
    return (Rows(fit, block).terms.mean > 0.5).astype(np.intp)
