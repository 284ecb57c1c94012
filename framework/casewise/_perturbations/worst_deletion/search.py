"""The search for the worst rows: grow several sets side by side, then exchange their rows."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from casewise._base.progress import bar
from casewise._perturbations.worst_deletion.objective import Objective, Rows, joined
from casewise._perturbations.worst_deletion.starts import Starts

# Sets grow a row at a time up to this size, and beyond it by at most a fifth at a time.
_SINGLY = 16
_GROWTH = 0.2
_SCOUTING_GROWTH = 0.5
_WIDEST = 32
# Effort is counted in fits, so that the answer does not depend on the machine. A fit to many
# numbers counts as several.
_FITS = 3000
_NUMBERS_A_FIT = 5000
_SWEEPS = 4
# A large set is not searched for twice if the budget holds less than this share of a search.
_TOO_DEAR = 0.25


def furthest(objective: Objective, starts: Starts, size: int, width: int | None) -> Rows:
    """The best set found of this size; a smaller one if none of this size leaves a fit."""
    first_order = objective.first_order(size)
    width = width or _width(objective, size)
    *_, beam = [()], *_grow(objective, starts, _sizes(size, width), width)
    best = [rows for rows in beam[: 1 + width // 8] if len(rows) == size]
    best += [first_order] * (objective(first_order) > -math.inf)
    return max((_exchange(objective, rows) for rows in best), key=objective, default=beam[0])


def fewest(
    objective: Objective,
    starts: Starts,
    goal: float,
    limit: int,
    *,
    width: int | None = None,
    least: int = 1,
) -> Rows:
    """The smallest set found that reaches the goal, or else the one that comes nearest.

    A quick search in long steps finds the scale, and a careful one then looks below it, unless
    `least` says that no smaller set exists.
    """
    if objective(()) >= goal or limit < 1:
        return ()
    found = _reach(objective, starts, goal, _steps([1], limit, _SCOUTING_GROWTH), 1, least)
    reached = objective(found) >= goal
    limit = len(found) - 1 if reached else limit
    dear = width is None and limit > _SINGLY and _searches(objective, limit) < _TOO_DEAR
    if dear or limit < least:
        return found
    width = width or _width(objective, limit)
    second = _reach(objective, starts, goal, _sizes(limit, width), width, least)
    return second if objective(second) >= min(goal, objective(found)) else found


def _reach(
    objective: Objective, starts: Starts, goal: float, sizes: list[int], width: int, least: int
) -> Rows:
    seen: list[Rows] = [()]
    for beam in _grow(objective, starts, sizes, width):
        seen += [beam[0], objective.first_order(len(beam[0]))]
        if objective.of(seen[-2:]).max() >= goal:
            break
    else:
        seen += [objective.first_order(size) for size in sizes]
    if reaching := [rows for rows in seen if objective(rows) >= goal]:
        best = min(reaching, key=lambda rows: (len(rows), -objective(rows)))
        return _shrink(objective, goal, best, seen, least)
    nearest = _exchange(objective, max(seen, key=objective))
    return _shrink(objective, goal, nearest, seen, least) if objective(nearest) >= goal else nearest


def _sizes(last: int, width: int = 1) -> list[int]:
    """Large sets gain more from short steps than from company, so width shortens their steps."""
    return _steps([*range(1, min(last, _SINGLY) + 1)], last, _GROWTH / width)


def _steps(sizes: list[int], last: int, growth: float) -> list[int]:
    while sizes and sizes[-1] < last:
        sizes.append(min(math.ceil(sizes[-1] * (1 + growth)), last))
    return sizes


def _searches(objective: Objective, last: int) -> float:
    """How many narrow searches up to this size the budget holds."""
    rows = objective.study.data._of_rows
    a_stage = objective.refits * max(1, rows.n * rows.p / _NUMBERS_A_FIT)
    return _FITS / (max(len(_sizes(last)), 1) * a_stage)


def _width(objective: Objective, last: int) -> int:
    return int(np.clip(_searches(objective, last), 1, _WIDEST))


def _grow(
    objective: Objective, starts: Starts, sizes: Sequence[int], width: int
) -> Iterator[list[Rows]]:
    """At each size the best sets found, best first, until no larger set leaves a fit."""
    beam: list[Rows] = [()]
    with bar(len(sizes), "worst rows", "step") as advance:
        for size in sizes:
            wide, reached = width if size <= _SINGLY else 1, len(beam[0])
            whole = [joined((), start[:size]) for start in starts if len(start) > reached]
            whole = [
                rows for rows, v in zip(whole, objective.of(whole), strict=True) if v > -math.inf
            ]
            if size == reached + 1:
                grown = _by_one(objective, beam[:wide], wide) + whole
            else:
                grown = [_by_many(objective, rows, size) for rows in (beam[0], *whole)]
            grown = [rows for rows in dict.fromkeys(grown) if len(rows) == size]
            if not grown:
                return
            beam = sorted(grown, key=objective, reverse=True)[:wide]
            advance(1)
            yield beam


def _by_one(objective: Objective, beam: Sequence[Rows], width: int) -> list[Rows]:
    """The best sets with one more row, each confirmed by a refit."""
    promised: dict[Rows, float] = {}
    for rows in beam:
        for row, value in zip(*objective.additions(rows, width + 2), strict=True):
            promised[joined(rows, [row])] = value
    ranked = sorted(promised, key=promised.__getitem__, reverse=True)
    for start in range(0, len(ranked), width):
        sets = ranked[start : start + width]
        if (possible := objective.of(sets) > -math.inf).any():
            return [rows for rows, fits in zip(sets, possible, strict=True) if fits]
    return []


def _by_many(objective: Objective, rows: Rows, size: int) -> Rows:
    """The set grown by its best rows at once; in smaller steps where that leaves no fit."""
    while len(rows) < size:
        more = objective.additions(rows, size - len(rows))[0]
        while len(more) and objective(joined(rows, more)) == -math.inf:
            more = more[: len(more) // 2]
        if not len(more):
            break
        rows = joined(rows, more)
    return rows


def _exchange(objective: Objective, rows: Rows) -> Rows:
    """Put back each row in turn and take the best other, for as long as that gains."""
    for _ in range(_SWEEPS if 1 < len(rows) <= _SINGLY else 0):
        before = rows
        for row in before:
            kept = tuple(other for other in rows if other != row)
            if objective(kept) > -math.inf:
                rows = max([rows, *_by_one(objective, [kept], 1)], key=objective)
        if rows == before:
            break
    return rows


def _shrink(
    objective: Objective, goal: float, best: Rows, seen: Sequence[Rows], least: int
) -> Rows:
    """A smaller set that reaches the goal too, if one can be found."""
    smaller = [rows for rows in seen if len(rows) < len(best)]
    nearest = max(smaller, key=objective)
    # Growth by many rows at once overshoots: bisect the last step, and the first-order ranking.
    more = objective.additions(nearest, len(best) - len(nearest))[0]
    paths = (objective.first_order, lambda size: joined(nearest, more[: size - len(nearest)]))
    for path in paths:
        best = _first_reaching(objective, goal, path, range(len(nearest) + 1, len(best))) or best
    while least < len(best) <= _SINGLY + 1:
        starts = [best[:at] + best[at + 1 :] for at in range(len(best))]
        starts += [rows for rows in smaller if len(rows) == len(best) - 1]
        shorter = _exchange(objective, starts[objective.of(starts).argmax()])
        if objective(shorter) < goal:
            break
        best = shorter
    return best


def _first_reaching(
    objective: Objective, goal: float, path: Callable[[int], Rows], sizes: range
) -> Rows:
    """By bisection, the first of a growing chain of sets to reach the goal; empty if none."""
    at = bisect.bisect_left(sizes, True, key=lambda size: objective(path(size)) >= goal)
    return path(sizes[at]) if at < len(sizes) else ()
