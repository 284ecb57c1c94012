"""The functions that plugin authors call."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from casewise._base.errors import CasewiseError, unknown
from casewise._base.options import require_whole
from casewise._contract.measures import ClosedForm
from casewise.testing import _catalogue
from casewise.testing._cases import Mismatch, shown
from casewise.testing._catalogue import Rule
from casewise.testing._coverage import Coverage
from casewise.testing._formula_checks import not_declined
from casewise.testing._hard import HARD
from casewise.testing._remarks import configured
from casewise.testing._running import EXAMPLES, Check, Outcome, quiet
from casewise.testing._search import Search, explained, require_refusals
from casewise.testing._settings import Setting
from casewise.testing._subjects import Subject, name_of, subjects


def checks(
    *parts: Any, only: str | Iterable[str] | None = None, examples: int = EXAMPLES, seed: int = 0
) -> list[Check]:
    """The checks for some plugins or objects, not yet run. The arguments are those of `check`."""
    require_whole("examples", examples)
    require_whole("seed", seed, 0)
    names = _catalogue.NAMES if only is None else _known([only] if isinstance(only, str) else only)
    found: list[Check] = []
    for subject in subjects(parts):
        _known(n for sample in subject.samples for n in sample.exempt if n not in HARD)
        with subject.known(), quiet():
            found += _Lister(subject, examples, seed).all()
    # What could not be loaded was not checked, whichever checks were asked for.
    return [check for check in found if check.name in (*names, "loads")]


def check(
    *parts: Any,
    only: str | Iterable[str] | None = None,
    examples: int = EXAMPLES,
    seed: int = 0,
    raises: bool = True,
) -> list[Outcome]:
    """Run the checks on all that some plugins contribute, or on some objects.

    Parameters
    ----------
    parts
        A plugin: the name of its entry point, distribution, module or file, or the module
        itself, with any further `Sample` objects for it.
        Or any models, measures, perturbations, closed forms and `Sample` objects, which need
        not be registered, and are checked together.
    only
        The names of the checks to run. By default, all.
    examples
        About how many tables to draw for each check.
    seed
        Another seed draws other tables.
    raises
        Whether a failure raises `AssertionError`, once all the checks have run.

    Returns
    -------
    list of Outcome

    Examples
    --------
    >>> from casewise.testing import check
    >>> [outcome.status for outcome in check("lda", only="weights")]
    ['passed', 'passed']
    """
    __tracebackhide__ = True
    outcomes = [each.run() for each in checks(*parts, only=only, examples=examples, seed=seed)]
    if raises and not succeeded(outcomes):
        told = [outcome for outcome in outcomes if outcome.status == "failed"] or outcomes
        raise AssertionError("\n\n".join([summary(outcomes), *reported(told)]))
    return outcomes


def parametrize_with_checks(
    *parts: Any, only: str | Iterable[str] | None = None, examples: int = EXAMPLES, seed: int = 0
) -> Any:
    """A pytest mark that gives a test the argument ``check``, once for each check that applies.

    The arguments are those of `check`. The test calls ``check()``.
    """
    import pytest

    found = checks(*parts, only=only, examples=examples, seed=seed)
    applying = [each for each in found if each.objection is None]
    if not applying:
        raise CasewiseError("No check applies, so there is nothing to test.")
    return pytest.mark.parametrize("check", applying, ids=str)


def succeeded(outcomes: Sequence[Outcome]) -> bool:
    """Whether nothing failed, and something was checked."""
    statuses = {outcome.status for outcome in outcomes}
    return "passed" in statuses and "failed" not in statuses


def reported(outcomes: Iterable[Outcome]) -> Iterator[str]:
    """Each outcome as text. One fault can fail many checks alike, and is told in full once."""
    seen: dict[tuple[str, str], str] = {}
    for outcome in outcomes:
        fault = (outcome.note, outcome.details)
        if outcome.details and fault in seen:
            outcome = dataclasses.replace(outcome, details=f"As for {seen[fault]}, above.")
        seen.setdefault(fault, outcome.name)
        yield str(outcome)


def summary(outcomes: Sequence[Outcome]) -> str:
    """The counts, in one line."""
    statuses: list[str] = [outcome.status for outcome in outcomes]
    passed, failed, skipped = map(statuses.count, ("passed", "failed", "skipped"))
    counts = f"{passed} passed, {failed} failed, {skipped} skipped."
    return counts if passed or failed else f"{counts} Nothing was checked."


def _known(names: Iterable[str]) -> list[str]:
    found = list(names)
    for name in found:
        if name not in _catalogue.NAMES:
            raise unknown("check", name, _catalogue.NAMES)
    return found


@dataclass
class _Lister:
    """Lists one subject's checks. What cannot be set up becomes a check that fails."""

    subject: Subject
    examples: int
    seed: int

    def all(self) -> Iterator[Check]:
        if self.subject.error is not None:
            yield _failing(self.subject.name, Mismatch(self.subject.error))
            return
        found = list(_guarded(self.subject.name or "the samples", self._parts))
        nothing = "it has no model, measure, perturbation, closed form or sample"
        yield from found or [Check("loads", self.subject.name, nothing)]

    def _parts(self) -> Iterator[Check]:
        coverage = Coverage(self.subject)
        for name in coverage.models():
            yield from _guarded(name, functools.partial(self._of_model, coverage, name))
        for part in self.subject.perturbations:
            listing = functools.partial(self._of_perturbation, coverage, part)
            yield from _guarded(name_of(part), listing)
        for form in coverage.forms():
            label = f"{form.model}, {form.perturbation} of {form.measure}"
            yield from _guarded(label, functools.partial(self._of_form, coverage, form))

    def _of_model(self, coverage: Coverage, name: str) -> Iterator[Check]:
        settings = coverage.of_model(name)
        model = configured(name, settings)
        extending = self.subject.name and coverage.is_foreign(name)
        label = f"{model} with {self.subject.name}" if extending else model
        for rule in _catalogue.OF_MODELS:
            yield self._check(rule, label, settings)
        for measure, alone in coverage.leave_one_out(name).items():
            yield self._check(_catalogue.CLOSED_FORM, f"{model}, leave-one-out {measure}", alone)

    def _of_perturbation(self, coverage: Coverage, part: Any) -> Iterator[Check]:
        settings = coverage.of_perturbation(part)
        if not settings:
            raise CasewiseError("It accepts none of the measures that it was offered.")
        for rule in _catalogue.OF_PERTURBATIONS:
            yield self._check(rule, name_of(part), settings)

    def _of_form(self, coverage: Coverage, form: ClosedForm) -> Iterator[Check]:
        settings = coverage.of_form(form)
        settings = not_declined(settings) if form.prepare and len(settings) > 1 else settings
        label = f"{configured(form.model, settings)}, {form.perturbation} of {form.measure}"
        # An exact formula can fail on a rare row, and its reference is only one refit a row.
        times = 4 if form.perturbation == "deletion" else 1
        yield self._check(_catalogue.CLOSED_FORM, label, settings, times)

    def _check(self, rule: Rule, label: str, settings: list[Setting], times: int = 1) -> Check:
        narrowed = [(setting, rule.narrowed(setting)) for setting in settings]
        usable = [found for _, found in narrowed if isinstance(found, Setting)]
        if not settings:
            return Check(rule.name, label, "there is no measure")
        if not usable:
            reasons = dict.fromkeys(str(found) for _, found in narrowed)
            return Check(rule.name, label, "; ".join(reasons))
        exempt = [
            f"not {shown(setting.model)}, as {reason}"
            for setting, reason in narrowed
            if rule.name in setting.sample.exempt
        ]
        exempt += {
            f"not with {HARD[kind]}, as {setting.sample.exempt[kind]}": None
            for setting in usable
            for kind in rule.kinds(setting)
            if kind in setting.sample.exempt
        }

        def work() -> str:
            if rule is _catalogue.FITS:
                require_refusals(usable)
            spread = max(self.examples // 2, 1) if rule.thorough else 1
            search = Search(
                rule.holds,
                self.examples * times,
                self.seed,
                rule.dress,
                rule.small,
                rule.kinds,
                spread,
            )
            note = search.over(usable)
            return "; ".join(filter(None, [note, *exempt, rule.remark(usable)]))

        return Check(rule.name, label, None, work, self.subject.known)


def _guarded(label: str, listing: Callable[[], Iterable[Check]]) -> list[Check]:
    try:
        return list(listing())
    except Exception as error:
        told = str(error) if isinstance(error, CasewiseError) else explained(error)
        return [_failing(label, Mismatch(told))]


def _failing(label: str, error: Mismatch) -> Check:
    def work() -> str:
        raise error

    return Check("loads", label, None, work)
