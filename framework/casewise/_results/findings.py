"""The flagged cases of a result, each with its reasons."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, warn
from casewise._contract.status import ESSENTIAL
from casewise._results.nouns import Noun, case_heading, side_columns
from casewise._results.selections import require_rows
from casewise._verdict.findings import RECORD, Finding, Shift, Together, Verdict, recorded

_EARLIER = (
    "An earlier release saved this result, and flagged rows by a cut-off alone. Diagnose the data "
    "again for a full verdict."
)


def verdict_of(result: xr.Dataset) -> Verdict:
    """The verdict of a result in memory, or as much of one as it can give."""
    if "flagged" not in result or RECORD not in result["flagged"].attrs:
        return _by_cutoff(result)
    try:
        return _read(result, json.loads(result["flagged"].attrs[RECORD]))
    except (KeyError, TypeError, ValueError):
        raise CasewiseError("The result is damaged: its record of findings is broken.") from None


def _read(result: xr.Dataset, kept: Mapping[str, Any]) -> Verdict:
    """What a selection has cut from the result is left out of the verdict too."""
    marks = {word: result[name].to_numpy() for word, name in reason_variables(result).items()}
    marks["essential"] = result["status"].to_numpy() == ESSENTIAL
    sizes = {name: result[name].size for name in kept["sizes"] if name in result.variables}
    whole = {name for name, size in sizes.items() if size == kept["sizes"][name]}
    labels, ranks = (
        [*map(str, result.get_index("obs"))],
        {k: at for at, k in enumerate(kept["cases"])},
    )
    shifts = next((v for v in result.values() if v.attrs.get("verdict") == "shift_se"), None)
    se = np.full(len(labels), np.nan) if shifts is None else shifts.to_numpy()

    def finding(at: int) -> Finding:
        reasons = tuple(word for word, mark in marks.items() if mark[at])
        found = recorded(at, reasons, kept["cases"].get(labels[at], {}))
        known = found.shift and found.shift.measure in whole
        shift = found.shift if known else None if np.isnan(se[at]) else Shift(se[at], "", 0)
        return replace(found, shift=shift, values=found.values if "feature" in whole else None)

    flagged = np.flatnonzero(result["flagged"].to_numpy()).tolist()
    flagged.sort(key=lambda at: (ranks.get(labels[at], len(ranks)), -np.nan_to_num(se[at])))
    largest = finding(labels.index(kept["largest"])) if kept["largest"] in labels else None
    together = kept["together"] and Together(**kept["together"])
    if together:
        values = {k: np.array(v, float) for k, v in together.values.items() if k in whole}
        together = replace(together, values=values)
    return Verdict([*map(finding, flagged)], largest, together, kept["remarks"])


def _by_cutoff(result: xr.Dataset) -> Verdict:
    """An old file knows which rows passed its cut-off, and which a screen for outliers caught."""
    essential = result["status"].to_numpy() == ESSENTIAL
    found = [Finding(int(at), ("essential",)) for at in np.flatnonzero(essential)]
    if "flagged" not in result or "influence" not in result:
        return Verdict(tuple(found), None, None, ())
    size, about = result["influence"].to_numpy(), result["flagged"].attrs
    flagged = np.flatnonzero(result["flagged"].to_numpy() & ~essential)
    grounds = (f"stands out by {about['also']}",) if "also" in about else ()
    for at in flagged[np.argsort(-size[flagged], kind="stable")].tolist():
        if size[at] > about.get("cutoff", -np.inf):
            found.append(Finding(at, ("influential",)))
        else:
            found.append(Finding(at, ("outlying",), grounds=grounds))
    return Verdict(tuple(found), None, None, (_EARLIER,))


def reason_variables(result: xr.Dataset) -> dict[str, str]:
    """The name of the boolean variable for each reason but "essential", which is a status."""
    marks = {n: v for n, v in result.items() if v.dims == ("obs",) and v.dtype == bool}
    return {v.attrs["verdict"]: str(n) for n, v in marks.items() if "verdict" in v.attrs}


def further_columns(result: xr.Dataset) -> dict[str, Any]:
    """What plugins add for each case: a variable with a ``column``, or one that ``assigns``."""
    columns = {}
    for variable in result.values():
        if "column" in variable.attrs and variable.dims == ("obs",):
            columns[str(variable.attrs["column"])] = variable.to_numpy()
        elif "assigns" in variable.attrs and variable.ndim == 2 and variable.dims[0] == "obs":
            kind, values = str(variable.attrs["assigns"]), variable.to_numpy()
            labels = variable[variable.dims[1]].to_numpy()[np.nan_to_num(values).argmax(axis=1)]
            known = pd.Series(labels).convert_dtypes().where(~np.isnan(values).all(axis=1))
            columns["classified_as" if kind == "class" else kind] = known.array
    return columns


def findings(result: xr.Dataset) -> pd.DataFrame:
    """One line for each flagged case, the most serious first."""
    require_rows(result, "The object")
    if "flagged" not in result:
        warn(
            f"Only essential {Noun.of(result).many} are listed: others are flagged only with the "
            "model's default measures. Use top() to rank them."
        )
    marks = result["flagged"] if "flagged" in result else result["status"] == ESSENTIAL
    cases = result.isel(obs=np.flatnonzero(marks.to_numpy())).compute()
    found = verdict_of(cases).findings
    cases = cases.isel(obs=np.array([finding.position for finding in found], dtype=int))
    cells = [finding.cells[0] if finding.cells else None for finding in found]
    sides = [name for name in ("label", "target", *side_columns(cases)) if name in cases.coords]
    columns = {name: cases[name].to_numpy() for name in sides} | {
        "reason": np.array([", ".join(finding.reasons) for finding in found], object),
        "shift_se": np.array([f.shift.se if f.shift else np.nan for f in found], float),
        "feature": np.array([cell.column if cell else None for cell in cells], object),
        "value": np.array([cell.value if cell else np.nan for cell in cells], float),
        "expected": np.array([cell.expected if cell else np.nan for cell in cells], float),
        "looks_like": np.array([finding.looks_like for finding in found], object),
    }
    columns |= {name: v for name, v in further_columns(cases).items() if name not in columns}
    return pd.DataFrame(columns, pd.Index(cases["obs"].to_numpy(), name=case_heading(result)))
