"""The separations of the groups, and the misclassification probabilities that they imply."""

from __future__ import annotations

import functools
import itertools

import numpy as np

from casewise.protocol import Array, Data, Measure, Statistic, listed, warn
from casewise_lda import LDAFit
from casewise_misclassification._probabilities import SMALLEST, is_sampled, missed, separations


def pair_names(fit: LDAFit) -> Array:
    """Labels such as "setosa vs virginica", in lexical order."""
    assert fit.layout.groups is not None
    pairs = itertools.combinations(fit.layout.groups, 2)
    return np.array([f"{first} vs {second}" for first, second in pairs], dtype=object)


@functools.lru_cache(maxsize=4)
def probabilities(fit: LDAFit) -> Array:
    """Each group's MP_i, kept for the next measure that reads the same fit."""
    present = fit.counts > 0  # A refit may have lost a group.
    means = fit.centroids[present, : present.sum() - 1, None]
    found = np.full(len(present), np.nan)
    found[present] = missed(means, is_sampled(*fit.centroids.shape))[:, 0]
    found.flags.writeable = False
    return found


def separation(fit: LDAFit, data: Data) -> Array:
    """Δ²_ij, under the pooled covariance with divisor n."""
    return separations(fit.centroids)


def misclassification(fit: LDAFit, data: Data) -> Array:
    """MP_i (equation 2.2)."""
    return probabilities(fit)


def error_rate(fit: LDAFit, data: Data) -> float:
    """EMP, the mean of the MP_i."""
    return float(probabilities(fit).mean())


def _about_rate(fit: LDAFit) -> dict[str, str]:
    if not probabilities(fit).any():
        _report_underflow("the error rate")
    if not is_sampled(*fit.centroids.shape):
        return {"integration": "quadrature"}
    warn(
        f"With {len(fit.counts)} groups, the misclassification probabilities come from a fixed "
        "quasi-random sample. They are good to about 1e-3, and their responses to a few per cent."
    )
    return {"integration": "quasi-random sample"}


def _about_groups(fit: LDAFit) -> dict[str, str]:
    assert fit.layout.groups is not None
    if probabilities(fit).any() and len(lost := fit.layout.groups[probabilities(fit) == 0]):
        _report_underflow(f"the misclassification probability of group {listed(lost)}")
    return _about_rate(fit)


def _report_underflow(what: str) -> None:
    warn(
        f"The groups are so far apart that {what} underflows: it is below {SMALLEST:g}, and is "
        "given as 0, as are its derivatives. Use 'separation' to see which rows matter."
    )


MEASURES: list[Measure] = [
    Statistic(
        "separation",
        separation,
        long_name="squared distance between group means",
        dims=("pair",),
        coords=lambda fit: {"pair": pair_names(fit)},
        models=("lda",),
    ),
    Statistic(
        "misclassification",
        misclassification,
        long_name="misclassification probability",
        dims=("group",),
        attrs=_about_groups,
        models=("lda",),
    ),
    Statistic("error_rate", error_rate, long_name="error rate", attrs=_about_rate, models=("lda",)),
]
