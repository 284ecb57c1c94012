"""The kit bites: each planted fault is caught by the check that is meant for it."""

import dataclasses
import threading
from dataclasses import dataclass, field

import numpy as np
import pytest

from casewise import CasewiseError
from casewise.protocol import ClosedForm, Distance, Model, PerRow, Perturbation, Statistic
from casewise.testing import Sample, check
from casewise_lda import _contamination
from framework.testing.spread import FORMS, Spread, residual


def failure(name, *parts):
    """The text of the one failure of the named check."""
    outcomes = check(*parts, only=name, raises=False)
    (failed,) = [outcome for outcome in outcomes if outcome.status == "failed"]
    assert failed.name == name
    return str(failed)


def form(perturbation, measure, compute):
    return ClosedForm("spread", perturbation, measure, compute)


def test_the_plugin_without_faults_passes_every_check_that_applies():
    outcomes = check(Spread(), FORMS)
    assert [o.name for o in outcomes if o.status != "passed"] == ["structure", "streaming"]
    assert [outcome.name for outcome in outcomes].count("closed_form") == len(FORMS) + 1


def test_wrong_sign():
    told = failure(
        "closed_form", Spread(), form("contamination", "mean", lambda f, b: f.mean - b.X)
    )
    assert "contamination of mean" in told
    assert "off by a factor of −1." in told
    assert "8 rows, 1 feature" in told


def test_n_for_n_minus_one():
    wrong = form("deletion", "mean", lambda f, b: residual(f, b) * f.n / (f.n - 1))
    assert "which is n/(n − 1) for n = 8" in failure("closed_form", Spread(), wrong)


def test_an_error_in_the_seventh_digit_of_a_deletion():
    wrong = form("deletion", "mean", lambda f, b: residual(f, b) * (1 + 1e-7))
    assert "tolerance 1e-08" in failure("closed_form", Spread(), wrong)


def test_a_formula_that_is_wrong_only_with_many_features():
    wrong = form("deletion", "mean", lambda f, b: residual(f, b) * (np.arange(len(f.mean)) < 3))
    told = failure("closed_form", Spread(), wrong)
    assert "4 features" in told
    assert "factors of 1, 1, 1, 0" in told


def test_theorem_1_as_printed():
    def printed(fit, block):
        change = _contamination.eigenvalue(fit, block)[:, None, :] * fit.directions
        scale = 1 + fit.eigenvalues
        return _contamination.direction(fit, block) + change * (scale**-0.5 - 1 / scale) / 2

    told = failure("closed_form", ClosedForm("lda", "contamination", "direction", printed))
    assert "direction_eif differs" in told
    corrected = ClosedForm("lda", "contamination", "direction", _contamination.direction)
    assert [outcome.status for outcome in check(corrected, only="closed_form")] == ["passed"]


class Groups(Model):
    name, target, sampling = "groups", "groups", "grouped"
    measures = (Statistic("total", lambda fit, data: fit[0].sum()),)

    def fit(self, data, weights, *, start):
        counts = np.bincount(data.y, weights)
        return np.bincount(data.y, weights * data.X[:, 0]) / counts, counts


def test_the_whole_sample_for_the_rows_group():
    def influence(fit, block):
        return block.X[:, 0] - fit[0][block.y]

    def pooled(fit, block):
        return influence(fit, block) * fit[1].sum() / fit[1][block.y]

    check(Groups(), ClosedForm("groups", "contamination", "total", influence))
    wrong = ClosedForm("groups", "contamination", "total", pooled)
    assert "off by a factor of 2" in failure("closed_form", Groups(), wrong)


def test_a_formula_that_looks_rows_up_by_position():
    wrong = ClosedForm(
        "spread",
        "contamination",
        "mean",
        lambda table, block: table[block.rows],
        prepare=lambda fit, data: data.X - fit.mean,
    )
    assert "mean_if differs" in failure("closed_form", Spread(), wrong)


def test_a_displacement_that_is_right_only_in_its_worst_direction():
    weighted = Statistic("weighted", lambda f, data: f.mean * [2, 1], dims="feature")

    def matrices(diagonal):
        return lambda fit, block: np.tile(np.diag(diagonal) / fit.n**2, (len(block), 1, 1))

    parts = Sample(Spread(), features=2, measures=[weighted]), weighted
    check(*parts, form("displacement", "weighted", matrices([4, 1])), only="closed_form")
    wrong = form("displacement", "weighted", matrices([4, 3]))
    assert "weighted_effect differs" in failure("closed_form", *parts, wrong)


