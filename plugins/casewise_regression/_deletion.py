"""Closed forms for deletion: (n − 1) times the change that each row's absence makes."""

from __future__ import annotations

import weakref
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array, Block, Data
from casewise_regression._changes import Changes, LinearChanges
from casewise_regression._fit import RegressionFit, Rows, two_sided
from casewise_regression._glm_deletion import Deletions, GLMChanges, OneStep, deletions

# What is left of a sum after taking out a row's share keeps ten digits down to here.
LEAST_LEFT = 1e-5


@dataclass(frozen=True, eq=False)
class Prepared:
    """The fit, the number of rows, and for a GLM what its passes over them found."""

    fit: RegressionFit
    n: int
    glm: Deletions | None


# Both functions below give the same costly answer, for as long as some call holds on to it.
_held: weakref.WeakValueDictionary[tuple[int, int], Prepared] = weakref.WeakValueDictionary()


def prepare(fit: RegressionFit, data: Data) -> Prepared | None:
    """What every deletion measure starts from."""
    if fit._blind is not None and not fit._family.linear:
        # A search may go on from a refit that has lost a level. The series needs every term.
        return None
    found = _held.get(key := (id(fit), id(data)))
    if found is None:
        found = Prepared(fit, data.n, None if fit._family.linear else deletions(fit, data))
        _held[key] = found
    return found


def prepare_classical(fit: RegressionFit, data: Data) -> Prepared | None:
    """The formulas for standard errors hold for the classical ones alone."""
    return prepare(fit, data) if fit._robust is None else None


def changes(state: Prepared, block: Block) -> Changes:
    """The fits without each row, found once a block."""
    return block.shared(_changes, state)


def _changes(state: Prepared, block: Block) -> Changes:
    rows = block.shared(Rows, state.fit)
    return LinearChanges(rows) if state.glm is None else GLMChanges(state.glm, rows, block.rows)


def fragile(fit: RegressionFit, block: Block) -> Array:
    """Rows that hold nearly all of a term or of the residuals, or whose deletion is a long step."""
    rows = block.shared(Rows, fit)
    if not fit._family.linear:
        return OneStep(rows).fragile
    slack = 1 - rows.leverage
    holds_residuals = rows.score * rows.terms.score > (1 - LEAST_LEFT) * slack * fit.deviance
    return (slack < LEAST_LEFT) | (holds_residuals & (fit.deviance > 0))


def coefficient(state: Prepared, block: Block) -> Array:
    return changes(state, block).times_coefficients(state.n - 1).T


def std_error(state: Prepared, block: Block) -> Array:
    found = changes(state, block)
    return _influence(state, state.fit.std_errors, np.sqrt(found.variances * found.dispersion))


def t_value(state: Prepared, block: Block) -> Array:
    return _influence(state, state.fit.t_values, changes(state, block).t_values())


def p_value(state: Prepared, block: Block) -> Array:
    found, fit = changes(state, block), state.fit
    df = np.inf if np.isinf(fit._df_test) else found.df
    return _influence(state, fit.p_values, two_sided(found.t_values(), df))


def _influence(state: Prepared, value: Array, without: Array) -> Array:
    change = np.subtract(value[:, None], without, out=without)
    change *= state.n - 1
    return change.T
