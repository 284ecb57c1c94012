"""What the model and the perturbations say of the cases: a ranking, and further evidence."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._contract.evidence import Evidence, Screen
from casewise._contract.measures import Distance, Measure
from casewise._contract.normalised import FullPerturbation
from casewise._contract.protocols import Headline
from casewise._contract.units import Units
from casewise._engine.study import Study
from casewise._verdict.headline import generic
from casewise._verdict.screens import OF_ROWS
from casewise._verdict.shifts import responses

T = TypeVar("T")
Pairs = Sequence[tuple[FullPerturbation, Sequence[Measure]]]


@dataclass(frozen=True, eq=False)
class Testimony:
    """`responses` are the measures that are judged, each with its variable on single cases."""

    headline: Headline
    evidence: Evidence
    responses: Sequence[tuple[Measure, str]]
    result: xr.Dataset

    @classmethod
    def of(
        cls,
        study: Study,
        measures: Sequence[Measure],
        pairs: Pairs,
        defaults: bool,
        result: xr.Dataset,
    ) -> Testimony | None:
        """None where nothing ranks the cases.

        What does is the model, given its default measures; or else a perturbation; or else,
        again with the defaults, the first response.
        """
        model, answered = study._model, [pair for pair in pairs if pair[1]]
        headline = _of_model(study, model.headline, result) if defaults else None
        for perturbation, own in answered:
            headline = headline or perturbation.headline(result, own)
        if headline is None and defaults:
            headline = generic(result, [m.name for m in measures if isinstance(m, Distance)])
        if headline is None:
            return None
        evidence = (
            _of_model(study, model.case_evidence, result) if defaults else None
        ) or Evidence()
        more = [e for p, own in answered if (e := p.case_evidence(result, own))]
        screens = [screen for part in (evidence, *more) for screen in part.screens]
        remarks = [remark for part in (evidence, *more) for remark in part.remarks]
        evidence = replace(evidence, screens=screens, remarks=remarks)
        if isinstance(study.data, Units):
            evidence = _for_units(evidence)
        return cls(headline, evidence, [*responses(result, measures, evidence.std_errors)], result)

    def _parts(self) -> Iterator[tuple[str, Any]]:
        yield from (("influence", self.headline.values), ("status", self.result["status"]))
        yield from ((name, self.result[name]) for _, name in self.responses)
        yield from ((key, getattr(self.evidence, key)) for key in OF_ROWS)
        yield from ((f"screen {at}", part.values) for at, part in enumerate(self.further))

    @property
    def further(self) -> list[Screen | Headline]:
        """The screens beyond the core's own."""
        return [*self.evidence.screens, *self.headline.also]

    @property
    def formulas(self) -> dict[str, Any]:
        """The evidence that is a function of a block."""
        return {key: part for key, part in self._parts() if callable(part)}

    @property
    def columns(self) -> dict[str, xr.Variable]:
        """The rest of it, with the cases first."""
        given = {k: part for k, part in self._parts() if part is not None and not callable(part)}
        for key, part in given.items():
            if (
                not isinstance(part, xr.DataArray)
                or part.sizes.get("obs") != self.result.sizes["obs"]
            ):
                raise CasewiseError(
                    f"The verdict's {key} must be a DataArray along 'obs', or a block's formula."
                )
        return {key: part.variable.transpose("obs", ...) for key, part in given.items()}


def _of_model(study: Study, ask: Callable[[Any, xr.Dataset], T], result: xr.Dataset) -> T | None:
    try:
        return ask(study.fit, result)
    except (KeyError, AttributeError):
        if not isinstance(study.data, Units):
            raise
        # It reads a per-row measure, which units lack.
        return None


def _for_units(evidence: Evidence) -> Evidence:
    """Only formulas can speak of the rows, and only the jackknife knows how units vary."""
    of_rows = {key: part for key in OF_ROWS if callable(part := getattr(evidence, key))}
    screens = [screen for screen in evidence.screens if not callable(screen.values)]
    judged: dict[str, Any] = dict.fromkeys(evidence.std_errors)
    blank: dict[str, Any] = dict.fromkeys(OF_ROWS)
    return replace(evidence, **{**blank, **of_rows}, std_errors=judged, screens=screens)
