"""Exact deletion for a GLM, in time linear in the rows.

Without a row, the other rows' sums are a Taylor series of second order in the step, and the row's
own terms are taken out exactly. Rows for which the next order may matter get Newton's steps on
the data, many at a time. Those whose deletion is a long step are left to refits.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from casewise.protocol import Array, Block, Data
from casewise_regression._changes import Changes
from casewise_regression._derivatives import CACHED, Expansion, expansion, pairs, unpacked
from casewise_regression._fit import RegressionFit, Rows
from casewise_regression._likelihood import larger, present

# Of each term's largest change.
_TOLERANCE = 1e-6
# Below this length, relative to the fit's reach, a step cannot end in separation (Bach, 2010).
_SHORT = 0.3
_LEAST_SLACK = 1e-3
_MOST_STEPS = 20
_BATCH_NUMBERS = 2_000_000
# The fewest doubtful rows to solve; the same times all rows; and the margin on the others.
_CHECKED, _CHEAP, _MARGIN = 16, 2_000_000, 1.5


class Fits(NamedTuple):
    """Fits without one row each, on the last axis. `step` leads there from the full fit."""

    step: Array
    variances: Array
    volume: Array
    deviance: Array
    pearson: Array


class OneStep:
    """The first Newton step without each row, which R and statsmodels report."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.spread = np.einsum("ij,ij->j", rows.whitened, rows.direction)
        self.slack = 1 - rows.own * rows.terms.curvature * self.spread
        self.amount = -rows.score / self.slack

    @functools.cached_property
    def length(self) -> Array:
        direction = self.rows.direction
        return np.abs(self.amount) * np.sqrt(np.einsum("ij,ij->j", direction, direction))

    @functools.cached_property
    def fragile(self) -> Array:
        rows, fit = self.rows, self.rows.fit
        slack = np.minimum(self.slack, 1 - rows.leverage)
        sound = (slack > _LEAST_SLACK) & (self.length * fit._reach < _SHORT * np.sqrt(slack))
        if fit._family.dispersed:
            sound &= rows.own * rows.terms.pearson < 0.9 * slack * fit.dispersion * fit.df_residual
        return ~sound & (rows.own > 0)


def by_series(series: Expansion, rows: Rows) -> Fits:
    """The fits without each row, to second order."""
    fit, z, one = rows.fit, rows.whitened, OneStep(rows)
    bend, turn, variances, volume, pearson = series.second_order(z)
    along = np.einsum("ij,ij->j", rows.direction, bend)
    # The step is a × direction − a² × H⁻¹ bend, where −a is the row's own score at its end.
    a = one.amount
    for _ in range(3):
        own = fit._family.at(rows.y, rows.eta + a * (one.spread - a * along))
        slope = 1 - rows.own * own.curvature * (one.spread - 2 * a * along)
        a = a - (a + rows.own * own.score) / slope
    own, square = fit._family.at(rows.y, rows.eta + a * (one.spread - a * along)), a * a
    step = a * rows.direction - square * (series.inverse @ bend)
    weight, turned = rows.own * own.weight(fit._errors.observed), z - a * turn
    slack = 1 - weight * np.einsum("ij,ij->j", z, turned)
    variances = square * variances + series.first.variances @ step + fit._variances[:, None]
    variances += (fit._loadings @ turned) ** 2 * (weight / slack)
    rise = square * (one.spread - a * along * (4 / 3))
    pearson = fit.dispersion * fit.df_residual + series.first.pearson @ step + square * pearson
    return Fits(
        step,
        variances,
        np.exp(series.first.volume @ step + square * volume) / slack,
        rows.own * own.deviance - rise,
        pearson - rows.own * own.pearson if fit._family.dispersed else pearson,
    )


@dataclass(frozen=True, eq=False)
class Deletions:
    """The series, and the fits without the rows at `positions`, for which it is too rough."""

    fit: RegressionFit
    series: Expansion
    positions: Array
    exact: Fits | None


