"""The settings in which each of a subject's parts is checked."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

from casewise import _request
from casewise._errors import CasewiseError
from casewise._measures import ClosedForm, Measure, PerRow
from casewise._protocols import Model, Perturbation, trait
from casewise._registry import registry
from casewise.testing._cases import takes
from casewise.testing._moments import Moments
from casewise.testing._samples import Sample
from casewise.testing._settings import Setting
from casewise.testing._subjects import Subject, name_of, owners_samples


class Coverage:
    """A subject's samples, and the kit's own choice for whatever they leave out."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        given = [Sample(model) for model in subject.models if not isinstance(model, type)]
        declared = [(sample, _model(sample.model)) for sample in subject.samples]
        named = {name_of(model) for _, model in declared}
        # A sample that describes the data for a model takes the place of the bare model.
        bare = [(s, s.model) for s in given if name_of(s.model) not in named]
        self._declared = declared + bare
        self._settings = functools.cache(self._settings_of)

    def models(self) -> list[str]:
        """The models that the subject contributes, adds measures to, or has samples of."""
        subject = self._subject
        names = [name_of(model) for model in subject.models]
        names += [name for measure in subject.measures for name in measure.models]
        names += [
            name_of(model)
            for sample, model in self._declared
            if not isinstance(model, Moments) and self._answers_for(sample, name_of(model))
        ]
        if not names and subject.measures:
            names.append(Moments.name)
        return list(dict.fromkeys(names))

    def _answers_for(self, sample: Sample, model: str) -> bool:
        """Whether a sample is there for its model's sake, and not only to try a perturbation."""
        subject = self._subject
        foreign = model in registry().parts["models"] and model not in map(name_of, subject.models)
        others = subject.perturbations or subject.closed_forms
        return not (foreign and others) or any(not m.models for m in subject.measures)

    def of_model(self, name: str) -> list[Setting]:
        """The settings for the checks of a model and the subject's measures of it."""
        settings = self._settings(name)
        plain = [s for s in settings if s.sample.perturbations is None]
        covered = {measure.name for setting in plain for measure in setting.measures}
        # A sample that differs only in its perturbations is for their closed forms and checks.
        kinds = {_kind(setting) for setting in plain}
        return plain + [
            s
            for s in settings
            if s not in plain
            and (_kind(s) not in kinds or any(m.name not in covered for m in s.measures))
        ]

    def of_form(self, form: ClosedForm) -> list[Setting]:
        """The settings in which a closed form is compared with refits."""
        found, rest = [], []
        for setting in self._reading(form.model, form.measure):
            given = [p for p in setting.perturbations if name_of(p) == form.perturbation]
            found += [dataclasses.replace(setting, perturbations=(p,)) for p in given]
            rest += [] if given else [setting]
        plain = [s for s in rest if s.sample.perturbations is None]
        try:
            perturbation = self._perturbation(form.perturbation)
        except CasewiseError:
            if found:
                return found
            raise
        others = plain if found or plain else rest
        return found + [dataclasses.replace(s, perturbations=(perturbation,)) for s in others]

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
        found = [
            dataclasses.replace(setting, perturbations=(perturbation,))
            for sample, model in self._declared
            if sample.perturbations is not None
            for setting in [self._setting(sample, model, everything=True)]
            for perturbation in setting.perturbations
            if name_of(perturbation) == name
        ]
        if not found or not isinstance(part, type):
            perturbation = (
                _request.build("perturbations", name, {}) if isinstance(part, type) else part
            )
            hosts = self._hosts(perturbation)
            found += [dataclasses.replace(s, perturbations=(perturbation,)) for s in hosts]
        narrowed = [
            dataclasses.replace(s, measures=tuple(takes(s.perturbations[0], s.measures)))
            for s in found
        ]
        return [setting for setting in narrowed if setting.measures]

    def _hosts(self, perturbation: Perturbation) -> list[Setting]:
        forms = [f for f in self._subject.closed_forms if f.perturbation == name_of(perturbation)]
        names = dict.fromkeys([*self.models(), *(form.model for form in forms)])
        hosts = [
            s for name in names for s in self._settings(name) if s.sample.perturbations is None
        ]
        return hosts or [self._setting(Sample(), Moments(), everything=True)]

    def _perturbation(self, name: str) -> Perturbation:
        given = [p for p in self._subject.perturbations if not isinstance(p, type)]
        found = next((p for p in given if name_of(p) == name), None)
        return found or _request.build("perturbations", name, {})

    def _reading(self, model: str, name: str) -> list[Setting]:
        """The model's settings, narrowed to one measure, which may be another plugin's."""
        settings = self._settings(model)
        found = [
            dataclasses.replace(setting, measures=(measure,))
            for setting in settings
            for measure in setting.measures
            if measure.name == name
        ]
        if found:
            return found
        usable = [s for s in settings if s.sample.measures is None] or settings
        return [Setting.of(s.sample, s.model, _measures(s.model, [name])) for s in usable]

    def _settings_of(self, name: str) -> list[Setting]:
        declared = [(s, model) for s, model in self._declared if name_of(model) == name]
        settings = [self._setting(sample, model) for sample, model in declared]
        if any(sample.measures is None for sample, _ in declared):
            return settings
        covered = {measure.name for setting in settings for measure in setting.measures}
        if settings and all(m.name in covered for m in self._own(settings[0].model)):
            return settings
        for sample, model in self._fallbacks(name, declared):
            rest = [measure for measure in self._own(model) if measure.name not in covered]
            settings.append(Setting.of(sample, model, rest))
        return settings

    def _fallbacks(self, name: str, declared: list[tuple[Sample, Model]]) -> list[Any]:
        """The samples of the model's own plugin, or else the model with no options."""
        if name == Moments.name:
            return [(Sample(), Moments())]
        if name not in map(name_of, self._subject.models):
            plain = [s for s in owners_samples(name) if s.measures is None]
            pairs = [(s, _model(s.model)) for s in plain if s.perturbations is None]
            if theirs := [pair for pair in pairs if name_of(pair[1]) == name]:
                return theirs
        if declared:
            return [(dataclasses.replace(declared[0][0], measures=None), declared[0][1])]
        return [(Sample(name), _model(name))]

    def _setting(self, sample: Sample, model: Model, *, everything: bool = False) -> Setting:
        if sample.measures is not None:
            return Setting.of(sample, model, _measures(model, sample.measures))
        measures = self._own(model)
        if everything and not measures:
            measures = _measures(model, trait(model, "measures"))
        return Setting.of(sample, model, measures)

    def _own(self, model: Model) -> list[Measure]:
        """The measures of a model that are the subject's to answer for."""
        subject, name = self._subject, name_of(model)
        found = [m for m in subject.measures if name in m.models or not m.models]
        foreign = name in registry().parts["models"] and name not in map(name_of, subject.models)
        if not foreign or not (found or subject.closed_forms):
            found = [*_measures(model, trait(model, "measures")), *found]
        if not found and not subject.closed_forms:
            found = list(registry().measures(name).values())
        formulas = [form.measure for form in subject.closed_forms if form.model == name]
        known = registry().measures(name)
        found += [known[measure] for measure in formulas if measure in known]
        return _distinct(found)


def _kind(setting: Setting) -> tuple[type, str]:
    return type(setting.model), repr(setting.model)


def _model(given: Any) -> Model:
    given = given() if isinstance(given, type) else given
    return Moments() if given is None else _request.resolve_model(given)


def _measures(model: Model, given: Any) -> list[Measure]:
    return _distinct(_request.MeasureChoice(model, given, ())._chosen) if given else []


def _distinct(measures: Iterable[Measure]) -> list[Measure]:
    return list({measure.name: measure for measure in measures}.values())
