"""Descending to a minimum of J_m in few passes over the rows.

The usual iteration moves each prototype to its weighted mean, and can need thousands of passes.
With H in hand, any number of those steps on J_m's quadratic model can be taken at once. Such a
leap follows the usual iteration's path, and so ends in the same optimum, and near that optimum
it is Newton's step.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block
from casewise_fcm._prototypes import Prototypes, Rows

# ``reduce(function)`` adds up a function of a block over the weighted rows.
Reduce = Callable[[Callable[[Block], tuple[Array, ...]]], tuple[Array, ...]]

MOST_PASSES = 2000
# Lengths of steps are in units of the clusters' spread.
_TOLERANCE = 1e-10
# From afar, short leaps keep to the usual path. Near the optimum there is no wrong turn to take.
_LONGEST_LEAP, _LONGEST_NEAR_LEAP = 0.05, 0.2
_ROUNDING = 16 * np.finfo(float).eps
_LEAPS = 2.0 ** np.arange(41)[:, None]
# H's working arrays hold about this many numbers at a time.
_PIECE_NUMBERS = 100_000
# Up to this order H always pays for itself. Beyond it, only where progress is slow.
_CHEAP_ORDER = 64


@dataclass(frozen=True, eq=False)
class Survey:
    """What one pass over the rows says about some prototypes.

    Attributes
    ----------
    weight
        The rows' total weight.
    objective
        J_m (equation 1), with the memberships at their best.
    masses
        Σ u_a^m for each cluster.
    pull
        (clusters, features): Σ u_a^m r_a, which is −½ of J_m's gradient.
    hessian
        H, which is ½ of J_m's Hessian, if the pass was asked for it.
    pull_in_m
        The derivative of `pull` in m, which comes with H.
    """

    prototypes: Prototypes
    weight: float
    objective: float
    masses: Array
    pull: Array
    hessian: Array | None
    pull_in_m: Array | None

    @functools.cached_property
    def spread(self) -> float:
        """The root mean square distance of the rows from their prototypes."""
        return math.sqrt(self.objective / self.masses.sum())

    @functools.cached_property
    def usual_step(self) -> Array:
        """The move of each prototype to its weighted mean."""
        return self.pull / self.masses[:, None]

    @functools.cached_property
    def modes(self) -> tuple[Array, Array]:
        """H's eigenvalues relative to the masses, rising to at most 1, and its eigenvectors.

        Along each eigenvector, a usual step takes that share of the way to the minimum.
        """
        assert self.hessian is not None
        root = np.repeat(np.sqrt(self.masses), self.pull.shape[1])[:, None]
        values, vectors = np.linalg.eigh(self.hessian / root / root.T)
        return values, vectors / root


def survey(reduce: Reduce, prototypes: Prototypes, *, curved: bool) -> Survey:
    """One pass over the rows, which finds H too if `curved`."""
    weight, objective, masses, pull, *bend = reduce(functools.partial(_sums, prototypes, curved))
    if not masses.min() > np.finfo(float).tiny:
        raise CasewiseError(
            f"A cluster has no weight left at m = {prototypes.m:g}. Try fewer clusters, an m "
            "nearer to 2, or an init closer to the data."
        )
    hessian = np.diag(np.repeat(masses, pull.shape[1])) + bend[0] if curved else None
    in_m = bend[1] if curved else None
    return Survey(prototypes, float(weight), float(objective), masses, pull, hessian, in_m)


def _sums(prototypes: Prototypes, curved: bool, block: Block) -> tuple[Array, ...]:
    if not curved:
        return _moments(Rows(prototypes, block.X), block.weights)
    totals: tuple[Array, ...] = (np.zeros(()),) * 6
    for part in pieces(prototypes, block):
        rows, weights = Rows(prototypes, block.X[part]), block.weights[part]
        in_m = _pull(rows, rows.powers * weights * rows.rates_in_m()[1])[1]
        totals = tuple(map(np.add, totals, (*_moments(rows, weights), _bend(rows, weights), in_m)))
    return totals


def pieces(prototypes: Prototypes, block: Block) -> list[slice]:
    """Parts of a block for work that takes clusters × features numbers a row."""
    order = prototypes.centers.size
    size = max(_PIECE_NUMBERS // order, order)
    return [slice(start, start + size) for start in range(0, max(len(block), 1), size)]


def _moments(rows: Rows, weights: Array) -> tuple[Array, ...]:
    return weights.sum(), (rows.costs * weights).sum(), *_pull(rows, rows.powers * weights)


def _pull(rows: Rows, sizes: Array) -> tuple[Array, Array]:
    """Σ size_a and Σ size_a r_a."""
    masses = sizes.sum(axis=1)
    return masses, sizes @ rows.points.T - masses[:, None] * rows.prototypes.centers


def _bend(rows: Rows, weights: Array) -> Array:
    """Σ r_a t_abᵀ, in the symmetric form m D K_ab s_a s_bᵀ."""
    m, u = rows.prototypes.m, rows.memberships
    size = 2 * m / (m - 1) * weights * rows.costs
    factor = np.sqrt(size) * u * rows.inverse_squares
    return rows.summed(factor, factor, -size * u * (1 - u) * rows.inverse_squares**2)


def descend(
    reduce: Reduce, prototypes: Prototypes, *, near: bool, rough: float | None = None
) -> tuple[Survey, bool]:
    """The last pass, at a point where J_m is level, and whether such a point was reached.

    `near` says that the start is close to it. With `rough`, that tolerance is enough, and the
    pass may lack H.
    """
    order = prototypes.centers.size
    here = survey(reduce, prototypes, curved=near and order <= _CHEAP_ORDER)
    radius = longest = _LONGEST_NEAR_LEAP if near else _LONGEST_LEAP
    for _ in range(MOST_PASSES):
        usual = _length(here.usual_step)
        leaps = here.hessian is not None and usual < radius * here.spread
        step, whole = _leap(here, radius * here.spread) if leaps else (here.usual_step, False)
        target = here.prototypes.at(here.prototypes.centers + step)
        small = _length(step) <= (rough or _TOLERANCE) * here.spread or _level(here)
        if small and (rough or whole or (here.hessian is not None and _level(here))):
            return replace(here, prototypes=target), True
        curved = small or (order <= _CHEAP_ORDER and usual < radius * here.spread / 2)
        trial = survey(reduce, target, curved=curved or (leaps and order > _CHEAP_ORDER))
        if leaps and not _as_foreseen(here, step, trial):
            radius = _length(step) / here.spread / 4
            if trial.objective > here.objective and _length(step) > usual * 1.5:
                continue
        else:
            radius = min(2 * radius, longest)
        if trial.hessian is None and _crawls(usual, trial, order):
            trial = survey(reduce, target, curved=True)
        here = trial
    return here, False


def _length(step: Array) -> float:
    """The longest move of any prototype."""
    return math.sqrt((step * step).sum(axis=1).max())


def _level(here: Survey) -> bool:
    """Whether the usual step is lost in rounding."""
    noise = _ROUNDING * here.prototypes.sizes[:, None]
    return bool((np.abs(here.usual_step) <= noise).all())


def _leap(here: Survey, radius: float) -> tuple[Array, bool]:
    """As many usual steps as stay within the radius, and whether that is all of them."""
    values, vectors = here.modes
    slopes = here.pull.ravel() @ vectors
    # Rounding must not choose the way down from a saddle.
    noise = _ROUNDING * math.sqrt(here.masses @ here.prototypes.sizes**2)
    slopes[(values < 1e-9) & (np.abs(slopes) <= noise)] = 0
    rates = np.where(np.abs(values) < 1e-14, 1e-14, np.minimum(values, 1 - 1e-15))
    # The sum of T terms of the geometric series in 1 − λ.
    gains = -np.expm1(np.minimum(_LEAPS * np.log1p(-rates), 100)) / rates
    steps = ((gains * slopes) @ vectors.T).reshape(len(_LEAPS), *here.pull.shape)
    within = np.logical_and.accumulate((steps * steps).sum(axis=2).max(axis=1) <= radius**2)
    return steps[max(within.sum() - 1, 0)], bool(within[-1])


def _as_foreseen(here: Survey, step: Array, trial: Survey) -> bool:
    """Whether J_m fell by half of what its quadratic model promised, as far as can be seen."""
    flat = step.ravel()
    promised = flat @ (2 * here.pull.ravel() - here.hessian @ flat)
    return bool(here.objective - trial.objective >= promised / 2 - 1e-12 * here.objective)


def _crawls(before: float, here: Survey, order: int) -> bool:
    """Whether the usual steps that remain would cost more than a few passes with a large H."""
    length = _length(here.usual_step)
    if order <= _CHEAP_ORDER or length > _LONGEST_LEAP * here.spread / 100:
        return False
    return length > before * 1e-6 ** (4 / order)
