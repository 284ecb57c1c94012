"""Coordinates in which the features are centred and white, so that sums keep their digits."""

from __future__ import annotations

import copy
import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise import CasewiseError
from casewise.numerics import triangular
from casewise.protocol import Array, Data

if TYPE_CHECKING:
    from casewise_sklearn._fit import EstimatorFit

# A sum that has lost all but this share in some direction has too few digits left.
LEAST_LEFT = 1e-4
# The share of a column that the others must leave.
_INDEPENDENT = 1e-9


@dataclass(frozen=True, eq=False)
class Frame:
    """A row x becomes z = (1, (x − centre) @ inverse), without the 1 if there is no intercept.

    ``root @ inverse`` is the identity. A linear function has one parameter for each entry of z.
    """

    centre: Array
    root: Array
    inverse: Array
    intercept: bool

    @classmethod
    def of(cls, data: Data, *, intercept: bool, ridge: float) -> Frame:
        """White under the mean square of the rows, plus `ridge` in every direction."""
        centre, root = centred_root(data, intercept=intercept)
        root = triangular(np.vstack([root, np.sqrt(ridge) * np.eye(data.p)]))
        if (np.abs(np.diag(root)) <= _INDEPENDENT * np.linalg.norm(root, axis=0)).any():
            raise np.linalg.LinAlgError("The columns are dependent")
        return cls(centre, root, np.linalg.inv(root), intercept)

    def design(self, X: Array) -> Array:
        """z for each row."""
        z = np.ones((len(X), self.intercept + len(self.root)))
        z[:, self.intercept :] = (X - self.centre) @ self.inverse
        return z

    def parameters(self, slopes: Array, intercepts: Array) -> Array:
        """(entries of z, functions), from (features, functions) and (functions,)."""
        level = [intercepts + self.centre @ slopes] * self.intercept
        return np.vstack([*level, self.root @ slopes])

    def slopes(self, parameters: Array) -> Array:
        """(…, features, functions), from (…, entries of z, functions)."""
        return np.einsum(
            "pr,...rf->...pf",
            self.inverse,
            parameters[..., self.intercept :, :],
            optimize=parameters.ndim > 2,
        )

    def intercepts(self, parameters: Array) -> Array:
        """(…, functions), from the same."""
        at_zero = self.design(np.zeros((1, len(self.centre))))[0]
        return np.einsum("r,...rf->...f", at_zero, parameters)

    def penalty(self) -> Array:
        """The slopes' sum of squares, as a quadratic form in one function's parameters."""
        return np.pad(self.inverse.T @ self.inverse, (int(self.intercept), 0))

    def stand_ins(self, data: Data) -> Array:
        """A few z whose sum of squares of any linear function is the rows' mean square."""
        shares = data.weights / data.weights.sum()
        return triangular(self.design(data.X) * np.sqrt(shares)[:, None])


def centred_root(data: Data, *, intercept: bool) -> tuple[Array, Array]:
    """The weighted mean, or zeros, and a triangular root of the mean square about it."""
    shares = data.weights / data.weights.sum()
    centre = shares @ data.X * intercept
    return centre, triangular((data.X - centre) * np.sqrt(shares)[:, None])


def require_digits(square: Array, total: float) -> None:
    """`square` was `total` times the identity, before some rows were taken from it."""
    if np.linalg.eigvalsh(square)[0] < LEAST_LEFT * total:
        raise CasewiseError("Too little of some sum is left.")


def derived(start: EstimatorFit, **attributes: Any) -> EstimatorFit:
    """The refit whose estimator is the first one with other fitted attributes."""
    estimator = copy.copy(start.estimator)
    vars(estimator).update(attributes)
    return dataclasses.replace(start, estimator=estimator, _first=start, _derived=True)
