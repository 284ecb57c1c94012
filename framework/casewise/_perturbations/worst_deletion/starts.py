"""Groups of cases that may hide each other, which no ranking of single cases would find."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._base.threads import spans
from casewise._contract.data import Array
from casewise._contract.measures import Measure, Statistic
from casewise._contract.units import Units
from casewise._engine.refits import quietly
from casewise._engine.study import Study
from casewise._perturbations.patterns import Patterns
from casewise._verdict.rows import RowScreens

# Each start holds cases' positions, the most typical of its group first.
Starts = Sequence[Array]

_MOST_NUMBERS = 1 << 22
# A pattern's group is the cases whose score passes this share of its most extreme one.
_REACH = 0.25


def groups_that_hide(study: Study, measures: Sequence[Measure]) -> Starts:
    """The outlying groups, and the cases at each end of the first statistic's patterns."""
    with quietly():
        return [*_outlying(study), *_pattern_ends(study, measures)]


def _outlying(study: Study) -> Iterator[Array]:
    """The cases that miss the trend, the remote ones, and the mislabelled."""
    data, rows = study.data, study.data._of_rows
    with np.errstate(all="ignore"):
        screens = RowScreens(rows, {})
        looks = (screens.marks(rows.block(part), {}) for part in spans(rows.n, rows.p))
        kinds = np.hstack([[m.missed, m.remote, m.looks_like >= 0] for m in looks])
    for found in map(np.flatnonzero, kinds):
        cases = np.unique(data.members[found]) if isinstance(data, Units) else found
        yield from [cases] * (len(cases) > 1)


def _pattern_ends(study: Study, measures: Sequence[Measure]) -> Iterator[Array]:
    for measure in measures:
        entries = math.prod(study.shape(measure))
        if isinstance(measure, Statistic) and 1 < entries <= _MOST_NUMBERS / study.data.n:
            with suppress(CasewiseError):
                found = study.responses(Patterns(2, "identity"), measure)
                scores = np.nan_to_num(found[f"{measure.name}_pattern"]).T
                for end in (*scores, *-scores):
                    count = np.count_nonzero(end > _REACH * end.max())
                    yield np.argsort(-end, kind="stable")[:count]
            return
