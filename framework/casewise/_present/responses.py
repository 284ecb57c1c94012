"""What a measure becomes in each of some cases, in the model's own units."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from casewise._contract.data import Array
from casewise._present.digest import Cell, Digest, Section
from casewise._present.phrases import number, relative, told_apart
from casewise._present.plots.wording import shown

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_INTERCEPTS = ("Intercept", "const")
_LINES = 8
_ROUNDING = 1e-10


def entry(variable: xr.DataArray, flat: int) -> str:
    """Where one entry of an array lies, such as "feature ash, component 1"."""
    labels = _labels(variable, flat).items()
    return ", ".join(f"{dim.removesuffix('_2')} {shown(label, 40)}" for dim, label in labels)


def _labels(variable: xr.DataArray, flat: int) -> dict[str, Any]:
    """An axis of one entry needs no mention, unless that entry has a name."""
    places = zip(variable.dims, np.unravel_index(flat, variable.shape), strict=True)
    labels = {str(dim): variable[dim].to_numpy()[at] for dim, at in places}
    return {d: at for d, at in labels.items() if variable.sizes[d] > 1 or isinstance(at, str)}


def entry_name(variable: xr.DataArray, flat: int) -> str:
    """Such as "the first eigenvalue" or "the coefficient of Volume"."""
    about, labels = variable.attrs, _labels(variable, flat)
    name = shown(about.get("called") or about.get("long_name", variable.name))
    template, slot = shown(about.get("entry", "")), r"\{(\w+)\}"
    if template and set(re.findall(slot, template)) <= set(labels):
        return re.sub(slot, lambda found: shown(labels[found[1]], 40), template)
    if name == "coefficient" and _is_intercept(labels) and len(labels) == 1:
        return "the intercept"
    if labels.get("component") in range(1, len(_ORDINALS) + 1):
        name = f"{_ORDINALS[int(labels.pop('component')) - 1]} {name}"
    parts = [
        f"{dim.removesuffix('_2')} " * (not isinstance(label, str)) + shown(label, 40)
        for dim, label in labels.items()
    ]
    parts = [f"column {part}" if part.isdecimal() else part for part in parts]
    link = "for" if " of " in name or len(parts) > 1 else "of"
    return f"the {name} {link} {' and '.join(parts)}" if parts else f"the {name}"


def _is_intercept(labels: Mapping[str, Any]) -> bool:
    return labels.get("term") in _INTERCEPTS


@dataclass(frozen=True, eq=False)
class Response:
    """One measure as fitted, and in some cases.

    Attributes
    ----------
    after
        (cases, entries). For a distance, its square.
    exact
        For each case, False where `after` is a first-order estimate.
    scale
        For each entry, the yardstick by which its changes compare with the others'.
    """

    variable: xr.DataArray
    distance: bool
    after: Array
    exact: Array
    scale: Array

    @classmethod
    def of(cls, digest: Digest, name: str, after: Array, *, exact: Any = True) -> Response:
        """The yardstick is the spread of the rows' influence, and failing that the entry's size."""
        variable, after = digest.rows[name], after.reshape(len(after), -1)
        sizes = np.abs(np.nan_to_num(variable.to_numpy().ravel()))
        # Against its own size alone, an entry that happens to be near zero would always lead.
        scale = sizes + sizes.mean()
        if name == "coefficient" and "t_value" in digest.rows:
            with np.errstate(all="ignore"):
                scale = np.nan_to_num(sizes / np.abs(digest.rows["t_value"].to_numpy().ravel()))
        elif {"term", "feature"} & set(variable.dims):
            # The entries are in the columns' units, which do not compare.
            scale = sizes + np.abs(np.nan_to_num(after)).max(axis=0, initial=0)
        if (single := digest.single(name)) is not None:
            spread = np.linalg.norm(np.nan_to_num(single[0]), axis=0)
            scale = np.maximum(spread, _ROUNDING * scale)
        exact = np.broadcast_to(exact, len(after))
        return cls(variable, digest.measures[name], after, exact, np.where(scale > 0, scale, 1))

    @property
    def form(self) -> str:
        return self.variable.attrs.get("form", "")

    @property
    def before(self) -> Array:
        return self.variable.to_numpy().ravel()

    @property
    def moved(self) -> Array:
        """The sizes of the changes by the yardstick, and −1 for what is unknown."""
        return np.nan_to_num(np.abs(self.after - self.before) / self.scale, nan=-1)

    def leading(self, case: int) -> int:
        """The entry that moves most. An intercept mostly follows the slopes, so it comes last."""
        moved = self.moved[case]
        order = np.argsort(-moved, kind="stable")[:_LINES]
        slopes = (at for at in order if not self.is_intercept(at) and moved[at] > 0)
        return int(next(slopes, order[0]))

    def is_intercept(self, at: int) -> bool:
        return self.variable.name == "intercept" or _is_intercept(_labels(self.variable, at))

    def clause(self, case: int, at: int) -> str:
        """Such as "the first eigenvalue rises from 12.0 to 15.0"."""
        name, about = entry_name(self.variable, at), "" if self.exact[case] else "about "
        ending = "" if re.search(r"[^sui]s$", re.split(" (?:of|for|between|to) ", name)[0]) else "s"
        before, after = self._texts(case, at)
        if before == after:
            return f"{name} stay{ending} " + ("put" if self.distance else f"at {before}")
        if self.form == "angle":
            return f"{name} turn{ending} by {about}{after}"
        if self.form == "rms":
            return f"{name} move{ending} by {about}{after} (root mean square)"
        if self.distance:
            return f"{name} move{ending} by a distance of {about}{after}"
        old, new = self.before[at], self.after[case, at]
        if abs(new) < _ROUNDING * abs(old):
            # It was found by subtraction, which has left no digit of it.
            return f"{name} shrink{ending} from {before} to a tiny share of that"
        verb = f"rise{ending}" if new > old else f"fall{ending}"
        verb = f"change{ending} sign," if old * new < 0 else verb
        return f"{name} {verb} from {before} to {about}{after}"

    def _texts(self, case: int, at: int) -> tuple[str, str]:
        before, after, about = self.before[at], self.after[case, at], self.variable.attrs
        unit = {"angle": "°", "percent": "%"}.get(self.form, f" {shown(about.get('units', ''))}")
        if self.distance:
            size = np.sqrt(max(after, 0) * about.get("form_scale", 1))
            size = np.degrees(np.arcsin(min(size, 1))) if self.form == "angle" else size
            texts = "0", number(size, 2)
        else:
            times = 100 if self.form == "percent" else 1
            texts = told_apart(times * before, times * after)
        return (texts[0] + unit).strip(), (texts[1] + unit).strip()

    def lines(self, also: Iterable[int | None] = ()) -> list[list[Cell]]:
        """A table's lines: each case's leading entry, `also`, and others that move most."""
        most = self.moved.max(axis=0)
        chosen = {
            *map(self.leading, range(len(self.after))),
            *(at for at in also if at is not None),
        }
        for at in np.argsort(-most, kind="stable")[:_LINES]:
            chosen |= {int(at)} if len(chosen) < _LINES else set()
        return [self._line(at) for at in sorted(chosen) if most[at] >= 0]

    def _line(self, at: int) -> list[Cell]:
        how = {"angle": "angle turned", "rms": "root mean square change"}.get(self.form, "distance")
        name = entry_name(self.variable, at).removeprefix("the ")
        texts = [self._texts(case, at) for case in range(len(self.after))]
        cells = [Cell(name, how * self.distance), Cell(max((pair[0] for pair in texts), key=len))]
        for value, exact, (_, text) in zip(self.after[:, at], self.exact, texts, strict=True):
            share = "" if self.distance else relative(self.before[at], value)
            cells.append(Cell("–") if np.isnan(value) else Cell("≈ " * (not exact) + text, share))
        return cells


def story(responses: Sequence[Response], case: int, contrast: str = "") -> list[str]:
    """Clauses on the first statistic, and on the whole fit: the model's `contrast`, or a distance.

    What has no plain words is told only if nothing else can be.
    """
    known = [response for response in responses if (response.moved[case] >= 0).any()]
    statistics = [r for r in known if not r.distance and r.form != "silent"]
    statistics.sort(key=lambda response: response.is_intercept(response.leading(case)))
    distances = [r for r in known if r.distance and r.form in ("angle", "rms") and not contrast]
    chosen = statistics[:1] + distances[:1] or known[: int(not contrast)]
    return [r.clause(case, r.leading(case)) for r in chosen] + [contrast] * bool(contrast)


def compared(
    title: str, lead: str, cases: list[Cell], body: list[list[Cell]], note: str
) -> Section:
    """A table with a line for each entry, and a column for each case."""
    return Section(title, lead, (), [Cell(""), Cell("as fitted"), *cases], body, note)
