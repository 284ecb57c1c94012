"""The report: one self-contained HTML page about a result."""

from __future__ import annotations

import base64
import hashlib
import os
from importlib import resources

import xarray as xr

from casewise._atomic import replacing, writable
from casewise._report import about, changes, figures, finding, moves, questions, top_rows
from casewise._report.digest import Digest
from casewise._selections import needing_axes, require_rows


def report(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result as one HTML file that needs no network, to read or to send on.

    The page gives the finding in plain words, the most influential rows, every plot that suits
    the result, the warnings and the provenance. The result may be fresh, loaded or lazy; a
    lazy one is computed once. If the write fails, an earlier file of that name stays whole.

    Examples
    --------
    >>> import casewise as cw
    >>> ds = cw.diagnose("lda", cw.datasets.wine(), "cultivar")
    >>> cw.report(ds, "wine.html")  # doctest: +SKIP
    """
    require_rows(result, "The object to report on")
    writable(path)
    with needing_axes(result):
        page = _render(Digest.of(result))
    with replacing(path) as draft:
        draft.write_bytes(page.encode("utf-8", errors="backslashreplace"))


def _render(digest: Digest) -> str:
    import jinja2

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
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")
