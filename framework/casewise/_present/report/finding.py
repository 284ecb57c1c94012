"""The report's opening: which rows matter."""

from __future__ import annotations

import math

import numpy as np

from casewise._base.errors import counted
from casewise._contract.data import Array
from casewise._contract.status import ESSENTIAL, MISSING
from casewise._present.plots.wording import shown
from casewise._present.report.digest import Digest, Section
from casewise._present.report.phrases import joined, number, opened, percent

# The most that the flagging rule is meant to catch in clean data.
_BY_CHANCE = 0.02


def opening(digest: Digest, answers: list[Section]) -> Section:
    """The finding in one sentence, as the title, and what supports it.

    Where the rows are not ranked, the first of the other `answers` is the finding.
    """
    leads = [a.lead for a in sorted(answers, key=lambda answer: not answer.body) if a.lead]
    verdict = leads.pop(0) if leads and not digest.ranked_by else _verdict(digest)
    paragraphs = [
        _essential(digest),
        f"{_ranking(digest)} {_leader(digest)} {_runners_up(digest)}" if digest.ranked_by else "",
        _screened(digest),
        _chance(digest),
        *leads,
        _alarms(digest),
        _left_out(digest),
    ]
    return Section(verdict, paragraphs=[text.strip() for text in paragraphs if text])


def _verdict(digest: Digest) -> str:
    rows, count = counted(digest.complete, "row"), digest.tally["flagged"]
    if count:
        named = digest.named(digest.marked("flagged"), count)
        return f"{count:,} of the {rows} stand{'s' * (count == 1)} out: {named}."
    if digest.ranked_by is None:
        return "This result does not rank single rows."
    if not _varied(digest):
        return f"The {rows} cannot be told apart by {digest.ranked_by}."
    first = digest.named(digest.leaders[:1])
    if "flagged" in digest.rows:
        return f"None of the {rows} has outsized influence. The most influential is {first}."
    return f"Of the {rows}, {first} ranks highest."


def _varied(digest: Digest) -> bool:
    return bool(np.any(digest.size[digest.leaders] != 0))


def _essential(digest: Digest) -> str:
    if not (count := digest.tally[ESSENTIAL]):
        return ""
    named = opened(digest.named(digest.order[:count], count))
    if count == 1:
        return f"{named} is essential: without it the model cannot be fitted at all."
    return f"{named} are essential: without any one of them the model cannot be fitted at all."


def _ranking(digest: Digest) -> str:
    assert digest.ranked_by is not None
    meaning = digest.long_name(digest.ranked_by)
    if digest.ranked_by == "influence":
        return f"Rows are ranked by {meaning}."
    return f"Rows are ranked by the size of the {meaning}. No cut-off was set, so none is flagged."


def _leader(digest: Digest) -> str:
    if not _varied(digest):
        return ""
    first = _by_size(digest)[0]
    text = f"{opened(digest.named([first]))} scores {number(digest.size[first], 3)}"
    against = []
    if math.isfinite(cutoff := digest.cutoff):
        against.append(f"the cut-off is {number(cutoff, 3)}")
    # A sample holds more than its share of extreme rows, which would shift the median.
    if digest.whole:
        against.append(f"a typical row scores {number(np.median(digest.size[digest.leaders]), 3)}")
    return f"{text}; {', and '.join(against)}." if against else f"{text}."


def _runners_up(digest: Digest) -> str:
    following = _by_size(digest)[1:3]
    if len(following) < 2 or not _varied(digest):
        return ""
    scores = joined([number(size, 3) for size in digest.size[following]])
    cutoff = digest.cutoff
    below = digest.size[_by_size(digest)[0]] > cutoff >= digest.size[following[0]]
    ending = ", below the cut-off" * bool(below)
    return f"Next come {digest.named(following)}, with {scores}{ending}."


def _screened(digest: Digest) -> str:
    """A model may flag rows on further grounds than its ranking."""
    others = digest.screened
    if not len(others):
        return ""
    who = opened(digest.named(others)) if digest.whole else "Some rows"
    verb = "is" if len(others) == 1 and digest.whole else "are"
    grounds = digest.rows["flagged"].attrs.get("also")
    why = f", on {shown(grounds, 400)}" if grounds else ": see the flagging rule at the end"
    return f"{who} {verb} below the cut-off, but flagged by a further check{why}."


def _by_size(digest: Digest) -> Array:
    return digest.leaders[np.argsort(-digest.size[digest.leaders], kind="stable")]


def _chance(digest: Digest) -> str:
    share = (digest.tally["flagged"] - digest.tally[ESSENTIAL]) / digest.complete
    if digest.tally["flagged"] < 5 or share > _BY_CHANCE:
        return ""
    return (
        f"The flagged rows are {percent(share)} of all. Even in clean data the rule flags up to "
        f"{_BY_CHANCE:.0%}, so start with those furthest above the cut-off."
    )


def _alarms(digest: Digest) -> str:
    """A sentence on each further alarm that a plugin has added."""
    return " ".join(
        f"The alarm “{digest.long_name(name)}” is raised by "
        f"{digest.named(digest.marked(name), digest.tally[name])}."
        for name in digest.alarms
        if digest.tally[name]
    )


def _left_out(digest: Digest) -> str:
    notes = []
    if count := digest.tally[MISSING]:
        more = "One more row was" if count == 1 else f"Another {count:,} rows were"
        notes.append(f"{more} left out for missing values.")
    if digest.partial:
        used = digest.rows.attrs["rows_used"]
        notes.append(f"These rows are a selection from the {used:,} that were fitted.")
    return " ".join(notes)
