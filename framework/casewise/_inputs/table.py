"""From the user's X and y to checked data, and the labels that the result gets."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import xxhash

from casewise._base.errors import CasewiseError, Notice, listed, warn
from casewise._base.labels import storable
from casewise._base.threads import in_order
from casewise._contract.data import Array, Data, Layout
from casewise._contract.normalised import FullModel
from casewise._contract.row_labels import RowNames
from casewise._inputs import frames, side_columns, targets, totals, units
from casewise._inputs.description import Description, require_no_target
from casewise._inputs.features import matrix
from casewise._inputs.reading.netcdf_values import as_meant
from casewise._inputs.side_columns import UNIT, Side
from casewise._inputs.suspects import Suspects, extremes

_DIGEST_NUMBERS = 1 << 17


@dataclass(frozen=True, eq=False)
class Table:
    """The complete cases, and how they sit among all the user's.

    Attributes
    ----------
    rows, present
        How many cases the result has, and which of them are in `data`; None if all are.
    coords, attrs
        The result's coordinates along ``obs``, and its record of the description.
    """

    data: Data
    rows: int
    coords: dict[str, Any]
    present: Array | None
    digest: str
    attrs: dict[str, str]


def is_lazy(X: Any) -> bool:
    """Whether the values are in Dask chunks."""
    if isinstance(X, xr.Dataset):
        return any(variable.chunks is not None for variable in X.data_vars.values())
    if isinstance(X, xr.DataArray):
        return X.chunks is not None
    return hasattr(type(X), "__dask_graph__")


def prepare(model: FullModel, X: Any, given: Description) -> Table:
    """Check and convert data in memory, which is never changed."""
    frame, labelled = frames.as_frame(as_meant(X))
    given = given.mapped(as_meant)
    if len(frame) == 0:
        raise CasewiseError("The data has no rows.")
    asked = side_columns.requested(model, given)
    sides = {key: side_columns.read(frame, labelled, key, *more) for key, *more in asked}
    absent = np.zeros(len(frame), dtype=bool)
    for side in sides.values():
        absent |= np.isnan(side.values)
    values, layout, outcomes = _columns(model, frame, labelled, given, sides, absent)
    allowed = model.takes_missing(layout)
    gaps, ends, digest = _survey(values, frame.index, layout, allowed)
    absent |= gaps
    names, coords = RowNames.of(frame.index)
    y, groups = _target(model, outcomes, coords, absent, given.y)
    # A model that takes gaps or text prepares its own columns, and may deal with codes and ids.
    unnamed = given.features is None and given.formula is None and not model.takes_text
    ends = np.where(allowed, np.nan, ends)
    Suspects.of(values, ends, absent, layout if unnamed else None).warn(layout.features)
    if y is not None and groups is None:
        block, called = y.reshape(len(y), -1), [part.name or "y" for part in outcomes]
        Suspects.of(block, extremes(block), absent).warn(called)
    totals.warn_of_totals(frame, names, absent)
    for column in (y, *(side.values for side in sides.values())):
        for start in range(0, 0 if column is None else len(column), _DIGEST_NUMBERS):
            digest.update(np.ascontiguousarray(column[start:][:_DIGEST_NUMBERS]).data)  # type: ignore[index]
    kept: Any = slice(None)
    if absent.any():
        empty = layout.features[np.isnan(values).all(axis=0)] if absent.all() else np.empty(0)
        report_missing(int(absent.sum()), names, np.flatnonzero(absent), empty, given.missing)
        kept = ~absent
        values, names, y = values[kept], names.take(kept), None if y is None else y[kept]
        if y is not None and groups is not None:
            used, y = np.unique(y, return_inverse=True)
            groups = groups[used]
    for key in filter(side_columns.is_weight, sides):
        side_columns.require_some_weight(sides[key].values[kept].sum())
    counts = np.empty(0) if y is None or groups is None else np.bincount(y)
    layout = described(with_groups(layout, groups, counts), [part.name for part in outcomes], sides)
    more = side_columns.for_data({k: side.values[kept] for k, side in sides.items()}, layout.roles)
    data = Data(values, y, layout, **more)._called(names)
    present = ~absent if absent.any() else None
    attrs = record(layout, sides, given.formula)
    if UNIT in sides:
        cases, coords, present = units.of(data, sides[UNIT], kept)
        return Table(
            cases, len(coords["obs"]), coords, present, finish_digest(digest, layout), attrs
        )
    coords |= {side_columns.coordinate(key): side.shown() for key, side in sides.items()}
    return Table(data, len(frame), coords, present, finish_digest(digest, layout), attrs)


def _columns(
    model: FullModel,
    frame: pd.DataFrame,
    labelled: bool,
    given: Description,
    sides: Mapping[str, Side],
    absent: Array,
) -> tuple[Array, Layout, list[pd.Series]]:
    """The features, their layout, and the target's columns."""
    parts = [] if given.y is None else targets.split(given.y, len(frame), model)
    found = [targets.column(frame, part, labelled) for part in parts]
    taken = taken_columns([at for _, at in found], sides)
    outcomes = [series for series, _ in found]
    if given.formula is None:
        chosen = frames.choose(frame.columns, given.features, taken)
        asked_for = given.features is not None
        return *matrix(frame, chosen, asked_for=asked_for, takes_text=model.takes_text), outcomes
    from casewise._inputs import formulas

    values, layout, left = formulas.design(frame, given.formula, set(taken), absent)
    if left and outcomes:
        raise CasewiseError("The formula names the target, so leave out y.")
    if left or outcomes:
        targets.require_count(len(left or outcomes), model)
    else:
        require_no_target(model)
    return values, layout, left or outcomes