class GLMChanges(Changes):
    """From the series, or from Newton's steps."""

    def __init__(self, state: Deletions, rows: Rows, positions: Array) -> None:
        super().__init__(rows)
        fits = by_series(state.series, rows)
        if state.exact is not None:
            at = np.searchsorted(state.positions, positions).clip(max=len(state.positions) - 1)
            known = state.positions[at] == positions
            for values, exact in zip(fits, state.exact, strict=True):
                values[..., known] = exact[..., at[known]]
        if (idle := rows.own == 0).any():
            # Such a row may have an impossible mean, and its deletion changes nothing.
            pearson = self.fit.dispersion * self.fit.df_residual
            same = Fits(np.zeros(1), self.fit._variances[:, None], *np.array([1, 0, pearson]))
            for values, unchanged in zip(fits, same, strict=True):
                values[..., idle] = unchanged
        self.coefficients = -self.fit._loadings @ fits.step
        self.predictor = -np.einsum("ij,ij->j", rows.whitened, fits.step)
        self.distance = np.einsum("ij,ij->j", fits.step, fits.step)
        self.variances, self.volume, self.deviance = fits.variances, fits.volume, fits.deviance
        self.dispersion = self._dispersion(fits.pearson)


def deletions(fit: RegressionFit, data: Data) -> Deletions:
    """Three passes over the data, and two or three more for each batch of doubtful rows.

    The bound on the series' error is far too high in a long table. So the rows go in its order,
    until the errors that are really found show that the rest are within the tolerance.
    """
    series = expansion(fit, data)
    in_step, in_variances = _allowed_errors(fit, data)
    # A step changes a variance by at most about reach × its length, relatively.
    allowed = min(in_step, in_variances.min() / fit._reach)
    if data.n**2 <= _CHEAP:
        # Every row can be solved on the data at little cost, so ask for more digits.
        allowed /= 1000
    doubtful = data.reduce(functools.partial(_doubtful, fit, series, allowed), merge=_joined)
    order = np.argsort(-doubtful[1], kind="stable")
    positions, bounds = (values[order] for values in doubtful)
    most = max(_BATCH_NUMBERS // len(fit.terms) ** 2, 1)
    batches, done, rate = [], 0, 0.0
    wanted = min(max(_CHEAP // data.n, _CHECKED) + np.isinf(bounds).sum(), len(positions))
    while done < wanted:
        part = slice(done, min(wanted, done + most))
        with np.errstate(all="ignore"):
            rough = by_series(series, Rows(fit, data.block(positions[part])))
        batches.append(_by_newton(fit, data, positions[part], rough.step, allowed))
        exact, done = Fits(*batches[-1]), part.stop
        with np.errstate(all="ignore"):
            largest = np.fmax.reduce(np.abs(exact.variances.T / fit._variances - 1), initial=0)
            in_variances = np.maximum(in_variances, _TOLERANCE * largest)
            missed = np.maximum(
                np.linalg.norm(exact.step - rough.step, axis=0) / in_step,
                (np.abs(rough.variances / exact.variances - 1).T / in_variances).max(axis=1),
            )
            shares = missed / bounds[part]
            rate = np.max(shares, initial=rate, where=np.isfinite(shares))
            wanted = max(wanted, min((_MARGIN * rate * bounds > 1).sum(), 4 * done))
    if not done:
        return Deletions(fit, series, positions, None)
    order = np.argsort(positions[:done])
    found = (values[..., order] for values in functools.reduce(_joined, batches))
    return Deletions(fit, series, positions[order], Fits(*found))


def _joined(left: tuple[Array, ...], right: tuple[Array, ...]) -> tuple[Array, ...]:
    return tuple(np.concatenate(pair, axis=-1) for pair in zip(left, right, strict=True))


def _allowed_errors(fit: RegressionFit, data: Data) -> tuple[float, Array]:
    """The error that a step may have, and the relative one of each term's variance."""
    change, share = data.reduce(functools.partial(_largest, fit), merge=larger)
    through_t = change / (1 + np.abs(fit.coefficients) / np.sqrt(fit._variances) * fit._reach / 2)
    return _TOLERANCE * float(through_t.min()), _TOLERANCE * share


def _largest(fit: RegressionFit, block: Block) -> Array:
    """By term: the largest standardised change in a coefficient, and share of its variance."""
    with np.errstate(all="ignore"):
        rows = Rows(fit, present(block))
        change = np.abs(fit._loadings @ rows.direction * rows.score).max(axis=1, initial=0)
        share = (rows.squared_pull * np.abs(rows.weight)).max(axis=1, initial=0)
    return np.array([change / np.sqrt(fit._variances), share / fit._variances])


def _doubtful(
    fit: RegressionFit, series: Expansion, allowed: float, block: Block
) -> tuple[Array, ...]:
    """Where the series may be too rough: the rows' positions, and bounds on the error."""
    with np.errstate(all="ignore"):
        block = present(block)
        rows = Rows(fit, block)
        one, direction = OneStep(rows), rows.direction
        rough = np.sqrt(np.einsum("ij,ij->j", direction, series.roughness @ direction).clip(0))
        error = one.length**2 * np.abs(one.amount) * rough / 6
        # The row's own weight is taken out of an information that is right to first order.
        error += np.abs(rows.leverage * one.amount) * one.length * rough / (2 * fit._reach)
        bounds = np.where(np.isnan(error), np.inf, error / one.slack)
        doubtful = (bounds >= allowed) & ~one.fragile
        return block.rows[doubtful], bounds[doubtful]


def _by_newton(
    fit: RegressionFit, data: Data, positions: Array, steps: Array, allowed: float
) -> tuple[Array, ...]:
    """The fields of `Fits`. Those of a row that never settles stay NaN."""
    rank, count = steps.shape
    found = Fits(*np.full((2, rank, count), np.nan), *np.full((3, count), np.nan))
    steps, open_ = steps.copy(), np.arange(count)
    enough = max(allowed / 4, 1e-11 / fit._reach)
    for _ in range(_MOST_STEPS):
        sums = functools.partial(_other_rows, fit, positions[open_], steps[:, open_])
        score, curvature, information, deviance, pearson = data.reduce(sums)
        curvature = unpacked(curvature, rank)
        move = np.linalg.solve(curvature, score[..., None])[..., 0]
        steps[:, open_] += move.T
        done = np.linalg.norm(move, axis=1) < enough
        matrices = curvature[done] if fit._one_matrix else unpacked(information[done], rank)
        loadings = np.broadcast_to(fit._loadings.T, matrices.shape)
        variances = (np.linalg.solve(matrices, loadings) * loadings).sum(axis=1).T
        fits = steps[:, open_[done]], variances, 1 / np.linalg.det(matrices)
        for values, exact in zip(found, (*fits, deviance[done], pearson[done]), strict=True):
            values[..., open_[done]] = exact
        if not len(open_ := open_[~done]):
            break
    return found


def _other_rows(
    fit: RegressionFit, positions: Array, steps: Array, block: Block
) -> tuple[Array, ...]:
    """For each step, the sums over a block's rows but the deleted one, and the deviance's fall."""
    block, (rank, count) = present(block), steps.shape
    score, deviance, pearson = np.zeros((count, rank)), np.zeros(count), np.zeros(count)
    curvature = np.zeros((count, rank * (rank + 1) // 2))
    information = np.zeros(0) if fit._one_matrix else np.zeros_like(curvature)
    with np.errstate(all="ignore"):
        rows = Rows(fit, block)
        before = rows.terms.deviance
        for part, products in pairs(rows.whitened):
            z, own, here = rows.whitened[:, part], rows.own[part], block.rows[part]
            scores, products = (z * own).T, np.multiply(products, own, out=products).T
            height = max(CACHED // 4 // len(own), 8)
            for cases in (slice(at, at + height) for at in range(0, count, height)):
                terms = fit._family.at(rows.y[part], rows.eta[part] + steps[:, cases].T @ z)
                at = np.searchsorted(here, positions[cases]).clip(max=len(here) - 1)
                hit = np.flatnonzero(here[at] == positions[cases])
                others = functools.partial(_zeroed, (hit, at[hit]))
                if fit._family.dispersed:
                    pearson[cases] += others(terms.pearson) @ own
                deviance[cases] += (before[part] - others(terms.deviance)) @ own
                curvature[cases] += others(terms.curvature) @ products
                score[cases] += others(terms.score) @ scores
                if not fit._one_matrix:
                    information[cases] += others(terms.information) @ products
    return score, curvature, information, deviance, pearson


def _zeroed(where: tuple[Array, Array], values: Array) -> Array:
    values[where] = 0.0
    return values
