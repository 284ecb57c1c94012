"""The directions in which rows may move: the user's, or every feature's axis."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, listed
from casewise._contract.data import Array, Data, Layout
from casewise._inputs.frames import position


def axes(layout: Layout, features: Iterable[Hashable] | None = None) -> Array:
    """(q, features): a unit vector for each column that may move. Text cannot."""
    moving = sorted(set(range(len(layout.features))) - set(layout.levels))
    if features is not None:
        named = sorted({position(pd.Index(layout.features), name) for name in features})
        if text := [layout.features[at] for at in named if at not in moving]:
            raise CasewiseError(f"Column {listed(text)} holds text. Leave it out of features.")
        moving = named
    if not moving:
        raise CasewiseError("Every column holds text, so no row can be displaced. Use deletion.")
    return np.eye(len(layout.features))[moving]


def of_all_rows(given: Any, data: Data, basis: Array) -> Array:
    """(1, features) for one direction, or (n, features) for a table with one for each row."""
    if isinstance(given, xr.DataArray) and given.ndim == 2:
        given = given.transpose(..., *{"feature"}.intersection(given.dims)).to_pandas()
    vectors = np.atleast_2d(_numbers(given, data.layout))
    if len(vectors) > 1 and isinstance(given, pd.DataFrame):
        vectors = vectors[_by_label(given.index, data)]
    elif not data.lazy and len(vectors) == len(data._names.obs):
        vectors = vectors[data.positions]
    return unit_directions(vectors, data.layout, basis, 1 if len(vectors) == 1 else data.n)


def _by_label(labels: pd.Index, data: Data) -> Array:
    """Where each complete row is among the labels."""
    names = data._names
    found = data._in_use(np.arange(len(labels)) if labels.equals(names.obs) else names.find(labels))
    times = np.bincount(found[found >= 0], minlength=data.n)
    if (times != 1).any():
        raise CasewiseError(
            f"direction must name each row once, but does not for row "
            f"{data.name(np.flatnonzero(times != 1))}. To move only some, give them as `rows`."
        )
    return np.argsort(found, kind="stable")[-data.n :]


def unit_directions(given: Any, layout: Layout, basis: Array, rows: int) -> Array:
    """(rows, features): the user's direction for all rows, or one for each, at unit length."""
    vectors = np.atleast_2d(_numbers(given, layout))
    if vectors.shape not in {(count, len(layout.features)) for count in (1, rows)}:
        raise CasewiseError(
            f"direction has shape {vectors.shape[len(vectors) == 1 :]}. Give one number for each "
            f"of the {len(layout.features)} features, a feature's name, or a table with such a "
            "line for each row that moves."
        )
    largest = np.abs(vectors).max(axis=1, keepdims=True)
    if not (np.isfinite(largest).all() and largest.all()):
        raise CasewiseError("direction must be finite, and not all zeros.")
    if text := [layout.features[at] for at in layout.levels if vectors[:, at].any()]:
        raise CasewiseError(f"Column {listed(text)} holds text, so direction must be 0 there.")
    if (outside := vectors.any(axis=0) & ~basis.any(axis=0)).any():
        raise CasewiseError(
            f"direction moves {listed(layout.features[outside])}, which is not in features. Add it "
            "there, or leave features out."
        )
    vectors = vectors / largest
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.broadcast_to(vectors, (rows, len(layout.features)))


def _numbers(given: Any, layout: Layout) -> Array:
    """What is labelled goes by its labels, and features that it does not name stay still."""
    if isinstance(given, xr.DataArray) and given.ndim in (1, 2):
        given = given.to_pandas()
    if isinstance(given, str):
        given = {given: 1.0}
    if not isinstance(given, Mapping | pd.Series | pd.DataFrame):
        return _floats(given)
    features = pd.Index(layout.features)
    entries = {position(features, name): value for name, value in given.items()}
    still = np.zeros(max((np.shape(value) for value in entries.values()), default=()))
    return _floats([entries.get(at, still) for at in range(len(features))]).T


def _floats(values: Any) -> Array:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise CasewiseError(
            "direction must be numbers, a feature's name, or a mapping from names to numbers."
        ) from error
