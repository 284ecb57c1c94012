"""Whether a response suits its family, and a first guess at its linear predictor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, listed, warn
from casewise_regression._design import offsets, precisions
from casewise_regression._families import LINKS, Family
from casewise_regression._fit import response

_WHOLE = 1e-3


@dataclass(frozen=True)
class Survey:
    """What one pass finds of the response, over the rows that have weight.

    Attributes
    ----------
    values
        Its two least and two greatest distinct values.
    fractions
        Whether some response, times its weight, is no whole number.
    """

    values: Array
    total: float
    weight: float
    fractions: bool

    def __add__(self, other: Survey) -> Survey:
        return Survey(
            _ends(np.append(self.values, other.values)),
            self.total + other.total,
            self.weight + other.weight,
            self.fractions or other.fractions,
        )


def _ends(values: Array) -> Array:
    if not len(values):
        return values
    low, high = values.min(), values.max()
    inner = values[(values > low) & (values < high)]
    return np.unique([low, high, inner.min(initial=high), inner.max(initial=low)])


def _survey(block: Block) -> Survey:
    own, y = precisions(block), np.asarray(block.y, dtype=float)
    weights = block.weights * own
    fractions = ((y % 1 != 0) & (np.abs(own * y - np.round(own * y)) > _WHOLE)).any()
    return Survey(_ends(y[weights > 0]), (weights * y).sum(), weights.sum(), bool(fractions))


def examine(data: Data, weights: Array, family: Family) -> tuple[tuple[float, float] | None, float]:
    """The two outcomes that stand for 0 and 1, if any, and the mean response."""
    groups = data.layout.groups
    if not data.supervised:
        raise CasewiseError(
            "The model 'glm' needs a target: give each row's response as y, or the name of its "
            "column, or put it before ~ in a formula."
        )
    if groups is not None and len(groups) > 2:
        raise CasewiseError(
            f"The binomial family takes two labels, but the target has {len(groups)}: "
            f"{listed(groups)}. Merge them into two, or use the model 'lda'."
        )
    found = data.reduce(_survey, weights)
    values, mean = found.values, found.total / found.weight
    if family.name == "binomial":
        return _binomial(found)
    if family.name != "gaussian" and (values[0] < 0 or (values[0], family.name) == (0, "gamma")):
        raise CasewiseError(
            f"The {family.name} family needs a response "
            f"{'above 0' if family.name == 'gamma' else 'of 0 or more'}, but it goes down to "
            f"{values[0]:g}. Correct those rows, or use family='gaussian'."
        )
    if mean == 0 or (mean < 0 and family.link == "log"):
        raise CasewiseError(
            f"The response has the mean {mean:g}, which the {family.name} family with the "
            f"{family.link} link cannot fit. Check the target, or use the model 'ols'."
        )
    return None, mean


def _binomial(found: Survey) -> tuple[tuple[float, float] | None, float]:
    values, mean = found.values, found.total / found.weight
    low, high = float(values[0]), float(values[-1])
    if len(values) == 1 and not 0 < low < 1:
        raise CasewiseError("Every row has the same outcome, so there is nothing to explain.")
    if low >= 0 and high <= 1:
        if found.fractions:
            warn(
                "The response holds shares that are no whole number of successes. Unless that is "
                "meant, give each row's number of trials as `weights`."
            )
        return None, mean
    if len(values) > 2:
        raise CasewiseError(
            f"The binomial family takes 0 and 1, two labels, or shares with weights, but the "
            f"response runs from {low:g} to {high:g}. For counts use family='poisson'; for "
            "amounts, 'gamma' or 'gaussian'."
        )
    return (low, high), (mean - low) / (high - low)


def guess(family: Family, outcomes: tuple[float, float] | None, mean: float, block: Block) -> Array:
    """The link of a response moved off the edge of its range, less the offset."""
    y = response(outcomes, block)
    if family.name == "binomial":
        near = (y + mean) / 2
    elif family.name == "poisson":
        near = y + 0.1 * min(mean, 1.0)
    else:
        near = np.where(y / mean > 1e-6, y, mean)
    with np.errstate(all="ignore"):
        # A row without weight may hold anything.
        return np.nan_to_num(LINKS[family.link].predictor(near), posinf=0, neginf=0) - offsets(
            block
        )
