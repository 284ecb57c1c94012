"""The sets of groups, level by level, and how each leads to the larger ones."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array


@dataclass(frozen=True, eq=False)
class Level:
    """The sets of one size, in lexical order.

    Attributes
    ----------
    members, others
        (sets, size) and (sets, groups − size): the means in each set, and the rest.
    larger
        Like `others`: the position in the next level of the set with that mean added.
    """

    members: Array
    others: Array
    larger: Array


def wall_count(groups: int, dims: int) -> int:
    """How many walls the faces have in all: the measure of the work."""
    return sum(math.comb(groups, k) * (groups - k) for k in range(1, min(groups, dims + 1) + 1))


@functools.lru_cache(maxsize=8)
def lattice(groups: int, deepest: int) -> tuple[Level, ...]:
    """The sets of 1 to `deepest` means."""
    levels = []
    for size in range(1, deepest + 1):
        sets = list(itertools.combinations(range(groups), size))
        others = [[j for j in range(groups) if j not in one] for one in sets]
        bigger = itertools.combinations(range(groups), size + 1) if size < deepest else ()
        place = {one: at for at, one in enumerate(bigger)}
        larger = [
            [place.get(tuple(sorted((*one, j))), 0) for j in rest]
            for one, rest in zip(sets, others, strict=True)
        ]
        levels.append(Level(*(np.array(part, dtype=np.intp) for part in (sets, others, larger))))
    return tuple(levels)


@functools.lru_cache(maxsize=8)
def descent(groups: int, deepest: int) -> list[tuple[Array, Array, Array]]:
    """For each set past the first level: its parent, its last mean there, and its others there."""
    steps = []
    for level, following in itertools.pairwise(lattice(groups, deepest)):
        parent, last = np.nonzero(level.others > level.members[:, -1:])
        rest = np.arange(following.others.shape[1])
        steps.append((parent, last, rest + (rest >= last[:, None])))
    return steps
