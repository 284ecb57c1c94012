"""What the kit checks, on which data, and what it says of the checks that it cannot make."""

import re
from dataclasses import dataclass

import numpy as np
import pytest

import casewise as cw
from casewise.protocol import ClosedForm, Model, PerRow, Perturbation, Statistic, hookimpl
from casewise.testing import Sample, check, checks, parametrize_with_checks
from framework.testing.spread import FORMS, Spread


def statuses(*parts, **options):
    return [outcome.status for outcome in check(*parts, raises=False, **options)]


def subjects(*parts, only):
    return [each.subject for each in checks(*parts, only=only)]


class Watching(Model):
    """The mean, which keeps the data of each first fit in `seen`."""

    measures = (Statistic("mean", lambda fit, data: fit, dims="feature"),)

    def __init__(self, target="any"):
        self.seen, self._target = [], target

    @property
    def target(self):
        return self._target

    def fit(self, data, weights, *, start):
        self.seen += [data] * (start is None)
        return np.average(data.X, axis=0, weights=weights)


@pytest.mark.parametrize(
    ("target", "kinds"),
    [
        ("groups", {2, 3, 4}),
        ("numbers", {"numbers"}),
        ("none", {"none"}),
        ("any", {2, 3, 4, "numbers", "none"}),
    ],
)
def test_the_data_suits_the_target(target, kinds):
    def kind(data):
        if data.layout.groups is None:
            return "numbers" if data.supervised else "none"
        return len(data.layout.groups)

    check(model := Watching(target), only="fits")
    assert {kind(data) for data in model.seen} == kinds
    assert {data.p for data in model.seen} == {1, 2, 3, 4}


def test_a_sample_describes_the_data():
    model = Watching()
    positive = lambda X, y: (np.exp(X), y)  # noqa: E731
    check(
        Sample(model, target="groups", features=6, groups=5, rows=50, adjust=positive), only="fits"
    )
    assert {(data.p, len(data.layout.groups)) for data in model.seen} == {(6, 5)}
    assert all(data.n >= 50 and (data.X > 0).all() for data in model.seen)


def test_the_seed_fixes_the_tables():
    def drawn(seed):
        check(model := Watching("none"), only="weights", seed=seed)
        return [data.X.tobytes() for data in model.seen]

    assert drawn(1) == drawn(1) != drawn(2)


def test_more_examples_draw_more_tables():
    assert check(Spread(), only="weights", examples=20)[0].note == "20 tables"


def test_a_measure_is_checked_where_it_has_no_objection():
    def ratio(fit, data):
        first, second = fit.mean
        return first / second

    pair = Statistic("ratio", ratio, objection=lambda fit: "Not two." * (len(fit.mean) != 2))
    assert statuses(Spread(), pair, only=["fits", "weights", "sif_eif"]) == ["passed"] * 3


def test_a_statistic_that_the_fit_makes_zero_is_checked():
    bias = Statistic("bias", lambda fit, data: (data.X - fit.mean).mean(axis=0), dims="feature")
    wrong = ClosedForm("spread", "deletion", "bias", FORMS[0].compute)
    assert statuses(Spread(), bias, only=["repeatable", "row_order"]) == ["passed"] * 2
    assert statuses(Spread(), bias, wrong, only="closed_form")[-1] == "failed"


class Hungry(Spread):
    def fit(self, data, weights, *, start):
        if data.n < 30:
            raise cw.CasewiseError("It takes 30 rows.")
        return super().fit(data, weights, start=start)


def test_a_model_that_refuses_small_tables_gets_larger_ones():
    assert statuses(Hungry(), only="weights") == ["passed"]


@pytest.mark.parametrize(
    ("parts", "said"),
    [
        ([Sample(Hungry(), rows=10)], "It takes 30 rows."),
        ([Sample(Hungry()), Sample(Hungry(), rows=10)], "It takes 30 rows."),
        ([Spread(), Statistic("never", np.sum, objection=lambda fit: "Never.")], "Never."),
        ([Spread(), Statistic("noise", lambda fit, data: 1e-17)], "but for rounding"),
    ],
)
def test_a_check_without_a_usable_table_fails(parts, said):
    (outcome,) = check(*parts, only="weights", raises=False)
    assert outcome.status == "failed"
    assert "No table that was drawn could check" in outcome.note
    assert said in outcome.details


