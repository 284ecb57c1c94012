"""The maximum-likelihood fit of a generalised linear model, by Newton's method.

Each step is taken along axes that whiten the last one's information, so neither the terms' units
nor a wild row spoil it.
"""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, listed
from casewise_regression import _response
from casewise_regression._design import inverse, products
from casewise_regression._families import LINKS, Family
from casewise_regression._fit import Errors, RegressionFit, Rows
from casewise_regression._least_squares import blind_directions, first_solution, further_solution

_MOST_STEPS, _MOST_HALVINGS = 100, 40
# A step's size is the most that it can change any row's terms, relative to their own size.
_CONVERGED, _QUADRATIC, _SAFE = 1e-11, 1e-6, 0.05
# A fit that has taken this many steps, and still takes large ones, is tested for separation.
_SUSPECT = 8
_SEPARATED = 1e-10
# Below this eigenvalue of the information, along the first fit's axes, a refit may have lost rank.
_THIN = 1e-6
# A row whose leverage is below exp(-_FADED) must move far before it counts at all.
_FADED = 40.0


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over the rows at some parameters, along the fit's axes."""

    deviance: float
    pearson: float
    count: float
    score: Array
    information: Array
    curvature: Array
    reach: float

    def __add__(self, other: Sums) -> Sums:
        names = [field.name for field in dataclasses.fields(self)[:-1]]
        totals = {name: getattr(self, name) + getattr(other, name) for name in names}
        return Sums(**totals, reach=max(self.reach, other.reach))

    @property
    def sound(self) -> bool:
        return bool(np.isfinite(self.deviance + self.score.sum() + self.curvature.sum()))


def present(block: Block) -> Block:
    """The rows that have any weight. The others may have an impossible mean."""
    kept = block.weights * block.roles.get("weights", 1.0) > 0
    return block if kept.all() else block.take(kept)


def larger(left: Array, right: Array) -> Array:
    """For merging the blocks' maxima."""
    return np.maximum(left, right)


def faded(rows: Rows) -> Array:
    """By how many powers of e each row's share of the information is too small to count."""
    size = np.maximum(rows.terms.information, np.abs(rows.terms.curvature))
    return np.maximum(-np.log(rows.own * size * rows.remoteness) - _FADED, 0)


def summed(fit: RegressionFit, block: Block) -> Sums:
    """A block's share of the sums."""
    block = present(block)
    with np.errstate(all="ignore"):
        rows = Rows(fit, block)
        z, terms, weights = rows.whitened, rows.terms, block.weights * rows.own
        information = (z * (weights * terms.information)) @ z.T
        reach = np.nan_to_num(terms.rate * np.sqrt(rows.remoteness) / (1 + faded(rows)))
        return Sums(
            weights @ terms.deviance,
            weights @ terms.pearson if fit._family.dispersed else 0.0,
            block.weights.sum(),
            z @ (weights * terms.score),
            information,
            information if fit._family.canonical else (z * (weights * terms.curvature)) @ z.T,
            reach.max(initial=0.0),
        )


def _measured(fit: RegressionFit, data: Data, weights: Array) -> Sums:
    with np.errstate(all="ignore"):
        return data.reduce(functools.partial(summed, fit), weights)


def fit_likelihood(
    data: Data,
    weights: Array,
    start: RegressionFit | None,
    intercept: bool,
    family: Family,
    errors: Errors,
) -> RegressionFit:
    """The fit, or an error that says why the likelihood has no maximum."""
    if start is None:
        return _maximised(*_first_guess(data, weights, intercept, family, errors), data, weights)
    fit = dataclasses.replace(start, _robust=None, _clusters=None)
    sums = _measured(fit, data, weights)
    if not sums.sound or np.linalg.eigvalsh(sums.information)[0] < _THIN:
        solution = further_solution(fit._design, products(fit._design, data, weights, _y))
        fit = dataclasses.replace(fit, _axes=solution.axes, _blind=blind_directions(solution, fit))
        sums = _measured(fit, data, weights)
    return _maximised(fit, sums, data, weights)


def _y(block: Block) -> Array:
    return block.y


def _first_guess(
    data: Data, weights: Array, intercept: bool, family: Family, errors: Errors
) -> tuple[RegressionFit, Sums]:
    """A regression of the linked response; or the mean alone, where that does better."""
    outcomes, mean = _response.examine(data, weights, family)
    guess = functools.partial(_response.guess, family, outcomes, mean)
    design, _, solution = first_solution(data, weights, intercept, guess)
    fit = RegressionFit(
        dispersion=1.0,
        deviance=np.nan,
        df_residual=np.nan,
        _design=design,
        _family=family,
        _errors=errors,
        _parameters=solution.parameters,
        _axes=solution.axes,
        _outcomes=outcomes,
        _mean=mean,
    )
    sums = _measured(fit, data, weights)
    if family.link == "logit" and sums.sound:
        return fit, sums
    level = LINKS[family.link].predictor(np.array(mean))
    constant = solution.axes @ data.reduce(functools.partial(_whitened_sum, fit), weights)
    flat = dataclasses.replace(fit, _parameters=level * constant)
    rival = _measured(flat, data, weights)
    return (fit, sums) if sums.sound and not rival.deviance < sums.deviance else (flat, rival)


