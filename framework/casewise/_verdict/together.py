"""The refits that the verdict makes: without all flagged cases, and without each of the first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array, Block, Data
from casewise._contract.measures import Measure, PerRow
from casewise._contract.units import Units
from casewise._engine.refits import quietly
from casewise._engine.study import Study
from casewise._verdict.findings import Together

_MOST_ENTRIES = 2000


class Refits:
    """Rows are counted as assigned differently only where the sample holds them all."""

    def __init__(self, study: Study, assign: Callable[[Any, Block], Any] | None) -> None:
        self._study, self._fits = study, dict[tuple[int, ...], Any]()
        rows = study.data._of_rows
        whole = rows._sample if len(rows._sample) == rows.n else None
        self._assign, self._data = assign if whole else None, study.data
        if whole and rows.lazy:
            # It is all here already, so a refit need not read the chunks again.
            y, weights = (
                whole.y if rows.supervised else None,
                whole.weights if rows.weighted else None,
            )
            self._data = Data(whole.X, y, rows.layout, weights=weights, roles=whole.roles)

    def together(self, cases: Array, measures: Sequence[Measure], solved: Any = None) -> Together:
        """`solved` is the fit without the cases, if the model's sums have given it."""
        study, values = self._study, {}
        try:
            with quietly(), np.errstate(all="ignore"):
                fit = self._without(cases) if solved is None else solved
                for measure in (m for m in measures if not isinstance(m, PerRow)):
                    if np.prod(study.shape(measure)) <= _MOST_ENTRIES:
                        with suppress(CasewiseError):
                            values[measure.name] = study.value(measure, fit).ravel()
        except CasewiseError as error:
            return Together(len(cases), failure=str(error))
        return Together(len(cases), values, self.reassigned(cases, fit))

    def reassigned(self, cases: Array, fit: Any = None) -> int | None:
        """How many other rows change class or cluster without some cases."""
        data = self._study.data
        if self._assign is None:
            return None
        rows = data._of_rows._sample
        gone = data.rows_of(cases) if isinstance(data, Units) else cases
        others = rows.take(~np.isin(rows.rows, gone))
        try:
            with quietly(), np.errstate(all="ignore"):
                fits = self._study.fit, self._without(cases) if fit is None else fit
                before, after = (np.asarray(self._assign(each, others)) for each in fits)
        except CasewiseError:
            return None
        return int(np.count_nonzero(before != after))

    def _without(self, cases: Array) -> Any:
        if (key := tuple(cases.tolist())) not in self._fits:
            data, weights = self._data._deleting(cases)
            self._fits[key] = self._study.refit(weights, data)
        return self._fits[key]