def test_a_closed_form_that_refits_cannot_confirm_fails():
    rough = Statistic(
        "rough", lambda fit, data: 1 + np.heaviside(fit.mean[0] - data.X.mean() - 1e-12, 0)
    )
    zeros = ClosedForm("spread", "contamination", "rough", lambda fit, block: np.zeros(len(block)))
    sample = Sample(Spread(), features=1)
    outcome = check(sample, rough, zeros, only="closed_form", examples=1, raises=False)[-1]
    assert outcome.status == "failed"
    assert "no steady value of rough_eif" in outcome.details


class Median(Model):
    target, perturbations = "none", ("deletion",)
    measures = (Statistic("median", lambda fit, data: fit),)

    def fit(self, data, weights, *, start):
        return np.quantile(data.X[:, 0], 0.4, weights=weights, method="inverted_cdf")


def test_a_check_that_does_not_apply_says_why():
    skipped = {o.name: o.note for o in check(Median()) if o.status == "skipped"}
    assert set(skipped) == {"quadratic", "sif_eif", "additivity", "structure", "streaming"}
    assert "contamination is not among" in skipped["sif_eif"]
    assert skipped["quadratic"] == "there is no distance"


def test_skipping_is_not_passing():
    with pytest.raises(
        AssertionError, match=r"0 passed, 0 failed, 1 skipped\. Nothing was checked"
    ):
        check(Median(), only="sif_eif")


def test_an_exemption_is_shown():
    exempt = Sample(Spread(), exempt={"weights": "they are precisions"})
    (alone,) = check(exempt, only="weights", raises=False)
    assert (alone.status, alone.note) == ("skipped", "they are precisions")
    (mixed,) = check(exempt, Sample(Spread()), only="weights")
    assert mixed.note.endswith("not Spread(), as they are precisions")


class Loose(Spread):
    def fit(self, data, weights, *, start):
        return super().fit(data, weights + 1e-6, start=start)


def test_a_declared_accuracy_sets_the_tolerance():
    assert statuses(Loose(), only="weights") == ["failed"]
    assert statuses(Sample(Loose(), accuracy=1e-4), only="weights") == ["passed"]


def test_options_may_name_rows_and_features():
    moves = [cw.Displacement(rows=[1, 2]), cw.Displacement(direction="x1")]
    sample = Sample(Spread(), measures=["mean"], perturbations=moves, features=2)
    assert statuses(sample, only=["netcdf", "row_order"], examples=3) == ["passed"] * 2


class Extension:
    """Adds a measure and its closed form to another plugin's model."""

    @hookimpl
    def casewise_measures(self):
        return [Statistic("grand", lambda f, data: f.counts @ f.means[:, 0] / f.n, models="lda")]

    @hookimpl
    def casewise_closed_forms(self):
        def influence(fit, block):
            return block.X[:, 0] - fit.counts @ fit.means[:, 0] / fit.n

        return [ClosedForm("lda", "deletion", "grand", influence)]


def test_additions_to_anothers_model_are_checked_and_then_forgotten():
    outcomes = check(Extension, only=["weights", "closed_form"])
    assert [o.subject for o in outcomes] == ["lda with Extension", "lda, deletion of grand"]
    with pytest.raises(cw.CasewiseError, match="no measure of 'lda' called 'grand'"):
        cw.diagnose("lda", cw.datasets.wine(), "cultivar", measures=["grand"])


@dataclass
class Scaled(Model):
    factor: float = 1.0

    target, streams = "none", True
    measures = (Statistic("mean", lambda fit, data: fit, dims="feature"),)

    def fit(self, data, weights, *, start):
        total, n = data.reduce(lambda b: (b.weights @ b.X, b.weights.sum()), weights)
        return self.factor * total / n


class ForgetsItsOption:
    @hookimpl
    def casewise_models(self):
        return [Scaled]

    @hookimpl
    def casewise_closed_forms(self):
        return [ClosedForm("scaled", "contamination", "mean", lambda fit, block: block.X - fit)]


def test_a_pass_says_what_it_leaves_open():
    streaming, formula = check(ForgetsItsOption, only=["streaming", "closed_form"])
    assert streaming.note.endswith("these do not stream: deletion of mean")
    assert formula.note == "6 tables; no Sample sets 'factor'"


