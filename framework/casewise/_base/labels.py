"""Users' labels in the few types that netCDF holds without loss."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_EXACT_IN_FLOAT = 2**53
# netCDF cuts a string at a NUL, and UTF-8 has no form for a lone surrogate.
_UNSAVABLE = re.compile("[\x00\ud800-\udfff]")


def storable(labels: Any) -> NDArray[Any]:
    """Labels as integers, floats, booleans, UTC times or, failing those, strings."""
    index = labels if isinstance(labels, pd.Index) else pd.Index(labels, tupleize_cols=False)
    if isinstance(index, pd.MultiIndex):
        return _strings(index.to_flat_index())
    if isinstance(index, pd.CategoricalIndex):
        return _strings(index) if index.hasnans else storable(index.categories)[index.codes]
    kind = pd.api.types.infer_dtype(index, skipna=True)
    if kind in ("integer", "boolean") and not index.hasnans:
        return _whole(index, bool if kind == "boolean" else np.int64)
    if kind in ("floating", "mixed-integer-float", "integer", "integer-na", "boolean"):
        return _floats(index, whole=kind != "floating")
    if kind in ("datetime64", "datetime"):
        return _times(index)
    return _strings(index)


def distinct(labels: Any) -> NDArray[Any]:
    """Storable labels that stay apart, as 1 and "1" must."""
    values = storable(labels)
    if pd.Index(values).is_unique:
        return values
    return _strings([repr(label) for label in labels])


def _whole(index: pd.Index, dtype: type) -> NDArray[Any]:
    fits = len(index) == 0 or (int(index.min()) > -(2**63) and int(index.max()) < 2**63)
    return index.to_numpy(dtype=dtype) if fits else _strings(index)


def _floats(index: pd.Index, *, whole: bool) -> NDArray[Any]:
    if whole and any(abs(value) > _EXACT_IN_FLOAT for value in index.dropna()):
        return _strings(index)
    return index.to_numpy(dtype=float, na_value=np.nan)


def _times(index: pd.Index) -> NDArray[Any]:
    try:
        times = pd.to_datetime(index, utc=True).tz_localize(None).as_unit("ns")
    except (ValueError, OverflowError):
        return _strings(index)
    return _strings(index) if times.hasnans else times.to_numpy()


def _strings(labels: Any) -> NDArray[Any]:
    # Objects, since a fixed-width array would give every row the width of the longest label.
    return np.array([_text(label) for label in np.asarray(labels, dtype=object)], dtype=object)


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return " / ".join(_text(part) for part in label)
    if isinstance(label, bytes):
        label = label.decode("utf-8", "backslashreplace")
    if not isinstance(label, str):
        label = "" if pd.api.types.is_scalar(label) and pd.isna(label) else label
    text = str(label)
    if text.isprintable():
        return text
    return _UNSAVABLE.sub(lambda match: ascii(match[0])[1:-1], text)
