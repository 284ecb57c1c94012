"""A plugin's description of the data that the testing kit should try it on."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from casewise._base.errors import CasewiseError
from casewise._base.options import require_choice, require_number, require_whole

Table: TypeAlias = tuple[pd.DataFrame, "pd.Series | pd.DataFrame | None"]

TARGETS = ("groups", "numbers", "none")


@dataclass(frozen=True, eq=False)
class Sample:
    """A model and a kind of data to check it on, where the kit's own choice will not do.

    Attributes
    ----------
    model
        Anything that `casewise.diagnose` takes. None is a model of the kit's own, with the
        statistics ``mean`` and ``variance`` and the distance ``shift``.
    measures, perturbations
        As for `casewise.diagnose`, with any options. By default, all the plugin's measures
        of the model, and the model's default perturbations. Rows are labelled from 1.
    target
        "groups", "numbers" or "none". By default, all that the model's `target` allows.
    features, groups
        A count, or several to choose from. Groups are labelled "a", "b" and so on.
    targets
        How many columns a numeric target has. By default 1, or 1 to 3 for a model that sets
        `several_targets`.
    rows
        The least number of rows. By default, a few more than there are features in each group.
    clusters
        The rows gather round this many centres, well apart, which the target does not reveal.
    adjust
        ``adjust(X, y)`` returns the table to use in place of the one drawn: with positive
        values, say. X is a DataFrame with columns x1, x2, …, and y a Series or None; a
        target of several columns is a DataFrame.
    weights
        True gives the rows of every table weights of their own, and False of none. A function
        ``weights(X, y)`` returns them. By default, some tables have weights.
    roles
        The roles that every table has, besides those that the model requires: their names, or a
        mapping from each name to a function ``(X, y)`` that returns the column. The kit draws
        positive numbers, or labels that about three rows share. By default, each optional role
        is on some tables.
    accuracy
        For an iterative fit, the relative error that it leaves. No tolerance is tighter.
    exempt
        Checks that do not apply, by name, each with the reason. So too for the hard tables:
        "far_x", "far_y", "small_group", "far_points" and "unequal_scales".

    Examples
    --------
    >>> import casewise as cw
    >>> from casewise.testing import Sample
    >>> Sample(cw.model("lda", components=1), features=(2, 3), groups=3).groups
    (3,)
    """

    model: Any = None
    _: KW_ONLY
    measures: Any = None
    perturbations: Any = None
    target: str | None = None
    features: int | Sequence[int] = (1, 2, 3, 4)
    groups: int | Sequence[int] = (2, 3, 4)
    targets: int | Sequence[int] | None = None
    rows: int | None = None
    clusters: int = 1
    adjust: Callable[[pd.DataFrame, Any], Table] | None = None
    weights: bool | Callable[[pd.DataFrame, Any], Any] | None = None
    roles: Iterable[str] | Mapping[str, Callable[[pd.DataFrame, Any], Any] | None] | None = None
    accuracy: float | None = None
    exempt: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("features", "groups"):
            object.__setattr__(self, name, counts(name, getattr(self, name)))
        if self.targets is not None:
            object.__setattr__(self, "targets", counts("targets", self.targets))
        if self.roles is not None:
            object.__setattr__(self, "roles", _roles(self.roles))
        if not (isinstance(self.weights, bool | None) or callable(self.weights)):
            raise CasewiseError("weights must be True, False or a function of (X, y).")
        require_whole("clusters", self.clusters)
        if self.rows is not None:
            require_whole("rows", self.rows, 2)
        if self.target is not None:
            require_choice("target", self.target, TARGETS)
        if self.accuracy is not None:
            require_number("accuracy", self.accuracy, 0, 0.01)
        if not isinstance(self.exempt, Mapping) or not all(self.exempt.values()):
            raise CasewiseError("exempt must map the name of each check to the reason.")


def _roles(given: Any) -> dict[str, Any]:
    """Each role's function, or None for the kit's own choice."""
    names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    found = dict(given) if isinstance(given, Mapping) else dict.fromkeys(names)
    if not all(isinstance(k, str) and (f is None or callable(f)) for k, f in found.items()):
        raise CasewiseError("roles must list names, or map each name to a function of (X, y).")
    return found


def counts(name: str, given: int | Iterable[int]) -> tuple[int, ...]:
    """One count or several, in rising order."""
    found = tuple(given) if isinstance(given, Iterable) else (given,)
    for count in found or (None,):
        require_whole(name, count)
    return tuple(sorted(set(found)))
