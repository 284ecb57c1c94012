"""Lachenbruch and Wang's diagnostics of each row, and their two alarms."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import numpy as np

from casewise.protocol import Array, Block, Measure, PerRow, Statistic, require_number, warn
from casewise_lda import LDAFit
from casewise_two_group import _function, _leading
from casewise_two_group._plane import distance, gap, objection, offsets, pooling

LEVEL = 0.99


def phi(fit: LDAFit, block: Block, level: float = LEVEL) -> Array:
    """Φ = δᵀS⁻¹δ, where δ is the row less its group's mean."""
    return pooling(fit) * offsets(fit, block).length_sq


def phi_to(fit: LDAFit, block: Block) -> Array:
    """Φ from each group's mean."""
    rows, means = offsets(fit, block), fit.centroids[:, 0]
    along = rows.along[:, None] + (means[block.y, None] - means)
    return pooling(fit) * (along**2 + rows.across_sq[:, None])


def gamma(fit: LDAFit, block: Block, level: float = LEVEL) -> Array:
    """γ = δᵀβ."""
    return pooling(fit) * gap(fit) * offsets(fit, block).along


def gamma_z(fit: LDAFit, block: Block, level: float = LEVEL) -> Array:
    """γ/D."""
    return gamma(fit, block) / (distance(fit) or np.nan)


def leverage(fit: LDAFit, block: Block) -> Array:
    """The paper's h, plus 1/n for the regression's intercept."""
    rows, means = offsets(fit, block), fit.centroids[:, 0]
    total_variance = 1 + fit.counts @ means**2 / fit.n
    distance_sq = rows.across_sq + (rows.along + means[block.y]) ** 2 / total_variance
    return (1 + distance_sq) * block.weights / fit.n


def discriminant(fit: LDAFit, block: Block) -> Array:
    """D_S(x) = βᵀx + intercept, which is positive on the first group's side."""
    return gamma(fit, block) + (0.5 - block.y) * distance(fit) ** 2


def phi_cutoff(fit: LDAFit, level: float) -> float:
    """The χ² point, with a degree of freedom for each feature that the fit uses."""
    from scipy.special import chdtri

    require_number("level", level, above=0, below=1)
    return float(chdtri(fit.whitener.shape[1], 1 - level))


def _normal_point(level: float) -> float:
    """The one-sided point, as in the paper: 2.33 at 0.99."""
    require_number("level", level, above=0.5, below=1)
    return NormalDist().inv_cdf(level)


def phi_flagged(fit: LDAFit, block: Block, level: float) -> Array:
    """Whether Φ passes its χ² point."""
    return phi(fit, block) > phi_cutoff(fit, level)


def gamma_flagged(fit: LDAFit, block: Block, level: float) -> Array:
    """Whether |γ| passes D times the normal point."""
    return np.abs(gamma(fit, block)) > _normal_point(level) * distance(fit)


def _phi_alarm(fit: LDAFit, level: float) -> dict[str, str | float]:
    cutoff = phi_cutoff(fit, level)
    return {"cutoff": cutoff, "level": float(level), "rule": f"phi above {cutoff:.4g}"}


def _about_phi(fit: LDAFit, level: float) -> dict[str, float]:
    return {"degrees_of_freedom": fit.whitener.shape[1]}


def _gamma_alarm(fit: LDAFit, level: float) -> dict[str, str | float]:
    point = _normal_point(level)
    return {
        "cutoff": point * distance(fit),
        "cutoff_z": point,
        "level": float(level),
        "rule": f"|gamma| above {point:.3g} D",
    }


def _about_gamma(fit: LDAFit, level: float) -> dict[str, float]:
    return {"distance": distance(fit)}


def _about_gamma_z(fit: LDAFit, level: float) -> dict[str, float]:
    if distance(fit) == 0:
        warn("The two group means are identical, so D is 0 and gamma_z = gamma/D is NaN.")
    return _about_gamma(fit, level)


_TWO: dict[str, Any] = {"models": ("lda",), "objection": objection}
_DEFAULT: dict[str, Any] = _TWO | {"default": True}
_ALARM: dict[str, Any] = {"options": {"level": LEVEL}}
_PHI_FLAGGED = PerRow(
    "phi_flagged",
    phi_flagged,
    long_name="row is far from its group's mean",
    attrs=_phi_alarm,
    **_TWO | _ALARM,
)
_GAMMA_FLAGGED = PerRow(
    "gamma_flagged",
    gamma_flagged,
    long_name="row is far from its group's mean along the discriminant",
    attrs=_gamma_alarm,
    **_TWO | _ALARM,
)

MEASURES: list[Measure] = [
    PerRow(
        "phi",
        phi,
        long_name="squared distance from the row's group mean",
        attrs=_about_phi,
        companions=(_PHI_FLAGGED,),
        **_DEFAULT | _ALARM,
    ),
    PerRow(
        "gamma",
        gamma,
        long_name="discriminant score about the row's group mean",
        attrs=_about_gamma,
        companions=(_GAMMA_FLAGGED,),
        **_DEFAULT | _ALARM,
    ),
    PerRow(
        "gamma_z",
        gamma_z,
        long_name="standardised discriminant score about the row's group mean",
        attrs=_about_gamma_z,
        companions=(_GAMMA_FLAGGED,),
        **_DEFAULT | _ALARM,
    ),
    PerRow("leverage", leverage, **_DEFAULT),
    PerRow(
        "cooks_distance",
        _function.cooks_distance,
        without=_function.cooks_distance_by_refit,
        long_name="Cook's distance",
        **_DEFAULT,
    ),
    PerRow(
        "phi_to", phi_to, long_name="squared distance from a group mean", dims=("group",), **_TWO
    ),
    PerRow("discriminant", discriminant, long_name="value of the discriminant function", **_TWO),
    PerRow(
        "leading_features",
        _leading.values,
        long_name="value of a feature that leads the discriminant function",
        dims=("leading",),
        coords=_leading.names,
        attrs=_leading.moments,
        **_TWO,
    ),
    Statistic(
        "coefficient",
        _function.coefficient,
        long_name="coefficient of the discriminant function",
        dims=("feature",),
        **_TWO,
    ),
    Statistic(
        "intercept", _function.intercept, long_name="intercept of the discriminant function", **_TWO
    ),
    _PHI_FLAGGED,
    _GAMMA_FLAGGED,
]
