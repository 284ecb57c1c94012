"""The attributes that say how a result was made."""

from __future__ import annotations

import dataclasses
import functools
import json
import math
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import Notice
from casewise._base.labels import storable
from casewise._contract.measures import Measure
from casewise._contract.normalised import FullPerturbation
from casewise._engine.study import Study
from casewise._inputs.table import Table
from casewise._registry.discovery import registry

FORMAT = 1
_MOST_LISTED = 1000
_KINDS = {"Statistic": "statistic", "Distance": "distance", "PerRow": "per_row"}


@functools.cache
def version() -> str:
    """The installed version of casewise."""
    return metadata.version("casewise")


def stamp(
    study: Study,
    table: Table,
    measures: Sequence[Measure],
    perturbations: Sequence[FullPerturbation],
    notes: Sequence[str],
) -> dict[str, str | int]:
    """The result's global attributes: strings and numbers, with JSON for what has structure."""
    model = study._model
    title = getattr(model.source, "title", None)
    asked = [{"name": m.name, "kind": _kind(m), "options": m.options} for m in measures]
    applied = [{"name": p.name, "options": _options(p.source)} for p in perturbations]
    return {
        "casewise_format": FORMAT,
        "casewise_version": version(),
        "versions": _json(_versions()),
        "model": model.name,
        "model_options": _json(_options(model.source)),
        "model_summary": storable([model.describe(study.fit)])[0],
        "sampling": model.sampling,
        "measures": _json(asked),
        "perturbations": _json(applied),
        "rows_used": table.data._of_rows.n,
        **({} if table.data is table.data._of_rows else {"units_used": table.data.n}),
        "data_digest": table.digest,
        "warnings": json.dumps(list(notes)),
        **_notices(notes),
        **({"model_title": storable([title])[0]} if isinstance(title, str) else {}),
        **table.attrs,
    }


def with_warnings(result: xr.Dataset, earlier: Sequence[str]) -> xr.Dataset:
    """The result, with warnings from before the call, such as a file reader's, on record."""
    notices = map(Notice, json.loads(result.attrs.get("notices", "[]")))
    return result.assign_attrs(
        _notices([*earlier, *notices]),
        warnings=json.dumps([*earlier, *json.loads(result.attrs["warnings"])]),
    )


def _notices(notes: Sequence[str]) -> dict[str, str]:
    """Those of the warnings that are harmless."""
    harmless = [note for note in notes if isinstance(note, Notice)]
    return {"notices": json.dumps(harmless)} if harmless else {}


def _kind(measure: Measure) -> str:
    bases = (base.__name__ for base in type(measure).__mro__)
    return next((_KINDS[name] for name in bases if name in _KINDS), "statistic")


def _versions() -> dict[str, str]:
    plugins = {e.distribution: e.version for e in registry().entries if e.error is None}
    libraries = {module.__name__: module.__version__ for module in (np, pd, xr)}
    return {"python": platform.python_version(), **libraries, **plugins}


def _options(part: Any) -> Mapping[str, Any]:
    if isinstance(getattr(part, "options", None), Mapping):
        return part.options
    if dataclasses.is_dataclass(part):
        return {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    return {}


def _json(value: Any) -> str:
    return json.dumps(_simple(value), allow_nan=False)


def _simple(value: Any) -> Any:
    """A value in JSON's types. What is large is described, and what is foreign is named."""
    if isinstance(value, Mapping):
        return {str(key): _simple(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Index | pd.Series | pd.DataFrame):
        if value.size > _MOST_LISTED:
            return f"array of shape {value.shape}"
        return _simple(np.asarray(value).tolist())
    if isinstance(value, list | tuple | range):
        return [*map(_simple, value)] if len(value) <= _MOST_LISTED else f"{len(value)} values"
    if value is None or isinstance(value, str | int):
        return value
    return value if isinstance(value, float) and math.isfinite(value) else str(value)
