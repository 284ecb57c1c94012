"""The search for a table on which a property fails."""

from __future__ import annotations

import itertools
import math
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from casewise._base.errors import listed
from casewise.testing._cases import Case, Mismatch, Unusable, shown
from casewise.testing._columns import ROLE, WEIGHTED
from casewise.testing._hard import HARD, suits
from casewise.testing._samples import Shape
from casewise.testing._settings import Setting, objections

# It raises `Mismatch` or `Unusable`.
Property = Callable[[Case], None]

_LEAST_EXAMPLES = 3
_MORE_ROWS = 5
_SEEDS = 256
# Each special kind of table gets one in so many of the examples, and so many tries to be of use.
_SHARE, _TRIES = 8, 3
_WEIGHTED_CASE = " A case is the row with all of its weight, and n still counts rows."
_LIBRARIES = {"casewise", "numpy", "scipy", "pandas", "xarray", "dask", *sys.stdlib_module_names}


def explained(error: Exception) -> str:
    """A failure's message; for a crash, with the last line that ran outside the libraries."""
    if isinstance(error, Mismatch):
        return str(error)
    lines = [f"{type(error).__name__}: {error}"]
    steps = list(traceback.walk_tb(error.__traceback__))
    own = [s for s in steps if s[0].f_globals.get("__name__", "").split(".")[0] not in _LIBRARIES]
    for frame in traceback.StackSummary.extract(iter(own[-1:])):
        lines.append(f"at {frame.filename}:{frame.lineno}: {frame.line}")
    if "read-only" in str(error):
        lines.append("Hint: the data and the weights must not be changed. Work on a copy.")
    return "\n".join(lines)


def require_refusals(settings: Sequence[Setting]) -> None:
    """Raise if a model crashes on a shape of table, where it should refuse it."""
    for setting in settings:
        for shape in setting.survey.objections:
            case = setting.case(shape, 0, 0)
            try:
                objections(case)
            except Exception as error:
                advice = "\nHint: for data that has no fit, raise CasewiseError with the cause."
                raise _on(case, explained(error) + advice * setting.survey.fitted()) from error


def _on(case: Case, told: str) -> Mismatch:
    if case.kind in HARD:
        told += (
            f"\nHint: ordinary tables pass, and this one has {HARD[case.kind]}. Look for a cap, a "
            "fixed threshold or an approximation. If the model is not for such data, say so with "
            f"Sample(exempt={{{case.kind!r}: REASON}})."
        )
    elif case.kind:
        told += f"\nHint: ordinary tables pass, and this one has {_spoken(case.kind)}."
        told += _WEIGHTED_CASE * (case.kind == WEIGHTED)
    return Mismatch(f"{told}\nThe {'table' if case.kind else 'smallest table found'}: {case}")


def _spoken(kind: str) -> str:
    role = f"the role {kind.removeprefix(ROLE)!r}"
    return HARD.get(kind, "weights" if kind == WEIGHTED else role)


def _unchecked(what: str, reason: str | None) -> Mismatch:
    return Mismatch(
        f"No table that was drawn could check {what}.\nThe last said: {reason}\n"
        "Hint: describe data that suits it with a Sample, from the hook casewise_samples."
    )


