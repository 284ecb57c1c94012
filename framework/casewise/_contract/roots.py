"""Newton's method for a model's equations, in whatever units the parameters come."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array
from casewise._contract.equations import Differences, System

# A good step changes the equations by this share of their size at least, and bends them by
# this share of that change at most.
_FAINT, _BENT = 1e-5, 4e-3
_TRIALS, _ROUNDS, _STEPS, _HALVINGS = 12, 16, 12, 60
# What is left of the equations at a root, as a share of the terms that cancel in them.
_SOLVED = 1e-11
_SKEWED, _SINGULAR = 1e5, 1e10


@dataclass(frozen=True, eq=False)
class Tangent:
    """The equations near a point.

    Attributes
    ----------
    steps
        Columns that span the parameters, each short enough for the equations to be nearly
        straight along it, and long enough to be clear of rounding.
    slope
        The Jacobian times `steps`.
    size
        For each equation, the size of the terms that make it up.
    """

    steps: Array
    slope: Array
    size: Array


def find_root(system: System, parameters: Array) -> Array:
    """The root to rounding error, or a `CasewiseError` that says why there is none."""
    total = system.totals(parameters[None])[0]
    if not np.isfinite(total).all():
        raise CasewiseError(
            "The model's equations are not finite at the parameters that the search starts from. "
            "Check `initial`, and the range of the data."
        )
    near = tangent(system, parameters)
    for _ in range(_ROUNDS):
        before = parameters
        parameters, total = _descend(system, parameters, total, near)
        if np.abs(np.linalg.solve(near.steps, parameters - before)).max() > 1:
            try:
                near = tangent(system, parameters, near.steps)
            except CasewiseError:
                break
        if (np.abs(total) <= _SOLVED * near.size).all():
            return parameters
        if parameters is before:
            break
    raise CasewiseError(
        "The model's equations have no root that Newton's method can reach. A parameter may be "
        "infinite, as when a feature separates the classes: use fewer features. Otherwise give "
        "the model better `initial` parameters."
    )


def _descend(system: System, point: Array, total: Array, near: Tangent) -> tuple[Array, Array]:
    """Some damped steps, with Broyden's update for as long as it gains quickly."""
    slope, fresh = near.slope, True
    for _ in range(_STEPS):
        try:
            inverse = np.linalg.inv(slope / near.size[:, None]) / near.size
        except np.linalg.LinAlgError:
            break
        move = -inverse @ total
        settled = (np.abs(total) <= _SOLVED * near.size).all()
        tries = _HALVINGS if fresh and not settled else 1
        length = float(np.linalg.norm(move))
        found = _shortened(system, point, near.steps @ move, inverse, length, tries)
        if found is None and (fresh or settled):
            break
        gain = 1.0
        if found is not None:
            point, total, gain = found
        if settled and gain > 0.25:
            break
        fresh = gain > 0.25
        if fresh:
            slope = system.slope(point, near.steps)
        elif not settled:
            slope = slope + np.outer(total, move) / (move @ move)
    return point, total


def _shortened(
    system: System, point: Array, move: Array, inverse: Array, length: float, tries: int
) -> tuple[Array, Array, float] | None:
    """The first of a step's halves that leaves a shorter Newton step (Deuflhard's test)."""
    for halving in range(tries):
        trial = point + move / 2**halving
        total = system.totals(trial[None])[0]
        with np.errstate(all="ignore"):
            gain = float(np.linalg.norm(inverse @ total) / length)
        if gain < 1:
            return trial, total, gain if halving == 0 else 1.0
    return None


def tangent(system: System, parameters: Array, steps: Array | None = None) -> Tangent:
    """The Jacobian by differences. Raises `CasewiseError` if it is singular, or there is none."""
    if steps is None:
        steps = np.diag(2.0**-13 * np.where(parameters == 0, 1, np.maximum(abs(parameters), 0.1)))
    for turned in (False, True):
        steps, found, sound = _fitted_steps(system, parameters, steps)
        if not sound.all():
            raise _singular() if turned or not found.first[:, ~sound].any() else _rough()
        rows = found.first.sum(axis=1, keepdims=True)
        if not rows.all():
            raise _singular()
        columns = (found.first / rows).max(axis=0)
        _, values, axes = np.linalg.svd(found.slope / rows / columns)
        if values[0] < values[-1] * (_SINGULAR if turned else _SKEWED):
            terms = found.first @ np.abs(np.linalg.solve(steps, parameters))
            return Tangent(steps, found.slope, found.level[:, 0] + terms + rows[:, 0])
        # Nearly dependent parameters: step along the combinations that the data tell apart.
        steps = (steps * (columns.min() / columns)) @ axes.T
    raise _singular()


def _fitted_steps(
    system: System, parameters: Array, steps: Array
) -> tuple[Array, Differences, Array]:
    """The steps at good lengths, the differences along them, and for which that succeeded."""
    steps, shortened = steps.copy(), np.zeros(len(steps), dtype=bool)
    found = np.array(system.differences(parameters, steps))
    for _ in range(_TRIALS):
        factors = _corrections(Differences(*found), shortened)
        if not (poor := factors != 1).any():
            break
        shortened |= (factors < 1) & np.isfinite(found).all(axis=(0, 1))
        steps[:, poor] *= factors[poor]
        found[..., poor] = system.differences(parameters, steps[:, poor])
    return steps, Differences(*found), _corrections(Differences(*found), shortened) == 1


def _corrections(found: Differences, shortened: Array) -> Array:
    """The factor by which each step should change. One that has just cleared a corner stays."""
    with np.errstate(all="ignore"):
        size = found.level + found.first
        size = np.where(size == 0, np.inf, size)
        signal, second, third = ((part / size).max(axis=0) for part in found[2:])
        bend = np.maximum(second / signal, np.sqrt(third / signal))
        longer = np.minimum(8 * _FAINT / signal, 1e4)
        shorter = np.maximum(_BENT / 8 / bend, 1e-3)
    factors = np.where(bend > _BENT, shorter, 1.0)
    # A far row bends the equations long before the others move them much: faintness then yields.
    faint = (signal < _FAINT**2) | ((signal < _FAINT) & (bend < _BENT / 64) & ~shortened)
    room = np.where(signal < _FAINT**2, np.inf, _BENT / 8 / np.maximum(bend, 1e-300))
    factors = np.where(faint, np.minimum(longer, room), factors)
    return np.where(np.isfinite(np.array(found)).all(axis=(0, 1)), factors, 1e-3)


def _singular() -> CasewiseError:
    return CasewiseError(
        "The model's equations do not determine its parameters: their Jacobian is singular. "
        "Leave out a feature that is constant or follows from others. If the equations are "
        "steps, as a median's are, write a Model with its own `fit`."
    )


def _rough() -> CasewiseError:
    return CasewiseError(
        "The model's equations are not smooth in its parameters, so Newton's method cannot solve "
        "them. Smooth them, or write a Model with its own `fit`."
    )
