"""Finding a column by the name that the user typed."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable
from typing import TypeVar

from casewise._base.errors import CasewiseError, listed, unknown

Label = TypeVar("Label")


def match_column(name: object, columns: Iterable[Label], kind: str = "column") -> Label:
    """The one of `columns` that `name` means, despite outer spaces or letter case.

    The closest reading wins, so ``x`` and ``X`` can both be asked for. `kind` is the word for
    a column in errors.
    """
    known = list(columns)
    readings: tuple[Callable[[object], object], ...] = (lambda label: label, _trimmed, _folded)
    for reading in readings:
        matches = [column for column in known if reading(column) == reading(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise CasewiseError(
                f"The name {listed([name])} fits more than one {kind}: {listed(matches)}. "
                "Write it exactly as one of them, or give them different names."
            )
    raise unknown(kind, name, known)


def _trimmed(label: object) -> str:
    # An accent may be stored apart from its letter, and a space may be a no-break one.
    return " ".join(unicodedata.normalize("NFC", str(label)).split())


def _folded(label: object) -> str:
    return _trimmed(label).casefold()
