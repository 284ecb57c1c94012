"""Curvatures by refits alone: finite differences give Hessian–vector products.

A product takes two refits a row, and serves every entry of every measure. The vectors form one
orthonormal basis, which grows by the residuals of the curvatures found in it so far (Davidson's
method). So the Hessian is never formed, and a Hessian of low rank is settled in few products.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError, listed, warn
from casewise._base.resources import require_memory
from casewise._contract.data import Array, Block
from casewise._contract.measures import Distance, Measure
from casewise._engine.study import Study
from casewise._perturbations.case_weights.curvature import Surface, principal

Refit = Callable[[Study, Array], Any]

# A small step suits a sharp statistic, and a large one a fit that is noisy or loosely converged.
_STEPS = (2.0**-3, 2.0**-6, 2.0**-9, 2.0**-12)
_GOOD, _GIVE_UP = 1e-6, 1e-2
_ROUNDING = 1e-14
_SETTLED = 1e-7
_RANDOM_STARTS = 2


@dataclass(frozen=True, eq=False)
class _Reader:
    """All the measures' entries as one vector, and their differences in the weights."""

    refit: Refit
    measures: Sequence[Measure]

    def values(self, study: Study, fit: Any = None) -> Array:
        return np.concatenate([study.value(measure, fit).ravel() for measure in self.measures])

    def differences(self, study: Study, shift: Array) -> tuple[Array, Array]:
        """About θ̇ᵀv and vᵀUv, for a shift v of the weights."""
        here = self.values(study)
        up, down = (self.values(study, self.refit(study, 1 + v)) - here for v in (shift, -shift))
        return (up - down) / 2, up + down

    def along_row(self, step: float, study: Study, row: int) -> Array:
        """The slope and vᵀUv/step² at one row, each by a step and by twice that step."""
        shift = np.zeros(study.data.n)
        found = []
        for size in (step, 2 * step):
            shift[row] = size
            first, second = self.differences(study, shift)
            found.append([first / size, second / size**2])
        return np.array(found)

    def across(self, step: float, vectors: Array, study: Study, row: int) -> Array:
        """(vectors, entries): the second difference along a vector plus one row."""
        shifts = step * vectors.T
        shifts[:, row] += step
        return np.array([self.differences(study, shift)[1] for shift in shifts]) / step**2


@dataclass(frozen=True, eq=False)
class _Axes:
    """The derivatives along each row's own weight at one step, as (rows, entries), with errors."""

    step: float
    slope: Array
    slope_error: Array
    diagonal: Array
    diagonal_error: Array


def by_refits(
    study: Study, refit: Refit, measures: Sequence[Measure], modes: int, budget: int
) -> dict[Measure, Surface]:
    """Each measure's surface. `budget` is the most refits to spend."""
    if not measures:
        return {}
    reader = _Reader(refit, measures)
    edges = np.cumsum([0, *(math.prod(study.shape(measure)) for measure in measures)])
    parts = [slice(*ends) for ends in itertools.pairwise(edges)]
    _require_affordable(study, measures, int(edges[-1]), modes, budget)
    axes, slope, steady = _along_rows(study, reader, parts)
    most = budget // (2 * study.data.n) - 2 * len(_STEPS)
    curvature, direction, defined = _search(study, reader, axes, slope, steady, modes, most)
    surfaces = {}
    for measure, part in zip(measures, parts, strict=True):
        if not steady[part][np.isfinite(study.value(measure)).ravel()].all():
            warn(
                f"{measure.name!r} has no steady second derivative in the weights, so NaN stands "
                "for what did not settle. A tie, a jump or a loosely converged fit does this."
            )
        rows = [functools.partial(_rows, array[..., part]) for array in (slope, direction)]
        surfaces[measure] = Surface(rows[0], curvature[:, part], rows[1], defined[:, part])
    return surfaces


def _rows(values: Array, block: Block) -> Array:
    return values[block.rows]


def _require_affordable(
    study: Study, measures: Sequence[Measure], entries: int, modes: int, budget: int
) -> None:
    n, names = study.data.n, listed(measure.name for measure in measures)
    products = min(n, _RANDOM_STARTS + entries * (8 + 3 * modes))
    if (needed := 2 * n * (products + 2 * len(_STEPS))) > budget:
        raise CasewiseError(
            f"The curvatures of {names} have no closed form in use, and would take about "
            f"{needed:,} refits: two a row for each of some {products} products with the Hessian. "
            f"The limit is {budget:,}. Raise max_refits, ask for fewer measures or modes, or use "
            "contamination, which gives the slope alone."
        )
    require_memory(2 * n * products * entries, f"The curvatures of {names}", "Ask for fewer.")


def _axes(study: Study, reader: _Reader, step: float) -> _Axes:
    work = functools.partial(reader.along_row, step)
    found = np.array(study.map(work, range(study.data.n), "slopes"))
    (slope, diagonal), (coarse_slope, coarse_diagonal) = found.transpose(1, 2, 0, 3)
    error = np.abs(diagonal - coarse_diagonal)
    # At a kink the two slopes agree, but the second differences do not.
    slope_error = np.abs(slope - coarse_slope) + step * error
    return _Axes(step, (4 * slope - coarse_slope) / 3, slope_error, diagonal, error)


def _largest(values: Array) -> Array:
    return np.max(np.abs(values), axis=0, initial=0.0, where=np.isfinite(values))


def _doubt(axes: _Axes, parts: Sequence[slice]) -> Array:
    """For each measure, the error of its second derivatives as a share of the largest."""
    error, size = _largest(axes.diagonal_error), _largest(axes.diagonal)
    shares = [error[part].max(initial=0) / (size[part].max(initial=0) or 1) for part in parts]
    return np.clip(shares, _GOOD, 1)


