"""Checks that a result depends on the data alone, and leaves its inputs as they were."""

from __future__ import annotations

import dataclasses
import pickle
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, listed
from casewise._base.threads import block_rows, serial
from casewise._contract.measures import Measure, PerRow
from casewise._contract.normalised import full_perturbation
from casewise._contract.protocols import Perturbation, Variable
from casewise._engine.evaluation import evaluate, formulas_of
from casewise._engine.plan import plan
from casewise._engine.study import Study
from casewise._perturbations.case_weights.perturbation import CaseWeights
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import Deletion
from casewise._perturbations.displacement.perturbation import Displacement
from casewise.testing._cases import Case, Mismatch, Unusable, serves_weights, takes
from casewise.testing._compare import agree, floor_of, same_results
from casewise.testing._fit_checks import labelled
from casewise.testing._subjects import name_of

_DEEPEST = 6
_STREAMING = (Deletion, Contamination, CaseWeights, Displacement)


def row_order(case: Case) -> None:
    """Reordering the rows reorders the result, and changes nothing else."""
    expected = case.reference()
    order = case.rng().permutation(len(case.X))
    actual = case.take(order).diagnose()
    advice = "signs and orders must come from the values, and not from which row is first."
    advice += " Take each row's roles from the same block as its values." * bool(case.roles)
    actual = actual.isel(obs=np.argsort(order))
    same_results("With the rows reordered", expected, actual, case, advice=advice)


def with_formula(case: Case, perturbation: Perturbation) -> list[Measure]:
    """The measures that have a closed form under a perturbation, be it from the structure."""
    study, name = case.study, name_of(perturbation)
    return [m for m in takes(perturbation, case.measures) if study.closed_form(name, m)]


def without_refits(case: Case) -> Iterator[dict[str, Any]]:
    """Requests for all that needs no refit: the measures, and their closed forms."""
    direct = [
        m for m in case.measures if case.weights is None or serves_weights(case.model, m, None)
    ]
    if direct:
        yield {"perturbations": (), "measures": direct}
    for perturbation in (*case.perturbations, *case.further):
        if measures := with_formula(case, perturbation):
            yield {"perturbations": [perturbation], "measures": measures}


def block_size(case: Case) -> None:
    """The number of rows in a block changes nothing."""
    advice = (
        "a formula may use its own row and the fit. Put sums over rows in the fit or `prepare`."
    )
    requests = list(without_refits(case))
    if len(requests) == len(case.perturbations) == 1:
        # A perturbation on its own, which may work in blocks even with no closed form.
        requests = [{}]
    for request in requests:
        expected = case.reference(**request)
        with block_rows(1), serial():
            actual = case.diagnose(**request)
        same_results("With blocks of one row", expected, actual, case, advice=advice)
        with block_rows(5):
            actual = case.diagnose(**request)
        same_results("With blocks of 5 rows", expected, actual, case, advice=advice)


