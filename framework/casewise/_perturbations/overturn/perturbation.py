"""Overturn: how few cases flip a coefficient's sign, or its significance?"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._base.options import require_number
from casewise._base.progress import bar, showing
from casewise._contract.data import Array
from casewise._contract.measures import Measure, Statistic
from casewise._contract.protocols import Perturbation, Variable
from casewise._contract.units import Units
from casewise._engine.study import Study
from casewise._perturbations.overturn import wording
from casewise._perturbations.overturn.bound import SignBound
from casewise._perturbations.overturn.conclusions import NEEDED, Inference
from casewise._perturbations.overturn.flips import STEPS, Term
from casewise._perturbations.worst_deletion.perturbation import position_of
from casewise._perturbations.worst_deletion.starts import groups_that_hide

_SECTION = "How few rows overturn each result"
_NOTE = (
    "Each set was confirmed by a refit. It comes from a search, so a smaller one may exist, but "
    "none below the proven bound. A dash means that the term was not asked for, no set was "
    "found, or nothing is proved."
)
_KINDS = ("sign", "significance")
_PATH = {
    "removed": "cases removed",
    "estimate": "coefficient without them",
    "low": "lower end of its interval",
    "high": "upper end of its interval",
}


@dataclass(frozen=True, eq=False)
class Overturn(Perturbation):
    """The fewest cases found whose removal flips each term's sign, or its significance.

    It serves any model with the measures ``coefficient`` and ``p_value``, and confirms every set
    by a refit. ``flip_sign_size`` and ``flip_significance_size`` are the sets' sizes, or NaN
    where none was found, and ``flip_sign_set`` and ``flip_significance_set`` mark the cases.
    For least squares, no set smaller than ``flip_sign_bound`` can flip the sign.

    Parameters
    ----------
    terms
        A term's name, or several. By default, all.
    level
        The significance level that the p value must cross, in either direction.
    """

    terms: Hashable | Iterable[Hashable] | None = None
    level: float = 0.05

    name = "overturn"
    measures = NEEDED

    def __post_init__(self) -> None:
        require_number("level", self.level, 0, 1)
        if self.terms is not None:
            several = isinstance(self.terms, Iterable) and not isinstance(self.terms, str)
            object.__setattr__(self, "terms", tuple(self.terms) if several else (self.terms,))  # type: ignore[arg-type]
            if not self.terms:
                raise CasewiseError("terms is empty. Name a term, or leave it out for all.")

    def accepts(self, measure: Measure) -> bool:
        return isinstance(measure, Statistic)

    def footprint(self, study: Study, measure: Measure) -> float:
        study.require_refits("the search for rows that overturn a result")
        return study.data.n * math.prod(study.shape(measure)) * (measure.name in NEEDED)

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        inference = Inference.of(study, measures)
        coefficient = inference.measures["coefficient"]
        ((dim, labels),) = study.axes(coefficient).items()
        chosen = self._chosen(dim, labels, study.value(coefficient))
        bounds = _sign_bounds(study, study.value(coefficient), chosen)
        starts = groups_that_hide(study, [coefficient])
        outcomes, paths = {}, np.full((len(_PATH), len(_KINDS), len(labels), STEPS), np.nan)
        with bar(len(chosen), "overturning", "term") as advance:
            for at in chosen:
                term = Term(study, inference, at, starts)
                with showing(False) if len(chosen) > 1 else nullcontext():
                    sign = term.sign_flip(int(np.nan_to_num(bounds[at], nan=1)))
                    flips = sign, term.significance_flip(self.level)
                for kind, flip in enumerate(flips):
                    paths[:, kind, at] = np.nan if flip is None else term.path(flip, self.level)
                outcomes[at] = wording.Outcome(str(labels[at]), term.before, *flips, bounds[at])
                advance(1)
        make = functools.partial(Variable, method="refit", coords={dim: labels})
        yield from self._sets(make, study.data.n, dim, len(labels), outcomes)
        about = "proven bound: no smaller set flips the sign"
        attrs: dict[str, Any] = {"section": _SECTION, "note": _NOTE, "blank": "nothing is proved"}
        yield make("flip_sign_bound", (dim,), bounds, about, method="closed_form", attrs=attrs)
        coords = {"flip": list(_KINDS), dim: labels, "flip_step": np.arange(STEPS)}
        for (name, about), values in zip(_PATH.items(), paths, strict=True):
            attrs = {"level": self.level, "form": "silent", "blank": "no such step"}
            yield make(f"flip_path_{name}", (*coords,), values, about, coords=coords, attrs=attrs)

    def _chosen(self, dim: str, labels: Array, values: Array) -> list[int]:
        if self.terms is None:
            return np.flatnonzero(np.isfinite(values)).tolist()
        assert isinstance(self.terms, tuple)
        chosen = list(dict.fromkeys(position_of(dim, labels, name) for name in self.terms))
        for at in chosen:
            if not math.isfinite(values[at]):
                raise CasewiseError(f"The term {labels[at]!r} has no estimate to overturn.")
        return chosen

    def _sets(
        self, make: Any, n: int, dim: str, count: int, outcomes: dict[int, wording.Outcome]
    ) -> Iterator[Variable]:
        told = [o for o in outcomes.values() if self.terms or o.label != "Intercept"]
        told = told or [*outcomes.values()]
        said = wording.on_signs(told, n), wording.on_significance(told, n, self.level)
        effects = "flip the sign", f"move the p value across {self.level:g}"
        for kind, summary, effect in zip(_KINDS, said, effects, strict=True):
            sets = np.zeros((n, count), bool)
            for at, outcome in outcomes.items():
                if (flip := getattr(outcome, kind)) is not None:
                    sets[flip.cases, at] = True
            sizes = np.where(sets.any(axis=0), sets.sum(axis=0), np.nan)
            attrs = {"section": _SECTION, **({} if kind == "sign" else {"level": self.level})}
            about, sized = f"fewest found that {effect}", {**attrs, "blank": "no set was found"}
            yield make(f"flip_{kind}_size", (dim,), sizes, about, attrs=sized)
            attrs = {**attrs, "summary": summary}
            yield make(f"flip_{kind}_set", ("obs", dim), sets, f"those that {effect}", attrs=attrs)


def _sign_bounds(study: Study, coefficients: Array, chosen: Sequence[int]) -> Array:
    """For a model that says it is least squares, and whose coefficients bear that out."""
    bounds = np.full(len(coefficients), np.nan)
    stated = getattr(study.model, "least_squares", None)
    problem = stated(study.data._of_rows) if callable(stated) else None
    if problem is None:
        return bounds
    design, response, weights = problem
    kept = np.flatnonzero(np.isfinite(coefficients))
    members = study.data.members if isinstance(study.data, Units) else None
    proof = SignBound(np.asarray(design)[:, kept], np.asarray(response), weights, members)
    if np.allclose(proof.coefficients, coefficients[kept], rtol=1e-8, atol=proof.slack):
        bounds[chosen] = [proof.fewest(at) for at in np.searchsorted(kept, chosen)]
    return bounds
