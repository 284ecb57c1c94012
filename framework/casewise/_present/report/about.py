"""What was fitted, and how the result was made."""

from __future__ import annotations

import inspect
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from casewise._base.errors import counted
from casewise._present.plots.wording import shown
from casewise._present.report.digest import Digest
from casewise._present.report.phrases import entry, number
from casewise._registry.discovery import registry

_ROUNDING = 1e-15
_MOST_LISTED = 40
_MOST_ENTRIES = 6
_MOST_WARNINGS = 100
_LONGEST_WARNING = 2000


def model_title(digest: Digest) -> str:
    """The opening words of the model's own description if its plugin is here, or else its name."""
    name = digest.rows.attrs["model"]
    model = registry().parts["models"].get(name)
    first = inspect.cleandoc(model.__doc__ or "").partition("\n")[0] if model else ""
    return shown(re.split(r"[,:(]|\.$", first)[0].strip() or f"The model {name}")


def subject(digest: Digest) -> str:
    """The data and the fit in a line."""
    attrs = digest.rows.attrs
    sizes = [counted(attrs["rows_used"], "row")]
    if "feature" in digest.rows.dims:
        sizes.append(counted(digest.rows.sizes["feature"], "feature"))
    text = "; ".join(filter(None, [", ".join(sizes), shown(attrs["model_summary"], 400)]))
    return text if text.endswith((".", "…")) else f"{text}."


def warnings(digest: Digest) -> list[str]:
    """The warnings that making the result raised."""
    raised = digest.recorded("warnings")
    texts = [shown(text, _LONGEST_WARNING) for text in raised[:_MOST_WARNINGS]]
    return texts + [f"And {len(raised) - len(texts):,} more."] * (len(raised) > len(texts))


def provenance(digest: Digest) -> list[tuple[str, list[str]]]:
    """Headings, each with its lines."""
    rows, versions = digest.rows, digest.recorded("versions")
    parts = {
        "Model": [
            _call({"name": rows.attrs["model"], "options": digest.recorded("model_options")})
        ],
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
    key = "q50 and q90 are the median and the ninth decile over the rows."
    return [*re.split(r"(?<=;) (?=or )", digest.rows["flagged"].attrs["rule"] + "."), key]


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
