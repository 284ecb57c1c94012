"""What deleting a row does to its group's mean and to the within-group covariance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array

# Deleting a row scales one variance and one group's weight, and the formulas divide by both.
_FRAGILE = 1e-4


@dataclass(frozen=True, eq=False)
class Downdate:
    """The deletion of each row of a block, in the whitened space of a fit.

    Let z be the row's whitened offset from its group's mean, w its weight, n_k its group's and n
    the total. Without the row, that mean moves by −`receding` z, and the within-group covariance
    becomes (n/`remaining`)(I − `shrinking` zzᵀ), whose inverse is (`remaining`/n)(I + `gain` zzᵀ).

    Attributes
    ----------
    length_sq
        |z|².
    receding, shrinking, remaining
        w/(n_k − w), w n_k/((n_k − w) n) and n − w.
    fragile
        Whether the row holds nearly all of its group, or of the spread in some direction. It is
        then refitted, and has 0 for `receding`, `shrinking` and `gain`.
    others
        The factor of the SIF: the number of rows, less one.
    mass
        The factor of the EIF: the row's weight over the mean weight.
    """

    length_sq: Array
    receding: Array
    shrinking: Array
    remaining: Array
    fragile: Array
    others: int
    mass: Array

    @property
    def gain(self) -> Array:
        """a/(1 − a|z|²), where a is `shrinking`: the Sherman–Morrison formula."""
        return self.shrinking / (1 - self.shrinking * self.length_sq)


def downdate(length_sq: Array, weight: Array, count: Array, n: float, rows: int) -> Downdate:
    """From each row's |z|², w and n_k."""
    left, least = count - weight, _FRAGILE * count
    receding = weight / np.maximum(left, least)
    shrinking = receding * (count / n)
    fragile = (left < least) | (shrinking * length_sq > 1 - _FRAGILE)
    receding[fragile] = shrinking[fragile] = 0
    mass = weight * (rows / n)
    return Downdate(length_sq, receding, shrinking, n - weight, fragile, rows - 1, mass)
