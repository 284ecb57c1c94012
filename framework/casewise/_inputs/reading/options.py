"""The reader's options, checked once, and how messages name them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real

from casewise._base.errors import CasewiseError
from casewise._base.resources import format_size, parse_size

DEFAULT_MAX_SIZE = 2 * 10**9

# A tab or a space is hard to type in a shell.
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`. `name` is what messages call the file.

    `na_values` pairs each code with its column, or with None if it holds for all.
    """

    name: str
    id: str | None
    text: tuple[str, ...]
    sep: str | None
    decimal: str | None
    thousands: str | None
    encoding: str | None
    sheet: str | int | None
    header: bool | None
    skip: int | None
    max_size: int
    na_values: tuple[tuple[str | None, str], ...]

    def __post_init__(self) -> None:
        if self.sep is not None and not _is_separator(self.sep):
            raise _invalid("sep", self.sep, "one ASCII character, 'tab' or 'space'")
        if self.decimal not in (None, ".", ","):
            raise _invalid("decimal", self.decimal, "'.' or ','")
        if self.thousands not in (None, ".", ",", " ", "'", ""):
            raise _invalid("thousands", self.thousands, "',', '.', \"'\", 'space', or '' for none")
        if self.decimal is not None and self.decimal == self.thousands:
            raise _invalid("thousands", self.thousands, "another mark than the decimal one")
        if self.header is not None and not isinstance(self.header, bool):
            raise _invalid("header", self.header, "True or False; skip passes over lines")
        if self.skip is not None and not (isinstance(self.skip, Integral) and self.skip >= 0):
            raise _invalid("skip", self.skip, "a number of lines, 0 or more")
        if self.encoding is not None and not _is_encoding(self.encoding):
            raise _invalid("encoding", self.encoding, "a name such as 'utf-8' or 'cp1252'")

    @property
    def labels(self) -> tuple[str, ...]:
        """The columns that the user says hold labels."""
        return self.text if self.id is None else (self.id, *self.text)

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark, if it is given or follows from the thousands mark."""
        return self.decimal or {",": ".", ".": ","}.get(self.thousands or "")

    def require_size(self, size: float, verb: str) -> None:
        """Refuse input past the limit. `verb` leads up to the size, as in "expands to"."""
        if size > self.max_size:
            raise CasewiseError(
                f"{self.name} {verb} {format_size(size)}, and the limit is "
                f"{format_size(self.max_size)}. If that is expected, raise {option('max_size')}."
            )


def option(name: str, value: str | int | None = None) -> str:
    """An option as both kinds of user type it, such as ``sep=';' (--sep ';')``."""
    flag = "--" + name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} ({flag if value else '--no-' + name})"
    return f"{name} ({flag})" if value is None else f"{name}={value!r} ({flag} {value!r})"


def character(given: str | None) -> str | None:
    """The character that the user typed or spelled out."""
    return _SPELLED.get(given.lower(), given) if isinstance(given, str) else given


def size_limit(given: float | str | None) -> int:
    """`max_size` in bytes."""
    if given is None:
        return DEFAULT_MAX_SIZE
    if isinstance(given, str):
        return parse_size(given, option("max_size"))
    if not isinstance(given, Real) or not given > 0:
        raise _invalid("max_size", given, "a number of bytes, or a size such as '8GB'")
    return int(min(given, 2**62))


def missing_codes(given: object, column: str | None = None) -> Iterator[tuple[str | None, str]]:
    """`na_values` as pairs of a column and a code."""
    if isinstance(given, str | Real):
        yield column, str(given).strip()
    elif isinstance(given, Mapping):
        for name, codes in given.items():
            yield from missing_codes(codes, str(name))
    elif isinstance(given, Iterable):
        for code in given:
            yield from missing_codes(code, column)
    elif given is not None:
        raise _invalid("na_values", given, "a code such as -999, a list, or a dict by column")


def _is_separator(sep: object) -> bool:
    return isinstance(sep, str) and len(sep) == 1 and sep.isascii() and sep not in '"\r\n\0'


def _is_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _invalid(name: str, value: object, expected: str) -> CasewiseError:
    return CasewiseError(f"{option(name)} is {value!r}. Give {expected}.")
