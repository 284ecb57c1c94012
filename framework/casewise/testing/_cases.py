"""One example for a check: a model, its measures and a table."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._api import diagnose
from casewise._base.errors import CasewiseError
from casewise._contract.data import Array, Data
from casewise._contract.measures import Measure, PerRow
from casewise._contract.normalised import full_model, full_perturbation
from casewise._contract.protocols import Model, Perturbation
from casewise._engine.study import Study
from casewise._inputs.description import Description, complete
from casewise._intake import prepare
from casewise._registry.discovery import registry
from casewise.testing._hard import HARD
from casewise.testing._samples import Shape

# Relative tolerances: for rounding, for a first derivative by differences, and for a second.
EXACT, SLOPE, CURVATURE = 1e-8, 1e-5, 1e-4
# What an `EquationModel` promises of the fits without some cases.
_EQUATIONS = 1e-6
# On the tables that are drawn, a value this small is zero but for rounding.
ROUNDING = 1e-13
_MOST_SHOWN = 60


class Mismatch(AssertionError):
    """The contract is broken. The message has the expected and the actual values."""


class Unusable(Exception):
    """This table cannot tell whether the contract is kept."""


@dataclass(frozen=True, eq=False)
class Case:
    """What a check is given.

    Attributes
    ----------
    seed
        That of the table. It also fixes the check's own choices, such as weights.
    further
        Perturbations that are not the model's defaults, but have closed forms.
    plain
        Where the table was given awkward labels, the case as it was before.
    kind
        What sets the table apart: a hardship, its weights or a role. Empty for an ordinary one.
    points
        New points, to contaminate the table at.
    """

    model: Model
    measures: tuple[Measure, ...]
    perturbations: tuple[Perturbation, ...]
    X: pd.DataFrame
    y: pd.Series | pd.DataFrame | None
    shape: Shape
    seed: int
    accuracy: float
    further: tuple[Perturbation, ...] = ()
    plain: Case | None = None
    weights: Array | None = None
    roles: Mapping[str, Array] = field(default_factory=dict)
    kind: str = ""
    points: Case | None = None

    def rng(self) -> np.random.Generator:
        """A new generator, the same each time."""
        return np.random.default_rng([self.seed, len(self.X)])

    def tolerance(self, usual: float = EXACT) -> float:
        """The usual tolerance, or the accuracy declared for the fit."""
        return max(usual, self.accuracy)

    @property
    def exactness(self) -> float:
        """The tolerance for a fit without some cases, by the model's structure if it has one."""
        return self.tolerance(_EQUATIONS if self.study.via == "equations" else EXACT)

    def take(self, rows: Any) -> Case:
        """The rows at some positions, with all their columns."""
        return dataclasses.replace(
            self,
            X=self.X.iloc[rows],
            y=None if self.y is None else self.y.iloc[rows],
            weights=None if self.weights is None else self.weights[rows],
            roles={name: values[rows] for name, values in self.roles.items()},
        )

    def data(self, X: Any = None, y: Any = None) -> Data:
        """The table as a model sees it. `X` and `y` are the same values in another form."""
        model, target = full_model(self.model), self.y if y is None else y
        given = Description(target, weights=self.weights, roles=self.roles)
        return prepare(model, *complete(model, self.X if X is None else X, given)).data

    @functools.cached_property
    def study(self) -> Study:
        """The study of the table, shared by the steps of one check."""
        return Study(self.model, self.data())

    def diagnose(self, **changes: Any) -> xr.Dataset:
        """The result, as a user gets it. `changes` are arguments of `casewise.diagnose`."""
        given = {"X": self.X, "y": self.y, "measures": self.measures, "progress": False}
        given |= {"weights": self.weights, "roles": self.roles}
        given |= {"model": self.model, "perturbations": self.perturbations} | changes
        given["perturbations"] = [p for p in given["perturbations"] if takes(p, given["measures"])]
        return diagnose(**given)

    def reference(self, **changes: Any) -> xr.Dataset:
        """The result that others are compared with. If it is refused, so is the table."""
        try:
            return self.diagnose(**changes)
        except CasewiseError as error:
            raise Unusable(str(error)) from error

    def __str__(self) -> str:
        hard = f", with {HARD[self.kind]}" if self.kind in HARD else ""
        text = f"{len(self.X)} rows, {self.shape}{hard}, for {shown(self.model)}\n{self._table()}"
        return text if self.points is None else f"{text}\nThe new points:\n{self.points._table()}"

    def _table(self) -> str:
        table = self.X.copy()
        table.columns = [_printable(label) for label in table.columns]
        more: dict[Any, Any] = dict(self.y) if isinstance(self.y, pd.DataFrame) else {"y": self.y}
        for name, column in {**more, "weights": self.weights, **self.roles}.items():
            if column is not None:
                values = np.asarray(column) if column.dtype.kind == "f" else map(_printable, column)
                table.insert(table.shape[1], name, list(values), allow_duplicates=True)
        table.index = [_printable(label) for label in table.index]
        return table.to_string(max_rows=_MOST_SHOWN, float_format=lambda value: f"{value:.10g}")


def takes(perturbation: Perturbation, measures: Any) -> list[Measure]:
    """The measures that a perturbation answers for."""
    return list(filter(full_perturbation(perturbation).accepts, measures))


def serves_weights(model: Model, measure: Measure, perturbation: Perturbation | None) -> bool:
    """Whether a measure, or its closed form, allows for the rows' own weights."""
    if perturbation is None:
        return not isinstance(measure, PerRow) or measure.without is None or measure.weighted
    form = registry().closed_form(full_model(model), full_perturbation(perturbation).name, measure)
    return form is not None and form.weighted


def shown(part: object) -> str:
    """A model or perturbation with its options, on one line."""
    text = type(part).__name__ if type(part).__repr__ is object.__repr__ else repr(part)
    return " ".join(text.split())


def _printable(label: Any) -> str:
    plain = isinstance(label, str) and label.isascii() and label.isidentifier()
    return label if plain else ascii(label.item() if isinstance(label, np.generic) else label)
