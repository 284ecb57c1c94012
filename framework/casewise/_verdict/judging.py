"""The verdict on a result: the ranking of its cases, which of them are flagged, and why."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from casewise._base.errors import warn
from casewise._base.process import single_blas_thread
from casewise._contract.data import Array
from casewise._contract.evidence import Screen
from casewise._contract.measures import Measure, PerRow
from casewise._contract.structures import MomentModel
from casewise._contract.units import Units
from casewise._engine.refits import quietly
from casewise._engine.study import Study
from casewise._verdict import shifts
from casewise._verdict.findings import RECORD, Finding, Verdict, record
from casewise._verdict.headline import cutoff
from casewise._verdict.rows import RowScreens
from casewise._verdict.screens import OF_ROWS, Limit, Notes, Screens
from casewise._verdict.sweep import Sweep
from casewise._verdict.testimony import Pairs, Testimony
from casewise._verdict.together import Refits

_COUNTED = 3
_MEANINGS = {
    "influential": "moves a reported number by about a standard error, or far more than the others",
    "outlying": "lies far from a clean core of the data",
    "mislabelled": "is firmly put in another class",
    "shift_se": "largest change that the row makes, in standard errors",
}


def judge(
    study: Study,
    sweep: Sweep,
    result: xr.Dataset,
    measures: Sequence[Measure],
    pairs: Pairs,
    *,
    defaults: bool,
) -> xr.Dataset:
    """The result with ``influence``, ``flagged`` and the reasons, if anything ranks the cases."""
    hear = functools.partial(Testimony.of, study, measures, pairs, defaults)
    if (testimony := hear(result)) is None:
        return result
    columns, headline = testimony.columns, testimony.headline
    sample = sweep.sample(result, columns, lambda part: (hear(part) or testimony).columns)
    if not np.isfinite(sample["influence"]).any():
        warn(f"No row has a value for {headline.source}, so the rows cannot be ranked.")
    with single_blas_thread(), np.errstate(all="ignore"):
        screens = _screens(study, testimony, sample)
    structure = study._model.structure_for(study.data, study.fit) if study.data.lazy else None
    if isinstance(structure, MomentModel):
        # The refit then takes no pass of its own.
        screens = replace(screens, moments=structure.moments)
    marks, notes = sweep.over_cases(screens, columns)
    verdict = _verdict(study, testimony, measures, notes, structure)
    places = np.array([f.position for f in (*verdict.findings, verdict.largest) if f], np.intp)
    placed = iter(sweep.among_all(places).tolist())
    findings = [replace(finding, position=next(placed)) for finding in verdict.findings]
    largest = verdict.largest and replace(verdict.largest, position=next(placed))
    kept = record(replace(verdict, findings=findings, largest=largest), result.get_index("obs"))
    highest = float(np.fmax.reduce([*screens.cutoffs, notes.ordinary]))
    common = {"source": headline.source, "cutoff": highest if highest > -np.inf else np.nan}
    about = {"long_name": "row deserves a look", **common, "rule": _rule(screens), RECORD: kept}
    if headline.also:
        about["also"] = " or ".join(screen.meaning for screen in headline.also)
    fields = {
        "influence": xr.Variable(
            "obs", headline.values.data, {"long_name": headline.meaning, **common}
        ),
        "flagged": xr.Variable("obs", marks.pop("flagged"), about),
    }
    for word, values in marks.items():
        name = word
        while name in result.variables or name in result.dims or name in fields:
            name = f"verdict_{name}"
        meaning = _MEANINGS.get(word, f"is flagged as {word}")
        long_name = meaning if word == "shift_se" else f"row {meaning}"
        fields[name] = xr.Variable("obs", values, {"long_name": long_name, "verdict": word})
    return result.assign(fields)


def _screens(study: Study, testimony: Testimony, sample: dict[str, Array]) -> Screens:
    data, headline, evidence = study.data, testimony.headline, testimony.evidence
    formulas, cases = testimony.formulas, data._sample
    sample |= {key: np.asarray(formula(data._of_rows._sample)) for key, formula in formulas.items()}
    clusters = evidence.assign and functools.partial(evidence.assign, study.fit)
    rows = RowScreens(data._of_rows, {k: sample[k] for k in OF_ROWS if k in sample}, clusters)
    classed = data.supervised and data.layout.groups is not None
    sizes = data.counts if classed else np.array([data.n])
    group = cases.y if classed else np.zeros(len(cases), np.intp)
    influence = sample["influence"]
    cutoffs = np.array([cutoff(influence[group == k], headline, n) for k, n in enumerate(sizes)])
    yardsticks = [
        shifts.Yardstick.of(
            measure,
            name,
            study.value(measure),
            (sample[name], study.sizes(group)),
            scale=data.n / len(cases),
            errors=evidence.std_errors.get(measure.name),
            floor=headline.floor if name == headline.source else 0.0,
        )
        for measure, name in testimony.responses
    ]
    limits = []
    for at, part in enumerate(testimony.further):
        key = f"screen {at}"
        if isinstance(part, Screen):
            limits.append(Limit(part.reason, key, part.limit, part.meaning))
        else:
            above = cutoff(sample[key], part, data.n)
            limits.append(Limit("outlying", key, above, f"stands out by {part.meaning}"))
    units = data if isinstance(data, Units) else None
    return Screens(
        rows,
        yardsticks,
        limits,
        formulas,
        sizes,
        cutoffs,
        headline.least_shift,
        study.grouped,
        units,
    )


def _verdict(
    study: Study, testimony: Testimony, measures: Sequence[Measure], notes: Notes, structure: Any
) -> Verdict:
    refits, solved = Refits(study, testimony.evidence.assign), None
    removable = np.concatenate(notes.removable)
    if notes.moments is not None and len(removable):
        with suppress(ArithmeticError, ValueError), quietly():
            solved = structure.solve(notes.moments, start=study.fit)
    together = refits.together(removable, measures, solved) if len(removable) else None

    def counted(finding: Finding) -> Finding:
        return replace(finding, reassigned=refits.reassigned(np.array([finding.position])))

    findings = [finding for _, finding in notes.findings]
    findings[:_COUNTED] = map(counted, findings[:_COUNTED])
    sizes = {m.name: study.value(m).size for m in measures if not isinstance(m, PerRow)}
    largest = notes.largest and counted(notes.largest)
    remarks = testimony.evidence.remarks
    return Verdict(findings, largest, together, remarks, sizes | {"feature": study.data.p})


def _rule(screens: Screens) -> str:
    moved = f"{shifts.limit(screens.yardsticks, screens.sizes.sum()):.2g}"
    least = f" and shift_se is {screens.least_shift:g} or more" * bool(screens.least_shift)
    rules = [
        f"influential: shift_se is {moved} or more, or the influence is far above the bulk of the "
        f"row's class{least}",
        *(f"{word}: it {_MEANINGS[word]}" for word in ("outlying", "mislabelled")),
        *(f"{screen.reason}: it {screen.meaning}" for screen in screens.limits),
        "essential",
    ]
    return "; or ".join(rules)
