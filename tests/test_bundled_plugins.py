"""Every bundled plugin passes the checks that third parties run."""

import dataclasses

import pytest

import casewise as cw
from casewise.testing import Sample, check, parametrize_with_checks
from casewise.testing._coverage import _resolved
from casewise.testing._subjects import name_of, owners_samples

# Each kind of hard table then goes to one sample of a model. `casewise check` takes three.
CHECKS = parametrize_with_checks("casewise", examples=3)
MODELS = [
    model
    for plugin in cw.plugins().values()
    if plugin.distribution == "casewise"
    for model in plugin.models
]


@CHECKS
def test_keeps_its_contract(check):
    assert check().status == "passed"


@pytest.mark.parametrize("model", MODELS)
def test_no_model_is_spared_the_checks_of_weights_and_units(model):
    names = {each.name for each in CHECKS.args[1] if each.subject.partition("(")[0] == model}
    assert {"weights", "units"} <= names


@pytest.mark.parametrize("model", MODELS)
def test_whole_weights_give_the_fit_of_repeated_rows(model):
    samples = map(_resolved, owners_samples(model))
    own = next((sample for sample in samples if name_of(sample.model) == model), Sample(model))
    sample = dataclasses.replace(own, weights=True)
    check(sample, only="weights", examples=4)
