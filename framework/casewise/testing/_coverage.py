"""The settings in which each of a subject's parts is checked."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from casewise._base.errors import CasewiseError
from casewise._contract.measures import ClosedForm, Measure, PerRow
from casewise._contract.normalised import full_model
from casewise._contract.protocols import Model, Perturbation
from casewise._contract.sample import Sample
from casewise._engine import request
from casewise._registry.discovery import registry
from casewise.testing._cases import shown, takes
from casewise.testing._moments import Moments
from casewise.testing._settings import Setting
from casewise.testing._subjects import Subject, name_of, owners_samples


class Coverage:
    """A subject's samples, and the kit's own choice for whatever they leave out."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._declared = [_resolved(sample) for sample in subject.samples]
        # A sample that describes the data for a model takes the place of the bare model.
        named = {name_of(sample.model) for sample in self._declared}
        given = [model for model in subject.models if not isinstance(model, type)]
        self._declared += [Sample(model) for model in given if name_of(model) not in named]
        self._settings = functools.cache(self._settings_of)

    def models(self) -> list[str]:
        """The models that the subject contributes, adds to, or has samples of."""
        subject = self._subject
        names = [name_of(model) for model in subject.models]
        names += [name for measure in subject.measures for name in measure.models]
        names += [f.model for f in subject.closed_forms if f.model in registry().parts["models"]]
        names += [name_of(s.model) for s in self._declared if not self._only_hosts(s)]
        return list(dict.fromkeys(names or [Moments.name] * bool(subject.measures)))

    def _only_hosts(self, sample: Sample) -> bool:
        """Whether a sample's model is there only for the subject's perturbations to act on."""
        subject = self._subject
        borrowed = isinstance(sample.model, Moments) or self.is_foreign(name_of(sample.model))
        return borrowed and bool(subject.perturbations) and all(m.models for m in subject.measures)

    def is_foreign(self, model: str) -> bool:
        """Whether a model is another plugin's."""
        own = map(name_of, self._subject.models)
        return model in registry().parts["models"] and model not in own

    def forms(self) -> list[ClosedForm]:
        """The subject's closed forms. Loose objects without any get those that serve them."""
        if self._subject.name or self._subject.closed_forms:
            return self._subject.closed_forms
        settings: list[Setting] = []
        for name in self.models():
            with suppress(Exception):  # It is reported among the model's own checks.
                settings += self._settings(name)
        return list(dict.fromkeys(form for setting in settings for form in _serving(setting)))

    def of_model(self, name: str) -> list[Setting]:
        """The settings for the checks of a model and the subject's measures of it."""
        settings = self._settings(name)
        plain = [s for s in settings if s.sample.perturbations is None]
        # A sample that differs only in its perturbations is for their closed forms and checks.
        seen = {_key(setting, measure) for setting in plain for measure in setting.measures}
        new = [s for s in settings if any(_key(s, m) not in seen for m in s.measures)]
        return [self._with_formulas(setting) for setting in plain] + new

    def _with_formulas(self, setting: Setting) -> Setting:
        names = dict.fromkeys(form.perturbation for form in _serving(setting))
        further = []
        for name in (n for n in names if n not in map(name_of, setting.perturbations)):
            with suppress(CasewiseError):  # It needs options, and so a sample of its own.
                further.append(self._perturbation(name))
        return dataclasses.replace(setting, further=tuple(further))

    def of_form(self, form: ClosedForm) -> list[Setting]:
        """The settings in which a closed form is compared with refits."""
        settings = [
            dataclasses.replace(setting, measures=(measure,))
            for setting in self._settings(form.model)
            for measure in setting.measures
            if measure.name == form.measure
        ]
        if not settings:
            _measures(self._settings(form.model)[0].model, [form.measure])
        found, rest = [], []
        for setting in settings:
            given = [p for p in setting.perturbations if name_of(p) == form.perturbation]
            found += [dataclasses.replace(setting, perturbations=(p,)) for p in given]
            rest += [] if given else [setting]
        plain = [s for s in rest if s.sample.perturbations is None]
        try:
            perturbations = (self._perturbation(form.perturbation),)
        except CasewiseError:
            if not found:
                raise
            return found
        others = plain if found or plain else rest
        return found + [dataclasses.replace(s, perturbations=perturbations) for s in others]

    def leave_one_out(self, name: str) -> dict[str, list[Setting]]:
        """By name, the settings for each of a model's per-row measures that has `without`."""
        found: dict[str, list[Setting]] = {}
        for setting in self.of_model(name):
            for m in setting.measures:
                if isinstance(m, PerRow) and m.without is not None:
                    alone = dataclasses.replace(setting, measures=(m,), perturbations=())
                    found.setdefault(m.name, []).append(alone)
        return found

    def of_perturbation(self, part: Any) -> list[Setting]:
        """The settings for a perturbation: those that name it, or else any that it may suit."""
        name = name_of(part)
        named = [self._setting(s) for s in self._declared if s.perturbations is not None]
        pairs = [(s, p) for s in named for p in s.perturbations if name_of(p) == name]
        if not pairs or not isinstance(part, type):
            hosts = [s for model in self.models() for s in self._settings(model)]
            hosts += [self._setting(s) for s in self._declared if self._only_hosts(s)]
            hosts = [s for s in hosts if s.sample.perturbations is None]
            made = self._perturbation(name) if isinstance(part, type) else part
            pairs += [(s, made) for s in hosts or [self._setting(Sample(Moments()))]]
        return [
            dataclasses.replace(setting, measures=tuple(taken), perturbations=(perturbation,))
            for setting, perturbation in pairs
            if (taken := takes(perturbation, setting.measures))
        ]

    def _perturbation(self, name: str) -> Perturbation:
        given = [p for p in self._subject.perturbations if not isinstance(p, type)]
        found = next((p for p in given if name_of(p) == name), None)
        return _bare("perturbations", name) if found is None else found

    def _settings_of(self, name: str) -> list[Setting]:
        declared = [sample for sample in self._declared if name_of(sample.model) == name]
        settings = [self._setting(sample) for sample in declared]
        covered = {measure.name for setting in settings for measure in setting.measures}
        if settings and all(m.name in covered for m in self._own(settings[0].model)):
            return settings
        for sample in self._fallbacks(name, declared):
            rest = [measure for measure in self._own(sample.model) if measure.name not in covered]
            settings.append(Setting.of(sample, rest))
        return settings

    def _fallbacks(self, name: str, declared: list[Sample]) -> list[Sample]:
        """For measures that no sample names: the first sample, the model's own, or none."""
        if declared:
            return [dataclasses.replace(declared[0], measures=None, perturbations=None)]
        theirs = map(_resolved, owners_samples(name) if self.is_foreign(name) else ())
        plain = [s for s in theirs if s.measures is None and s.perturbations is None]
        if plain := [sample for sample in plain if name_of(sample.model) == name]:
            return plain
        return [Sample(Moments() if name == Moments.name else _bare("models", name))]

    def _setting(self, sample: Sample) -> Setting:
        if sample.measures is None:
            return Setting.of(sample, self._own(sample.model))
        return Setting.of(sample, _measures(sample.model, sample.measures))

    def _own(self, model: Model) -> list[Measure]:
        """The measures of a model that are the subject's to answer for."""
        subject, name = self._subject, name_of(model)
        found = [m for m in subject.measures if name in m.models or not m.models]
        defaults = full_model(model).measures
        found = found if self.is_foreign(name) else [*_measures(model, defaults), *found]
        present = {other.name: other for m in found for other in (*m.companions, m)}
        for form in (form for form in subject.closed_forms if form.model == name):
            with suppress(CasewiseError):  # An unknown name is reported once, for the form.
                found += _measures(model, [present.get(form.measure, form.measure)])
        if not found:
            found = _measures(model, defaults) or list(registry().measures(name).values())
        return _distinct(found)


