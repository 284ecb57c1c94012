"""What a result's cases are called: rows, or the sites, years or firms of its `unit`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

_IRREGULAR = {"child": "children", "man": "men", "mouse": "mice", "woman": "women"}
_UNCHANGED = ("series", "species", "fish", "sheep")


@dataclass(frozen=True)
class Noun:
    """The word for one case, and for several."""

    one: str
    many: str

    @classmethod
    def of(cls, result: xr.Dataset) -> Noun:
        """A column such as "Site" or "site_id" gives its word. One such as "nr" gives "unit"."""
        if "unit_name" not in result.attrs:
            return cls("row", "rows")
        name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", result.attrs["unit_name"]).lower()
        word = re.sub(r"[ _.-](id|no|nr|num|number|code|name)$", "", name)
        if not re.fullmatch(r"[a-z]{3,20}", word) or not re.search("[aeiouy]", word):
            return cls("unit", "units")
        if word.endswith("id") or (re.search(r"(?<![sui])s$", word) and word not in _UNCHANGED):
            return cls("unit", "units")
        return cls(word, _plural(word))

    def after(self, count: int) -> str:
        """The form that follows this number."""
        return self.one if count == 1 else self.many

    def counted(self, count: int) -> str:
        """Such as "1 site" or "1,200 sites"."""
        return f"{count:,} {self.after(count)}"

    def reworded(self, text: str, keep: Sequence[str] = ()) -> str:
        """A text that was written for rows, as it reads for these cases. `keep` holds labels."""

        def swap(found: re.Match[str]) -> str:
            if any(found[0] in label for label in keep):
                return found[0]
            word = self.many if found["many"] else self.one
            article = found["article"] or ""
            if article and word[0] in "aeio":
                article = f"{article[0]}n "
            return article + (word.capitalize() if found["first"] == "R" else word)

        return re.sub(r"\b(?P<article>[Aa] )?(?P<first>[Rr])ow(?P<many>s)?\b", swap, text)


def _plural(word: str) -> str:
    if word in _UNCHANGED or word in _IRREGULAR:
        return _IRREGULAR.get(word, word)
    if re.search("[^aeiou]y$", word):
        return f"{word[:-1]}ies"
    return f"{word}es" if re.search("(s|x|z|ch|sh)$", word) else f"{word}s"


def case_heading(result: xr.Dataset) -> str:
    """What heads the cases' labels in a table: the unit's column, or else ``obs``."""
    name = result.attrs.get("unit_name", "obs") or "unit"
    return "obs" if name in result.variables else name


def side_columns(result: xr.Dataset) -> list[str]:
    """The coordinates that describe each case: a unit's size, or a row's weight and roles."""
    along = [str(name) for name, values in result.coords.items() if values.dims == ("obs",)]
    return [name for name in along if name in ("unit_rows", "weights") or name.startswith("role_")]
