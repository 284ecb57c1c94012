"""A fitted model with its data: all that a perturbation works with."""

from __future__ import annotations

import copy
import functools
import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from types import EllipsisType
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from casewise._base.errors import CasewiseError, listed, unheard
from casewise._base.process import single_blas_thread
from casewise._contract.data import Array, Block, Data, ones
from casewise._contract.measures import ClosedForm, Distance, Measure, PerRow
from casewise._contract.normalised import FullModel, full_model
from casewise._contract.protocols import Model, Perturbation, Variable
from casewise._engine import refits
from casewise._engine.evaluation import evaluate
from casewise._engine.routes.formulas import Formulas, route_of
from casewise._engine.size_effect import size_effects
from casewise._registry.discovery import registry

T = TypeVar("T")

_NARROW = 512


class Study:
    """The unperturbed fit, and the means to refit it and to read measures off the refits.

    Attributes
    ----------
    model, data, fit
        The model, the complete cases, and the fit to them with their own weights. With
        ``unit``, the cases are the units: `data` then has their number and labels, and no `X`.
    method
        "auto", "refit" or "closed_form", as the user asked.
    grouped
        Whether each group is a sample of its own.
    """

    def __init__(
        self,
        model: Model | FullModel,
        data: Data,
        method: str = "auto",
        executor: Executor | None = None,
    ) -> None:
        self._model = model = full_model(model)
        self.model: Model = model.source
        self.data = data
        self.method = method
        rows = data._of_rows
        # Units that straddle the groups are one sample.
        self.grouped: bool = model.sampling == "grouped" and (data is rows or data.supervised)
        # A fit by blocks has threads of its own, and only small products between its passes.
        by_blocks = model.streams and data.p <= _NARROW
        with single_blas_thread() if by_blocks else nullcontext():
            self.fit: Any = model.fit(rows, rows.weights, start=None)
        self._executor = executor
        self._start = self.fit
        self._original = rows
        self._values: dict[Measure, Any] = {}
        self._prepared: dict[tuple[Any, str], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_executor": None, "_prepared": {}}

    def refit(self, weights: Array, data: Data | None = None) -> Any:
        """The fit to other weights, or other data. Raises `CasewiseError` if there is none.

        There is one weight a case, and it multiplies the rows' own.
        """
        rows, product = (data or self.data)._weighing(weights)
        try:
            return unheard(self.model.fit, rows, product, start=self._start)
        except np.linalg.LinAlgError as error:
            raise CasewiseError(f"The refit failed: {error}.") from error

    def refit_without(self, rows: ArrayLike) -> Any:
        """The fit without the rows at these positions."""
        data, weights = self.data._deleting(rows)
        return self.refit(weights, data)

    @property
    def via(self) -> str | None:
        """The structure that spares refits: "moments", "equations" or None."""
        return self._structure and self._structure.route.via

    @property
    def _structure(self) -> Any:
        """The `Formulas` of the model's structure, or None."""
        if (key := (route_of, "")) not in self._prepared:
            route = None if self.method == "refit" else route_of(self)
            self._prepared[key] = route and Formulas(route)
        return self._prepared[key]

    def _how(self, perturbation: str, measure: Measure) -> dict[str, Any]:
        """The attribute ``via``, if the structure has given this formula."""
        known = self._prepared.get((route_of, ""))
        return {"via": self.via} if known and known.made.get((perturbation, measure)) else {}

    def fit_without(self, cases: ArrayLike) -> Any:
        """The same as `refit_without`, by the fastest exact route."""
        (found,) = self.fits_without([cases])
        if isinstance(found, CasewiseError):
            raise found
        return found

    def fits_without(self, sets: Sequence[ArrayLike]) -> list[Any]:
        """`fit_without` for many sets at once, with the `CasewiseError` where there is no fit."""
        return self._without_each(_the_fit, sets)

    def _without_each(
        self, read: Callable[[Study, Any, Any], T], sets: Sequence[Any], *, fast: bool = True
    ) -> list[T]:
        """``read(study, fit or error, cases)`` for each set. A worker reads its own refits."""
        found: dict[int, T] = {}
        if fast and len(sets) and self._structure:
            for at, fit in self._structure.route.fits_without(sets):
                with refits.quietly():
                    found[at] = read(self, fit, sets[at])
        rest = [at for at in range(len(sets)) if at not in found]
        work = functools.partial(_read_refit, read)
        found.update(zip(rest, self.map(work, [sets[at] for at in rest], "refits"), strict=True))
        return [found[at] for at in range(len(sets))]

    def size_effect(self, measure: Measure, y: Array) -> Array:
        """For cases with these targets, the D in SIF ≈ EIF + D: (cases, ...).

        It is the statistic's derivative in the logarithm of the sample's total weight: 0 for a
        mean or a distance, and about t/2 for a t value.
        """
        return size_effects(self, measure)[y if self.grouped else np.zeros(len(y), np.intp)]

    def without(self, rows: ArrayLike) -> Study:
        """A study of the other rows. Its measures still read the data of this one."""
        rest = copy.copy(self)
        rest.data = self.data.take(np.delete(np.arange(self.data.n), np.asarray(rows, np.intp)))
        rest.fit = rest.refit(ones(rest.data.n))
        rest._executor, rest._values = self._executor, {}
        return rest

    def value(self, measure: Measure, refit: Any = None) -> Array:
        """A statistic of a refit, or its distance from `fit`. With no refit, of `fit` itself."""
        if refit is None:
            return np.asarray(self._unperturbed(measure), dtype=float)
        value = np.asarray(self._read(measure, refit), dtype=float)
        if value.shape != self.shape(measure):
            raise CasewiseError(
                f"The measure {measure.name!r} has shape {value.shape} in a refit, and "
                f"{self.shape(measure)} in the first fit."
            )
        return value

    def shape(self, measure: Measure) -> tuple[int, ...]:
        """The shape of a measure's value; for a `PerRow`, that of one row's."""
        return np.shape(self._unperturbed(measure))

    def axes(self, measure: Measure) -> dict[str, Array]:
        """The names of a measure's dimensions, in order, each with its labels."""
        value, shape = self._unperturbed(measure), self.shape(measure)
        layout = self.data.layout
        known = {"feature": layout.features, "feature_2": layout.features, "group": layout.groups}
        known["response"] = np.array(layout.targets, object) if len(layout.targets) > 1 else None
        if not measure.dims:
            return _own_axes(measure.name, value, known)
        known |= measure.coords(self._start) if measure.coords else {}
        axes = {
            dim: np.arange(1, size + 1) if known.get(dim) is None else known[dim]
            for dim, size in zip(measure.dims, shape, strict=False)
        }
        expected = tuple(len(labels) for labels in axes.values())  # type: ignore[arg-type]
        if len(measure.dims) != len(shape) or expected != shape:
            raise CasewiseError(
                f"The measure {measure.name!r} has shape {shape}, which does not fit its dims "
                f"{measure.dims}."
            )
        return axes  # type: ignore[return-value]

    def sizes(self, y: Array) -> Array:
        """For rows with these targets, the n of SIF and EIF: the sample's size, or the group's."""
        return self.data.counts[y] if self.grouped else np.full(len(y), self.data.n)

    def closed_form(self, perturbation: str, measure: Measure) -> tuple[ClosedForm, Any] | None:
        """A closed form and its prepared state; None where `method` leaves it to refits.

        A plugin's comes first, and then one from the model's structure.
        """
        form = None
        if self.method != "refit" and self.data is self.data._of_rows:
            form = registry().closed_form(self._model, perturbation, measure)
        if form is not None and form.weighted >= self.data.weighted:
            state = self.fit if form.prepare is None else self._state(form.prepare, measure)
            if form.prepare is None or state is not None:
                return form, state
        structure = self._structure if perturbation in Formulas.perturbations else None
        if structure and (state := structure.get(self, perturbation, measure)):
            return ClosedForm(self._model.name, perturbation, measure.name, operator.call), state
        self.require_refits(f"{perturbation} of {measure.name!r}")
        return None

    def _state(self, prepare: Callable[..., Any], measure: Measure) -> Any:
        key = (prepare, repr(sorted(measure.options.items())))
        if key not in self._prepared:
            self._prepared[key] = prepare(self.fit, self.data, **measure.options)
        return self._prepared[key]

    def _per_row(self, measure: PerRow) -> Callable[[Block], Any]:
        """A per-row measure's `value` as a function of a block."""
        state = self.fit if measure.prepare is None else self._state(measure.prepare, measure)
        return functools.partial(measure.value, state, **measure.options)

    def formula(self, perturbation: str, measure: Measure) -> Callable[[Block], Any] | None:
        """The closed form as a function of a block; None where it is left to refits."""
        found = self.closed_form(perturbation, measure)
        if found is None:
            return None
        return functools.partial(found[0].compute, found[1], **measure.options)

    def require_refits(self, what: str) -> None:
        """Stop, before any work, if `what` needs refits and they are ruled out."""
        name = self._model.name
        if self.data._noun == "unit" or self.data.weighted:
            what += " with weights" if self.data.weighted else " with units"
        if self.method == "closed_form":
            raise CasewiseError(
                f"The model {name!r} has no closed form for {what}. Use method='auto' to refit."
            )
        if self.data.lazy:
            raise cannot_stream(name, what)

    def map(
        self, function: Callable[[Study, Any], T], items: Sequence[Any], description: str
    ) -> list[T]:
        """``function(study, item)`` for each item, on the user's executor, with a progress bar."""
        return refits.run(function, self, items, self._executor, description)

    def variable(
        self,
        measure: Measure,
        suffix: str,
        values: ArrayLike | Callable[[Block], ArrayLike] | None,
        meaning: str,
        *,
        method: str | None,
        dims: tuple[str | EllipsisType, ...] = ("obs", ...),
        **more: Any,
    ) -> Variable:
        """The variable ``<measure>_<suffix>``. In `dims`, ``...`` stands for the measure's own.

        `meaning` opens its long name, and `more` goes to `Variable`.
        """
        axes = self.axes(measure) if ... in dims else {}
        name = f"{measure.name}_{suffix}" if suffix else measure.name
        named = tuple(each for dim in dims for each in (axes if dim is ... else (dim,)))
        if twice := [dim for dim, count in Counter(named).items() if count > 1]:
            raise CasewiseError(
                f"The variable {name!r} would have the dimension {listed(twice)} twice. Give that "
                f"axis of the measure {measure.name!r} another name."
            )
        return Variable(
            name,
            named,
            values,
            f"{meaning} {measure.long_name}".strip(),
            method=method,
            coords={**axes, **more.pop("coords", {})},
            **more,
        )

    def responses(self, perturbation: Perturbation, measure: Measure) -> dict[str, Array]:
        """Another perturbation's variables for a measure, by name, computed now in memory."""
        self.data.X  # noqa: B018  (data in chunks refuses here, before any work)
        return evaluate(self, list(perturbation.respond(self, [measure])))[0]

    def _read(self, measure: Measure, fit: Any) -> Any:
        if isinstance(measure, Distance):
            return measure.value(self.fit, fit, self._original, **measure.options)
        return measure.value(fit, self._original, **measure.options)

    def _unperturbed(self, measure: Measure) -> Any:
        if measure not in self._values:
            self._values[measure] = self._first_value(measure)
        return self._values[measure]

    def _first_value(self, measure: Measure) -> Any:
        if isinstance(measure, Distance):
            return 0.0
        if isinstance(measure, PerRow):
            with np.errstate(all="ignore"):
                first = self._per_row(measure)(self.data.block(slice(0, 1)))
            if np.shape(first)[:1] != (1,):
                raise CasewiseError(f"The measure {measure.name!r} must give one value a row.")
            return np.asarray(first)[0]
        value = self._read(measure, self.fit)
        if np.asarray(value).dtype.kind not in "biuf":
            raise CasewiseError(
                f"The measure {measure.name!r} must give real numbers, not {type(value).__name__}."
            )
        return value


def _the_fit(study: Study, fit: Any, cases: ArrayLike) -> Any:
    return fit


def _read_refit(read: Callable[[Study, Any, Any], T], study: Study, cases: ArrayLike) -> T:
    try:
        fit = study.refit_without(cases)
    except CasewiseError as error:
        fit = error
    return read(study, fit, cases)


def cannot_stream(model: str, what: str, remedy: str | None = None) -> CasewiseError:
    """The error for work on Dask chunks that has no closed form."""
    return CasewiseError(
        f"With the model {model!r}, {what} needs all rows at once, so it cannot stream over Dask "
        f"chunks. Ask for {remedy or 'measures with a closed form'}, or load the data first."
    )


def _own_axes(name: str, value: Any, known: Mapping[str, Any]) -> dict[str, Array]:
    """The axes of a measure that declares none: those of its labelled value, or positions."""
    if isinstance(value, xr.DataArray):
        bare = {dim: known.get(str(dim)) for dim in value.dims if dim not in value.coords}
        return {
            str(dim): np.asarray(value[dim] if bare.get(dim) is None else bare[dim])
            for dim in value.dims
        }
    labels = value.axes if isinstance(value, pd.Series | pd.DataFrame) else None
    return {
        f"{name}_dim_{axis}": np.arange(size) if labels is None else labels[axis]
        for axis, size in enumerate(np.shape(value))
    }
