"""The three kinds of measure, and the closed forms that make them fast."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from casewise._base.errors import CasewiseError


@dataclass(frozen=True, eq=False)
class Measure:
    """What is read off a fit. Make a `Statistic`, a `Distance` or a `PerRow`.

    Attributes
    ----------
    name
        An ASCII identifier: the name of the result's variable.
    value
        The function that reads it. Each kind gives its signature.
    long_name
        A few words for plots and reports.
    dims
        The names of the value's axes, without ``obs``. ``feature``, ``feature_2`` and
        ``group`` get the data's labels. Others are numbered from 1, or labelled by `coords`.
    coords
        ``coords(fit)`` gives labels for some of `dims`, as a mapping.
    models
        The names of the models that it can read. Empty means any.
    default
        Whether it joins those models' default measures, wherever it has no objection.
    objection
        ``objection(fit)`` says in a sentence why it cannot read this fit, or gives None.
    options
        Default keyword arguments of `value`, `attrs` and its closed forms. Users change
        them with `casewise.measure`.
    attrs
        ``attrs(fit, **options)`` gives the variable's attributes: strings or numbers.
    companions
        Measures that come along whenever this one is asked for, and share its options.
    stacked
        For a statistic or distance of an `EquationModel`, to spare a call of `value` for each
        case: ``stacked(fit, parameters, sums, data)`` gives the values of many perturbed fits.
        Its result, `parameters` and each array of `sums` have the cases on their first axis.
    """

    name: str
    value: Callable[..., ArrayLike]
    _: KW_ONLY
    long_name: str = ""
    dims: tuple[str, ...] = ()
    coords: Callable[[Any], Mapping[str, Any]] | None = None
    models: tuple[str, ...] = ()
    default: bool = False
    objection: Callable[[Any], str | None] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    attrs: Callable[..., Mapping[str, str | float]] | None = None
    companions: tuple[Measure, ...] = ()
    stacked: Callable[..., ArrayLike] | None = None

    _arguments: ClassVar[tuple[str, ...]] = ("fit", "data")

    def __post_init__(self) -> None:
        for attribute in ("dims", "models"):
            given = getattr(self, attribute)
            object.__setattr__(self, attribute, (given,) if isinstance(given, str) else (*given,))
        object.__setattr__(self, "long_name", self.long_name or self.name)
        for name in (self.name, *self.dims):
            require_identifier(name)
        require_function(self.name, self.value, self._arguments, self.options)
        if "obs" in self.dims:
            raise CasewiseError(
                f"The measure {self.name!r} lists 'obs' in its dims. For one value a row, make "
                "it a PerRow, which gets that axis by itself."
            )


@dataclass(frozen=True, eq=False)
class Statistic(Measure):
    """An array read off one fit: ``value(fit, data)``, always with the unperturbed data."""


@dataclass(frozen=True, eq=False)
class Distance(Measure):
    """A squared distance between two fits: ``value(fit, refit, data)``, one number.

    It is zero for equal fits, and grows as the square of a small perturbation.

    Attributes
    ----------
    moved
        For a distance that compares the rows themselves, such as their memberships:
        ``moved(fit, refit, data, moved_data)`` takes the place of `value` when rows are
        displaced. Each fit comes with the data that it was fitted to.
    """

    moved: Callable[..., ArrayLike] | None = field(default=None, kw_only=True)

    _arguments = ("fit", "refit", "data")


@dataclass(frozen=True, eq=False)
class PerRow(Measure):
    """A quantity of each row that needs no perturbation: ``value(fit, block)``.

    Attributes
    ----------
    without
        For a leave-one-out quantity: ``without(fit, refit, block)`` gives it for a block of
        one row, from the refit without that row. It is the reference for `value`.
    weighted
        Whether such a `value` allows for the rows' own weights. If not, weighted data is refitted.
    value_is_exact
        False if such a `value` is only an approximation. It then gives the shape alone, and every
        row's value comes from `without`.
    prepare
        As for a `ClosedForm`: what ``prepare(fit, data)`` returns takes the fit's place in `value`.
    """

    without: Callable[..., ArrayLike] | None = field(default=None, kw_only=True)
    prepare: Callable[..., Any] | None = field(default=None, kw_only=True)
    weighted: bool = field(default=False, kw_only=True)
    value_is_exact: bool = field(default=True, kw_only=True)

    _arguments = ("fit", "block")


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """A fast answer for one model, perturbation and measure, each given by its name.

    Attributes
    ----------
    compute
        ``compute(fit, block)`` answers for a block of rows, with the rows on the first axis.
        Each perturbation says what it expects.
    prepare
        ``prepare(fit, data)`` does costly work once. What it returns takes the place of the
        fit in `compute`. Closed forms with the same `prepare` and options share one call.
        None means that the form does not hold for this fit, and the next route is taken.
    weighted
        Whether it is right for rows with weights of their own, which are in ``block.weights``.
        A case is then the row with all of its weight, and n still counts rows. If not,
        weighted data takes another route.
    """

    model: str
    perturbation: str
    measure: str
    compute: Callable[..., Any]
    prepare: Callable[..., Any] | None = field(default=None, kw_only=True)
    weighted: bool = field(default=False, kw_only=True)


def require_function(
    name: str, function: Any, arguments: tuple[str, ...], options: Mapping[str, Any]
) -> None:
    """Each kind of measure takes other arguments, and they are easy to mix up."""
    try:
        inspect.signature(function).bind(*arguments, **options)
    except ValueError:
        pass  # Some built-in functions do not tell their arguments.
    except TypeError as error:
        wanted = ", ".join([*arguments, *options])
        raise CasewiseError(f"The measure {name!r} needs a function of ({wanted}).") from error


def require_identifier(name: object) -> None:
    """Names go into netCDF files and attribute access, so they are plain."""
    if not (isinstance(name, str) and name.isascii() and name.isidentifier() and name[0] != "_"):
        raise CasewiseError(
            f"{name!r} cannot name a variable or dimension. Use ASCII letters, digits and "
            "underscores, starting with a letter."
        )
