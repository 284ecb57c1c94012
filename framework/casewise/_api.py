"""The functions that users call."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np
import xarray as xr

from casewise._base.errors import CasewiseError, listed, recorded, warn
from casewise._base.options import require_choice
from casewise._base.progress import showing
from casewise._contract.measures import Distance, Measure
from casewise._contract.normalised import full_model, full_perturbation
from casewise._contract.protocols import Model, Perturbation, Variable
from casewise._contract.status import OK
from casewise._engine import request
from casewise._engine.evaluation import evaluate
from casewise._engine.plan import plan, require_streaming
from casewise._engine.study import Study
from casewise._inputs.table import Table, is_lazy
from casewise._intake import prepare
from casewise._results import assembly
from casewise._results.provenance import stamp
from casewise._verdict.headline import add, generic


def diagnose(
    model: Any,
    X: Any,
    y: Any = None,
    *,
    features: Iterable[Hashable] | None = None,
    measures: Iterable[Any] | Mapping[str, Any] | None = None,
    perturbations: Iterable[str | Perturbation] | None = None,
    method: Literal["auto", "refit", "closed_form"] = "auto",
    missing: Literal["drop", "raise"] = "drop",
    executor: Executor | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find which rows drive a model's result, and by how much.

    Parameters
    ----------
    model
        A registered name, ``casewise.model(name, **options)``, any object that meets the
        Model protocol, or a scikit-learn estimator.
    X
        An array, DataFrame or DataArray, of NumPy or Dask. Rows keep their labels; an
        array's are 0 to n − 1.
    y
        The targets, or the name of the column that holds them.
    features
        The columns to use. By default, all numeric ones but the target.
    measures
        Names, ``casewise.measure(name, **options)`` or Measure objects; or a mapping from a
        name to a function of the fit. By default, the model's own.
    perturbations
        Names or Perturbation objects. By default, the model's own.
    method
        "auto" takes a closed form where there is one, "refit" never does, and "closed_form"
        fails where there is none.
    missing
        "drop" fits without incomplete rows and keeps them in the result as NaN; or "raise".
    executor
        Any ``concurrent.futures.Executor``, to spread refits.
    progress
        Whether to show a bar. By default, for long work on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        Each measure and its responses, ``status``, and with the default measures also
        ``influence`` and ``flagged``.

    Examples
    --------
    >>> import casewise as cw
    >>> ds = cw.diagnose("lda", cw.datasets.wine(), "cultivar")
    >>> ds.casewise.top(2).index.tolist()
    [122, 69]
    """
    require_choice("method", method, ("auto", "refit", "closed_form"))
    if executor is not None and not isinstance(executor, Executor):
        raise CasewiseError(
            "executor must be a concurrent.futures.Executor. For Dask, use client.get_executor()."
        )
    model = full_model(request.resolve_model(model))
    chosen = [*map(full_perturbation, request.resolve_perturbations(model, perturbations))]
    choice = request.MeasureChoice(model, measures, chosen)
    if is_lazy(X) and model.streams:
        require_streaming(
            model, [(p, choice.meant_for(p, choice.certain())) for p in chosen], method
        )
    with recorded() as notes, showing(progress):
        table = prepare(model, X, y, features, missing)
        notes_on_input = len(notes)
        study = Study(model, table.data, method, executor)
        wanted = choice.measures(study.fit)
        asked = perturbations is not None
        pairs = [(p, request.accepted(p, choice.meant_for(p, wanted), asked=asked)) for p in chosen]
        variables = plan(study, wanted, pairs)
        values = _values(study, table, variables)
        if len(notes) == notes_on_input:
            _report_gaps(variables, values)
        result = assembly.assemble(table, variables, values)
        if choice.has_defaults(study.fit):
            result = _with_headline(study, result, wanted)
        result.attrs = stamp(study, table, wanted, [p for p, used in pairs if used], notes)
    return result


def _values(study: Study, table: Table, variables: Sequence[Variable]) -> dict[str, Any]:
    if study.data.lazy:
        from casewise._chunked import engine

        return engine.evaluate(study, variables)
    return assembly.among_all_rows(table, variables, *evaluate(study, variables))


def _report_gaps(variables: Sequence[Variable], values: Mapping[str, Any]) -> None:
    """No NaN is silent: speak for a model or formula that gave one without a word."""
    gaps = []
    for variable in variables:
        array = values[variable.name]
        if (
            isinstance(array, np.ndarray)
            and array.dtype.kind == "f"
            and np.isnan(array.min(initial=0))
        ):
            used = array[values["status"] == OK] if "obs" in variable.dims else array
            gaps += [variable.name] * bool(np.isnan(used).any())
    if gaps:
        warn(f"Some values of {listed(gaps)} are undefined for this fit, and are NaN.")


def _with_headline(study: Study, result: xr.Dataset, measures: Sequence[Measure]) -> xr.Dataset:
    headline = study._model.headline(study.fit, result)
    if headline is None:
        headline = generic(result, [m.name for m in measures if isinstance(m, Distance)])
    return result if headline is None else add(result, headline)


def fit(
    model: Any,
    X: Any,
    y: Any = None,
    *,
    features: Iterable[Hashable] | None = None,
    missing: Literal["drop", "raise"] = "drop",
) -> Any:
    """Fit a model, with the arguments of `diagnose`, and return its fit.

    Examples
    --------
    >>> import casewise as cw
    >>> wine = cw.datasets.wine()
    >>> cw.fit("lda", wine, "cultivar").predict(wine.loc[[1, 178]]).tolist()
    [1, 3]
    """
    model = full_model(request.resolve_model(model))
    with recorded():
        return Study(model, prepare(model, X, y, features, missing).data).fit


def model(name: str, /, **options: Any) -> Model:
    """A registered model with options, such as ``model("lda", components=1)``."""
    return request.build("models", name, options)


def perturbation(name: str, /, **options: Any) -> Perturbation:
    """A registered perturbation with options, such as ``perturbation("patterns", modes=2)``."""
    return request.build("perturbations", name, options)


def measure(name: str, /, **options: Any) -> object:
    """A registered measure with options, for `diagnose`, such as ``measure("phi", level=0.95)``."""
    return request.MeasureRequest(name, options)