def streaming(case: Case) -> None:
    """Uneven Dask chunks, one of a single row, give the result that an array gives."""
    import dask

    n = len(case.X)
    X = xr.DataArray(case.X, dims=("obs", "feature"))
    y = None if case.y is None else case.y.to_numpy()
    chunked = X.chunk(obs=(n // 3, 1, n - n // 3 - 1))
    advice = "reach the rows through `data.reduce` alone, in the fit and in `prepare`."
    for request in without_refits(case):
        with dask.config.set(scheduler="synchronous"):
            request["measures"] = _streamable(case, request, chunked, y)
        if not request["measures"]:
            continue
        expected = case.reference(X=X, y=y, **request)
        try:
            with dask.config.set(scheduler="synchronous"):
                actual = case.diagnose(X=chunked, y=y, **request).compute()
        except CasewiseError as error:
            # A plugin's perturbation, like some of the core's, may need all rows at once.
            if all(type(p) in _STREAMING for p in request["perturbations"]):
                raise Mismatch(f"On Dask chunks: {error}\nHint: {advice}") from error
        else:
            same_results("On Dask chunks", expected, actual, case, advice=advice)
    with dask.config.set(scheduler="synchronous"):
        _deletes_on_chunks(case, Study(case.model, case.data(chunked, y)))


def _streamable(case: Case, request: dict[str, Any], X: Any, y: Any) -> list[Measure]:
    """On chunks, a structure rightly declines a measure that takes a pass over the rows."""
    measures: list[Measure] = request["measures"]
    for name in map(name_of, request["perturbations"]):
        if routed := [m for m in measures if case.study._how(name, m)]:
            lazy = Study(case.model, case.data(X, y))
            if lazy.via:
                route = lazy._structure.route
                measures = [m for m in measures if m not in routed or route.serves(lazy, m)]
    return measures


def _deletes_on_chunks(case: Case, lazy: Study) -> None:
    """A fragile row is refitted on Dask too, where only the blocks' weights show its deletion."""
    study = case.study
    measures = [m for m in case.measures if not isinstance(m, PerRow)]
    try:
        refit = study.refit_without([0])
    except CasewiseError as error:
        raise Unusable(str(error)) from error
    lazy_refit = lazy.refit_without([0])
    advice = "hand `weights` to `data.reduce`, and read only `block.weights`."
    for m in measures:
        expected = labelled(study, m, study.value(m, refit))
        what, floor = f"On Dask chunks without the first row, {m.name}", floor_of(study.value(m))
        actual = lazy.value(m, lazy_refit)
        agree(what, expected, actual, case.tolerance(), case, floor=floor, advice=advice)


def _planned(case: Case, study: Study) -> list[Variable]:
    pairs = [(full_perturbation(p), takes(p, case.measures)) for p in case.perturbations]
    return plan(study, list(case.measures), pairs)


def unchanged_input(case: Case) -> None:
    """The data, the model, the perturbations and the first fit are left as they were."""
    case = dataclasses.replace(case, X=case.X.copy(), y=None if case.y is None else case.y.copy())
    data = case.data()
    held = {"X": case.X, "y": case.y, "data.X": data.X, "data.y": data.y, "model": case.model}
    held |= {"weights": data.weights, "roles": data.roles}
    held |= {name_of(perturbation): perturbation for perturbation in case.perturbations}
    before = _contents(held)
    study = Study(case.model, data)
    _require_same(before, held, "The first fit")
    held["fit"] = study.fit
    before = _contents(held)
    for request in ({}, *without_refits(case)):
        try:
            evaluate(study, _planned(dataclasses.replace(case, **request), study))
        except CasewiseError as error:
            raise Unusable(str(error)) from error
        _require_same(before, held, "A refit, a measure or a formula")


def _contents(held: Mapping[str, Any]) -> dict[str, bytes]:
    return {path: value for name, item in held.items() for path, value in _leaves(name, item, 0)}


def _leaves(path: str, item: Any, depth: int) -> Iterator[tuple[str, bytes]]:
    """Every number and array that an object holds, by its path."""
    if isinstance(item, pd.DataFrame | pd.Series):
        yield path, item.to_csv().encode()
    elif isinstance(item, np.ndarray | np.generic):
        yield path, ascii(item.tolist()).encode()
    elif isinstance(item, str | int | float):
        yield path, ascii(item).encode()
    elif depth < _DEEPEST and not isinstance(item, type | FunctionType | ModuleType):
        for step, part in _parts(item):
            yield from _leaves(path + step, part, depth + 1)


def _parts(item: Any) -> list[tuple[str, Any]]:
    if isinstance(item, Mapping):
        return [(f"[{key!r}]", part) for key, part in item.items()]
    if isinstance(item, list | tuple):
        return [(f"[{at}]", part) for at, part in enumerate(item)]
    names = [*getattr(item, "__dict__", ()), *getattr(item, "__slots__", ())]
    return [(f".{name}", getattr(item, name, None)) for name in names if isinstance(name, str)]


def _require_same(before: Mapping[str, bytes], held: Mapping[str, Any], culprit: str) -> None:
    # What is new is taken for a cache.
    after = _contents(held)
    if changed := [path for path, value in before.items() if after.get(path) != value]:
        old, new = (values.get(changed[0], b"gone").decode()[:300] for values in (before, after))
        raise Mismatch(
            f"{culprit} changed {listed(changed)}.\nexpected {old!r}\nactual   {new!r}\n"
            "Hint: work on a copy. Look for -=, *=, out= and overwrite options."
        )


class _Elsewhere(Executor):
    """Pickles each task and its answer as a pool of processes does, but runs it here."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        function, args, kwargs = pickle.loads(pickle.dumps((function, args, kwargs)))
        future: Future[Any] = Future()
        future.set_result(pickle.loads(pickle.dumps(function(*args, **kwargs))))
        return future


def pickling(case: Case) -> None:
    """The model, its fit and the formulas can be sent to another process, and work there."""
    expected = case.reference()
    model, _, perturbations = _sent(
        (case.model, case.measures, case.perturbations), "The model, a measure or a perturbation"
    )
    study = case.study
    _sent(study.fit, "The fit")
    # A class from a notebook comes back as itself, and so keeps its closed forms. A function
    # does not, so measures travel with the refits, as they do in use.
    actual = case.diagnose(model=model, perturbations=perturbations, executor=_Elsewhere())
    same_results("After pickling", expected, actual, case)
    for request in without_refits(case):
        formulas = formulas_of(study, _planned(dataclasses.replace(case, **request), study))
        for name, formula in _sent(formulas, "A formula, or what `prepare` returns,").items():
            here, there = (f(study.data.block(slice(None))) for f in (formulas[name], formula))
            if not np.allclose(here, there, rtol=1e-8, atol=1e-12, equal_nan=True):
                raise Mismatch(f"After pickling, {name} differs.\nexpected {here}\nactual {there}")


def _sent(item: Any, what: str) -> Any:
    import cloudpickle

    try:
        return pickle.loads(cloudpickle.dumps(item))
    except Exception as error:
        raise Mismatch(
            f"{what} cannot be pickled: {error}.\nHint: keep no lock, open file or generator in it."
        ) from error
