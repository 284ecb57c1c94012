"""What the user says about the data, checked against what the model takes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from casewise._base.errors import CasewiseError, listed, unknown
from casewise._base.options import require_choice
from casewise._contract.normalised import FullModel


@dataclass(frozen=True, eq=False)
class Description:
    """The arguments of `diagnose` that say which columns mean what."""

    y: Any = None
    features: Any = None
    weights: Any = None
    unit: Any = None
    roles: Mapping[str, Any] | None = None
    formula: str | None = None
    missing: str = "drop"

    def mapped(self, function: Callable[[Any], Any]) -> Description:
        """With `function` applied to each thing that names a column or holds one."""
        columns = {name: getattr(self, name) for name in ("y", "weights", "unit")}
        changed = {name: function(given) for name, given in columns.items() if given is not None}
        roles = {name: function(given) for name, given in (self.roles or {}).items()}
        return dataclasses.replace(self, **changed, roles=roles)


def complete(model: FullModel, X: Any, given: Description) -> tuple[Any, Description]:
    """The table and its description, with the model's own data and roles filled in."""
    require_choice("missing", given.missing, ("drop", "raise"))
    X, given = _with_own_data(model, X, given)
    if given.formula is not None:
        if not isinstance(given.formula, str):
            raise CasewiseError("formula must be text, such as 'prestige ~ income + education'.")
        if given.features is not None:
            raise CasewiseError("The formula names the features, so leave out `features`.")
    elif given.y is None:
        require_no_target(model)
    return X, _with_roles(model, given)


def require_no_target(model: FullModel) -> None:
    """Raise unless the model can do without a target."""
    if model.target in ("groups", "numbers"):
        raise CasewiseError(
            f"The model {model.name!r} needs a target: give each row's "
            f"{'group' if model.target == 'groups' else 'response'} as y, or the name of its "
            "column, or put it before ~ in a formula."
        )


def _with_own_data(model: FullModel, X: Any, given: Description) -> tuple[Any, Description]:
    if model.own_data is None:
        if X is None:
            raise CasewiseError(f"The model {model.name!r} needs data: give the table as X.")
        return X, given
    others = {"X": X} | {n: getattr(given, n) for n in ("y", "weights", "roles", "formula")}
    if extra := [name for name, value in others.items() if value is not None]:
        raise CasewiseError(f"This model brings its own data, so leave out {listed(extra)}.")
    own = dict(model.own_data)
    return own.pop("X"), dataclasses.replace(given, **own)


def _with_roles(model: FullModel, given: Description) -> Description:
    if not isinstance(given.roles, Mapping | None):
        raise CasewiseError("roles must map names to columns, as in {'offset': 'log_exposure'}.")
    roles = {name: column for name, column in (given.roles or {}).items() if column is not None}
    for name in (name for name in roles if name not in model.roles):
        if not model.roles:
            raise CasewiseError(f"The model {model.name!r} has no roles, so leave out {name!r}.")
        raise unknown(f"role of {model.name!r} called", name, model.roles)
    weights = given.weights
    if weights is not None and "weights" in model.roles:
        if "weights" in roles:
            raise CasewiseError("The weights are given twice: leave them out of `roles`.")
        roles["weights"], weights = weights, None
    for name in (n for n, role in model.roles.items() if not role.optional and n not in roles):
        raise CasewiseError(
            f"The model {model.name!r} needs the role {name!r}: give roles={{{name!r}: COLUMN}}, "
            f"or --role {name}=COLUMN on the command line."
        )
    return dataclasses.replace(given, weights=weights, roles=roles)
