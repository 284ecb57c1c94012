"""Estimators whose refits follow from their structure, without calling scikit-learn.

Each is used only where it reproduces the real first fit, and hands doubtful cases back.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from casewise.protocol import Data
from casewise_sklearn._structures.components import Components
from casewise_sklearn._structures.least_squares import LeastSquares
from casewise_sklearn._structures.likelihood import Likelihood

Structure = LeastSquares | Likelihood | Components
# Wider than this, a case costs about as much by the structure as by a refit.
_MOST_COLUMNS = 500


def structure_of(estimator: Any, data: Data) -> Structure | None:
    """The structure of a fitted estimator; None if it has an option that none covers."""
    if data.p > min(_MOST_COLUMNS, np.count_nonzero(data.weights) - 2):
        return None
    try:
        with np.errstate(all="ignore"):
            found = (kind.of(estimator, data) for kind in (LeastSquares, Likelihood, Components))
            return next(filter(None, found), None)
    except np.linalg.LinAlgError:
        return None
