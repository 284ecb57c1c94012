"""The columns that follow the rows and are no features: weights, units and roles."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from casewise._base.errors import CasewiseError, listed
from casewise._contract.data import Array
from casewise._contract.normalised import FullModel
from casewise._inputs import frames, targets
from casewise._inputs.description import Description

WEIGHTS, UNIT, ROLE = "weights", "unit", "role_"


@dataclass(frozen=True, eq=False)
class Side:
    """One such column, over all the user's rows.

    Attributes
    ----------
    name
        The name of its column; None for bare values.
    values
        Floats, with NaN for a gap. Labels are numbers that index `labels`.
    position
        Where it is among the table's columns, if it is one of them.
    """

    name: Any
    values: Any
    labels: Array | None
    position: int | None = None

    def shown(self) -> Any:
        """As a coordinate of the result."""
        if self.labels is None:
            return self.values.copy()
        return targets.shown(np.nan_to_num(self.values, nan=-1).astype(np.intp), self.labels)


def requested(model: FullModel, given: Description) -> Iterator[tuple[str, str, Any]]:
    """The key, the kind and the user's argument of each."""
    if given.weights is not None:
        yield WEIGHTS, "numbers", given.weights
    if given.unit is not None:
        yield UNIT, "labels", given.unit
    for name, column in (given.roles or {}).items():
        yield ROLE + name, model.roles[name].kind, column


def spoken(key: str) -> str:
    """How a message names one."""
    if is_weight(key):
        return WEIGHTS
    return f"the role {key[len(ROLE) :]!r}" if key.startswith(ROLE) else key


def is_weight(key: str) -> bool:
    """Whether it holds the user's weights, for the engine or for the model itself."""
    return key in (WEIGHTS, ROLE + WEIGHTS)


def read(frame: pd.DataFrame, labelled: bool, key: str, kind: str, given: Any) -> Side:
    """From a column's name, or from values paired with the rows as the target is."""
    column, position = targets.column(frame, given, labelled, spoken(key))
    if kind == "labels":
        codes, labels = frames.factorize(column)
        return Side(column.name, np.where(codes < 0, np.nan, codes), labels, position)
    what = f"The column for {spoken(key)}"
    values = frames.numbers(column, what, asked_for=True)
    if values is None:
        raise CasewiseError(f"{what} must hold numbers, not {listed(column.dropna().iloc[:1])}.")
    require_sound(key, values, frame.index)
    return Side(column.name, values, None, position)


def require_sound(key: str, values: Array, rows: pd.Index) -> None:
    """Numbers are finite or missing, and weights are not negative."""
    if (infinite := np.isinf(values)).any():
        raise CasewiseError(
            f"The column for {spoken(key)} is infinite in row {listed(rows[infinite])}. Correct "
            "it, or make it NaN to leave the row out."
        )
    if is_weight(key) and (negative := values < 0).any():
        raise CasewiseError(
            f"The weight of row {listed(rows[negative])} is negative. Weights must be 0 or more."
        )


def require_some_weight(total: float) -> None:
    """Raise if the complete rows have no weight at all."""
    if total == 0:
        raise CasewiseError("Every weight is 0, so there is nothing to fit. Check the weights.")


def in_layout(sides: Mapping[str, Side]) -> dict[str, Any]:
    """What a `Layout` keeps of the roles."""
    roles = {key[len(ROLE) :]: side for key, side in sides.items() if key.startswith(ROLE)}
    return {
        "roles": {name: side.labels for name, side in roles.items() if side.labels is not None},
        "_role_columns": {name: side.name for name, side in roles.items()},
    }


def for_data(values: Mapping[str, Array], labelled: Mapping[str, Array]) -> dict[str, Any]:
    """The complete rows' values by key, as keywords of `Data`. `labelled` is `Layout.roles`."""
    roles = {key[len(ROLE) :]: column for key, column in values.items() if key.startswith(ROLE)}
    roles = {name: v.astype(np.intp) if name in labelled else v for name, v in roles.items()}
    return {"weights": values.get(WEIGHTS), "roles": roles}


def coordinate(key: str) -> str:
    """The name of its coordinate in the result."""
    return WEIGHTS if is_weight(key) else key


def attrs(sides: Mapping[str, Side]) -> dict[str, str]:
    """The result's record of them. Bare values have an empty name."""
    names = {
        coordinate(k): "" if side.name is None else str(side.name) for k, side in sides.items()
    }
    found = {f"{key}_name": names[key] for key in (WEIGHTS, UNIT) if key in names}
    roles = {key[len(ROLE) :]: name for key, name in names.items() if key.startswith(ROLE)}
    return found | ({"roles": json.dumps(roles)} if roles else {})
