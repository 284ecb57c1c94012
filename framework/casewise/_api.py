"""The functions that users call."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal

import xarray as xr

from casewise._base.errors import CasewiseError, recorded
from casewise._base.options import require_choice
from casewise._base.process import filters_kept
from casewise._base.progress import showing
from casewise._contract.normalised import full_model, full_perturbation
from casewise._contract.protocols import Model, Perturbation, Variable
from casewise._contract.status import OK
from casewise._engine import gaps, request
from casewise._engine.evaluation import evaluate
from casewise._engine.plan import plan, require_streaming
from casewise._engine.study import Study
from casewise._inputs.description import Description, complete
from casewise._inputs.table import Table, is_lazy
from casewise._intake import prepare, require_streamable
from casewise._results import assembly
from casewise._results.provenance import stamp
from casewise._verdict.judging import judge
from casewise._verdict.sweep import Sweep


@filters_kept()
def diagnose(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    features: Iterable[Hashable] | None = None,
    formula: str | None = None,
    weights: Any = None,
    unit: Any = None,
    roles: Mapping[str, Any] | None = None,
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
        Model protocol, a scikit-learn estimator, or a fitted statsmodels result.
    X
        An array, DataFrame or DataArray, of NumPy or Dask. Rows keep their labels; an
        array's are 0 to n − 1. Leave it out for a model that brings its data.
    y
        The targets, or the name of the column that holds them. A model such as ``cca`` takes
        several columns, or a list of their names.
    features
        The columns to use. By default, all numeric ones that have no other use.
    formula
        In place of `y` and `features`, such as ``"prestige ~ income + C(type)"``. The terms
        are built once, by formulaic, and only the columns in it can make a row incomplete.
    weights
        Each row's own weight, or the name of their column. A case is the row with all of its
        weight, and n still counts rows.
    unit
        Each row's site, firm or subject, or the name of their column. The cases are then the
        units: the result has one entry for each, and n counts them.
    roles
        Columns that the model reads for an end of their own, by name or as values, such as
        ``{"offset": "log_exposure"}``.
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
        ``influence``, ``flagged`` and the reasons. ``ds.casewise.summary()`` puts it in words.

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
    asked_for = request.resolve_perturbations(model, perturbations, units=unit is not None)
    chosen = [*map(full_perturbation, asked_for)]
    choice = request.MeasureChoice(model, measures, chosen, units=unit is not None)
    X, given = complete(model, X, Description(y, features, weights, unit, roles, formula, missing))
    if is_lazy(X):
        require_streamable(model, given)
        certain = [(p, choice.meant_for(p, choice.certain())) for p in chosen]
        require_streaming(model, certain, method, weighted=given.weights is not None)
    with recorded() as notes, showing(progress):
        table = prepare(model, X, given)
        notes_on_input = len(notes)
        study = Study(model, table.data, method, executor)
        wanted = choice.measures(study.fit)
        asked = perturbations is not None
        if unit is not None and not asked and method == "auto" and study.via is None:
            # By refits, the other defaults would take several for each unit.
            chosen = [p for p in chosen if p.name == "deletion"]
        pairs = [(p, request.accepted(p, choice.meant_for(p, wanted), asked=asked)) for p in chosen]
        variables = plan(study, wanted, pairs)
        values, sweep = _values(study, table, variables)
        if len(notes) == notes_on_input:
            gaps.report_gaps(variables, values, values["status"] == OK)
        result = assembly.assemble(table, variables, values)
        result = judge(study, sweep, result, wanted, pairs, defaults=choice.has_defaults(study.fit))
        result.attrs |= stamp(study, table, wanted, [p for p, used in pairs if used], notes)
    return result


def _values(
    study: Study, table: Table, variables: Sequence[Variable]
) -> tuple[dict[str, Any], Sweep]:
    if study.data.lazy:
        from casewise._chunked import engine

        return engine.evaluate(study, variables)
    values, essential = evaluate(study, variables)
    if study.data is not study.data._of_rows:
        gaps.report_lost(study.data, variables, values, essential)
    return assembly.among_all_rows(table, variables, values, essential), Sweep(table)


@filters_kept()
def fit(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    features: Iterable[Hashable] | None = None,
    formula: str | None = None,
    weights: Any = None,
    roles: Mapping[str, Any] | None = None,
    missing: Literal["drop", "raise"] = "drop",
) -> Any:
    """Fit a model, with the arguments of `diagnose` that describe the rows, and return its fit.

    Examples
    --------
    >>> import casewise as cw
    >>> wine = cw.datasets.wine()
    >>> cw.fit("lda", wine, "cultivar").predict(wine.loc[[1, 178]]).tolist()
    [1, 3]
    """
    model = full_model(request.resolve_model(model))
    X, given = complete(model, X, Description(y, features, weights, None, roles, formula, missing))
    with recorded():
        return Study(model, prepare(model, X, given).data).fit


def model(name: str, /, **options: Any) -> Model:
    """A registered model with options, such as ``model("lda", components=1)``."""
    return request.build("models", name, options)


def perturbation(name: str, /, **options: Any) -> Perturbation:
    """A registered perturbation with options, such as ``perturbation("patterns", modes=2)``."""
    return request.build("perturbations", name, options)


def measure(name: str, /, **options: Any) -> object:
    """A registered measure with options, for `diagnose`, such as ``measure("phi", level=0.95)``."""
    return request.MeasureRequest(name, options)