def _ladder(study: Study, reader: _Reader, parts: Sequence[slice]) -> list[_Axes]:
    """Ever smaller steps, until one is good enough. One at which a refit fails is passed over."""
    tried: list[_Axes] = []
    for step in _STEPS:
        try:
            tried.append(_axes(study, reader, step))
        except CasewiseError as error:
            if step == _STEPS[-1] and not tried:
                raise CasewiseError(f"The weights cannot be varied here. {error}") from error
        if tried and (_doubt(tried[-1], parts) <= _GOOD).all():
            break
    return tried


def _along_rows(
    study: Study, reader: _Reader, parts: Sequence[slice]
) -> tuple[_Axes, Array, Array]:
    """The step that suits the measures best, the slopes, and which entries are smooth."""
    tried = _ladder(study, reader, parts)
    best = min(tried, key=lambda axes: np.log(_doubt(axes, parts)).sum())
    errors = np.nan_to_num([axes.slope_error for axes in tried], nan=np.inf)
    slope = np.choose(errors.argmin(axis=0), [axes.slope for axes in tried])
    rounding = _ROUNDING * np.abs(reader.values(study)) + np.finfo(float).tiny
    rough = errors.min(axis=0) > _allowed(slope, parts) + rounding / _STEPS[0]
    for measure, part in zip(reader.measures, parts, strict=True):
        if isinstance(measure, Distance):
            slope[:, part], rough[:, part] = 0, np.isnan(best.diagonal[:, part])
    slope[rough] = np.nan
    steady = best.diagonal_error <= _allowed(best.diagonal, parts) + rounding / best.step**2
    return best, slope, np.asarray((steady & np.isfinite(slope)).all(axis=0))


def _allowed(values: Array, parts: Sequence[slice]) -> Array:
    """For each entry, the error past which a derivative is given up: a share of its measure's."""
    size = _largest(values)
    return _GIVE_UP * np.concatenate([np.full_like(size[p], size[p].max(initial=0)) for p in parts])


def _products(study: Study, reader: _Reader, axes: _Axes, vectors: Array) -> Array:
    """(entries, rows, vectors): Uv, from (v + e)ᵀU(v + e) = vᵀUv + 2eᵀUv + eᵀUe."""
    work = functools.partial(reader.across, axes.step, vectors)
    joint = np.array(study.map(work, range(study.data.n), "curvatures"))
    alone = np.array([reader.differences(study, axes.step * v)[1] for v in vectors.T])
    return (joint - alone / axes.step**2 - axes.diagonal[:, None]).transpose(2, 0, 1) / 2


def _fresh(basis: Array, candidates: Array, least: float) -> Array:
    """Orthonormal vectors for the main part of the candidates that lies outside the basis."""
    for _ in range(2):
        candidates = candidates - basis @ (basis.T @ candidates)
    vectors, sizes, _ = np.linalg.svd(candidates, full_matrices=False)
    count = min(int((sizes > least * sizes.max(initial=0)).sum()), len(basis) - basis.shape[1])
    return np.linalg.qr(np.hstack([basis, vectors[:, :count]]))[0][:, basis.shape[1] :]


def _ritz(
    basis: Array, products: Array, slope: Array, modes: int, noise: float
) -> tuple[Array, Array, Array, Array]:
    """One entry's best curvatures within the basis, with the unit residuals of the unsettled."""
    hessian = basis.T @ products
    # A symmetric matrix came out lopsided by as much as the differences are wrong.
    noise = max(noise, float(np.linalg.norm(hessian - hessian.T, 2)))
    values, vectors, defined = principal((hessian + hessian.T) / 2, basis.T @ slope, modes, noise)
    residuals = (products - basis @ hessian) @ vectors
    sizes = np.hypot.reduce(residuals, axis=0)  # Squares of a tiny probability's would underflow.
    largest = np.abs(values[0]) * math.hypot(1, *slope)
    unsettled = sizes > max(noise / 4, _SETTLED * largest)
    return values, basis @ vectors, defined, residuals[:, unsettled] / sizes[unsettled]


def _search(
    study: Study, reader: _Reader, axes: _Axes, slope: Array, steady: Array, modes: int, most: int
) -> tuple[Array, Array, Array]:
    """The curvatures, directions and which of them are defined, for all entries."""
    n, entries = slope.shape
    curvature, defined = np.full((modes, entries), np.nan), np.zeros((modes, entries), dtype=bool)
    direction = np.zeros((n, modes, entries))
    noise = np.hypot.reduce(axes.diagonal_error, axis=0)
    basis, products = np.empty((n, 0)), np.empty((entries, n, 0))
    random = np.random.default_rng(0).standard_normal((n, _RANDOM_STARTS))
    slopes = slope[:, steady] / np.maximum(_largest(slope[:, steady]), np.finfo(float).tiny)
    fresh = _fresh(basis, np.hstack([random, slopes]), 1e-10)
    while fresh.size and steady.any():
        if basis.shape[1] + fresh.shape[1] > most:
            raise CasewiseError(
                f"The curvatures did not settle in {basis.shape[1]} products with the Hessian. "
                "Raise max_refits, or ask for fewer measures or modes."
            )
        basis = np.hstack([basis, fresh])
        products = np.concatenate([products, _products(study, reader, axes, fresh)], axis=2)
        wanted = []
        for at in np.flatnonzero(steady):
            found = _ritz(basis, products[at], slope[:, at], modes, noise[at])
            curvature[:, at], direction[..., at], defined[:, at], residuals = found
            wanted.append(residuals)
        fresh = _fresh(basis, np.hstack(wanted), 0.05)
    return curvature, direction, defined
