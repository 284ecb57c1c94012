"""Putting the report's parts into its template."""

from __future__ import annotations

import base64
import hashlib
from importlib import resources

import jinja2
import xarray as xr

from casewise._present import answers, summary
from casewise._present.digest import Digest
from casewise._present.plots.wording import shown
from casewise._present.report import about, figures, flagged, top_rows


def render(result: xr.Dataset, title: str | None) -> str:
    """The whole page."""
    digest = Digest.of(result)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    script = _asset("sort.js")
    sections, (warnings, notices) = answers.sections(digest), about.warnings(digest)
    pictures, failures = figures.draw_all(digest)
    return environment.from_string(_asset("page.html")).render(
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        title=shown(title, 300) if title else f"Which {digest.noun.many} drive this result?",
        model=summary.model_title(digest),
        noun=digest.noun,
        summary=summary.paragraphs(digest, sections),
        flagged=flagged.section(digest),
        answers=sections,
        notices=notices,
        top=top_rows.section(digest),
        pictures=pictures,
        warnings=[*warnings, *failures],
        provenance=about.provenance(digest),
    )


def _asset(name: str) -> str:
    return resources.files("casewise._present.report").joinpath(name).read_text(encoding="utf-8")
