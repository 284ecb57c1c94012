"""Faults that ordinary tables hide: in far rows, small groups, scales, weights and structures."""

import dataclasses
from typing import ClassVar

import numpy as np
import pytest
from scipy.special import ndtr

from casewise import CasewiseError
from casewise.protocol import ClosedForm, Distance, Model, Role, Statistic
from casewise.testing import Sample, check
from framework.testing.spread import Spread, residual
from framework.testing.test_planted_faults import Groups, failure, form
from structured_models import COEFFICIENT, Poisson, Ratio


class Line(Model):
    name, target = "line", "numbers"
    measures = (Statistic("slope", lambda fit, data: fit[0], dims="term"),)

    def fit(self, data, weights, *, start):
        design = np.c_[np.ones(data.n), data.X]
        inverse = np.linalg.inv(design.T @ (design * weights[:, None]))
        return inverse @ design.T @ (weights * data.y), inverse, data.n


def line_deletion(most_leverage=1.0, most_residual=np.inf):
    def compute(fit, block):
        design = np.c_[np.ones(len(block)), block.X]
        leverage = np.minimum((design @ fit[1] * design).sum(axis=1), most_leverage)
        error = np.clip(block.y - design @ fit[0], -most_residual, most_residual)
        return (fit[2] - 1) * design @ fit[1] * (error / (1 - leverage))[:, None]

    return Line(), ClosedForm("line", "deletion", "slope", compute)


def clipped_at(deviations):
    def compute(fit, block):
        most = deviations * np.sqrt(np.diag(fit.covariance))
        return np.clip(residual(fit, block), -most, most)

    return Spread(), form("contamination", "mean", compute)


class PooledGroups(Groups):
    sampling = "pooled"


def least_share(least):
    def compute(fit, block):
        share = np.maximum(fit[1] / fit[1].sum(), least)
        return (block.X[:, 0] - fit[0][block.y]) / share[block.y]

    return PooledGroups(), ClosedForm("groups", "contamination", "total", compute)


def with_ridge(ridge):
    spread = Statistic("log_volume", lambda fit, data: np.linalg.slogdet(fit.covariance)[1])

    def compute(fit, block):
        inverse = np.linalg.inv(fit.covariance + ridge * np.eye(len(fit.mean)))
        return (residual(fit, block) @ inverse * residual(fit, block)).sum(axis=1) - len(inverse)

    return Sample(Spread(), measures=[spread]), spread, form("contamination", "log_volume", compute)


@pytest.mark.parametrize(
    ("kind", "said", "parts"),
    [
        ("far_x", "a far x", line_deletion(most_leverage=0.99)),
        ("far_y", "a far y", line_deletion(most_residual=60)),
        ("small_group", "groups of 10 to 1", least_share(0.12)),
        ("far_points", "far new points", clipped_at(10)),
        ("unequal_scales", "unequal units of measurement", with_ridge(1e-8)),
    ],
)
def test_a_fault_that_only_one_kind_of_table_shows(kind, said, parts):
    assert f"ordinary tables pass, and this one has {said}" in failure("closed_form", *parts)
    sample = parts[0] if isinstance(parts[0], Sample) else Sample(parts[0])
    exempt = dataclasses.replace(sample, exempt={kind: "none occur"})
    *_, outcome = check(exempt, *parts[1:], only="closed_form")
    assert said in outcome.note and "as none occur" in outcome.note


@pytest.mark.parametrize(
    "parts", [line_deletion(most_leverage=0.9), clipped_at(3), least_share(0.2)]
)
def test_the_shortcuts_that_authors_take(parts):
    failure("closed_form", *parts)


@pytest.mark.parametrize(
    "parts", [line_deletion(), clipped_at(np.inf), least_share(0), with_ridge(0)]
)
def test_the_same_formulas_pass_without_their_faults(parts):
    *_, outcome = check(*parts, only="closed_form")
    assert "could tell" not in outcome.note


def error(fit, data=None):
    return np.sqrt(fit.covariance[0, 0] / fit.n)


ERROR = Statistic("std_error", error)
SIZED = [
    ERROR,
    Statistic("total", lambda fit, data: fit.n * fit.mean, dims="feature"),
    Statistic("p_value", lambda fit, data: ndtr(-abs(fit.mean[0] - 2) / error(fit))),
    Distance("error_change", lambda fit, refit, data: (error(fit) - error(refit)) ** 2),
]


def error_influence(fit, block):
    return (residual(fit, block)[:, 0] ** 2 - fit.covariance[0, 0]) / (2 * fit.n * error(fit))


@pytest.mark.parametrize("measure", SIZED, ids=lambda measure: measure.name)
def test_a_measure_that_depends_on_n_passes(measure):
    check(Sample(Spread(), measures=[measure]), only=["sif_eif", "additivity"])


def test_formulas_for_such_a_measure_must_tell_deletion_from_contamination():
    parts = Sample(Spread(), measures=[ERROR]), ERROR
    check(*parts, form("contamination", "std_error", error_influence), only="sif_eif")
    shrinking = form(
        "contamination", "std_error", lambda f, b: error_influence(f, b) - error(f) / 2
    )
    assert "EIF + D" in failure("sif_eif", *parts, shrinking)
    assert "EIF + D" in failure("sif_eif", *parts, form("deletion", "std_error", error_influence))


