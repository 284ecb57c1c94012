"""One example for a check: a model, its measures and a table."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._api import diagnose
from casewise._base.errors import CasewiseError
from casewise._contract.data import Data
from casewise._contract.measures import Measure
from casewise._contract.normalised import full_model, full_perturbation
from casewise._contract.protocols import Model, Perturbation
from casewise._engine.study import Study
from casewise._inputs.description import Description
from casewise._intake import prepare
from casewise.testing._samples import Shape

# Relative tolerances: for rounding, for a first derivative by differences, and for a second.
EXACT, SLOPE, CURVATURE = 1e-8, 1e-5, 1e-4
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
    """

    model: Model
    measures: tuple[Measure, ...]
    perturbations: tuple[Perturbation, ...]
    X: pd.DataFrame
    y: pd.Series | None
    shape: Shape
    seed: int
    accuracy: float
    further: tuple[Perturbation, ...] = ()
    plain: Case | None = None

    def rng(self) -> np.random.Generator:
        """A new generator, the same each time."""
        return np.random.default_rng([self.seed, len(self.X)])

    def tolerance(self, usual: float = EXACT) -> float:
        """The usual tolerance, or the accuracy declared for the fit."""
        return max(usual, self.accuracy)

    def data(self) -> Data:
        """The table as a model sees it."""
        return prepare(full_model(self.model), self.X, Description(self.y)).data

    @functools.cached_property
    def study(self) -> Study:
        """The study of the table, shared by the steps of one check."""
        return Study(self.model, self.data())

    def diagnose(self, **changes: Any) -> xr.Dataset:
        """The result, as a user gets it. `changes` are arguments of `casewise.diagnose`."""
        given = {"X": self.X, "y": self.y, "measures": self.measures, "progress": False}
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
        table = self.X.copy()
        table.columns = [_printable(label) for label in table.columns]
        if self.y is not None:
            target = self.y.to_numpy() if self.y.dtype.kind == "f" else [*map(_printable, self.y)]
            table.insert(table.shape[1], "y", target, allow_duplicates=True)
        table.index = [_printable(label) for label in table.index]
        rows = table.to_string(max_rows=_MOST_SHOWN, float_format=lambda value: f"{value:.10g}")
        return f"{len(self.X)} rows, {self.shape}, for {shown(self.model)}\n{rows}"


def takes(perturbation: Perturbation, measures: Any) -> list[Measure]:
    """The measures that a perturbation answers for."""
    return list(filter(full_perturbation(perturbation).accepts, measures))


def shown(part: object) -> str:
    """A model or perturbation with its options, on one line."""
    text = type(part).__name__ if type(part).__repr__ is object.__repr__ else repr(part)
    return " ".join(text.split())


def _printable(label: Any) -> str:
    plain = isinstance(label, str) and label.isascii() and label.isidentifier()
    return label if plain else ascii(label.item() if isinstance(label, np.generic) else label)
