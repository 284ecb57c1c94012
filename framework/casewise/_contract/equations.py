"""A model's equations summed over the rows, and their derivatives by differences."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array, Block, Data


class Differences(NamedTuple):
    """What five points along each of some steps show, each as (equations, steps).

    `slope` is the change of the summed equations over one step. The others add up the rows'
    absolute values, so that nothing cancels: of the equations, then of their differences.
    """

    slope: Array
    level: Array
    first: Array
    second: Array
    third: Array


# From the changes at -2, -1, 1 and 2 steps to the first three derivatives.
NODES = np.array([-2.0, -1.0, 1.0, 2.0])
ORDERS = np.array([[1 / 12, -2 / 3, 2 / 3, -1 / 12], [0, 1, 1, 0], [-0.5, 1, -1, 0.5]])


def of_rows(model: Any, parameters: Array, block: Block) -> Array:
    """Each row's equations, unweighted. They may overflow, so call it under `np.errstate`."""
    values = np.asarray(model.equations(parameters, block), dtype=float)
    if values.shape != (len(block), len(parameters)):
        raise CasewiseError(
            f"{type(model).__name__}.equations gave shape {values.shape} for {len(block)} rows "
            f"and {len(parameters)} parameters. It must be (rows, parameters)."
        )
    return values


def in_use(block: Block) -> Block:
    """The rows that have weight. The equations of a deleted row may well be infinite."""
    return block if block.weights.all() else block.take(block.weights != 0)


@dataclass(frozen=True, eq=False)
class System:
    """Σ weight × equations + penalty, as a function of the parameters. Each method is one pass."""

    model: Any
    data: Data
    weights: Array

    def totals(self, points: Array) -> Array:
        """(points, equations)."""
        return self.over_rows(_totals, points) + self.penalties(points)

    def penalties(self, points: Array) -> Array:
        """(points, equations)."""
        with np.errstate(all="ignore"):
            return np.array([self.model.penalty(point) + np.zeros_like(point) for point in points])

    def sums(self, parameters: Array) -> Any:
        """The model's further sums."""
        return self.over_rows(_sums, parameters)

    def slope(self, parameters: Array, steps: Array) -> Array:
        """The Jacobian times `steps`: the model's own, or else a rough one."""
        points = parameters + np.vstack([np.zeros(len(steps)), steps.T / 64])
        if self.has_jacobian(parameters):
            rest = self.penalties(points)
            return self.over_rows(_jacobian, parameters) @ steps + (rest[1:] - rest[0]).T * 64
        totals = self.totals(points)
        return (totals[1:] - totals[0]).T * 64

    def has_jacobian(self, parameters: Array) -> bool:
        """Whether the model gives its own."""
        with np.errstate(all="ignore"):
            return self.model.jacobian(parameters, self.data.block(slice(0, 1))) is not None

    def differences(self, parameters: Array, steps: Array) -> Differences:
        """Along each column of `steps`. The penalty counts as one more row."""
        rows = self.over_rows(_differences, parameters, steps)
        with np.errstate(all="ignore"):
            rest = _along(lambda at: self.penalties(at[None]), np.ones(1), parameters, steps)
            return Differences(*(rows + rest))

    def over_rows(self, function: Any, *arguments: Any) -> Any:
        """The sum of ``function(model, *arguments, block)`` over the rows that have weight."""
        work = functools.partial(_quietly, function, (self.model, *arguments))
        with np.errstate(all="ignore"):
            return self.data.reduce(work, self.weights)


def _quietly(function: Any, arguments: tuple[Any, ...], block: Block) -> Any:
    with np.errstate(all="ignore"):
        return function(*arguments, in_use(block))


def _totals(model: Any, points: Array, block: Block) -> Array:
    weights = np.ascontiguousarray(block.weights)
    return np.array([weights @ of_rows(model, point, block) for point in points])


def _sums(model: Any, parameters: Array, block: Block) -> Any:
    return model.sums(parameters, block)


def _jacobian(model: Any, parameters: Array, block: Block) -> Array:
    found = np.asarray(model.jacobian(parameters, block), dtype=float)
    if found.shape != 2 * parameters.shape:
        raise CasewiseError(
            f"{type(model).__name__}.jacobian gave shape {found.shape}. It must be the weighted "
            f"sum over the block's rows, of shape {2 * parameters.shape}."
        )
    return found


def _differences(model: Any, parameters: Array, steps: Array, block: Block) -> Array:
    weights = np.ascontiguousarray(block.weights)
    return _along(lambda at: of_rows(model, at, block), weights, parameters, steps)


def _along(rows: Any, weights: Array, parameters: Array, steps: Array) -> Array:
    centre = rows(parameters)
    found = np.empty((5, len(parameters), steps.shape[1]))
    found[1] = (weights @ np.abs(centre))[:, None]
    changes = np.empty((len(NODES), *centre.shape))
    for column, step in enumerate(steps.T):
        for change, node in zip(changes, NODES, strict=True):
            np.subtract(rows(parameters + node * step), centre, out=change)
        orders = np.tensordot(ORDERS, changes, 1)
        found[0, :, column] = weights @ orders[0]
        found[2:, :, column] = weights @ np.abs(orders, out=orders)
    return found
