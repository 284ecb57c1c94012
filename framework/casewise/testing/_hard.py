"""Tables of the kinds on which influence matters most, and a formula's shortcuts show."""

from __future__ import annotations

import dataclasses

import numpy as np

from casewise._contract.sample import Table
from casewise.testing._samples import Shape, table

# The positions of the far rows.
FAR_X, FAR_Y = 1, 2

HARD = {
    "far_x": f"a far x in row {FAR_X + 1}",
    "far_y": f"a far y in row {FAR_Y + 1}",
    "small_group": "groups of 10 to 1",
    "far_points": "far new points",
    "unequal_scales": "unequal units of measurement",
}

# In standard deviations of the other rows. Among 20 rows, that is a leverage above 0.99.
_FAR = 60.0
# No row of n lies further out than √n standard deviations of them all.
_LEAST_ROWS = 20
_SCALES = (1e-3, 1e2, 1.0, 1e-1)


def suits(kind: str, shape: Shape) -> bool:
    """Whether a table of this shape can be made hard in this way."""
    if kind == "small_group":
        return max(shape.groups, shape.clusters) > 1
    return kind != "far_y" or shape.target == "numbers"


def hard_table(kind: str, shape: Shape, more_rows: int, seed: int) -> Table:
    """A table that is hard in one way. For any other `kind`, an ordinary one."""
    if kind in ("far_x", "far_y"):
        return with_far_rows(shape, seed, x=kind == "far_x", y=kind == "far_y")
    if kind == "small_group":
        return _lopsided(shape, 3 + more_rows, seed)
    X, y = table(shape, more_rows, seed)
    return (X * np.resize(_SCALES, shape.features) if kind == "unequal_scales" else X), y


def with_far_rows(shape: Shape, seed: int, *, x: bool, y: bool) -> Table:
    """A table with one row far out in the features, another far out in the target, or both."""
    X, target = table(shape, max(_LEAST_ROWS - shape.rows, 0), seed)
    rng = np.random.default_rng(seed)
    if x:
        direction = rng.normal(size=shape.features)
        X.iloc[FAR_X] += (_FAR * X.std() * direction / np.linalg.norm(direction)).round(4)
    if y and target is not None and shape.target == "numbers":
        target.iloc[FAR_Y] += np.round(_FAR * rng.choice([-1, 1]) * target.std(), 4)
    return X, target


def _lopsided(shape: Shape, few: int, seed: int) -> Table:
    """The first group, or else cluster, has ten times the rows of each of the others."""
    parts = shape.groups if shape.groups > 1 else shape.clusters
    sizes = [10 * few] + [few] * (parts - 1)
    return table(dataclasses.replace(shape, rows=max(sum(sizes), shape.rows)), 0, seed, sizes)