def test_a_formula_that_claims_weights_and_ignores_them():
    def right(fit, block):
        return residual(fit, block) * (block.weights * fit.rows / fit.n)[:, None]

    class Counted(Spread):
        def fit(self, data, weights, *, start):
            fit = super().fit(data, weights, start=start)
            vars(fit)["rows"] = data.n
            return fit

    claim = dataclasses.replace(form("contamination", "mean", residual), weighted=True)
    assert "this one has weights" in failure("closed_form", Spread(), claim)

    check(Counted(), dataclasses.replace(claim, compute=right), only="closed_form")


class WeighsTwice(Spread):
    def fit(self, data, weights, *, start):
        return super().fit(data, weights * data.weights, start=start)


def test_a_fit_that_applies_the_rows_own_weights_again():
    assert "this one has weights" in failure("weights", WeighsTwice())
    check(Sample(WeighsTwice(), weights=False), only="weights")


class Shifted(Model):
    name, target = "shifted", "none"
    roles: ClassVar = {"offset": Role("numbers", optional=True)}
    measures = (Statistic("level", lambda fit, data: fit),)

    def offset(self, rows):
        return rows.roles.get("offset", 0.0)

    def fit(self, data, weights, *, start):
        return np.average(data.X[:, 0] * np.exp(-self.offset(data)), weights=weights)


class SortsItsRole(Shifted):
    def offset(self, rows):
        return np.sort(rows.roles["offset"]) if rows.roles else 0.0


def test_an_optional_role_is_drawn():
    def influence(fit, block):
        return block.X[:, 0] * np.exp(-Shifted().offset(block)) - fit

    check(Shifted(), ClosedForm("shifted", "contamination", "level", influence), only="closed_form")
    blind = ClosedForm("shifted", "contamination", "level", lambda fit, b: b.X[:, 0] - fit)
    assert "this one has the role 'offset'" in failure("closed_form", Shifted(), blind)
    assert "roles from the same block" in failure("row_order", SortsItsRole())


def test_a_sample_gives_its_own_roles_and_weights():
    seen = []

    class Watching(Shifted):
        def fit(self, data, weights, *, start):
            seen.append((data.roles["offset"] == data.X[:, 0]).all() and (data.weights == 2).all())
            return super().fit(data, weights, start=start)

    given = {"roles": {"offset": lambda X, y: X.x1}, "weights": lambda X, y: np.full(len(X), 2)}
    check(Sample(Watching(), measures=["level"], **given), only="fits")
    assert seen and all(seen)
    assert "ofset" in failure("loads", Sample(Shifted(), roles="ofset"))


@pytest.mark.parametrize("field", [{"weights": 2}, {"roles": {"offset": 1}}, {"targets": 0}])
def test_a_sample_refuses_what_it_cannot_draw(field):
    with pytest.raises(CasewiseError, match=next(iter(field))):
        Sample(**field)


class CentresEachBlock(Ratio):
    def moments(self, block):
        total, x = block.weights.sum(), block.X[:, 0]
        return np.array([block.weights @ (x - block.weights @ x / total) ** 2, total])


class ForgetsWeights(Ratio):
    def moments(self, block):
        return block.X.sum(axis=0, where=block.weights[:, None] > 0)


class FitsAnotherWay(Ratio):
    def fit(self, data, weights, *, start):
        return 1.01 * super().fit(data, weights, start=start)


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (CentresEachBlock, "Take no mean"),
        (ForgetsWeights, "ratio_eif differs"),
        (FitsAnotherWay, "The moments give another ratio than `fit` does"),
    ],
)
def test_faulty_moments(model, said):
    assert said in failure("structure", Sample(model(), features=2))


def test_a_structure_is_checked_behind_its_closed_forms():
    def right(state, block):
        return state[block.rows]

    def by_refits(fit, data):
        rests = [np.delete(data.X[:, 0], row).var() for row in range(data.n)]
        return (data.n - 1) * (fit - np.array(rests))

    hiding = ClosedForm("centreseachblock", "deletion", "ratio", right, prepare=by_refits)
    sample = Sample(CentresEachBlock(), perturbations=["deletion"])
    check(sample, hiding, only="closed_form")
    assert "ratio_sif differs" in failure("structure", sample, hiding)


def counts(X, y):
    return X / 4, np.abs(y).round()


def test_stacked_values_that_differ_from_the_measures_own():
    wrong = dataclasses.replace(COEFFICIENT, stacked=lambda f, parameters, s, d: parameters * 1.001)
    sample = Sample(Poisson(), measures=[wrong], adjust=counts)
    assert "`stacked`" in failure("structure", sample)


def test_hard_tables_reach_a_models_later_samples():
    model, formula = line_deletion(most_leverage=0.99)
    samples = [Sample(model, features=count, rows=12) for count in (1, 2)]
    spared = Sample(model, exempt={"far_x": "none occur"})
    assert "a far x" in failure("closed_form", spared, *samples, formula)


def test_a_formula_is_checked_where_it_does_not_decline():
    def declining(compute, features):
        def prepare(fit, data):
            return fit if data.p in features else None

        return dataclasses.replace(form("contamination", "mean", compute), prepare=prepare)

    samples = [Sample(Spread(), features=count, measures=["mean"]) for count in (1, 2)]
    check(*samples, declining(residual, [2]), only="closed_form")
    assert "factor of −1" in failure(
        "closed_form", *samples, declining(lambda f, b: f.mean - b.X, [2])
    )
    assert "`prepare` returns None" in failure("closed_form", *samples, declining(residual, []))
