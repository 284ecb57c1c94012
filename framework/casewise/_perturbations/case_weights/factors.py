"""Curvatures from a closed form, whose Hessian stays in factors: U = F C Fᵀ and θ̇ = F a.

Every direction with a curvature lies in the span of F's few columns. One Gram matrix FᵀF gives
an orthonormal basis of that span, so no n × n matrix is formed, nor is F ever held whole.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._base.resources import require_memory
from casewise._contract.data import Array, Block
from casewise._contract.measures import Measure
from casewise._engine.study import Study
from casewise._perturbations.case_weights.curvature import Surface, principal

# Factors may repeat each other. What the Gram matrix holds below this share is rounding.
_DEPENDENT = 1e-14


def from_factors(
    study: Study, measure: Measure, factors: Callable[[Block], Array], state: Any, modes: int
) -> Surface:
    """The surface of a measure, given a closed form as a function of a block and its state."""
    shape, gradient = study.shape(measure), np.asarray(state.gradient, dtype=float)
    width = gradient.shape[-1]
    if gradient.shape[:-1] != shape or np.shape(factors(study.data.block([0]))) != (1, width):
        raise CasewiseError(
            f"The closed form for {measure.name!r} must give a gradient of shape "
            f"{(*shape, width)}, and {width} factors a row."
        )
    advice = "Use fewer features, or contamination, which gives the slope alone."
    require_memory(12 * width**2, f"The curvatures of {measure.name!r}", advice)
    root, inverse = _basis(study.data.reduce(functools.partial(_gram, factors)))
    entries = math.prod(shape)
    curvature = np.full((modes, entries), np.nan)
    recipes = np.zeros((width, modes, entries))
    defined = np.zeros((modes, entries), dtype=bool)
    for at, index in enumerate(np.ndindex(shape)):
        hessian = root @ state.hessian(index) @ root.T
        if np.isfinite(hessian).all():
            curvature[:, at], found, defined[:, at] = principal(
                hessian, root @ gradient[index], modes
            )
            recipes[..., at] = inverse @ found
    combine = functools.partial(functools.partial, _combined, factors)
    return Surface(combine(gradient.reshape(-1, width).T), curvature, combine(recipes), defined)


def _gram(factors: Callable[[Block], Array], block: Block) -> Array:
    values = factors(block)
    return values.T @ values


def _basis(gram: Array) -> tuple[Array, Array]:
    """R and its right inverse, with F = QR and Q orthonormal."""
    scale = np.sqrt(np.diag(gram))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(gram / scale / scale[:, None])
    kept = values > _DEPENDENT * values[-1]
    lengths, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return (vectors * lengths).T * scale, vectors / lengths / scale[:, None]


def _combined(factors: Callable[[Block], Array], recipes: Array, block: Block) -> Array:
    return np.tensordot(block.shared(_call, factors), recipes, axes=1)


def _call(factors: Callable[[Block], Array], block: Block) -> Array:
    return factors(block)