def taken_columns(
    outcomes: Sequence[int | None], sides: Mapping[str, Side]
) -> dict[int | None, str]:
    """By position, the columns that are no features, each with the start of a sentence on it."""
    taken = {
        side.position: f"For {side_columns.spoken(key)}, the column" for key, side in sides.items()
    }
    return taken | dict.fromkeys(outcomes, "The target")


def _target(
    model: FullModel, outcomes: Sequence[pd.Series], coords: dict[str, Any], absent: Array, y: Any
) -> tuple[Array | None, Array | None]:
    """The target as numbers, and its groups. It enters `coords`, and its gaps enter `absent`."""
    if not outcomes:
        return None, None
    if model.target == "none":
        coords["target"] = targets.shown(*frames.factorize(outcomes[0]))
        return None, None
    several = len(outcomes) > 1
    encoded = [targets.encode(part, "numbers" if several else model.target) for part in outcomes]
    for _, _, unlabelled in encoded:
        if unlabelled.all():
            raise CasewiseError("The target is empty in every row. Check that it is the right one.")
        absent |= unlabelled
    if several:
        if type(y) is np.ndarray and y.ndim == 2 and y.dtype == float:
            return y, None
        return np.column_stack([values for values, _, _ in encoded]), None
    y, groups, _ = encoded[0]
    coords["target"] = y.copy() if groups is None else targets.shown(y, groups)
    return y, groups


def described(layout: Layout, outcomes: Sequence[Any], sides: Mapping[str, Side]) -> Layout:
    """The layout with the names of the target and the roles."""
    names = [at if name is None and len(outcomes) > 1 else name for at, name in enumerate(outcomes)]
    named = tuple(name for name in names if name is not None)
    return dataclasses.replace(layout, targets=named, **side_columns.in_layout(sides))


def record(layout: Layout, sides: Mapping[str, Side], formula: str | None) -> dict[str, str]:
    """The result's attributes that say which columns meant what."""
    attrs = {"target_name": ", ".join(map(str, layout.targets)), "formula": formula}
    given = {key: text for key, text in attrs.items() if text}
    return {key: storable([text])[0] for key, text in (given | side_columns.attrs(sides)).items()}


def with_groups(layout: Layout, groups: Array | None, counts: Array) -> Layout:
    """The layout with its class labels, given how many rows each has."""
    if groups is not None:
        targets.check_groups(groups, counts)
    return dataclasses.replace(layout, groups=groups)


def incomplete(values: Array, labels: Any, layout: Layout, allowed: Any = False) -> Array:
    """Which rows hold a NaN, outside the `allowed` columns. Infinity is an error."""
    with np.errstate(all="ignore"):
        if np.isfinite(values.sum()):
            return np.zeros(len(values), dtype=bool)
    if (infinite := np.argwhere(np.isinf(values))).size:
        row, column = infinite[0]
        raise CasewiseError(
            f"Column {listed([layout.features[column]])} is infinite in row "
            f"{listed([labels[row]])}. Correct it, or make it NaN to leave the row out."
        )
    return np.asarray((np.isnan(values) & ~np.asarray(allowed, dtype=bool)).any(axis=1))


def _survey(
    values: Array, labels: pd.Index, layout: Layout, allowed: Any
) -> tuple[Array, Array, Any]:
    """The incomplete rows, each column's extremes and a digest of the numbers, in one pass."""

    def look(part: slice) -> tuple[Array, Array, bytes]:
        block = np.ascontiguousarray(values[part])
        gaps = incomplete(block, labels[part], layout, allowed)
        return gaps, extremes(block), xxhash.xxh3_128_digest(block.data)

    # Cut by a rule of its own, since the digest must not depend on the size of blocks.
    step = max(1, _DIGEST_NUMBERS // values.shape[1])
    parts = [slice(start, start + step) for start in range(0, len(values), step)]
    masks, ends, digests = zip(*in_order(look, parts), strict=True)
    return (
        np.concatenate(masks),
        extremes(np.vstack(ends)),
        xxhash.xxh3_128(b"".join(digests)),
    )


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
    warn(Notice(f"Values are missing in {which}. They are left out of the fit, and have status 1."))