def test_a_sample_beside_a_plugin_takes_the_place_of_the_default():
    (outcome,) = check(Sample(Scaled(2.0)), ForgetsItsOption, only="closed_form", raises=False)
    assert outcome.subject == "scaled(factor=2.0), contamination of mean"
    assert outcome.status == "failed"


def test_a_plugin_is_found_by_entry_point_module_or_distribution():
    import casewise_lda

    names = [str(each) for each in checks("lda")]
    assert [str(each) for each in checks("casewise_lda")] == names
    assert [str(each) for each in checks(casewise_lda)] == names
    assert set(names) < {str(each) for each in checks("CaseWise")}


def test_every_bundled_closed_form_model_and_perturbation_has_its_check():
    applying = [each for each in checks("casewise") if each.objection is None]
    found = {re.sub(r"\(.*\)", "", str(each)) for each in applying}
    for plugin in (p for p in cw.plugins().values() if p.distribution == "casewise"):
        forms = {"closed_form: {}, {} of {}".format(*form) for form in plugin.closed_forms}
        others = {f"row_order: {name}" for name in (*plugin.models, *plugin.perturbations)}
        assert forms | others <= found


def test_a_configured_model_is_checked_with_its_closed_forms():
    found = subjects(cw.model("lda", components=1), only="closed_form")
    assert "lda(components=1), deletion of span" in found
    assert not any(subject.startswith("sir") for subject in found)


@dataclass
class Needy(Perturbation):
    amount: float

    def respond(self, study, measures):
        return []


@pytest.mark.parametrize(
    ("parts", "said"),
    [
        ([Needy], "'amount'"),
        (
            [Spread(), FORMS, ClosedForm("spread", "deletion", "maen", np.sum)],
            "Did you mean 'mean'?",
        ),
        ([Spread(), ClosedForm("spread", "deleton", "mean", np.sum)], "Did you mean 'deletion'?"),
        ([ClosedForm("ldaa", "deletion", "span", np.sum)], "Did you mean 'lda'?"),
    ],
)
def test_a_part_that_cannot_be_set_up_fails_whichever_checks_are_asked_for(parts, said):
    outcomes = check(*parts, only="quadratic", raises=False)
    (outcome,) = [outcome for outcome in outcomes if outcome.status == "failed"]
    assert outcome.name == "loads"
    assert ("Sample" in outcome.details) == (parts == [Needy])
    assert said in outcome.note


def test_a_closed_form_that_is_never_used_fails():
    row = PerRow("first", lambda fit, block: block.X[:, 0])
    unused = ClosedForm("spread", "deletion", "first", np.sum)
    outcome = check(Spread(), row, unused, only="closed_form", raises=False)[-1]
    assert "does not use it" in outcome.note


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: check(), "Name a plugin"),
        (lambda: check("ldaa"), "Did you mean 'lda'?"),
        (lambda: check(42), "not a model"),
        (lambda: check("lda", only="wieghts"), "Did you mean 'weights'?"),
        (lambda: check("lda", examples=0), "examples must be"),
        (lambda: check(Sample("lda", exempt={"sif": "no"})), "no check 'sif'"),
        (lambda: Sample(exempt=["weights"]), "to the reason"),
        (lambda: Sample(features=()), "features must be"),
        (lambda: Sample(target="classes"), "target must be"),
        (lambda: Sample(accuracy=0.5), "accuracy must be"),
        (lambda: parametrize_with_checks(Median(), only="sif_eif"), "No check applies"),
    ],
)
def test_a_mistaken_request_is_refused(call, said):
    with pytest.raises(cw.CasewiseError, match=said):
        call()


def test_the_parametriser_gives_checks_that_raise():
    wrong = ClosedForm("spread", "deletion", "variance", FORMS[0].compute)
    mark = parametrize_with_checks(Spread(), FORMS[0], wrong, only=["closed_form", "streaming"])
    _, right, failing = mark.args[1]
    assert mark.kwargs["ids"](failing) == "closed_form: spread, deletion of variance"
    assert right().status == "passed"
    with pytest.raises(AssertionError, match="variance_sif differs"):
        failing()