def _whitened_sum(fit: RegressionFit, block: Block) -> Array:
    rows = Rows(fit, block)
    return rows.whitened @ (block.weights * rows.own)


def _maximised(fit: RegressionFit, sums: Sums, data: Data, weights: Array) -> RegressionFit:
    last = np.inf
    for count in range(_MOST_STEPS):
        turn = _whitener(sums.curvature, sums.information) if sums.sound else None
        if turn is None:
            break
        step = turn @ (turn.T @ sums.score)
        size = np.linalg.norm(step) * sums.reach
        if size < _CONVERGED or last / 2 < size < _QUADRATIC:
            return finished(fit, sums, step)
        if count >= _SUSPECT and size > _SAFE:
            _require_overlap(fit, step, data, weights)
        moved = _descent(fit, sums, step, turn, data, weights)
        if moved is None:
            break
        (fit, sums), last = moved, size
    raise _no_maximum(fit._family)


def _whitener(*choices: Array) -> Array | None:
    """Axes that whiten the first of some matrices that is positive definite."""
    for matrix in choices:
        try:
            return inverse(np.linalg.cholesky(matrix).T)
        except np.linalg.LinAlgError:
            continue
    return None


def _descent(
    fit: RegressionFit, sums: Sums, step: Array, turn: Array, data: Data, weights: Array
) -> tuple[RegressionFit, Sums] | None:
    """The step, halved until the deviance falls or is too near its least for rounding to tell."""
    for _ in range(_MOST_HALVINGS):
        moved = dataclasses.replace(
            fit, _parameters=fit._parameters + fit._axes @ step, _axes=fit._axes @ turn
        )
        found = _measured(moved, data, weights)
        slight = np.linalg.norm(step) * sums.reach < _SAFE / 50
        if found.sound and (slight or found.deviance <= sums.deviance * (1 + 1e-12)):
            return moved, found
        step = step / 2
    return None


def finished(fit: RegressionFit, sums: Sums, step: Array) -> RegressionFit:
    """The fit after a last step, too short to change the sums."""
    turn = _whitener(sums.curvature if fit._errors.observed else sums.information)
    if turn is None:
        raise _no_maximum(fit._family)
    df = sums.count - len(turn)
    estimate = sums.pearson / df if df > 0 else np.nan
    return dataclasses.replace(
        fit,
        dispersion=estimate if fit._family.dispersed else 1.0,
        deviance=max(float(sums.deviance), 0.0),
        df_residual=df,
        _parameters=fit._parameters + fit._axes @ step,
        _axes=fit._axes @ turn,
        _reach=sums.reach * np.linalg.norm(turn, 2),
        _curvature=None if fit._family.canonical else turn.T @ sums.curvature @ turn,
    )


def _require_overlap(fit: RegressionFit, step: Array, data: Data, weights: Array) -> None:
    """Raise if the step improves some rows for ever and harms none: that proves separation."""
    family = fit._family
    if family.dispersed or family.link in ("identity", "inverse"):
        return
    look = functools.partial(_gain_and_harm, fit, step)
    gain, harm, *extent = data.reduce(look, weights, larger)
    if harm >= _SEPARATED * gain:
        return
    moves = (np.abs(fit._axes @ step) * extent)[int(fit._design.intercept) :]
    names = fit.terms[int(fit._design.intercept) :][moves > 1e-3 * gain]
    if not len(names):
        raise CasewiseError("Every row has the same outcome, so there is nothing to explain.")
    what = "outcome" if family.name == "binomial" else "zero counts"
    raise CasewiseError(
        f"There is separation: {listed(names)} predict{'s' * (len(names) == 1)} the {what} of "
        "some or all rows perfectly, so the coefficients have no finite estimate. Leave a term "
        "out, merge rare levels, or use a penalised model from scikit-learn."
    )


def _gain_and_harm(fit: RegressionFit, step: Array, block: Block) -> Array:
    """The furthest that a step moves any row the right way, and the wrong; each term's extent."""
    block = present(block)
    rows = Rows(fit, block)
    move = step @ rows.whitened
    top = (rows.y == 1) & (fit._family.name == "binomial") & (fit._family.link != "log")
    good = np.where(top, move, np.where(rows.y == 0, -move, -np.abs(move)))
    extent = np.abs(fit._design.rows(block.X)).max(axis=1, initial=0)
    return np.array([good.max(initial=0), -good.min(initial=0), *extent])


def _no_maximum(family: Family) -> CasewiseError:
    if family.link in ("identity", "inverse") or (family.name, family.link) == ("binomial", "log"):
        safe = "logit" if family.name == "binomial" else "log"
        return CasewiseError(
            f"The fit does not converge: with the {family.link} link, some fitted mean reaches "
            f"the edge of what the {family.name} family allows. Try link={safe!r}."
        )
    return CasewiseError(
        "The fit does not converge, as happens with separation: some terms predict part of the "
        "response perfectly. Leave a term out, merge rare levels, or use a penalised model."
    )
