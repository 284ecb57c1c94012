"""One check, ready to run, and how it went."""

from __future__ import annotations

import functools
import importlib.util
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from casewise._base.errors import CasewiseError, recorded
from casewise._base.process import single_blas_thread
from casewise.testing._search import explained

EXAMPLES = 6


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
    _work: Callable[[], str] | None = field(default=None, repr=False)
    _context: Callable[[], AbstractContextManager[Any]] = field(default=nullcontext, repr=False)

    def run(self) -> Outcome:
        """Run it, and return the outcome, whatever that is."""
        outcome = functools.partial(Outcome, self.name, self.subject)
        if self.objection is not None or self._work is None:
            return outcome("skipped", self.objection or "")
        require_extra()
        try:
            with self._context(), quiet():
                note = self._work()
        except Exception as error:
            headline, _, details = explained(error).partition("\n")
            return outcome("failed", headline, details)
        return outcome("passed", note)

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
            f"The checks need {' and '.join(lacking)}. Install casewise with its extra 'testing'."
        )


@contextmanager
def quiet() -> Iterator[None]:
    """Drawn tables may deserve warnings, and the outcome must not depend on how those are set."""
    with warnings.catch_warnings(), np.errstate(all="ignore"), recorded(show=False):
        warnings.simplefilter("ignore")
        with single_blas_thread():
            yield
