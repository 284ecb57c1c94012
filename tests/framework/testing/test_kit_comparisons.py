"""Hints name the pattern of an error, and a direction's sign or tie is no error."""

import numpy as np
import pytest

from casewise.protocol import ClosedForm, Perturbation, Statistic
from casewise.testing import Sample, check
from casewise.testing._hints import hint

RIGHT = np.random.default_rng(0).normal(size=(10, 2))
SIZES = np.repeat([4, 6], [4, 6])


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        (-RIGHT, "off by a factor of −1."),
        (RIGHT / 2, "off by a factor of 0.5."),
        (RIGHT / 9, "which is 1/(n − 1) for n = 10"),
        (-10 * RIGHT, "which is −(n) for n = 10"),
        (RIGHT * 0.81, "which is ((n − 1)/n)² for n = 10"),
        (
            RIGHT * (SIZES / (SIZES - 1))[:, None],
            "n/(n − 1), where n is the size of the row's group",
        ),
        (RIGHT + np.array([1, 2]), "constant term"),
        (RIGHT * [1, 3], "factors of 1, 3"),
        (np.abs(RIGHT), "some signs"),
        (RIGHT[:, ::-1], "another order"),
        (RIGHT * np.append(5, np.ones(9))[:, None], "only 1 of 10 rows"),
        (RIGHT + 1e-7 * RIGHT**2, "nearly agree"),
        (0 * RIGHT, "all zero"),
    ],
)
def test_a_plain_pattern_gets_its_hint(wrong, said):
    assert said in hint(RIGHT, wrong, 10, SIZES)


def test_no_pattern_gets_no_hint():
    assert hint(RIGHT, RIGHT**3, 10, SIZES) is None


class Modes(Perturbation):
    """Two vectors over the rows with their strengths: by refits, the first two features."""

    def __init__(self, strengths):
        self.strengths = strengths

    def respond(self, study, measures):
        for m in measures:
            formula = study.formula("modes", m)
            method = "closed_form" if formula else "refit"
            vectors = formula or study.data.X
            yield study.variable(m, "bend", self.strengths, "", method=method, dims=("mode",))
            yield study.variable(
                m, "bend_direction", vectors, "", method=method, dims=("obs", "mode")
            )


@pytest.mark.parametrize(
    ("strengths", "compute", "status"),
    [
        ([2.0, 1.0], lambda fit, block: block.X * [1, -1], "passed"),
        ([2.0, 1.0], lambda fit, block: block.X * (-1) ** block.rows[:, None], "failed"),
        ([2.0, 1.0], lambda fit, block: block.X[:, ::-1], "failed"),
        ([2.0, 1.0], lambda fit, block: block.X * [1, np.nan], "failed"),
        ([2.0, -2.0], lambda fit, block: block.X[:, ::-1], "passed"),
        ([2.0, 0.0], lambda fit, block: block.X * [1, np.nan], "passed"),
    ],
)
def test_directions_are_compared_up_to_sign_and_not_at_a_tie(strengths, compute, status):
    form = ClosedForm("lda", "modes", "eigenvalue", compute)
    sample = Sample("lda", features=2, perturbations=[Modes(strengths)])
    assert check(sample, form, only="closed_form", raises=False)[-1].status == status


def test_a_measure_called_direction_keeps_its_sign():
    measure = Statistic("main_direction", lambda fit, data: fit.means[0], models="lda")

    def flipped(fit, block):
        own = (block.y == 0)[:, None] * (fit.n - 1) / (fit.counts[0] - 1)
        return -own * (block.X - fit.means[0])

    form = ClosedForm("lda", "deletion", "main_direction", flipped)
    (outcome,) = check(measure, form, only="closed_form", raises=False)
    assert "off by a factor of −1." in outcome.details
