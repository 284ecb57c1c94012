"""The model ``sklearn``."""

from __future__ import annotations

import contextlib
import dataclasses
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from casewise import CasewiseError, Contamination
from casewise.protocol import (
    Array,
    Block,
    Data,
    Layout,
    Measure,
    Model,
    Perturbation,
    Role,
    Study,
    Variable,
    warn,
)
from casewise_sklearn import _convergence, _folds, _levels, _missing, _outputs, _parts, _weights
from casewise_sklearn._audit import Audit
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._guard import guarded, one_line
from casewise_sklearn._structures import Structure, readings, structure_of
from casewise_sklearn._training import Recipe, train
from casewise_sklearn._verdict import Judged

_TARGETS = {"classifier": "groups", "regressor": "numbers"}


class Estimator(Judged, Model):
    """A scikit-learn estimator, or a Pipeline.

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
        _folds.require_reusable(self._users)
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
    def title(self) -> str:
        """What a summary calls it."""
        return " → ".join(map(_parts.name, _parts.steps(self._template)))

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
    def roles(self) -> Mapping[str, Role]:
        return {_folds.GROUPS: Role("labels", optional=True)}

    @property
    def perturbations(self) -> tuple[str | Perturbation, ...]:
        if not _weights.is_smooth(self._template):
            return ("deletion",)
        on_trial = _weights.depends_on_data(self._template)
        return ("deletion", _ContaminationIfSound() if on_trial else "contamination")

    def takes_missing(self, layout: Layout) -> Array:
        return _missing.allowed(self._template, layout)

    def fit(self, data: Data, weights: Array, *, start: EstimatorFit | None) -> EstimatorFit:
        own = data.weights
        if not _weights.are_whole(weights / np.where(own > 0, own, 1)):
            refusal = self._objection(data) if start is None else start._refusal
            if refusal:
                raise CasewiseError(f"{refusal} Deletion needs no weights: use that.")
        if start is None:
            return self._first_fit(data, weights)
        recipe = Recipe(self._template, self._tighten, start._repeat, start._config)
        refit = train(recipe, data, weights, start)[0]
        deleted = len(start._rows) - len(refit._rows)
        lost = _levels.lost(start, refit, data, weights) if deleted > 0 else None
        if lost is not None and deleted == 1:
            raise CasewiseError("The other rows leave a coefficient undetermined.")
        return dataclasses.replace(refit, _lost=lost)

    def structure_for(self, data: Data, fit: EstimatorFit) -> Structure | None:
        return (fit._first or fit)._structure

    def fragile(self, fit: EstimatorFit, block: Block) -> Array:
        return readings.fragile(fit, block)

    def _objection(self, data: Data) -> str | None:
        template = self._template
        return _weights.objection(template) or _weights.objection_to_gaps(template, data)

    def _first_fit(self, data: Data, weights: Array) -> EstimatorFit:
        from sklearn import get_config

        template = self._template
        _folds.check(template, data)
        repeat = not data.weighted or _weights.must_repeat(template, data)
        recipe = Recipe(template, self._tighten, repeat, get_config())
        fit, heard = train(recipe, data, weights, None)
        for message in heard:
            warn(f"{_parts.name(template)} warned: {one_line(message)}")
        fit = dataclasses.replace(fit, _refusal=self._objection(data), _repeat=repeat)
        # The audit only advises, so a fit that it cannot judge is still a fit.
        with contextlib.suppress(CasewiseError):
            fit = dataclasses.replace(fit, _rounding=_outputs.rounding(fit, data))
            fit = dataclasses.replace(fit, _flat=_levels.flat_from_the_start(fit, data, weights))
            if np.array_equal(weights, data.weights):
                fit = dataclasses.replace(fit, _structure=self._structure(fit, data))
                audit = Audit(recipe, fit, data)
                known = _weights.is_smooth(template) and not _weights.depends_on_data(template)
                if fit._refusal is None and not known:
                    fit = dataclasses.replace(fit, _refusal=audit.weights_objection())
                audit.advise()
                self._compare_settings(audit, recipe, fit, data)
        return fit

    def _structure(self, fit: EstimatorFit, data: Data) -> Structure | None:
        """A solver that is left loose, or told to decline weights, has refits of its own."""
        estimator = fit.estimator
        declines = _parts.takes(estimator, "sample_weight") > _weights.takes_weights(estimator)
        return (
            None if declines or _convergence.is_loose(estimator) else structure_of(estimator, data)
        )

    def _compare_settings(
        self, audit: Audit, recipe: Recipe, fit: EstimatorFit, data: Data
    ) -> None:
        as_given = fit
        if self._changes or _parts.reads_text(self._template):
            template = self._as_given if self._tighten else self._tight
            opposite = dataclasses.replace(recipe, template=template, tight=not self._tighten)
            other = train(opposite, data, data.weights, None)[0]
            as_given = other if self._tighten else fit
            (audit.tightened if self._tighten else audit.left_loose)(other)
        if _parts.is_fitted(self._users) and fit._memory is None:
            audit.already_fitted(self._users, as_given)

    def describe(self, fit: EstimatorFit) -> str:
        tightened = self._tighten and any(map(_convergence.is_loose, _parts.parts(self._as_given)))
        return self.title + (f"; tightened to {', '.join(self._changes)}" if tightened else "")


class _ContaminationIfSound(Contamination):
    """Contamination as a default, where only the data can tell whether weights will serve."""

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        if study.fit._refusal:
            warn(f"Contamination is left out, and deletion is not affected. {study.fit._refusal}")
        else:
            yield from super().respond(study, measures)


def _text(estimator: Any) -> str:
    """An estimator with all its settings, on one line."""
    try:
        text = estimator.__repr__(N_CHAR_MAX=sys.maxsize)
    except TypeError:
        text = repr(estimator)
    # An address would make two equal results differ.
    return re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(text.split()))
