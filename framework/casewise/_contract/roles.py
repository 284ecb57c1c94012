"""Columns that a model reads, but that are neither features nor the target."""

from __future__ import annotations

from dataclasses import dataclass, field

from casewise._base.options import require_choice


@dataclass(frozen=True)
class Role:
    """A column with a meaning of its own, such as an offset or a stratum.

    A model lists these in `Model.roles`, and reads them from ``data.roles`` or ``block.roles``.
    They follow their rows, and are never displaced.

    Attributes
    ----------
    kind
        "numbers" gives float64. "labels" gives numbers from 0, which index `Layout.roles`.
    optional
        Whether the user may leave it out. It is then absent from ``data.roles``.
    """

    kind: str
    optional: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        require_choice("A role's kind", self.kind, ("numbers", "labels"))
