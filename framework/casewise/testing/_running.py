"""Running one check over drawn tables, and telling how it went."""

from __future__ import annotations

import functools
import importlib.util
import math
import textwrap
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from casewise._errors import CasewiseError, listed, recorded
from casewise._threads import single_blas_thread
from casewise.testing._cases import Case, Mismatch, Unusable
from casewise.testing._samples import Shape
from casewise.testing._settings import Setting, objections

Property = Callable[[Case], Mapping[str, str] | None]

EXAMPLES = 6
_MORE_ROWS = 5
_SEEDS = 200
_ADVICE = "Describe data that suits it with casewise.testing.Sample, in the hook casewise_samples."


@dataclass(frozen=True)
class Outcome:
    """How one check went.

    Attributes
    ----------
    name, subject
        The check's name, and what it was run on.
    status
        "passed", "failed", or "skipped" if it does not apply.
    note
        In one line: how many tables it passed on, why it does not apply, or what failed.
    details
        For a failure: the expected and actual values, any hint, and the smallest table found.
    """

    name: str
    subject: str
    status: Literal["passed", "failed", "skipped"]
    note: str
    details: str = ""

    def __str__(self) -> str:
        line = f"{self.status:<8}{self.name:<16}{self.subject}: {self.note}"
        return f"{line}\n{textwrap.indent(self.details, ' ' * 8)}" if self.details else line


@dataclass(frozen=True, eq=False)
class Check:
    """One named check of one subject. Calling it raises `AssertionError` if it fails.

    Attributes
    ----------
    name, subject
        The check's name, and what it is run on.
    objection
        Why it does not apply, or None.
    """

    name: str
    subject: str
    objection: str | None = None
    _work: Callable[[], tuple[str | None, str]] | None = field(default=None, repr=False)
    _context: Callable[[], AbstractContextManager[Any]] = field(default=nullcontext, repr=False)

    def run(self) -> Outcome:
        """Run it, and return the outcome, whatever that is."""
        outcome = functools.partial(Outcome, self.name, self.subject)
        if self.objection is not None or self._work is None:
            return outcome("skipped", self.objection or "")
        require_extra()
        try:
            with self._context(), quiet():
                objection, note = self._work()
        except Exception as error:
            headline, _, details = explained(error).partition("\n")
            return outcome("failed", headline, details)
        return outcome("passed", note) if objection is None else outcome("skipped", objection)

    def __call__(self) -> Outcome:
        __tracebackhide__ = True
        outcome = self.run()
        if outcome.status == "failed":
            raise AssertionError(str(outcome))
        return outcome

    def __str__(self) -> str:
        return f"{self.name}: {self.subject}"


def require_extra() -> None:
    """Raise unless the libraries that the checks use are installed."""
    if lacking := [n for n in ("hypothesis", "jsonschema") if not importlib.util.find_spec(n)]:
        raise CasewiseError(
            f"The checks need {' and '.join(lacking)}: pip install 'casewise[testing]'."
        )


@contextmanager
def quiet() -> Iterator[None]:
    """Drawn tables may deserve warnings, and the outcome must not depend on how those are set."""
    with warnings.catch_warnings(), np.errstate(all="ignore"), recorded(show=False):
        warnings.simplefilter("ignore")
        with single_blas_thread():
            yield


def explained(error: Exception) -> str:
    """A failure's message; for a crash, with the last line that ran outside the libraries."""
    if isinstance(error, Mismatch):
        return str(error)
    lines = [f"{type(error).__name__}: {error}"]
    libraries = tuple(str(Path(file).parents[up]) + "/" for file, up in _LIBRARIES)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(libraries)] or frames
    lines += [f"at {frame.filename}:{frame.lineno}: {frame.line}" for frame in own[-1:]]
    if "read-only" in str(error):
        lines.append("Hint: the data and the weights must not be changed. Work on a copy.")
    return "\n".join(lines)


_LIBRARIES = ((__file__, 1), (np.__file__, 0))


