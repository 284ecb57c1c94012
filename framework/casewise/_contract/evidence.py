"""What a model or a perturbation can add to the verdict."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from casewise._base.errors import CasewiseError
from casewise._contract.data import Block
from casewise._contract.measures import require_identifier

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

PerCase: TypeAlias = "xr.DataArray | Callable[[Block], ArrayLike]"


@dataclass(frozen=True, eq=False)
class Screen:
    """A further way for a case to be flagged: its value is above a limit.

    Attributes
    ----------
    reason
        "influential", "outlying" or "mislabelled"; or one word of your own.
    values
        One number a case, as for `Evidence`.
    limit
        A case above this is flagged.
    meaning
        What is then true of it, as a phrase that completes "Row 12 …".
    """

    reason: str
    values: PerCase
    limit: float
    meaning: str

    def __post_init__(self) -> None:
        require_identifier(self.reason)
        if self.reason == "essential":
            raise CasewiseError(
                "Only a refit that fails makes a case essential. Give the screen another reason."
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """What only a model or a perturbation knows of the cases. Every part is optional.

    Values for each case are a DataArray along ``obs``, built from the result with xarray's
    operations, or a function of a `Block` with the rows on its first axis. Either way, a case's
    value depends only on that case and the fit.

    Attributes
    ----------
    posterior
        (obs, group): each class's probability by the fit without the row, under equal priors.
        Rows need not add up to 1. For a numeric target of two values, the lower comes first.
        It takes the place of the classifier that finds mislabelled rows by default.
    residual, fitted
        A residual that is about standard normal, and the response that the fit expects. They
        take the place of the robust linear fit that finds outlying responses by default.
    std_errors
        By a statistic's name, the model's own standard errors of its entries. If any are given,
        only changes in these statistics are judged, and none by the jackknife.
    assign
        ``assign(fit, block)`` numbers each row's class or cluster from 0, by the fit or by a
        refit. The verdict counts the rows that a deletion assigns differently. Where the data
        has no classes, a row is outlying only if it is far from all of these clusters.
    screens
        Further ways to be flagged.
    remarks
        Whole sentences for the summary.
    """

    posterior: PerCase | None = None
    residual: PerCase | None = None
    fitted: PerCase | None = None
    std_errors: Mapping[str, ArrayLike] = field(default_factory=dict)
    assign: Callable[[Any, Block], ArrayLike] | None = None
    screens: Sequence[Screen] = ()
    remarks: Sequence[str] = ()
