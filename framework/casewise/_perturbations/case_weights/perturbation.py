"""Local influence: which joint reweighting of the rows bends a measure most?"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from casewise._base.errors import listed, warn
from casewise._base.options import require_whole
from casewise._contract.data import Array, Block
from casewise._contract.measures import Measure
from casewise._contract.protocols import Perturbation, Variable
from casewise._engine.study import Study
from casewise._perturbations.case_weights.curvature import Surface, signs
from casewise._perturbations.case_weights.factors import from_factors
from casewise._perturbations.case_weights.refits import by_refits


@dataclass(frozen=True)
class CaseWeights(Perturbation):
    """The slope and the leading curvatures of a measure, as a surface over the rows' weights.

    After Cook (1986) and Wu and Luo (1993). With the gradient θ̇ and the Hessian U of a measure
    T at unit weights, ``T_slope`` is θ̇, and ``T_curvature`` holds the roots β of det(U − βV) = 0
    that are largest in size, where V = √(1 + θ̇ᵀθ̇)(I + θ̇θ̇ᵀ). ``T_curvature_direction`` holds
    their directions, of unit length and with the entry of largest size positive. A curvature
    that is zero or tied with another has no direction: that is NaN, with a warning.

    Parameters
    ----------
    modes
        How many curvatures to find.
    max_refits
        Without a closed form, each product with the Hessian takes two refits a row. A request
        that would take more than this in all is refused.

    Notes
    -----
    A closed form gives the derivatives in r factors a row, the rows of an (n, r) matrix F.
    ``compute(state, block)`` returns a block's factors, as (rows, r). ``prepare(fit, data)``
    returns the state, which has

    ``gradient``
        An array of the measure's shape plus (r,). For one entry, θ̇ = F @ ``gradient[index]``.
    ``hessian(index)``
        A method that gives a symmetric (r, r) matrix C for one entry, with U = F C Fᵀ. The
        index is a tuple, which is empty for a scalar. NaN says that there is no derivative.

    Factors may repeat each other. Time and memory are then linear in n, and the rows may be on
    Dask. For another kind of weight, subclass this with a `name` and a `refit` of your own.
    """

    modes: int = 4
    _: KW_ONLY
    max_refits: int = 250_000

    name = "case_weights"

    def __post_init__(self) -> None:
        require_whole("modes", self.modes)
        require_whole("max_refits", self.max_refits)

    def refit(self, study: Study, weights: Array) -> Any:
        """The fit with these weights, which are all near 1. Here they are frequencies."""
        return study.refit(weights)

    def footprint(self, study: Study, measure: Measure) -> float:
        return (1 + self.modes) * Perturbation.footprint(self, study, measure)

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        # The structure knows frequencies, and no other kind of weight.
        own_kind = type(self).refit is not CaseWeights.refit
        forms = {measure: study.closed_form(self.name, measure) for measure in measures}
        forms = {m: None if own_kind and study._how(self.name, m) else forms[m] for m in measures}
        left = [measure for measure in measures if forms[measure] is None]
        surfaces = by_refits(study, self.refit, left, self.modes, self.max_refits)
        for measure, found in forms.items():
            if found is None:
                yield from _variables(study, measure, surfaces[measure], "refit", {})
                continue
            factors = functools.partial(found[0].compute, found[1], **measure.options)
            surface = from_factors(study, measure, factors, found[1], self.modes)
            how = study._how(self.name, measure)
            yield from _variables(study, measure, surface, "closed_form", how)


def _variables(
    study: Study, measure: Measure, surface: Surface, method: str, attrs: dict[str, Any]
) -> Iterator[Variable]:
    shape = study.shape(measure)
    modal = (len(surface.curvature), *shape)
    if (vague := ~surface.defined & np.isfinite(surface.curvature)).any():
        warn(
            f"Curvature {listed(np.flatnonzero(vague.any(axis=1)) + 1)} of {measure.name!r} is "
            "zero or tied with another, so its direction is undefined, and is NaN."
        )
    turn = np.where(surface.defined, signs(surface.direction, study.data), math.nan)
    answer = functools.partial(study.variable, measure, method=method, attrs=attrs)
    yield answer("slope", functools.partial(_shaped, surface.slope, 1.0, shape), "slope of")
    yield answer("curvature", surface.curvature.reshape(modal), "curvature of", dims=("mode", ...))
    yield answer(
        "curvature_direction",
        functools.partial(_shaped, surface.direction, turn, modal),
        "direction of curvature of",
        dims=("obs", "mode", ...),
    )


def _shaped(
    flat: Callable[[Block], Array], times: Array | float, shape: tuple[int, ...], block: Block
) -> Array:
    return (flat(block) * times).reshape(len(block), *shape)
