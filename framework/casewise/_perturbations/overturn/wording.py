"""The sentences that the summary and the report say about the sets."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from casewise._perturbations.overturn.conclusions import Reading
from casewise._perturbations.overturn.flips import Flip

_TOLD = 4
CAUTION = (
    "A small set is no proof of an error in those rows, and any weak effect is easy to overturn."
)


@dataclass(frozen=True)
class Outcome:
    """All that was found for one term. `bound` is NaN where nothing is proved."""

    label: str
    before: Reading
    sign: Flip | None
    significance: Flip | None
    bound: float


def on_signs(outcomes: Sequence[Outcome], n: int) -> str:
    """A paragraph for each of the terms whose sign is easiest to flip."""
    told, others = _most_fragile(outcomes, lambda outcome: outcome.sign)
    lines = [_sign(outcome, n) for outcome in told]
    return "\n".join(lines + ["No other term's sign was flipped by fewer rows."] * others)


def on_significance(outcomes: Sequence[Outcome], n: int, level: float) -> str:
    """The same for the p values, and a word of caution."""
    told, others = _most_fragile(outcomes, lambda outcome: outcome.significance)
    lines = [_significance(outcome, n, level) for outcome in told]
    lines += [f"No other term's p value was moved across {level:g} by fewer rows."] * others
    return "\n".join([*lines, CAUTION])


def _most_fragile(
    outcomes: Sequence[Outcome], flip: Callable[[Outcome], Flip | None]
) -> tuple[list[Outcome], bool]:
    def size(outcome: Outcome) -> float:
        return len(found.cases) if (found := flip(outcome)) else math.inf

    return sorted(outcomes, key=size)[:_TOLD], len(outcomes) > _TOLD


def _sign(outcome: Outcome, n: int) -> str:
    label, flip, bound = outcome.label, outcome.sign, outcome.bound
    proof = f" No set of fewer than {bound:,.0f} can." if bound > 1 else ""
    if flip is None:
        return f"No set of rows was found that flips the sign of {label}.{proof}"
    if bound == len(flip.cases):
        proof = f"{proof or ' No set is smaller.'} So this answer is exact."
    return f"{_removing(flip, n)} flips the sign of {label}.{proof} {_members(flip, label)}"


def _significance(outcome: Outcome, n: int, level: float) -> str:
    label, flip = outcome.label, outcome.significance
    if flip is None:
        return f"No set of rows was found that moves the p value of {label} across {level:g}."
    before, after = (_p_value(now.p_value, level) for now in (outcome.before, flip.after))
    return (
        f"{_removing(flip, n)} takes the p value of {label} across {level:g}, from {before} to "
        f"{after}. {_members(flip, label)}"
    )


def _members(flip: Flip, label: str) -> str:
    which = "That" if len(flip.cases) == 1 else f"The set of {len(flip.cases):,}"
    return f"{which} is {{rows:{label}}}."


def _removing(flip: Flip, n: int) -> str:
    size = len(flip.cases)
    return f"Removing {'just 1' if size == 1 else f'these {size:,}'} of {n:,} rows"


def _p_value(value: float, level: float) -> str:
    """With digits enough to show on which side of the level it is."""
    if value < min(1e-4, level):
        return f"under {min(1e-4, level):g}"
    texts = (f"{value:.{digits}g}" for digits in range(2, 17))
    return next((text for text in texts if (float(text) - level) * (value - level) > 0), f"{value}")
