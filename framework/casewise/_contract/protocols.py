"""The Model and Perturbation protocols, and what their methods return."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from casewise._contract.data import Array, Block, Data, Layout
from casewise._contract.evidence import Evidence
from casewise._contract.measures import Distance, Measure, Statistic
from casewise._contract.roles import Role

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from casewise._engine.study import Study


@dataclass(frozen=True, eq=False)
class Headline:
    """One number a row that ranks the rows: the result's ``influence``.

    Attributes
    ----------
    values
        Along ``obs``; larger is more influential. Built with xarray's operations from the
        result's variables, it stays lazy on Dask.
    source
        The variable that it comes from, or a short formula.
    meaning
        What it measures, as a phrase that completes "rows are ranked by …".
    squared
        Whether it is a squared size. The cut-off is then found from its square root.
    floor
        The least that the cut-off may be.
    quantile
        The cut-off is also at least this quantile of the values.
    least_shift
        A row past the cut-off is flagged only if it moves some reported number by this many
        standard errors. Use 0.5 for a headline that is such a change itself.
    also
        Further screens: a row past the cut-off of one of them is flagged too.
    """

    values: xr.DataArray
    source: str
    meaning: str
    _: KW_ONLY
    squared: bool = False
    floor: float = 0.0
    quantile: float = 0.0
    least_shift: float = 0.0
    also: tuple[Headline, ...] = ()


class Model(Protocol):
    """Fits weighted data. Only `fit` is required; plain class attributes set the rest.

    A model's options are its constructor's arguments. Those of a dataclass go into the
    result's provenance; another class can offer a mapping called ``options``.
    """

    @property
    def name(self) -> str:
        """The name that measures, closed forms and users know it by."""
        return type(self).__name__.lower()

    @property
    def target(self) -> str:
        """What `y` is: "groups", "numbers", "none", or "any" to go by its type, if given."""
        return "any"

    @property
    def sampling(self) -> str:
        """Either "pooled", or "grouped" if each group is a sample of its own."""
        return "pooled"

    @property
    def measures(self) -> Sequence[str | Measure]:
        """The default measures."""
        return ()

    @property
    def perturbations(self) -> Sequence[str | Perturbation]:
        """The default perturbations."""
        return ("deletion", "contamination")

    @property
    def streams(self) -> bool:
        """Whether `fit` reaches the rows through `Data.reduce` alone, and so runs on Dask."""
        return False

    @property
    def takes_text(self) -> bool:
        """Whether text columns are kept, as numbers that index `Layout.levels`."""
        return False

    @property
    def several_targets(self) -> bool:
        """Whether `y` may be several columns of numbers. It is then (rows, columns)."""
        return False

    @property
    def roles(self) -> Mapping[str, Role]:
        """The further columns that it reads, by name.

        A role called ``weights`` receives the user's weights, and `fit` then gets the
        perturbation's alone.
        """
        return {}

    @property
    def own_data(self) -> Mapping[str, Any] | None:
        """For a model that brings its data: ``X``, and ``y``, ``weights`` or ``roles``."""
        return None

    def takes_missing(self, layout: Layout) -> ArrayLike:
        """Which features may hold NaN, since `fit` fills or ignores it. Other gaps drop the row."""
        return np.zeros(len(layout.features), dtype=bool)

    def fit(self, data: Data, weights: Array, *, start: Any) -> Any:
        """Return a small, immutable fit, or raise `CasewiseError` if there is none.

        The weights are frequencies, and 0 deletes a row. They are the perturbation's times the
        user's own. `start` is None for the first fit. After that it is the unperturbed fit,
        whose signs, order, rank and optimum are kept.
        """

    def structure_for(self, data: Data, fit: Any) -> Any:
        """The `MomentModel` or `EquationModel` that gives this model's fits to `data`, or None.

        One of those returns itself. It may return a copy or another object instead, which knows
        what its sums need: an origin, the number of groups, or what `fit` holds fixed. `fit` is
        the unperturbed fit, or None before there is one. None leaves the work to refits.
        """
        return None

    def fragile(self, fit: Any, block: Block) -> ArrayLike:
        """Which rows may be essential, or too extreme for a deletion formula. They are refitted."""
        return np.zeros(len(block), dtype=bool)

    def headline(self, fit: Any, result: xr.Dataset) -> Headline | None:
        """The ranking of the rows. None takes the size of the first measure's response."""
        return None

    def case_evidence(self, fit: Any, result: xr.Dataset) -> Evidence | None:
        """What the model adds to the screens that flag cases. They work without it."""
        return None

    def describe(self, fit: Any) -> str:
        """The fit in one line, for the terminal and the report."""
        return ""


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable of the result, as plain arrays. `Study.variable` makes one from a measure.

    Attributes
    ----------
    values
        An array, or a function of a `Block` that the engine runs over all rows. ``obs``, if
        it is among the `dims`, comes first and runs over the rows of `Study.data`.
    method
        "closed_form" or "refit".
    without
        ``without(study, refit, row)`` gives one row's value from the fit without that row.
        It serves the model's fragile rows, and every row if `values` is None.
    """

    name: str
    dims: tuple[str, ...]
    values: ArrayLike | Callable[[Block], ArrayLike] | None
    long_name: str
    _: KW_ONLY
    method: str | None = None
    coords: Mapping[str, Any] = field(default_factory=dict)
    attrs: Mapping[str, str | float] = field(default_factory=dict)
    without: Callable[[Study, Any, int], ArrayLike] | None = None


class Perturbation(Protocol):
    """Disturbs the data or the weights, and says how measures respond.

    Only `respond` is required. It must work through refits alone, and may use closed forms.
    """

    @property
    def name(self) -> str:
        """The name that closed forms and users know it by."""
        return type(self).__name__.lower()

    @property
    def measures(self) -> Sequence[str]:
        """What it answers for when the user names no measure, in place of the model's defaults."""
        return ()

    def accepts(self, measure: Measure) -> bool:
        """Whether it has an answer for this measure. Others are not passed to `respond`."""
        return isinstance(measure, Statistic | Distance)

    def footprint(self, study: Study, measure: Measure) -> float:
        """How many numbers the answer holds, so that too large a request is refused at once."""
        return 0 if study.data.lazy else study.data.n * math.prod(study.shape(measure))

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterable[Variable]:
        """The variables that answer for these measures."""

    def headline(self, result: xr.Dataset, measures: Sequence[Measure]) -> Headline | None:
        """A ranking of the cases by its own variables, where the model gives none."""
        return None

    def case_evidence(self, result: xr.Dataset, measures: Sequence[Measure]) -> Evidence | None:
        """Screens and remarks of its own, which join the model's."""
        return None


@dataclass(frozen=True, eq=False)
class Plot:
    """A kind of picture of a result.

    Attributes
    ----------
    draw
        ``draw(result, ax, **options)`` draws on a matplotlib Axes, from the result alone.
    caption
        A sentence on how to read it, for the report.
    objection
        ``objection(result)`` says in a sentence what the result lacks, or gives None.
    """

    name: str
    draw: Callable[..., Axes | None]
    _: KW_ONLY
    title: str
    caption: str
    objection: Callable[[xr.Dataset], str | None]
