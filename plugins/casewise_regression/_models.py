"""The models ``ols`` and ``glm``."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, EquationModel, Model, MomentModel, Role, listed
from casewise_regression import _deletion
from casewise_regression._design import offsets
from casewise_regression._families import FAMILIES, Family
from casewise_regression._fit import Errors, RegressionFit
from casewise_regression._least_squares import fit_least_squares
from casewise_regression._likelihood import fit_likelihood
from casewise_regression._sandwich import with_robust_errors
from casewise_regression._structures import structure_of
from casewise_regression._verdict import Judged

_ERRORS = ("classical", "HC1", "HC3", "cluster")
_TITLES = {"logit": "Logistic regression", "probit": "Probit regression"}


@dataclass(frozen=True, eq=False)
class Borrowed:
    """What a model takes from another library's fit.

    Attributes
    ----------
    verify
        ``verify(fit)`` raises unless the first fit agrees with that library's.
    """

    data: Mapping[str, Any]
    errors: Errors
    verify: Any


def _rows(fit: RegressionFit) -> float:
    return fit.df_residual + fit._axes.shape[1]


def _require_among(what: str, value: object, choices: Any) -> None:
    if not isinstance(value, str) or value not in choices:
        raise CasewiseError(f"{what} must be one of {listed(choices)}, not {value!r}.")


@dataclass(frozen=True)
class _Regression(Judged, Model):
    _borrowed: Borrowed | None = field(default=None, init=False, repr=False, compare=False)

    streams = True
    measures = ("coefficient", "t_value", "leverage", "studentized_residual", "cooks_distance")

    def __post_init__(self) -> None:
        if not isinstance(self.options["intercept"], bool | np.bool_):
            raise CasewiseError(
                f"intercept must be True or False, not {self.options['intercept']!r}."
            )
        _require_among("errors", self.options["errors"], _ERRORS)

    @property
    def options(self) -> dict[str, Any]:
        found = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}
        return found | ({"errors": self._borrowed.errors.kind} if self._borrowed else {})

    @property
    def own_data(self) -> Mapping[str, Any] | None:
        return None if self._borrowed is None else self._borrowed.data

    @property
    def roles(self) -> Mapping[str, Role]:
        roles = dict.fromkeys(("weights", "offset"), Role("numbers", optional=True))
        return roles | {"cluster": Role("labels", optional=self._errors.kind != "cluster")}

    @property
    def title(self) -> str:
        family = self._family
        if family.linear:
            return "Linear regression"
        return _TITLES.get(family.link, f"{family.name.capitalize()} regression")

    @property
    def _errors(self) -> Errors:
        return Errors(self.options["errors"]) if self._borrowed is None else self._borrowed.errors

    @property
    def _family(self) -> Family:
        return Family()

    def fit(self, data: Data, weights: Array, *, start: RegressionFit | None) -> RegressionFit:
        intercept = bool(self.options["intercept"]) and data.layout.intercept
        family, errors = self._family, self._errors
        if "cluster" in data.layout.roles and errors.kind != "cluster":
            raise CasewiseError("The role 'cluster' is for errors='cluster'. Set that option too.")
        if family.linear:
            fit = fit_least_squares(data, weights, start, intercept, errors)
        else:
            fit = fit_likelihood(data, weights, start, intercept, family, errors)
        if start is not None and fit._blind is not None and _rows(start) - _rows(fit) == 1:
            # A set or a unit may take a whole level along, and the other terms keep their meaning.
            raise CasewiseError(
                f"The other rows leave the term {listed(fit.terms[fit._lost])} undetermined."
            )
        fit = with_robust_errors(fit, data, weights)
        if start is None and self._borrowed is not None:
            self._borrowed.verify(fit)
        return fit

    def structure_for(self, data: Data, fit: RegressionFit) -> MomentModel | EquationModel | None:
        return structure_of(fit)

    def fragile(self, fit: RegressionFit, block: Block) -> Array:
        return _deletion.fragile(fit, block)

    def describe(self, fit: RegressionFit) -> str:
        family, count = fit._family, len(fit.terms)
        parts = [] if family.linear else [f"{family.name} family, {family.link} link"]
        parts.append(f"{count} term{'s' * (count > 1)}")
        size = ("residual SD", fit.dispersion**0.5) if family.linear else ("deviance", fit.deviance)
        parts.append(f"{size[0]} {size[1]:.4g} on {fit.df_residual:,.0f} degrees of freedom")
        return "; ".join(parts + [f"{fit._errors.kind} errors"] * (fit._robust is not None))


@dataclass(frozen=True)
class OLS(_Regression):
    """Linear regression, by least squares.

    ``weights`` are precisions, as in R's ``lm``: the degrees of freedom count rows.

    Parameters
    ----------
    intercept
        Whether to fit one. A formula can also leave it out, with ``- 1``.
    errors
        The standard errors: "classical", "HC1", "HC3" or, with the role ``cluster``, "cluster".
    """

    intercept: bool = True
    errors: str = "classical"

    name = "ols"
    target = "numbers"

    def least_squares(self, data: Data) -> tuple[Array, Array, Array | None]:
        """The (rows, terms) design, the response less any offset, and the precisions, if any."""
        design = fit_least_squares(
            data, data.weights, None, self.intercept and data.layout.intercept, self._errors
        )._design
        matrix = np.ones((data.n, len(design)))
        matrix[:, int(design.intercept) :] = data.X[:, design.columns]
        return matrix, data.y - offsets(data.block(slice(None))), data.roles.get("weights")


@dataclass(frozen=True)
class GLM(_Regression):
    """A generalised linear model, such as logistic or Poisson regression.

    ``weights`` are precisions, as in R's ``glm``: for shares, the numbers of trials. The role
    ``offset`` is added to the linear predictor.

    Parameters
    ----------
    family
        "binomial", "poisson", "gamma" or "gaussian". A binomial response is 0 and 1, shares, or
        two labels, of which the later in order is the success.
    link
        "logit", "probit", "cloglog", "log", "identity" or "inverse". By default, the family's
        canonical link.
    intercept, errors
        As for ``ols``.
    """

    family: str = "binomial"
    link: str | None = None
    intercept: bool = True
    errors: str = "classical"

    name = "glm"

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_among("family", self.family, FAMILIES)
        if self.link is not None:
            _require_among(f"For the {self.family} family, link", self.link, FAMILIES[self.family])

    @property
    def target(self) -> str:
        return "any" if self.family == "binomial" else "numbers"

    @property
    def _family(self) -> Family:
        return Family(self.family, self.link or FAMILIES[self.family][0])
