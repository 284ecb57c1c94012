"""Putting the report's parts into its template."""

from __future__ import annotations

import base64
import hashlib
from importlib import resources

import jinja2
import xarray as xr

from casewise._present.report import about, changes, figures, finding, moves, questions, top_rows
from casewise._present.report.digest import Digest


def render(result: xr.Dataset) -> str:
    """The whole page."""
    digest = Digest.of(result)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    script = _asset("sort.js")
    parts = (questions, moves, changes)
    answers = [section for part in parts for section in part.sections(digest)]
    pictures, failures = figures.draw_all(digest)
    return environment.from_string(_asset("page.html")).render(
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        model=about.model_title(digest),
        subject=about.subject(digest),
        finding=finding.opening(digest, answers),
        answers=answers,
        top=top_rows.section(digest),
        pictures=pictures,
        warnings=[*about.warnings(digest), *failures],
        provenance=about.provenance(digest),
    )


def _asset(name: str) -> str:
    return resources.files("casewise._present.report").joinpath(name).read_text(encoding="utf-8")
