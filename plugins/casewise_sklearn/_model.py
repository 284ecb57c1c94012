"""The model ``sklearn``."""

from __future__ import annotations

import contextlib
import dataclasses
import re
import sys
from typing import Any

from casewise import CasewiseError
from casewise.protocol import Array, Data, Model, warn
from casewise_sklearn import _convergence, _outputs, _parts, _weights
from casewise_sklearn._audit import Audit
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._guard import guarded, one_line
from casewise_sklearn._training import are_whole, train
from casewise_sklearn._verdict import Judged

_TARGETS = {"classifier": "groups", "regressor": "numbers"}


class Estimator(Judged, Model):
    """A scikit-learn estimator, or a Pipeline, refitted for every perturbation.

    Parameters
    ----------
    estimator
        The estimator, which is copied and never changed; or the name of its class.
    tighten
        Whether to run solvers to their optimum, so that one row's effect is not lost in their
        tolerance. If False, the estimator's settings are kept as they are.
    """

    name = "sklearn"

    def __init__(self, estimator: Any, tighten: bool = True) -> None:
        if not isinstance(tighten, bool):
            raise CasewiseError(f"tighten must be True or False, not {tighten!r}.")
        self._users = _parts.find(estimator)
        self._tighten = tighten
        with guarded(f"Copying {_parts.name(self._users)}"):
            self._as_given = _parts.private_copy(self._users)
            self._tight = _parts.private_copy(self._users)
            self._changes = _convergence.tighten(self._tight)
            self._template = self._tight if tighten else self._as_given
            self._require_rows_by_features()

    def __repr__(self) -> str:
        return f"Estimator({_text(self._users)}, tighten={self._tighten})"

    def _require_rows_by_features(self) -> None:
        first = _parts.steps(self._template)[0]
        if getattr(getattr(_parts.tags(first), "input_tags", None), "pairwise", False):
            raise CasewiseError(
                f"{_parts.name(first)} takes a precomputed matrix, from which a row cannot be "
                "deleted alone. Pass the features, and let it compute the kernel or distances."
            )

    @property
    def options(self) -> dict[str, Any]:
        """For the result's provenance: the estimator as it is really fitted."""
        return {"estimator": _text(self._template), "tighten": self._tighten}

    @property
    def target(self) -> str:
        kind = _outputs.kind(self._template)
        if kind in _TARGETS:
            return _TARGETS[kind]
        return "any" if _parts.may_use_target(self._template) else "none"

    @property
    def takes_text(self) -> bool:
        return _parts.reads_text(self._template)

    @property
    def measures(self) -> tuple[str, ...]:
        return ("prediction", "coefficient", "intercept") if _outputs.method(self._template) else ()

    @property
    def perturbations(self) -> tuple[str, ...]:
        return (
            ("deletion", "contamination") if _weights.is_smooth(self._template) else ("deletion",)
        )

    def fit(self, data: Data, weights: Array, *, start: EstimatorFit | None) -> EstimatorFit:
        if not are_whole(weights):
            refusal = _weights.objection(self._template) if start is None else start._refusal
            if refusal:
                raise CasewiseError(f"{refusal} Deletion needs no weights: use that.")
        fit, heard = train(self._template, data, weights, start)
        if start is not None:
            _require_determined(fit, start, data)
            return fit
        for message in heard:
            warn(f"{_parts.name(self._template)} warned: {one_line(message)}")
        refusal, rounding = _weights.objection(self._template), 0.0
        # The audit only advises, so a fit that it cannot judge is still a fit.
        with contextlib.suppress(CasewiseError):
            rounding = _outputs.rounding(fit, data)
            if (weights == 1).all():
                audit = Audit(self._template, fit, data)
                if refusal is None and not _weights.is_smooth(self._template):
                    refusal = audit.weights_objection()
                audit.separation()
                audit.row_order()
                self._compare_settings(audit, fit, data, weights)
        return dataclasses.replace(fit, _refusal=refusal, _rounding=rounding)

    def _compare_settings(self, audit: Audit, fit: EstimatorFit, data: Data, unit: Array) -> None:
        as_given = fit
        if self._changes and self._tighten:
            as_given = train(self._as_given, data, unit, None)[0]
            audit.tightened(as_given)
        elif self._changes:
            audit.left_loose(train(self._tight, data, unit, None)[0])
        if _parts.is_fitted(self._users) and fit._memory is None:
            audit.already_fitted(self._users, as_given)

    def describe(self, fit: EstimatorFit) -> str:
        chain = " → ".join(map(_parts.name, _parts.steps(fit.estimator)))
        tightened = self._tighten and any(map(_convergence.is_loose, _parts.parts(self._as_given)))
        return chain + (f"; tightened to {', '.join(self._changes)}" if tightened else "")


def _require_determined(refit: EstimatorFit, first: EstimatorFit, data: Data) -> None:
    """Least squares gives an arbitrary coefficient to a column that has lost its last row."""
    lacking = []
    for fit in (first, refit):
        last = _parts.steps(fit.estimator)[-1]
        # With no more rows than terms, the solution of least length is the one intended.
        if (
            not _parts.is_a(last, ["LinearRegression"])
            or getattr(last, "rank_", data.n) >= data.n - 1
        ):
            return
        lacking.append(last.n_features_in_ - last.rank_)
    if lacking[1] > lacking[0]:
        raise CasewiseError("The other rows leave a coefficient undetermined.")


def _text(estimator: Any) -> str:
    """An estimator with all its settings, on one line."""
    try:
        text = estimator.__repr__(N_CHAR_MAX=sys.maxsize)
    except TypeError:
        text = repr(estimator)
    # An address would make two equal results differ.
    return re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(text.split()))
