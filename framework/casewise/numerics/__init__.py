"""Numerical routines that several plugins share. They take and return plain arrays."""

from casewise.numerics._alignment import matching, signs
from casewise.numerics._columns import independent_columns, triangular
from casewise.numerics._moments import Moments, origin_of, weighted_moments
from casewise.numerics._secular import Roots, downdated_count, downdated_eigenvalues

__all__ = [
    "Moments",
    "Roots",
    "downdated_count",
    "downdated_eigenvalues",
    "independent_columns",
    "matching",
    "origin_of",
    "signs",
    "triangular",
    "weighted_moments",
]