def test_a_wrong_leave_one_out_measure():
    wrong = PerRow("own", residual, without=lambda f, refit, b: residual(refit, b), dims="feature")
    assert "which is (n − 1)/n" in failure("closed_form", Spread(), wrong)


class NeedsItsLargest(Spread):
    def fit(self, data, weights, *, start):
        if weights[data.X[:, 0].argmax()] == 0:
            raise CasewiseError("The largest row is gone.")
        return super().fit(data, weights, start=start)


def test_an_essential_row_that_is_not_marked_fragile():
    model = Sample(NeedsItsLargest(), measures=["mean"])
    outcomes = check(model, FORMS[0], only="closed_form", raises=False)
    assert "`fragile`" in str(outcomes[-1])
    assert outcomes[-1].status == "failed"


class IgnoresWeights(Spread):
    def fit(self, data, weights, *, start):
        return super().fit(data, np.ones(data.n), start=start)


class SquaresWeights(Spread):
    def fit(self, data, weights, *, start):
        return super().fit(data, weights**2, start=start)


class KeepsDeletedRows(Spread):
    def fit(self, data, weights, *, start):
        return super().fit(data, np.where(weights > 0, weights, 1e-3), start=start)


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (IgnoresWeights, "the fit ignores its weights"),
        (SquaresWeights, "With weight 2"),
        (KeepsDeletedRows, "With weight 0"),
    ],
)
def test_weights_that_are_no_frequencies(model, said):
    assert said in failure("weights", model())


class Unaligned(Spread):
    def sign(self, axis, data, start):
        return 1.0


class AlignedToItself(Spread):
    def sign(self, axis, data, start):
        return np.sign(axis[np.abs(axis).argmax()])


@pytest.mark.parametrize("model", [Unaligned, AlignedToItself])
def test_an_eigenvector_that_is_not_aligned_with_start(model):
    told = failure("alignment", model())
    assert "axis differs" in told
    assert "off by a factor of −1." in told


class SignOfFirstRow(Spread):
    def sign(self, axis, data, start):
        first = data.X[0] - data.X.mean(axis=0)
        return np.sign(axis @ (first if start is None else start.axis))


def test_dependence_on_the_order_of_rows():
    assert "With the rows reordered, axis differs" in failure("row_order", SignOfFirstRow())


@pytest.mark.parametrize("perturbation", ["contamination", "displacement"])
def test_dependence_on_the_block(perturbation):
    def compute(fit, block):
        if perturbation == "contamination":
            return block.X - block.X.mean(axis=0)
        return np.tile(np.eye(len(fit.mean)) / len(block) ** 2, (len(block), 1, 1))

    told = failure("block_size", Spread(), form(perturbation, "mean", compute))
    assert "With blocks of one row, mean_e" in told


class CentresInPlace(Spread):
    def fit(self, data, weights, *, start):
        X = data.X
        X -= X.mean(axis=0)


class UnlocksTheData(Spread):
    def fit(self, data, weights, *, start):
        base = data.X
        while base.base is not None and not base.flags.writeable:
            base = base.base
        base *= 2
        return super().fit(data, weights, start=start)


class UpdatesStart(Spread):
    def fit(self, data, weights, *, start):
        fit = super().fit(data, weights, start=start)
        if start is not None:
            start.axis[:] = fit.axis
            start.mean[:] = fit.mean
        return fit


class Remembers(Spread):
    def fit(self, data, weights, *, start):
        self.last = super().fit(data, weights, start=start)
        return self.last


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (CentresInPlace, "Work on a copy"),
        (UnlocksTheData, "The first fit changed 'X', 'data.X'"),
        (UpdatesStart, "changed 'fit.mean'"),
        (Remembers, "changed 'model.last."),
    ],
)
def test_changed_input(model, said):
    assert said in failure("unchanged_input", model())


def test_a_formula_that_changes_the_fit():
    def compute(fit, block):
        fit.covariance[:] += 1
        return residual(fit, block)

    told = failure("unchanged_input", Spread(), form("deletion", "mean", compute))
    assert "changed 'fit.covariance'" in told


def test_a_missing_constant_term():
    wrong = form("contamination", "variance", lambda f, b: residual(f, b) ** 2)
    assert "The mean of variance_eif" in failure("additivity", Spread(), wrong)
    assert "constant term" in failure("closed_form", Spread(), wrong)


def test_an_influence_that_sums_to_zero_but_does_not_mix():
    wrong = form("contamination", "mean", lambda f, b: 2 * residual(f, b))
    assert "For a mixture of rows" in failure("additivity", Spread(), wrong)


