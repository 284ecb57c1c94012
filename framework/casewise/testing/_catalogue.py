"""The named checks, and what each of them applies to."""

from __future__ import annotations

import dataclasses
import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from casewise._contract.measures import Distance, Measure, PerRow, Statistic
from casewise._contract.normalised import full_model
from casewise._contract.sample import Table
from casewise._registry.discovery import registry
from casewise.testing import (
    _columns,
    _fit_checks,
    _formula_checks,
    _influence_checks,
    _result_checks,
    _storage_check,
    _structure_check,
    _unit_check,
)
from casewise.testing._cases import Case
from casewise.testing._hard import HARD
from casewise.testing._remarks import needing_refits, untried_options
from casewise.testing._search import Property
from casewise.testing._settings import Setting
from casewise.testing._subjects import name_of


def _with_roles(setting: Setting) -> list[str]:
    return _columns.optional_roles(setting.sample)


def _described(setting: Setting) -> list[str]:
    weighted = _columns.takes_weights(setting.sample) and not setting.sample.weights
    return [*_with_roles(setting), *[_columns.WEIGHTED] * weighted]


def _every_table(setting: Setting) -> list[str]:
    return [*_described(setting), *(kind for kind in HARD if kind != "far_points")]


def _with_points(setting: Setting) -> list[str]:
    contaminated = any(map(_formula_checks.at_the_rows, setting.perturbations))
    return _every_table(setting) + ["far_points"] * contaminated


def _for_formulas(setting: Setting) -> list[str]:
    weighted = _formula_checks.all_weighted(setting)
    return [kind for kind in _with_points(setting) if weighted or kind != _columns.WEIGHTED]


@dataclass(frozen=True)
class Rule:
    """A property, with the measures that it concerns.

    Attributes
    ----------
    lacking
        Why it does not apply to a setting with none of those measures.
    objection
        Gives any other reason why it does not apply to a setting.
    dress
        Makes a strategy of variants from each case.
    small
        Whether the simplest shapes of table do as well as any, and save time.
    remark
        Says what a pass on these settings leaves open.
    kinds
        The kinds of table to try after the ordinary ones.
    thorough
        Whether several samples get each of those, and not only one.
    """

    holds: Property
    concerns: Callable[[Measure], bool] = lambda measure: True
    lacking: str = "there is no measure"
    objection: Callable[[Setting], str | None] = lambda setting: None
    dress: Callable[[Case], Any] | None = None
    small: bool = False
    remark: Callable[[Sequence[Setting]], str | None] = lambda settings: None
    kinds: Callable[[Setting], list[str]] = _with_roles
    thorough: bool = False

    @property
    def name(self) -> str:
        return self.holds.__name__

    def narrowed(self, setting: Setting) -> Setting | str:
        """The setting with only the measures concerned, or why the check does not apply."""
        if self.name in setting.sample.exempt:
            return setting.sample.exempt[self.name]
        measures = tuple(filter(self.concerns, setting.measures))
        if not measures:
            return self.lacking
        return self.objection(setting) or dataclasses.replace(setting, measures=measures)


def _rough(setting: Setting) -> str | None:
    """Only a model that offers contamination promises derivatives."""
    forms = registry().parts["closed_forms"]
    formula = any((setting.name, "contamination", m.name) in forms for m in setting.measures)
    offered = "contamination" in map(name_of, setting.perturbations)
    if offered or (formula and setting.sample.perturbations is None):
        return None
    return "contamination is not among the perturbations, so no derivative is promised"


def _in_memory(setting: Setting) -> str | None:
    if not full_model(setting.model).streams:
        return "the model does not set `streams`"
    return None if importlib.util.find_spec("dask") else "Dask is not installed"


def _awkward(case: Case) -> Any:
    from casewise.testing.strategies import relabelled

    def dressed(table: Table) -> Case:
        return dataclasses.replace(gapped, X=table[0], y=table[1], plain=case)

    gapped = _storage_check.with_gap(case)
    return relabelled(gapped.X, gapped.y).map(dressed)


def _perturbed(measure: Measure) -> bool:
    return not isinstance(measure, PerRow)


def _statistic(measure: Measure) -> bool:
    return isinstance(measure, Statistic)


_PER_ROW, _NO_STATISTIC = "per-row measures are not perturbed", "there is no statistic"

FITS = Rule(_fit_checks.fits, remark=untried_options, kinds=_every_table, thorough=True)
CLOSED_FORM = Rule(
    _formula_checks.closed_form, remark=untried_options, kinds=_for_formulas, thorough=True
)
OF_RESULTS = (
    Rule(_result_checks.row_order),
    Rule(_result_checks.block_size),
    Rule(_result_checks.unchanged_input, small=True),
    Rule(_result_checks.pickling, small=True),
)
NETCDF = Rule(_storage_check.netcdf, dress=_awkward, small=True)
OF_MODELS = (
    FITS,
    Rule(_fit_checks.repeatable),
    Rule(_fit_checks.weights, _perturbed, _PER_ROW, kinds=_described),
    Rule(_fit_checks.alignment, _statistic, _NO_STATISTIC),
    Rule(_fit_checks.quadratic, lambda m: isinstance(m, Distance), "there is no distance", _rough),
    Rule(_influence_checks.sif_eif, _perturbed, _PER_ROW, _rough),
    Rule(_influence_checks.additivity, _statistic, _NO_STATISTIC, _rough),
    Rule(_unit_check.units, _perturbed, _PER_ROW, small=True),
    Rule(
        _structure_check.structure,
        _perturbed,
        _PER_ROW,
        _structure_check.unstructured,
        small=True,
        kinds=_with_points,
    ),
    *OF_RESULTS,
    Rule(_result_checks.streaming, objection=_in_memory, remark=needing_refits, kinds=_described),
    NETCDF,
)
OF_PERTURBATIONS = (*OF_RESULTS, NETCDF)
NAMES = ("loads", *(rule.name for rule in (*OF_MODELS, CLOSED_FORM)))