@dataclass
class Search:
    """The search for a table on which a property fails, and the tally of those where it holds."""

    holds: Property
    examples: int
    seed: int
    dress: Callable[[Case], Any] | None = None
    tables: int = 0
    covered: Counter[str] = field(default_factory=Counter)
    excused: dict[str, str] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def over(self, settings: Sequence[Setting]) -> tuple[str | None, str]:
        """Why the check does not apply or None, and a note. Raises if it fails."""
        each = max(math.ceil(self.examples / len(settings)), 3)
        for setting in settings:
            for why in setting.survey.objections.values():
                self.reasons |= {name: reason for name, reason in why.items() if reason}
            for part, shapes in setting.split():
                self._explore(part, shapes, each)
        wanted = dict.fromkeys(m.name for setting in settings for m in setting.measures)
        unchecked = [name for name in wanted if not self.covered[name]]
        if lost := [name for name in unchecked if name not in self.excused]:
            raise Mismatch(
                f"No table that was drawn could check {listed(lost)}.\n"
                f"The last said: {self.reasons.get(lost[0])}\nHint: {_ADVICE}"
            )
        left_out = [f"not {name}, as {self.excused[name]}" for name in unchecked]
        if len(unchecked) == len(wanted):
            return "; ".join(left_out), ""
        return None, "; ".join([f"{self.tables} table{'s' * (self.tables != 1)}", *left_out])

    def refusals(self, settings: Sequence[Setting]) -> None:
        """Raise if a model crashes on a shape of table, where it should refuse it."""
        for setting in settings:
            for shape in setting.survey.objections:
                case = setting.case(shape, 0, 0)
                try:
                    objections(case)
                except Exception as error:
                    advice = "Hint: raise CasewiseError, with the cause, for data that has no fit."
                    told = f"{explained(error)}\n{advice}\nThe smallest table found: {case}"
                    raise Mismatch(told) from error

    def _explore(self, setting: Setting, shapes: list[Shape], examples: int) -> None:
        before = self.tables
        self._draw(setting, shapes, examples - 1, self.seed)
        # So few draws may miss the richest shape, where the most can go wrong.
        for attempt, shape in enumerate(shapes[::-1] * 2):
            if attempt and self.tables - before >= examples - 1:
                break
            self._try(setting.case(shape, 1 + attempt % _MORE_ROWS, self.seed + attempt + 1))

    def _draw(self, setting: Setting, shapes: list[Shape], examples: int, seed: int) -> None:
        import hypothesis
        from hypothesis import strategies as st

        seeds = st.integers(seed, seed + _SEEDS)
        cases = st.builds(setting.case, st.sampled_from(shapes), st.integers(0, _MORE_ROWS), seeds)
        failures: list[Mismatch] = []

        @hypothesis.seed(seed)
        @hypothesis.settings(
            hypothesis.settings.get_profile("default"),
            max_examples=examples,
            derandomize=False,
            database=None,
            deadline=None,
            report_multiple_bugs=False,
            verbosity=hypothesis.Verbosity.quiet,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        @hypothesis.given(cases.flatmap(self.dress) if self.dress else cases)
        def holds(case: Case) -> None:
            try:
                self._try(case)
            except Mismatch as failure:
                failures.append(failure)
                raise

        try:
            holds()
        except Exception:
            # A fit that is random fails only now and then, which hypothesis would report instead.
            if failures:
                raise failures[-1] from None
            raise

    def _try(self, case: Case) -> None:
        names = [measure.name for measure in case.measures]
        try:
            if refusal := next(filter(None, objections(case).values()), None):
                raise Unusable(refusal)
            excused = self.holds(case) or {}
        except Unusable as reason:
            self.reasons |= dict.fromkeys(names, str(reason))
        except Exception as error:
            raise Mismatch(f"{explained(error)}\nThe smallest table found: {case}") from error
        else:
            self.tables += 1
            self.excused |= excused
            self.covered.update(name for name in names if name not in excused)
