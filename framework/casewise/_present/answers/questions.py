"""The answers of the perturbations that ask about sets of rows, weights or new points."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from casewise._base.errors import counted
from casewise._contract.data import Array
from casewise._present.digest import Cell, Digest, Section
from casewise._present.phrases import joined, number, sentence
from casewise._present.plots.wording import shown
from casewise._present.responses import Response, compared, entry_name, story

_MOST_SETS = 6
_MOST_MEMBERS = 10
_MOST_POINTS = 10
_ROWS = 3
_MOST_NAMED = 100


def sections(digest: Digest) -> list[Section]:
    """Those that the result has."""
    parts = (_worst, _sets, _bends, _points)
    return [section for part in parts for section in part(digest)]


def _sets(digest: Digest) -> Iterator[Section]:
    changes = {name: digest.rows[f"{name}_change"].to_numpy() for name in digest.having("change")}
    if not changes:
        return
    names, noun = digest.rows["subset"].to_numpy(), digest.noun
    chosen = np.argsort(-_lengths(next(iter(changes.values()))), kind="stable")[:_MOST_SETS]
    found = [
        Response.of(digest, name, digest.rows[name].to_numpy() + change[chosen])
        for name, change in changes.items()
    ]
    first = shown(names[chosen[0]], 60)
    lead = sentence(
        f"Without the set “{first}”{_members(digest, names[chosen[0]])}", story(found, 0)
    )
    cases = [Cell(f"without {shown(name, 40)}") for name in names[chosen]]
    note = f"Each column is the exact result without all the {noun.many} of that set."
    if len(names) > len(chosen):
        note += f" These are the {len(chosen)} of {len(names):,} sets that change most."
    body = [line for response in found for line in response.lines()]
    table = compared(f"What changes without whole sets of {noun.many}", lead, cases, body, note)
    yield replace(table, paragraphs=[_additive(digest, chosen[0], first)])


def _members(digest: Digest, subset: object) -> str:
    """Such as " (69 and 122)", if the set is short enough to spell out."""
    for asked in digest.recorded("perturbations"):
        if asked["name"] == "set_deletion":
            rows = asked["options"]["sets"].get(str(subset))
            if isinstance(rows, list) and len(rows) <= _MOST_MEMBERS:
                return f" ({joined([shown(row, 60) for row in rows])})"
    return ""


def _additive(digest: Digest, subset: int, label: str) -> str:
    """The exact change of a set beside the sum of its rows' own effects."""
    for name in digest.having("change_linear"):
        change = digest.rows[f"{name}_change"][subset]
        at = _largest(change)
        exact, linear = (
            digest.rows[f"{name}_{end}"][subset].to_numpy().flat[at]
            for end in ("change", "change_linear")
        )
        if not digest.measures[name] and np.isfinite(exact + linear):
            many = digest.noun.many
            return (
                f"Without “{label}”, {entry_name(digest.rows[name], at)} changes by "
                f"{number(exact, 3, sign=True)}, where adding up the {many}’ first-order effects "
                f"predicts {number(linear, 3, sign=True)}. A wide gap means that the {many} act "
                "together, or that one of them is extreme."
            )
    return ""


def _worst(digest: Digest) -> Iterator[Section]:
    for name in digest.having("worst_set"):
        value, variable = digest.rows[f"{name}_worst_value"], digest.rows[name]
        about, marked = value.attrs, digest.marked(f"{name}_worst_set")
        if (at := _selected(variable, json.loads(about["select"]))) is None:
            continue
        what, after = entry_name(variable, at), np.full((1, variable.size), np.nan)
        after[0, at] = value
        response = Response.of(digest, name, after)
        if not (size := about["size"]):
            yield Section("Worst set", f"No {digest.noun.one} is in the worst set for {what}.")
            continue
        lead = f"Without {digest.named(marked, size)}, {response.clause(0, at)}. {_search(about)}"
        members = f"The set is {digest.named(marked, size, _MOST_NAMED)}."
        note = (
            "The value is exact, from a refit. The set comes from a search: a worse one may exist."
        )
        cases = [Cell(f"without the {digest.noun.counted(size)}")]
        table = compared(f"The worst set for {what}", lead, cases, response.lines(), note)
        yield replace(table, paragraphs=[members])


def _selected(variable: xr.DataArray, labels: Mapping[str, Any]) -> int | None:
    """The flat position of the entry with these labels, unless a selection has taken it."""
    axes = [[*map(str, variable[dim].to_numpy())] for dim in variable.dims]
    try:
        index = [a.index(str(labels[str(d)])) for d, a in zip(variable.dims, axes, strict=True)]
    except ValueError:
        return None
    return int(np.ravel_multi_index(index, variable.shape)) if index else 0


def _search(about: Mapping[Hashable, Any]) -> str:
    """What the search for the worst set was asked, and whether it got there."""
    if "cross" not in about:
        return f"No set of that size was found that pushes it further {about['towards']}."
    if about["reached"]:
        return f"No smaller set was found that takes it to {number(about['cross'], 6)}."
    return f"No set was found that takes it to {number(about['cross'], 6)}."


def _bends(digest: Digest) -> Iterator[Section]:
    """The rows furthest out in the two directions of greatest curvature, which slopes can miss."""
    clauses = []
    for name in digest.having("curvature_direction"):
        curvature = digest.rows[f"{name}_curvature"][0]
        at = _largest(curvature)
        directions = digest.rows[f"{name}_curvature_direction"].to_numpy()
        reach = _lengths(directions.reshape(*directions.shape[:2], -1)[:, :2, at])
        if reach.any():
            who = digest.named(np.argsort(-reach, kind="stable")[:_ROWS])
            clauses.append(f"{who} for {entry_name(digest.rows[name], at)}")
    if clauses:
        yield Section(
            "Curvature",
            "Changing many rows’ weights at once can reveal a row that looks harmless on its own. "
            f"By that test the leaders are {'; and '.join(clauses[:_ROWS])}.",
        )


def _points(digest: Digest) -> Iterator[Section]:
    measures = list(digest.having("if"))
    if not measures:
        return
    names = digest.rows["point"].to_numpy()
    values = [digest.rows[f"{name}_if"].to_numpy().reshape(len(names), -1) for name in measures]
    columns = [v[:, 0] if v.shape[1] == 1 else np.linalg.norm(v, axis=1) for v in values]
    chosen = np.argsort(-np.abs(columns[0]), kind="stable")[:_MOST_POINTS]
    header = [Cell("point")] + [
        Cell(f"on the {digest.long_name(name)}", "size over all entries" * (v.shape[1] > 1))
        for name, v in zip(measures, values, strict=True)
    ]
    body = [[Cell(shown(names[at], 60)), *(Cell(number(c[at])) for c in columns)] for at in chosen]
    text = (
        f"Of {counted(len(names), 'new point')}, point {shown(names[chosen[0]], 60)} would have "
        f"the most influence on the {digest.long_name(measures[0])}."
    )
    note = (
        "The values are influence functions: the change for each unit of mass added at the point."
    )
    yield Section("The influence of new points", text, (), header, body, note)


def _lengths(values: Array) -> Array:
    """Along the first axis, with NaN as zero."""
    return np.sqrt(np.nansum(values.reshape(len(values), -1) ** 2, axis=1))


def _largest(variable: xr.DataArray) -> int:
    """The flat position of the entry of largest size."""
    return int(np.argmax(np.nan_to_num(np.abs(variable.to_numpy()))))
