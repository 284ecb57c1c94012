"""What each question of a result comes to: a sentence for the summary, a table for the report."""

from __future__ import annotations

from casewise._present.answers import changes, contributed, moves, questions
from casewise._present.digest import Digest, Section


def sections(digest: Digest) -> list[Section]:
    """Those that the result has."""
    parts = (changes, contributed, questions, moves)
    return [section for part in parts for section in part.sections(digest)]
