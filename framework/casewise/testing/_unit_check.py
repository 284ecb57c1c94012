"""The check that a model serves cases of several rows, such as sites or subjects."""

from __future__ import annotations

import numpy as np

from casewise._contract.data import Array
from casewise._contract.measures import Distance
from casewise._engine.extrapolation import largest
from casewise._perturbations.deletion import Deletion
from casewise._perturbations.set_deletion import SetDeletion
from casewise.testing._cases import Case, Unusable
from casewise.testing._compare import agree, floor_of

_SIZE = 2


def units(case: Case) -> None:
    """Units of one row give the rows' result, and a unit's deletion is that of its rows."""
    n, deletion = len(case.X), [Deletion()]
    rows = case.reference(perturbations=deletion)
    singles = case.diagnose(perturbations=deletion, unit=np.arange(n))
    for m in case.measures:
        name, floor = f"{m.name}_sif", floor_of(case.study.value(m))
        what = f"With units of one row, {name}"
        agree(what, rows[name], singles[name], case.exactness, case, floor=floor)
    _as_a_set(case, drawn_units(case))


def drawn_units(case: Case) -> Array:
    """Units of two rows or so, numbered from 0. Where there are groups, the first straddles two."""
    n, data = len(case.X), case.study.data
    unit = case.rng().permutation(n) % max(n // _SIZE, 2)
    if data.layout.groups is not None:
        unit[np.argmax(data.y != data.y[np.argmin(unit)])] = 0
    return np.unique(unit, return_inverse=True)[1]


def _as_a_set(case: Case, unit: Array) -> None:
    result = case.diagnose(perturbations=[Deletion()], unit=unit)
    usable = np.flatnonzero(result["status"].values == 0)[-2:]
    if not usable.size:
        raise Unusable("There is no fit without any one unit.")
    sets = SetDeletion({int(each): case.X.index[unit == each] for each in usable})
    changes, others = case.reference(perturbations=[sets], method="refit"), unit.max()
    for m in case.measures:
        factor = others**2 if isinstance(m, Distance) else -others
        expected, actual = factor * changes[f"{m.name}_change"], result[f"{m.name}_sif"].values
        floor = max(floor_of(case.study.value(m)), largest(actual))
        what = f"Against the deletion of its rows as a set, a unit's {m.name}_sif"
        agree(what, expected, actual[usable], case.exactness, case, floor=floor)
