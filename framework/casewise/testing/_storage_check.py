"""The check that a result survives netCDF, whatever its labels."""

from __future__ import annotations

import dataclasses
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import listed
from casewise._results.storage import load, save, schema
from casewise.testing._cases import Case, Mismatch
from casewise.testing._samples import is_groups


def netcdf(case: Case) -> None:
    """The result meets the JSON Schema, and saving and loading changes nothing."""
    result = _labelled_result(case)
    require_valid(result)
    with tempfile.TemporaryDirectory() as folder:
        save(result, Path(folder) / "result.nc")
        require_identical(result, load(Path(folder) / "result.nc"))


def with_gap(case: Case) -> Case:
    """The table with one more row, which lacks a value, and so is NaN in the result."""
    longer, index = case.take([*range(len(case.X)), 0]), pd.RangeIndex(1, len(case.X) + 2)
    X = longer.X.set_axis(index)
    X.isetitem(0, X.iloc[:, 0].where(index <= len(X) - 1))
    y = None if longer.y is None else longer.y.set_axis(index)
    return dataclasses.replace(longer, X=X, y=y)


def _labelled_result(case: Case) -> xr.Dataset:
    if case.plain is None:
        return case.reference()
    try:
        return case.diagnose()
    except Exception:
        # Options may name rows, features or groups. Then no other labels work, awkward or not.
        if _takes_other_labels(case.plain):
            raise
        return case.plain.reference()


def _takes_other_labels(case: Case) -> bool:
    X = case.X.set_axis(case.X.index + 1000).add_prefix("other_")
    y = None if case.y is None else case.y.set_axis(X.index)
    try:
        case.diagnose(X=X, y=y.map("z{}".format) if y is not None and is_groups(y) else y)
    except Exception:
        return False
    return True


def require_valid(result: xr.Dataset) -> None:
    """Raise `Mismatch` unless a result has the structure of the current format."""
    import jsonschema

    header = json.loads(json.dumps(result.to_dict(data=False), default=ascii))
    errors = jsonschema.Draft202012Validator(schema()).iter_errors(header)
    if (error := jsonschema.exceptions.best_match(errors)) is not None:
        raise Mismatch(
            f"The result breaks the format at {error.json_path}: {error.message}.\n"
            "Hint: attributes are strings or numbers, and a response needs its `method`."
        )


def require_identical(saved: xr.Dataset, loaded: xr.Dataset) -> None:
    """Stricter than `Dataset.identical`, which overlooks dtypes and the types of attributes."""
    for kind in ("data_vars", "coords"):
        if unshared := set(getattr(saved, kind)) ^ set(getattr(loaded, kind)):
            raise Mismatch(f"Saving adds or loses {listed(sorted(unshared))} among the {kind}.")
    _same_attrs("the result", saved.attrs, loaded.attrs)
    for name, before in saved.variables.items():
        after = loaded.variables[name]
        _same(f"the axes of {name}", before.dims, after.dims)
        _same(f"the dtype of {name}", before.dtype, after.dtype)
        _same(f"the values of {name}", before.values.tolist(), after.values.tolist())
        _same_attrs(str(name), before.attrs, after.attrs)


def _same_attrs(owner: str, before: Mapping[Any, Any], after: Mapping[Any, Any]) -> None:
    _same(f"the attributes of {owner}", sorted(before), sorted(after))
    for key in before:
        _same(f"the attribute {key!r} of {owner}", _typed(before[key]), _typed(after[key]))


def _typed(value: Any) -> tuple[str, Any]:
    if isinstance(value, np.ndarray):
        return f"array of {value.dtype}", value.tolist()
    return type(value).__name__, value


def _same(what: str, before: Any, after: Any) -> None:
    # As text, NaN equals NaN, and 1 differs from 1.0 and from "1".
    if ascii(before) != ascii(after):
        raise Mismatch(
            f"Saving and loading changes {what}.\n"
            f"expected {ascii(before)[:400]}\nactual   {ascii(after)[:400]}"
        )
