"""The weights and the roles that go with a drawn table."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from casewise._base.errors import CasewiseError, unknown
from casewise._contract.data import Array
from casewise._contract.normalised import full_model
from casewise._contract.sample import Sample, Table

# Kinds of table: with the rows' own weights, and with one of the model's optional roles.
WEIGHTED, ROLE = "weighted", "role_"


def declared(sample: Sample) -> dict[str, Any]:
    """The roles that each table has, with the sample's function for them, or None."""
    model = full_model(sample.model)
    for name in (name for name in sample.roles or () if name not in model.roles):
        raise unknown(f"role of {model.name!r} called", name, model.roles)
    found: dict[str, Any] = {name: None for name, role in model.roles.items() if not role.optional}
    if sample.weights and "weights" in model.roles:
        found["weights"] = sample.weights
    return found | cast(dict[str, Any], sample.roles or {})


def optional_roles(sample: Sample) -> list[str]:
    """A kind of table for each role on which the sample is silent."""
    silent = dict.fromkeys(full_model(sample.model).roles, sample.roles is None)
    if "weights" in silent:
        silent["weights"] = sample.weights is None
    return [ROLE + name for name in silent if silent[name] and name not in declared(sample)]


def takes_weights(sample: Sample) -> bool:
    """Whether the rows may have weights, which reach `fit` as frequencies."""
    return sample.weights is not False and "weights" not in full_model(sample.model).roles


def weights(sample: Sample, kind: str, table: Table, seed: int, *, whole: bool) -> Array | None:
    """The rows' own weights, if this table has any."""
    if not (takes_weights(sample) and (sample.weights or kind == WEIGHTED)):
        return None
    if callable(sample.weights):
        return _given("weights", sample.weights, table)
    drawn = np.random.default_rng([seed, 1]).uniform(0.3, 3.3, len(table[0]))
    return np.ceil(drawn) if whole else drawn.round(2)


def roles(sample: Sample, kind: str, table: Table, seed: int) -> dict[str, Array]:
    """The columns for the model's roles."""
    wanted = declared(sample) | ({kind.removeprefix(ROLE): None} if kind.startswith(ROLE) else {})
    rng, known, n = np.random.default_rng([seed, 2]), full_model(sample.model).roles, len(table[0])
    return {
        name: _given(name, draw, table) if callable(draw) else _role(name, known[name].kind, n, rng)
        for name, draw in wanted.items()
    }


def _role(name: str, kind: str, n: int, rng: np.random.Generator) -> Array:
    """Positive numbers, which suit an exposure as well as an offset; or labels on 3 rows or so."""
    if kind == "labels":
        return np.array([f"{name}{1 + at % max(n // 3, 2)}" for at in rng.permutation(n)], object)
    return rng.integers(1, 5, n) * 1.0 if name == "weights" else rng.uniform(0.2, 1.5, n).round(4)


def _given(name: str, function: Any, table: Table) -> Array:
    values = np.asarray(function(*table))
    if values.shape != (len(table[0]),):
        raise CasewiseError(
            f"The Sample's function for {name!r} must give one value for each of the "
            f"{len(table[0])} rows, not the shape {values.shape}."
        )
    return values
