"""The answers of the perturbations that ask about sets of rows, moved rows or new points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from casewise._data import Array
from casewise._plots.wording import shown
from casewise._report.changes import Shift, compared, shifts, story
from casewise._report.digest import Cell, Digest, Section
from casewise._report.phrases import counted, entry, number, opened

_MOST_SETS = 6
_MOST_POINTS = 10
_ROWS = 3
_LEAST_LOADING = 0.3


def sections(digest: Digest) -> list[Section]:
    """Those that the result has. Each opens with a paragraph that can stand as the finding."""
    parts = (_worst, _sets, _moved, _moved_together, _bends, _points)
    return [section for part in parts for section in part(digest)]


def _sets(digest: Digest) -> Iterator[Section]:
    measures = list(digest.responses("change"))
    if not measures:
        return
    names = digest.rows["subset"].to_numpy()
    changes = {name: digest.rows[f"{name}_change"].to_numpy() for name, _ in measures}
    chosen = np.argsort(-_lengths(changes[measures[0][0]]), kind="stable")[:_MOST_SETS]
    found = [
        shift
        for name, distance in measures
        for shift in shifts(digest, name, changes[name][chosen], distance=distance)
    ]
    first = shown(names[chosen[0]], 60)
    paragraphs = [story(f"Without the set “{first}”", found), _additive(digest, chosen[0])]
    cases = [Cell(f"without {shown(name, 40)}") for name in names[chosen]]
    note = "Each column is an exact refit without all the rows of that set."
    if len(names) > len(chosen):
        note += f" These are the {len(chosen)} of {len(names):,} sets that change most."
    yield compared("What changes without whole sets of rows", paragraphs, cases, found, note)


def _additive(digest: Digest, subset: int) -> str:
    """The exact change of a set beside the sum of its rows' own effects."""
    for name, distance in digest.responses("change_linear"):
        exact = digest.rows[f"{name}_change"][subset]
        linear = digest.rows[f"{name}_change_linear"][subset].to_numpy().ravel()
        at = int(np.argmax(np.nan_to_num(np.abs(exact.to_numpy()))))
        if not distance and np.isfinite(linear[at]):
            title = Shift(digest.long_name(name), entry(exact, at), 0.0, linear, False).title
            return (
                f"{opened(title)} changes by {number(float(exact.to_numpy().flat[at]), 3, sign=True)}, "
                f"where adding up the rows’ first-order effects predicts "
                f"{number(linear[at], 3, sign=True)}. A wide gap means that the rows act together, "
                "or that one of them is extreme."
            )
    return ""


def _worst(digest: Digest) -> Iterator[Section]:
    yield from ()


def _moved(digest: Digest) -> Iterator[Section]:
    yield from ()


def _moved_together(digest: Digest) -> Iterator[Section]:
    yield from ()


def _bends(digest: Digest) -> Iterator[Section]:
    """The rows that make up the direction of greatest curvature, which slopes can miss."""
    sentences = []
    for name, _ in digest.responses("curvature_direction"):
        curvature = digest.rows[f"{name}_curvature"][0]
        at = int(np.argmax(np.nan_to_num(np.abs(curvature.to_numpy()))))
        directions = digest.rows[f"{name}_curvature_direction"].to_numpy()
        plane = directions.reshape(*directions.shape[:2], -1)[:, :2, at]
        if (reach := _lengths(plane)).any():
            title = Shift(digest.long_name(name), entry(curvature, at), 0.0, reach, False).title
            leading = digest.named(np.argsort(-reach, kind="stable")[:_ROWS])
            sentences.append(
                f"The joint changes of weight that bend {title} most rest on {leading}."
            )
    if sentences:
        note = (
            "These rows lie furthest out along the leading directions of curvature. A row can be "
            "among them though its own slope is small."
        )
        yield Section("Which rows act together on the weights", sentences, footnote=note)


def _points(digest: Digest) -> Iterator[Section]:
    measures = [name for name, _ in digest.responses("if")]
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
    yield Section("The influence of new points", [text], header, body, note)


def _lengths(values: Array) -> Array:
    """Along the first axis, with NaN as zero."""
    return np.sqrt(np.nansum(values.reshape(len(values), -1) ** 2, axis=1))
