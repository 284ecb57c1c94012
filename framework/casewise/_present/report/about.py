"""What was fitted, and how the result was made."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from casewise._present.digest import Digest
from casewise._present.phrases import number
from casewise._present.plots.wording import shown
from casewise._present.responses import entry

_ROUNDING = 1e-15
_MOST_LISTED = 40
_MOST_ENTRIES = 6
_MOST_WARNINGS = 100
_LONGEST_WARNING = 2000


def warnings(digest: Digest) -> tuple[list[str], list[str]]:
    """What making the result warned of, and the notices that cast no doubt on it."""
    notices = digest.recorded("notices") if "notices" in digest.rows.attrs else []
    raised = [text for text in digest.recorded("warnings") if text not in notices]
    texts = [shown(text, _LONGEST_WARNING) for text in raised[:_MOST_WARNINGS]]
    texts += [f"And {len(raised) - len(texts):,} more."] * (len(raised) > len(texts))
    return texts, [shown(text, _LONGEST_WARNING) for text in notices[:_MOST_WARNINGS]]


def provenance(digest: Digest) -> list[tuple[str, list[str]]]:
    """Headings, each with its lines."""
    rows, versions = digest.rows, digest.recorded("versions")
    parts = {
        "Model": [
            _call({"name": rows.attrs["model"], "options": digest.recorded("model_options")})
        ],
        "Fit": [rows.attrs["model_summary"]],
        "Formula": [rows.attrs.get("formula", "")],
        "Features": [_listed(rows["feature"].to_numpy())] if "feature" in rows.coords else [],
        "Groups": [_listed(rows["group"].to_numpy())] if "group" in rows.coords else [],
        "Fitted values": _values(digest),
        "Measures": [", ".join(map(_call, digest.recorded("measures")))],
        "Perturbations": [", ".join(map(_call, digest.recorded("perturbations")))],
        "By closed form": [_made_by(digest, "closed_form")],
        "By refits": [_made_by(digest, "refit")],
        "Flagging rule": _rule(digest),
        "Data digest": [rows.attrs["data_digest"]],
        "Versions": [", ".join(f"{name} {version}" for name, version in versions.items())],
    }
    return [
        (key, [shown(line, 2000) for line in lines]) for key, lines in parts.items() if any(lines)
    ]


def _rule(digest: Digest) -> list[str]:
    if "flagged" not in digest.rows:
        return []
    return re.split(r"(?<=;) (?=or )", digest.noun.reworded(digest.rows["flagged"].attrs["rule"]))


def _call(part: Mapping[str, Any]) -> str:
    options = [
        f"{name}={shown(json.dumps(value, ensure_ascii=False), 600)}"
        for name, value in part["options"].items()
        if value is not None
    ]
    return f"{part['name']}({', '.join(options)})" if options else part["name"]


def _listed(labels: Any) -> str:
    text = ", ".join(shown(label, 40) for label in labels[:_MOST_LISTED])
    return (
        text if len(labels) <= _MOST_LISTED else f"{text} and {len(labels) - _MOST_LISTED:,} more"
    )


def _made_by(digest: Digest, method: str) -> str:
    return ", ".join(str(n) for n, v in digest.rows.items() if v.attrs.get("method") == method)


def _values(digest: Digest) -> list[str]:
    """The statistics that are small enough to list."""
    lines = []
    for measure in digest.recorded("measures"):
        variable = digest.rows.get(measure["name"])
        if (
            measure["kind"] == "statistic"
            and variable is not None
            and variable.size <= _MOST_ENTRIES
        ):
            places = [entry(variable, at) for at in range(variable.size)]
            flat = variable.to_numpy().ravel()
            flat = np.where(abs(flat) < _ROUNDING * np.nan_to_num(abs(flat)).max(), 0.0, flat)
            values = [
                number(value, 6) + (f" ({place})" if place else "")
                for value, place in zip(flat, places, strict=True)
            ]
            lines.append(f"{digest.long_name(measure['name'])}: {'; '.join(values)}")
    return lines