def test_a_gap_between_sif_and_eif_that_stays():
    wrong = form("deletion", "mean", lambda f, b: 1.01 * residual(f, b))
    assert "off by a factor of 0.9901" in failure("sif_eif", Spread(), wrong)


def test_a_gap_between_sif_and_eif_that_closes_too_slowly():
    wrong = form("deletion", "mean", lambda f, b: residual(f, b) * (1 + f.n**-0.5))
    assert "should shrink as 1/n" in failure("sif_eif", Spread(), wrong)


def test_a_distance_that_is_not_squared():
    length = Distance("length", lambda fit, refit, data: np.linalg.norm(refit.mean - fit.mean))
    assert "square root" in failure("quadratic", Spread(), length)


def test_a_distance_that_is_not_zero_for_equal_fits():
    overlap = Distance("overlap", lambda fit, refit, data: (fit.axis @ refit.axis) ** 2)
    assert "In a refit with unit weights, overlap" in failure("repeatable", Spread(), overlap)


class Unseeded(Spread):
    def fit(self, data, weights, *, start):
        return super().fit(data, weights * np.random.default_rng().random(data.n), start=start)


def test_a_random_fit():
    assert "fixed seed" in failure("repeatable", Unseeded())


@dataclass
class Locked(Spread):
    lock: object = field(default_factory=threading.Lock, repr=False)


def test_a_model_that_cannot_be_pickled():
    assert "cannot be pickled" in failure("pickling", Locked())


def test_a_prepared_state_that_cannot_be_pickled():
    wrong = dataclasses.replace(
        form("deletion", "mean", lambda state, block: residual(state[0], block)),
        prepare=lambda fit, data: (fit, threading.Lock()),
    )
    assert "what `prepare` returns" in failure("pickling", Spread(), wrong)


class ClaimsToStream(Spread):
    streams = True


def test_a_model_that_claims_to_stream():
    assert "data.reduce" in failure("streaming", ClaimsToStream())


class SumsTheWeightsItself(Model):
    target, streams = "none", True
    measures = (Statistic("mean", lambda fit, data: fit, dims="feature"),)

    def fit(self, data, weights, *, start):
        return data.reduce(lambda block: block.weights @ block.X, weights) / weights.sum()


def test_a_streaming_model_that_reads_the_weights_outside_a_block():
    assert "read only `block.weights`" in failure("streaming", SumsTheWeightsItself())


def test_an_attribute_that_netcdf_would_change():
    listing = Statistic("total", lambda fit, data: fit.n, attrs=lambda fit: {"levels": [0.5]})
    assert "data_vars.total.attrs.levels" in failure("netcdf", Spread(), listing)


def test_a_measure_that_needs_its_labels_to_be_words():
    class Describing(Spread):
        def fit(self, data, weights, *, start):
            ", ".join(data.layout.features)
            return super().fit(data, weights, start=start)

    assert "TypeError" in failure("netcdf", Describing())


class TwoColumns(Spread):
    def fit(self, data, weights, *, start):
        _first, _second = data.X.T
        return super().fit(data, weights, start=start)


def test_a_crash_in_place_of_a_refusal():
    told = failure("fits", TwoColumns())
    assert "raise CasewiseError" in told
    assert "_first, _second = data.X.T" in told


@pytest.mark.parametrize(
    ("measure", "said"),
    [
        (Statistic("gap", lambda fit, data: np.nan), "no finite value"),
        (Statistic("flat", lambda fit, data: fit.covariance, dims="feature"), "does not fit"),
        (Statistic("typo", lambda fit, data: fit.means), "fit.means"),
    ],
)
def test_a_measure_that_gives_no_numbers_of_its_shape(measure, said):
    assert said in failure("fits", Spread(), measure)


class EveryOtherRow(Perturbation):
    def respond(self, study, measures):
        refit = study.refit_without(np.arange(0, study.data.n, 2))
        for m in measures:
            value = study.value(m, refit)
            yield study.variable(m, "halved", value, "half's", method="refit", dims=(...,))


class ShareOfBlock(Perturbation):
    def respond(self, study, measures):
        for m in measures:
            share = lambda block: np.full(len(block), 1 / len(block))  # noqa: E731
            yield study.variable(m, "share", share, "share of", method="refit", dims=("obs",))


@pytest.mark.parametrize(
    ("perturbation", "name"), [(EveryOtherRow, "row_order"), (ShareOfBlock, "block_size")]
)
def test_a_faulty_perturbation(perturbation, name):
    failed = [o.name for o in check(perturbation, raises=False) if o.status == "failed"]
    assert failed == [name]
