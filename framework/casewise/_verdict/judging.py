"""The verdict on a result: the ranking of its cases, and which of them are flagged."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from casewise._contract.measures import Distance, Measure
from casewise._contract.normalised import FullPerturbation
from casewise._contract.protocols import Headline
from casewise._engine.study import Study
from casewise._inputs.table import Table
from casewise._verdict.headline import add, generic


def judge(
    study: Study,
    table: Table,
    result: xr.Dataset,
    measures: Sequence[Measure],
    pairs: Sequence[tuple[FullPerturbation, Sequence[Measure]]],
    *,
    defaults: bool,
) -> xr.Dataset:
    """The result with ``influence`` and ``flagged``, where something ranks the cases.

    That is the model, given its default measures; or else a perturbation; or else, again with
    the defaults, the first response.
    """
    headline = _of_model(study, result) if defaults else None
    for perturbation, answered in pairs:
        headline = headline or (perturbation.headline(result, answered) if answered else None)
    if headline is None and defaults:
        headline = generic(result, [m.name for m in measures if isinstance(m, Distance)])
    return result if headline is None else add(result, headline)


def _of_model(study: Study, result: xr.Dataset) -> Headline | None:
    try:
        return study._model.headline(study.fit, result)
    except (KeyError, AttributeError):
        if study.data is study.data._of_rows:
            raise
        # It reads a per-row measure, which units lack.
        return None
