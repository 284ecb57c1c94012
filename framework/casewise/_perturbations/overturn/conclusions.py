"""A term's sign and its significance, each as a number that the worst-set search can raise."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from casewise._base.errors import CasewiseError, listed
from casewise._contract.data import Data
from casewise._contract.measures import Measure, Statistic
from casewise._engine.study import Study
from casewise._perturbations.worst_deletion.objective import Number, Objective
from casewise._registry.discovery import registry

NEEDED = ("coefficient", "p_value")
_HELPFUL = ("std_error", "t_value")
# A set must pass its goal by more than rounding error could.
_MARGIN = 1e-9
# The normal score of the least p value that a float holds.
_UNDERFLOW = 38.5


class Reading(NamedTuple):
    """What one fit says of one term. A standard error that the model lacks is NaN."""

    estimate: float
    p_value: float
    std_error: float

    @property
    def score(self) -> float:
        """The normal deviate with this p value, and with the estimate's sign."""
        if not 0 <= self.p_value <= 1:
            return math.nan
        if self.p_value / 2 > 0:
            return math.copysign(NormalDist().inv_cdf(self.p_value / 2), self.estimate)
        ratio = abs(self.estimate) / self.std_error if self.std_error else math.nan
        return math.copysign(np.fmax(_UNDERFLOW, ratio), self.estimate)

    def margin(self, level: float) -> float:
        """Half the width of the interval that holds zero just when the p value passes `level`."""
        from scipy import special

        normal = -NormalDist().inv_cdf(level / 2)
        if not self.std_error > 0:
            return normal * abs(self.estimate / self.score) if self.score else math.nan
        # The p value tells which t distribution the model uses.
        ratio = abs(self.estimate) / self.std_error
        freedom = special.stdtridf(self.p_value / 2, -ratio) if 0.01 < ratio < 30 else math.nan
        critical = -special.stdtrit(freedom, level / 2) if 0.5 < freedom < 1e6 else normal
        return float(critical * self.std_error)


@dataclass(frozen=True)
class Inference:
    """The measures in which a model states its conclusions, each along one dimension of terms."""

    measures: dict[str, Measure]

    @classmethod
    def of(cls, study: Study, asked: Sequence[Measure]) -> Inference:
        """Those that the user asked for, or else the model's own."""
        model = study._model
        own = [item for item in model.measures if isinstance(item, Measure)]
        known = registry().measures(model.name) | {m.name: m for m in (*own, *asked)}
        usable = {
            name: measure
            for name in (*NEEDED, *_HELPFUL)
            if isinstance(measure := known.get(name), Statistic)
            and not (measure.objection and measure.objection(study.fit))
        }
        if lacking := [name for name in NEEDED if name not in usable]:
            raise CasewiseError(
                f"overturn needs the measures 'coefficient' and 'p_value', and the model "
                f"{model.name!r} lacks {listed(lacking)}. Use 'ols' or 'glm', or take any one "
                "number across a value with WorstDeletion(cross=...)."
            )
        shape = study.shape(usable["coefficient"])
        if len(shape) != 1 or study.shape(usable["p_value"]) != shape:
            raise CasewiseError(
                "overturn needs one coefficient and one p value for each term. For a number "
                "in a larger array, use WorstDeletion(cross=..., select=...)."
            )
        return cls({name: m for name, m in usable.items() if study.shape(m) == shape})

    def read(self, term: int, fit: Any, data: Data) -> Reading:
        """What a fit says of the term at this position."""
        found = (self.measures.get(name) for name in (*NEEDED, "std_error"))
        return Reading(
            *(
                float(np.asarray(m.value(fit, data, **m.options))[term]) if m else math.nan
                for m in found
            )
        )

    def against_sign(self, study: Study, term: int) -> Iterator[tuple[Objective, float]]:
        """The objective that takes the coefficient past zero, and its goal."""
        value = self.read(term, study.fit, study._original).estimate
        if math.isfinite(value) and value != 0:
            number = Number(self.measures["coefficient"], (term,), -1 if value > 0 else 1)
            yield Objective(study, number), _MARGIN * abs(value)

    def against_significance(
        self, study: Study, term: int, level: float
    ) -> Iterator[tuple[Objective, float]]:
        """The objectives that may take the p value across the level, likeliest first."""
        now = self.read(term, study.fit, study._original)
        if not math.isfinite(now.score):
            return
        critical, side = -NormalDist().inv_cdf(level / 2), 1 if now.score > 0 else -1
        if now.p_value < level:
            yield self._scoring(study, term, -side), -critical * (1 - _MARGIN)
        else:
            for sign in (side, -side):
                yield self._scoring(study, term, sign), critical * (1 + _MARGIN)

    def towards_no_effect(self, study: Study, term: int, level: float) -> tuple[Objective, float]:
        """For when the quickest way leaps to a significant effect of the other sign."""
        size = Statistic("size", functools.partial(_size, self, term))
        goal = NormalDist().inv_cdf(level / 2) * (1 - _MARGIN)
        side = 1 if self.read(term, study.fit, study._original).score > 0 else -1
        return Objective(study, Number(size, (), -1), self._guide(study, term, -side)), goal

    def _scoring(self, study: Study, term: int, sign: int) -> Objective:
        score = Statistic("score", functools.partial(_score, self, term))
        guide = self._guide(study, term, sign)
        in_step = guide is not None and guide.measure.name == "t_value"
        return Objective(study, Number(score, (), sign), guide, in_step=in_step)

    def _guide(self, study: Study, term: int, sign: int) -> Number | None:
        """The t value or else the coefficient, if its influence needs no refits."""
        for name in ("t_value", "coefficient"):
            if name in self.measures and study.formula("deletion", self.measures[name]):
                return Number(self.measures[name], (term,), sign)
        return None


def _score(inference: Inference, term: int, fit: Any, data: Data) -> float:
    return inference.read(term, fit, data).score


def _size(inference: Inference, term: int, fit: Any, data: Data) -> float:
    return abs(_score(inference, term, fit, data))
