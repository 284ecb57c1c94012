"""The directions in which rows may move: the user's, or every feature's axis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, listed
from casewise._contract.data import Array, Layout
from casewise._inputs.frames import position


def axes(layout: Layout) -> Array:
    """(q, features): a unit vector for each column that holds numbers. Text cannot move."""
    basis = np.delete(np.eye(len(layout.features)), list(layout.levels), axis=0)
    if len(basis) == 0:
        raise CasewiseError("Every column holds text, so no row can be displaced. Use deletion.")
    return basis


def unit_directions(given: Any, layout: Layout, rows: int) -> Array:
    """(rows, features): the user's direction for all rows, or one for each, at unit length."""
    vectors = np.atleast_2d(_numbers(given, layout))
    if vectors.shape not in {(count, len(layout.features)) for count in (1, rows)}:
        raise CasewiseError(
            f"direction has shape {np.shape(given)}. Give one number for each of the "
            f"{len(layout.features)} features, or a feature's name. With `rows`, each row may "
            "have its own."
        )
    largest = np.abs(vectors).max(axis=1, keepdims=True)
    if not (np.isfinite(largest).all() and largest.all()):
        raise CasewiseError("direction must be finite, and not all zeros.")
    if text := [layout.features[at] for at in layout.levels if vectors[:, at].any()]:
        raise CasewiseError(f"Column {listed(text)} holds text, so direction must be 0 there.")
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
    still = np.zeros(len(given) if isinstance(given, pd.DataFrame) else ())
    return _floats([entries.get(at, still) for at in range(len(features))]).T


def _floats(values: Any) -> Array:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise CasewiseError(
            "direction must be numbers, a feature's name, or a mapping from names to numbers."
        ) from error
