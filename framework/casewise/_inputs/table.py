"""From the user's X and y to checked data, and the labels that the result gets."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import xxhash

from casewise._base.errors import CasewiseError, listed, warn
from casewise._base.labels import storable
from casewise._base.threads import in_order
from casewise._contract.data import Array, Data, Layout
from casewise._contract.normalised import FullModel
from casewise._contract.row_labels import RowNames
from casewise._inputs import frames, targets
from casewise._inputs.features import matrix

_DIGEST_NUMBERS = 1 << 17


@dataclass(frozen=True, eq=False)
class Table:
    """The complete rows, and how they sit among all the user's rows."""

    data: Data
    rows: int
    coords: dict[str, Any]
    present: Array | None
    digest: str


def is_lazy(X: Any) -> bool:
    """Whether the values are in Dask chunks."""
    if isinstance(X, xr.Dataset):
        return any(variable.chunks is not None for variable in X.data_vars.values())
    if isinstance(X, xr.DataArray):
        return X.chunks is not None
    return hasattr(type(X), "__dask_graph__")


def prepare(model: FullModel, X: Any, y: Any, features: Any, missing: str) -> Table:
    """Check and convert data in memory, which is never changed."""
    frame, labelled = frames.as_frame(X)
    if len(frame) == 0:
        raise CasewiseError("The data has no rows.")
    target, column = _target(frame, y, labelled)
    chosen = frames.choose(frame.columns, features, column)
    values, layout = matrix(
        frame, chosen, asked_for=features is not None, takes_text=model.takes_text
    )
    absent, digest = _survey(values, frame.index, layout)
    names, coords = RowNames.of(frame.index)
    codes = groups = None
    if target is not None and model.target == "none":
        coords["target"] = targets.shown(*frames.factorize(target))
    elif target is not None:
        codes, groups, unlabelled = targets.encode(target, model.target)
        coords["target"] = codes.copy() if groups is None else targets.shown(codes, groups)
        if unlabelled.all():
            raise CasewiseError("The target is empty in every row. Check that it is the right one.")
        absent |= unlabelled
        digest.update(np.ascontiguousarray(codes).data)
    present = None
    if absent.any():
        empty = layout.features[np.isnan(values).all(axis=0)]
        report_missing(int(absent.sum()), names, np.flatnonzero(absent), empty, missing)
        present = ~absent
        values, names = values[present], names.take(present)
        codes = None if codes is None else codes[present]
        if codes is not None and groups is not None:
            used, codes = np.unique(codes, return_inverse=True)
            groups = groups[used]
    data = Data(values, codes, with_groups(layout, groups))._called(names)
    return Table(data, len(frame), coords, present, finish_digest(digest, data.layout))


def _target(frame: pd.DataFrame, y: Any, labelled: bool) -> tuple[pd.Series | None, int | None]:
    """The target, and the position of the column that holds it."""
    if y is None:
        return None, None
    if frames.is_name(y):
        column = frames.position(frame.columns, y)
        return frame.iloc[:, column], column
    target = targets.paired(y, frame.index, labelled=labelled)
    for column, name in enumerate(frame.columns):
        if target.name is not None and name == target.name and frame.iloc[:, column].equals(target):
            return target, column
    return target, None


def with_groups(layout: Layout, groups: Array | None) -> Layout:
    """The layout with its class labels."""
    if groups is not None:
        targets.check_groups(groups)
    return dataclasses.replace(layout, groups=groups)


def incomplete(values: Array, labels: Any, layout: Layout) -> Array:
    """Which rows hold a NaN. Infinity is an error."""
    with np.errstate(all="ignore"):
        if np.isfinite(values.sum()):
            return np.zeros(len(values), dtype=bool)
    if (infinite := np.argwhere(np.isinf(values))).size:
        row, column = infinite[0]
        raise CasewiseError(
            f"Column {listed([layout.features[column]])} is infinite in row "
            f"{listed([labels[row]])}. Correct it, or make it NaN to leave the row out."
        )
    return np.asarray(np.isnan(values).any(axis=1))


def _survey(values: Array, labels: pd.Index, layout: Layout) -> tuple[Array, Any]:
    """The incomplete rows and a digest of the numbers, in one pass."""

    def look(part: slice) -> tuple[Array, bytes]:
        block = np.ascontiguousarray(values[part])
        return incomplete(block, labels[part], layout), xxhash.xxh3_128_digest(block.data)

    # Cut by a rule of its own, since the digest must not depend on the size of blocks.
    step = max(1, _DIGEST_NUMBERS // values.shape[1])
    parts = [slice(start, start + step) for start in range(0, len(values), step)]
    masks, digests = zip(*in_order(look, parts), strict=True)
    return np.concatenate(masks), xxhash.xxh3_128(b"".join(digests))


def finish_digest(digest: Any, layout: Layout) -> str:
    """The digest of the numbers, the features' names and the class labels."""
    for labels in (layout.features, layout.groups, *layout.levels.values()):
        digest.update(ascii(None if labels is None else storable(labels).tolist()).encode())
    return f"xxh3-128:{digest.hexdigest()}"


def report_missing(count: int, names: RowNames, first: Array, empty: Array, missing: str) -> None:
    """Warn of incomplete rows, or refuse them. `first` holds the positions of six or more."""
    rows = len(names.obs)
    if len(empty):
        raise CasewiseError(
            f"Column {listed(empty)} is empty, so no row is complete. Leave it out with `features`."
        )
    if count == rows:
        raise CasewiseError("Every row has a missing value, so there is nothing to fit.")
    which = f"{count:,} of {rows:,} rows ({names.name_among_all(first, count)})"
    if missing == "raise":
        raise CasewiseError(f"Values are missing in {which}. Use missing='drop' to leave them out.")
    warn(f"Values are missing in {which}. They are left out of the fit, and have status 1.")
