"""Numerical routines that several plugins share. They take and return plain arrays."""

from casewise.numerics._alignment import matching, signs
from casewise.numerics._columns import independent_columns, triangular
from casewise.numerics._covariance import CovarianceRoot, covariance_root, wild_rows
from casewise.numerics._moments import Moments, origin_of, weighted_moments
from casewise.numerics._priors import class_priors
from casewise.numerics._secular import Roots, downdated_count, downdated_eigenvalues
from casewise.numerics._ties import tied, warn_of_ties

__all__ = [
    "CovarianceRoot",
    "Moments",
    "Roots",
    "class_priors",
    "covariance_root",
    "downdated_count",
    "downdated_eigenvalues",
    "independent_columns",
    "matching",
    "origin_of",
    "signs",
    "tied",
    "triangular",
    "warn_of_ties",
    "weighted_moments",
    "wild_rows",
]
