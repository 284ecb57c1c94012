"""What changes without single rows, and without all the flagged ones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from casewise._contract.data import Array
from casewise._contract.status import ESSENTIAL
from casewise._present.digest import Cell, Digest, Section
from casewise._present.phrases import number, sentence
from casewise._present.responses import Response, compared, story
from casewise._verdict.findings import Finding

_COLUMNS = 5
_LESS_WEIGHT = 0.1
_TRIFLING = 0.01


def sections(digest: Digest) -> Iterator[Section]:
    """What leaving out each leading row does, and what giving it less weight does."""
    yield from filter(None, [_without(digest), _reweighted(digest)])


def largest(digest: Digest) -> Finding | None:
    """The row that changes the fit most: by the verdict, or by the first measure with words."""
    if digest.verdict.largest is not None:
        return digest.verdict.largest
    responses = [
        Response.of(digest, name, digest.rows[name].to_numpy().ravel() + single[0])
        for name in digest.measures
        if (single := digest.single(name)) is not None and np.isfinite(single[0]).any()
    ]
    if not responses:
        return None
    first = min(responses, key=lambda r: r.form == "silent" or (r.distance and not r.form))
    essential = digest.rows["status"].to_numpy() == ESSENTIAL
    at = int(np.argmax(np.where(essential, -1, first.moved.max(axis=1))))
    known = (finding for finding in digest.verdict.findings if finding.position == at)
    return next(known, Finding(at))


def alone(digest: Digest, finding: Finding) -> list[str]:
    """Clauses on the fit without one row, starting from the number that it moves most."""
    responses, shift = _responses(digest, [finding]), finding.shift
    contrast = _reassigned(digest, finding.reassigned)
    clauses = story(responses, 0, contrast)
    if shift and shift.se < _TRIFLING:
        return [f"no number moves by even {_TRIFLING} standard errors", *filter(None, [contrast])]
    for response in responses:
        at = _shifted(response, finding)
        if shift is None or at is None or response.moved[0, at] < 0 or response.form == "silent":
            continue
        told = response.clause(0, at)
        others = [clause for clause in clauses if clause != told]
        if not (response.distance or response.is_intercept(at)):
            others = story(
                [other for other in responses if other.distance and other.form], 0, contrast
            )
        told += in_errors(shift.se, bracketed=told.endswith(")"))
        # An intercept mostly follows the slopes, so they speak first.
        return [*others[:1], told, *others[1:]] if response.is_intercept(at) else [told, *others]
    return clauses


def _reassigned(digest: Digest, count: int | None) -> str:
    if count is None:
        return ""
    verb = "classified" if "cluster" not in digest.rows.dims else "clustered"
    who = f"{count:,} other rows are" if count > 1 else f"{'one' if count else 'no'} other row is"
    return f"{who} {verb} differently"


def in_errors(size: float, *, bracketed: bool) -> str:
    """Such as " (1.8 standard errors)", or without a second pair of brackets."""
    text = f"{number(size, 2)} standard error{'s' * (number(size, 2) != '1')}"
    return (f", which is {text}" if bracketed else f" ({text})") if math.isfinite(size) else ""


def together(digest: Digest) -> list[str]:
    """Clauses on the fit without all flagged rows."""
    refit = digest.verdict.together
    contrast = _reassigned(digest, refit.reassigned if refit else None)
    return story(_responses(digest, [None]), 0, contrast)


def _shifted(response: Response, finding: Finding) -> int | None:
    shift = finding.shift
    own = shift is not None and shift.measure == response.variable.name
    return shift.entry if shift and own else None


def _responses(digest: Digest, cases: Sequence[Finding | None]) -> list[Response]:
    """Each measure without each of these rows. None stands for all the flagged ones."""
    responses = []
    for name in digest.measures:
        single = digest.single(name)
        after, exact = zip(*(_after(digest, name, single, case) for case in cases), strict=True)
        responses.append(Response.of(digest, name, np.array(after), exact=exact))
    return responses


def _after(
    digest: Digest, name: str, single: tuple[Array, bool] | None, case: Finding | None
) -> tuple[Array, bool]:
    before, refit = digest.rows[name].to_numpy().ravel(), digest.verdict.together
    # Where one row is flagged, the refit without all of them is its exact deletion.
    only = refit and case and refit.count == 1 and case.reasons and "essential" not in case.reasons
    if refit and name in refit.values and (case is None or only):
        return refit.values[name], True
    if case is not None and single is not None and single[1]:
        return before + single[0][case.position], True
    if case is None or single is None or _bent(digest, case):
        return before * np.nan, True
    return before + single[0][case.position], False


def _bent(digest: Digest, finding: Finding) -> bool:
    """Whether the fit has bent to a row so far that a first-order estimate would mislead.

    An outlier that owns a cluster sits on its centre: more weight there moves nothing.
    """
    if "outlying" not in finding.reasons:
        return "essential" in finding.reasons
    singles = filter(None, map(digest.single, digest.measures))
    sizes = [np.linalg.norm(np.nan_to_num(change), axis=1) for change, _ in singles]
    return all(size[finding.position] < np.median(size) for size in sizes)


def _without(digest: Digest) -> Section | None:
    refit, cases = digest.verdict.together, _leading(digest)
    joint = refit is not None and refit.count > 1 and bool(refit.values)
    if not (cases or joint):
        return None
    responses = _responses(digest, [*[None] * joint, *cases])
    body = [line for r in responses for line in r.lines(_shifted(r, case) for case in cases)]
    noun = digest.noun
    heads = [Cell(f"without {digest.name(case.position)}") for case in cases]
    note = f"Each named {noun.one} is left out on its own. Several can do more, or less."
    if refit and joint:
        heads.insert(0, Cell(f"without {refit.count:,}\u00a0flagged {noun.many}"))
    if not all(response.exact.all() for response in responses):
        note += " Values marked ≈ are first-order estimates, which can be well off."
    return compared("What changes", "", heads, body, note) if body else None


def _leading(digest: Digest) -> list[Finding]:
    """The rows that the summary speaks of, and then the highest in the ranking."""
    if (first := largest(digest)) is None:
        return []
    flagged = [f for f in digest.verdict.findings if "essential" not in f.reasons][:_COLUMNS]
    cases = {case.position: case for case in [*flagged, first]}
    for at in digest.leaders[:_COLUMNS].tolist():
        if len(cases) < _COLUMNS:
            cases.setdefault(at, Finding(at))
    return list(cases.values())


def _reweighted(digest: Digest) -> Section | None:
    measures = [name for name in digest.having("slope") if not digest.measures[name]]
    if not measures:
        return None
    slopes = [digest.rows[f"{name}_slope"].to_numpy() for name in measures]
    steepness = np.nansum(slopes[0].reshape(len(slopes[0]), -1) ** 2, axis=1)
    steepest = np.argsort(-steepness, kind="stable")[:_COLUMNS]
    responses = [
        Response.of(
            digest, name, digest.rows[name].to_numpy() - _LESS_WEIGHT * slope[steepest], exact=False
        )
        for name, slope in zip(measures, slopes, strict=True)
    ]
    less, noun = f"{_LESS_WEIGHT:.0%} less weight", digest.noun
    lead = sentence(f"With {less} on {digest.named(steepest[:1])}", story(responses, 0))
    cases = [Cell(f"{noun.one} {digest.name(at)}", less) for at in steepest]
    note = f"These are the {noun.many} with the steepest slopes, and first-order estimates."
    body = [line for response in responses for line in response.lines()]
    return compared(noun.reworded("What changes if a row counts for less"), lead, cases, body, note)
