"""Samples, toy models and comparisons that several test files use."""

import os
import shutil

import numpy as np
import pytest

from casewise.protocol import Distance, Model, Statistic

# Even without a dashboard, Dask's scheduler takes port 8787, which tests side by side fight over.
OWN_PORTS = {
    "host": "127.0.0.1",
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


def program(name, package):
    """The path of an outside program. Without it a test fails in CI, and elsewhere says so."""
    path = shutil.which(name)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{name} is not installed: on Debian, apt-get install {package}")
    return path


def groups_of(sizes, features, *, seed=0, spread=1.0):
    """X and y: unit normal rows about random group means."""
    rng = np.random.default_rng(seed)
    y = np.repeat(np.arange(len(sizes)), sizes)
    means = spread * rng.normal(size=(len(sizes), features))
    return rng.normal(size=(len(y), features)) + means[y], y


def assert_close(actual, expected, share, name=""):
    """Equal to within a share of the largest expected value, with NaN in the same places."""
    expected = np.asarray(expected, dtype=float)
    largest = np.max(np.abs(expected), initial=0, where=np.isfinite(expected))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=share * largest, err_msg=name)


def assert_same_numbers(actual, expected, share):
    """Every variable of `expected` is in `actual`, with the same values."""
    for name, variable in expected.data_vars.items():
        assert_close(actual[name], variable, share, name)


MEAN = Statistic("mean", lambda fit, data: fit, dims=("feature",))
SHIFT = Distance("shift", lambda fit, refit, data: ((refit - fit) ** 2).sum())


class Mean(Model):
    """The mean, whose influence is known exactly: SIF = EIF = x − mean."""

    measures = (MEAN, SHIFT)

    def fit(self, data, weights, *, start):
        return weights @ data.X / weights.sum()
