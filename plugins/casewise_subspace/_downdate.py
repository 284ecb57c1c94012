"""The exact change in a group's A when one row goes, with no eigenproblem.

In the group's basis, and in units of λ₁, deleting a row turns Λ into a multiple of
M = Λ − vvᵀ, where v = z/√n_k. A is a function of M that jumps at the rank cut, so the part that
is cut off is a contour integral of (ζ − M)⁻¹ around the small eigenvalues. The Sherman–Morrison
formula gives that inverse from the diagonal R(ζ) = (ζ − Λ)⁻¹, and so

    A′ − A = Σ_j a_j (R_j v)(R_j v)ᵀ + b uuᵀ − c vvᵀ + d A,

over nodes ζ_j that all rows share. The contour crosses the gap between λ_r and λ_r₊₁. By
interlacing, the r-th eigenvalue of M is the only one that can lie in that gap, however near to
the contour; b uuᵀ puts its term right, from the secular equation.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from casewise.numerics import downdated_eigenvalues
from casewise.protocol import Array
from casewise_subspace._spectra import NULL


@dataclass(frozen=True, eq=False)
class Contour:
    """The upper half of a circle about 0: Re Σ_j weight_j/(ζ_j − μ) is 1 inside it, 0 outside.

    Attributes
    ----------
    radius, offsets
        ζ_j is their sum. Apart, they keep the digits of its distance from a near eigenvalue.
    """

    radius: float
    offsets: Array
    weights: Array

    def resolvent(self, values: Array, offsets: Array | float = 0.0) -> Array:
        """(values, nodes): 1/(ζ_j − μ), for each μ = value + offset."""
        return 1 / ((self.radius - values - offsets)[:, None] + self.offsets)


@functools.cache
def _gauss_legendre(count: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(count)


def contour(last_kept: float, first_dropped: float) -> Contour:
    """A rule that is exact to rounding for every μ ≥ 0 outside the gap between two eigenvalues.

    At the angle θ = ℓ sinh t, where ℓ is half the gap's logarithmic width, each μ gives poles
    at least π/2 from the real t. So the nodes grow only as the logarithm of 1/ℓ.
    """
    half_gap = math.log(last_kept / max(first_dropped, last_kept / 4)) / 2
    radius, length = last_kept * math.exp(-half_gap), math.asinh(math.pi / half_gap)
    points, shares = _gauss_legendre(math.ceil(5.5 * length) + 8)
    t = (points + 1) * length / 2
    offsets = radius * np.expm1(1j * half_gap * np.sinh(t))
    angles = shares * (length / 2) * half_gap * np.cosh(t)
    return Contour(radius, offsets, (radius + offsets) * angles / math.pi)


@dataclass(frozen=True, eq=False)
class Change:
    """The terms of A′ − A for some rows, on the first axis. The module's docstring names them."""

    v: Array
    a: Array
    b: Array
    u: Array
    length: Array  # of (Λ − μ)⁻¹v, whose direction is u
    c: Array
    d: Array


class Downdate:
    """What the deletions in one group share.

    Attributes
    ----------
    resolvent
        (values, nodes): the diagonals of the R_j.
    """

    def __init__(self, values: Array, rank: int, weighted: bool) -> None:
        self.values, self._rank, self._weighted = values, rank, weighted
        self._contour = contour(values[rank - 1], values[rank])
        self.resolvent = self._contour.resolvent(values)

    def change(self, v: Array) -> Change:
        """For rows of the group, given their v."""
        last = downdated_eigenvalues(self.values, v, self._rank - 1)
        v, circle = last.v, self._contour
        # Viewed as pairs of reals, a complex matrix multiplies a real one in a quarter the time.
        secular = 1 + (v**2 @ self.resolvent.view(float)).view(complex)
        u = v / last.below(self.values)
        length = np.sqrt(np.einsum("ij,ij->i", u, u))
        u /= length[:, None]
        cut_off = (circle.resolvent(last.pole, last.offset) @ circle.weights).real
        if not self._weighted:
            # A direction that only this row spanned goes with it.
            b, none = cut_off - (last.values <= NULL), np.zeros(len(v))
            return Change(v, circle.weights / secular, b, u, length, none, none)
        first = last if self._rank == 1 else downdated_eigenvalues(self.values, v, 0)
        scale, drop = 1 / first.values, 1 - first.pole - first.offset
        a = scale[:, None] * (circle.radius + circle.offsets) * circle.weights / secular
        return Change(v, a, scale * last.values * cut_off, u, length, scale, scale * drop)