def _key(setting: Setting, measure: Measure) -> tuple[str, str, str]:
    return shown(setting.model), measure.name, repr(measure.options)


def _serving(setting: Setting) -> list[ClosedForm]:
    """The registered closed forms of a setting's model and measures."""
    known = registry()
    forms: list[ClosedForm] = list(known.parts["closed_forms"].values())
    return [
        form
        for form in forms
        for measure in setting.measures
        if known.closed_form(full_model(setting.model), form.perturbation, measure) is form
    ]


def _bare(kind: str, name: str) -> Any:
    """A registered model or perturbation, made with no options."""
    registry().named(kind, name)
    try:
        return request.build(kind, name, {})
    except CasewiseError as error:
        advice = "Hint: give its options in a Sample, from the hook casewise_samples."
        raise CasewiseError(f"{error}\n{advice}") from error


def _resolved(sample: Sample) -> Sample:
    given = sample.model() if isinstance(sample.model, type) else sample.model
    model = Moments() if given is None else request.resolve_model(given)
    return dataclasses.replace(sample, model=model)


def _measures(model: Model, given: Any) -> list[Measure]:
    return _distinct(request.MeasureChoice(full_model(model), given, ())._chosen) if given else []


def _distinct(measures: Iterable[Measure]) -> list[Measure]:
    return list({measure.name: measure for measure in measures}.values())
