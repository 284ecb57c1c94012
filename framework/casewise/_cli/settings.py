"""Options for models, measures and perturbations, as typed on the command line."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable
from typing import Any

from casewise._base.errors import CasewiseError

_WORDS = {"true": True, "false": False, "none": None, "null": None}
# A comma starts the next option only where a name and an equals sign follow it.
_NEXT_OPTION = re.compile(r",\s*(?=[A-Za-z_]\w*\s*=)")


def options(pairs: Iterable[str]) -> dict[str, Any]:
    """``name=value`` pairs. A value is a number, true, false, none, a list, a dict or text."""
    found = {}
    for pair in (pair for text in pairs for pair in _NEXT_OPTION.split(text)):
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (equals and name.isidentifier() and text):
            raise CasewiseError(f"Cannot read the option {pair!r}. Write it as name=value.")
        found[name] = _value(text)
    return found


def _value(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError) as error:
        if text[0] in "[{":
            raise CasewiseError(
                f"Cannot read {text}. Close each bracket, and put names in quotes, as in "
                '{"component": 1}.'
            ) from error
        return text


def named(text: str) -> tuple[str, dict[str, Any]]:
    """A name and its options, from text such as ``patterns:modes=2,metric=identity``."""
    name, _, rest = text.partition(":")
    return name.strip(), options([rest] if rest else [])


def missing_codes(texts: Iterable[str]) -> list[Any] | None:
    """``na_values`` from texts such as ``-999,-99`` and ``age=99``."""
    pairs = (re.fullmatch(r"(?s)(?:(.*[^<>])=)?(.*)", text) for text in texts)
    found = [(pair[1], pair[2].split(",")) for pair in pairs if pair]
    return [{column: codes} if column else codes for column, codes in found] or None