@dataclass
class Search:
    """Tries a property on drawn tables, and keeps the tally of what it could check."""

    holds: Property
    examples: int
    seed: int
    dress: Callable[[Case], Any] | None = None
    small: bool = False
    kinds: Callable[[Setting], list[str]] = lambda setting: []
    # How many of the samples get each special kind of table.
    spread: int = 1
    tables: int = 0
    covered: set[str] = field(default_factory=set)
    reason: str | None = None

    def over(self, settings: Sequence[Setting]) -> str:
        """A note on what was checked. Raises `Mismatch` if the property fails."""
        each = max(math.ceil(self.examples / len(settings)), _LEAST_EXAMPLES)
        few = max(each // _SHARE, 1)
        suited: dict[str, list[tuple[Setting, list[Shape]]]] = {}
        for setting in settings:
            parts = setting.split()
            # A measure may object to one sample of the model, and suit another.
            if not parts and (setting.sample.measures is not None or not setting.survey.fitted()):
                require_refusals([setting])
                raise _unchecked(shown(setting.model), setting.survey.why(setting.measures[0]))
            for part, shapes in parts:
                kinds = [k for k in self.kinds(part) if k not in part.sample.exempt]
                special = {k: some for k in kinds if (some := [s for s in shapes if suits(k, s)])}
                # Ordinary tables first, so that a plain fault is shown on a plain table.
                self._explore(part, shapes, max(each - few * len(special), _LEAST_EXAMPLES))
                for kind, some in special.items():
                    suited.setdefault(kind, []).append((part, some))
        for setting in settings:
            for measure in setting.measures:
                if measure.name not in self.covered:
                    raise _unchecked(listed([measure.name]), setting.survey.why(measure))
        silent = [
            _spoken(kind)
            for turn, (kind, parts) in enumerate(suited.items(), self.seed)
            if not self._in_turn(parts, turn % len(parts), kind, few)
        ]
        note = f"{self.tables} table{'s' * (self.tables != 1)}"
        return f"{note}; no table with {' or '.join(silent)} could tell" if silent else note

    def _in_turn(
        self, parts: list[tuple[Setting, list[Shape]]], first: int, kind: str, examples: int
    ) -> bool:
        """Try one kind of table on some of the samples, and say whether any was of use."""
        told = (self._special(*part, kind, examples) for part in parts[first:] + parts[:first])
        return bool(list(itertools.islice(filter(None, told), self.spread)))

    def _special(self, setting: Setting, shapes: list[Shape], kind: str, examples: int) -> bool:
        """Try tables of one kind, and say whether any was of use."""
        before = self.tables
        # Two features show most of what more would, in fewer rows.
        order = sorted(shapes, key=lambda shape: (abs(shape.features - 2), -shape.targets))
        attempts = zip(range(examples + _TRIES - 1), itertools.cycle(order))
        for attempt, shape in attempts:
            if self.tables - before >= examples:
                break
            seed, more_rows = self.seed * _SEEDS + attempt + 1, attempt % _MORE_ROWS
            try:
                case = setting.case(shape, more_rows, seed, kind)
            except (ArithmeticError, ValueError) as error:
                self.reason = f"`adjust` cannot take it: {error}"
            else:
                self._try(case)
        return self.tables > before

    def _explore(self, setting: Setting, shapes: list[Shape], examples: int) -> None:
        before = self.tables
        chosen = shapes[: math.ceil(len(shapes) / 3)] if self.small else shapes
        self._draw(setting, chosen, examples - 1)
        # So few draws may miss the richest shape, where the most can go wrong. Further shapes
        # make up for tables that were of no use.
        for attempt, shape in enumerate([*chosen[::-1], *shapes * 2]):
            if attempt and self.tables - before >= examples - 1:
                break
            seed = self.seed * _SEEDS + attempt + 1
            try:
                self._try(setting.case(shape, 1 + attempt % _MORE_ROWS, seed))
            except Mismatch:
                for simpler in shapes[: shapes.index(shape) + 1]:
                    self._try(setting.case(simpler, 0, seed))
                raise
        if self.tables == before:
            names = listed(measure.name for measure in setting.measures)
            raise _unchecked(f"{names} of {shown(setting.model)}", self.reason)

    def _draw(self, setting: Setting, shapes: list[Shape], examples: int) -> None:
        from hypothesis import strategies as st

        seeds = range(self.seed * _SEEDS, (self.seed + 1) * _SEEDS)
        cases = st.builds(setting.case, *map(_one_of, (shapes, range(_MORE_ROWS + 1), seeds)))
        _for_all(cases.flatmap(self.dress) if self.dress else cases, self._try, examples, self.seed)

    def _try(self, case: Case) -> None:
        try:
            if refusal := next(filter(None, objections(case).values()), None):
                raise Unusable(refusal)
            self.holds(case)
        except Unusable as reason:
            self.reason = str(reason)
        except Exception as error:
            raise _on(case, explained(error)) from error
        else:
            self.tables += 1
            self.covered |= {m.name for m in case.measures}


def _one_of(items: Sequence[Any]) -> Any:
    """A strategy that shrinks towards the first item, and depends on the seed alone.

    Hypothesis's own integers now and then take a constant from whatever modules are imported.
    """
    from hypothesis import strategies as st

    def chosen(bits: tuple[bool, ...]) -> Any:
        return items[int(len(items) * sum(bit / 2**at for at, bit in enumerate(bits, 1)))]

    return st.tuples(*[st.booleans()] * len(items).bit_length()).map(chosen)


def _for_all(cases: Any, test: Callable[[Case], None], examples: int, seed: int) -> None:
    """Run hypothesis, whatever the user's profile, and raise the failure that it shrinks to."""
    import hypothesis

    failures: list[Mismatch] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=examples,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(cases)
    def holds(case: Case) -> None:
        try:
            test(case)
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
