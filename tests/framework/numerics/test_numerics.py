"""The shared routines, against NumPy's dense ones and brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from casewise import numerics

seeds = st.integers(0, 10_000)


@pytest.mark.parametrize("groups", [1, 3, 70])
@pytest.mark.parametrize("pooled", [True, False])
def test_merged_moments_are_those_of_repeated_rows_at_a_large_offset(groups, pooled):
    rng = np.random.default_rng(groups)
    X, group = rng.integers(-99, 99, (700, 3)) / 64, np.arange(700) * groups // 700
    weights = rng.integers(0, 4, 700)
    origin = numerics.origin_of(X + 1e12)
    first, second = (
        numerics.weighted_moments(
            X[at] + 1e12, weights[at], origin=origin, group=group[at], groups=groups, pooled=pooled
        )
        for at in (slice(305), slice(305, None))
    )
    found = first + second
    rows = [np.repeat(X[group == k], weights[group == k], axis=0) for k in range(groups)]
    scatter = np.array([np.cov(part.T) * (len(part) - 1) for part in rows])
    assert_array_equal(found.counts, [len(part) for part in rows])
    assert_allclose(found.centers + (origin - 1e12), [r.mean(axis=0) for r in rows], atol=1e-13)
    assert_allclose(found.scatter, scatter.sum(axis=0) if pooled else scatter, atol=1e-11)


def test_rounding_does_not_choose_a_sign():
    vectors = np.array([[-1, -1 + 1e-12, 0.1], [1 + 1e-12, 1, -0.5]])
    assert numerics.signs(vectors).tolist() == [-1, -1, -1]
    assert numerics.signs(vectors, like=vectors * [1, -1, 1]).tolist() == [1, -1, 1]


@given(seeds)
def test_matching_has_the_least_cost(seed):
    cost = np.random.default_rng(seed).random((4, 4)) - seed % 2 * np.eye(4)[[2, 0, 3, 1]]
    best = min(itertools.permutations(range(4)), key=lambda order: cost[range(4), order].sum())
    assert_array_equal(numerics.matching(cost), best)


def test_dependent_columns_are_found_in_any_units_and_to_the_rounding_of_the_input():
    X = np.random.default_rng(0).normal(size=(30, 3))
    X = np.c_[X[:, :2], X[:, 0] - X[:, 1], np.zeros(30), X[:, 2]]
    root = numerics.triangular(X * [1e9, 1e-9, 1, 1, 1e-12])
    assert numerics.independent_columns(root).tolist() == [0, 1, 4]
    assert numerics.independent_columns(X.round(3)).tolist() == [0, 1, 2, 4]
    assert numerics.independent_columns(X.round(3), noise=5e-4 * 30**0.5).tolist() == [0, 1, 4]


@given(seeds, st.sampled_from([1e-40, 1.0, 1e40]))
def test_secular_roots_are_the_eigenvalues(seed, scale):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.choice(np.logspace(-9, 0, 12), 8))[::-1]
    v = np.sqrt(values) * rng.standard_normal(8) * rng.choice([0, 1e-9, 1e-3, 1], 8)
    v /= max(1, np.sqrt((v**2 / values).sum()))
    expected = np.linalg.eigvalsh(np.diag(values) - np.outer(v, v))[::-1]
    values, v = values * scale, np.tile(v, (8, 1)) * scale**0.5
    found = numerics.downdated_eigenvalues(values, v, np.arange(8))
    assert_allclose(found.values / scale, expected, rtol=0, atol=2e-15)
    assert numerics.downdated_count(values, v, 2e-4 * scale)[0] == (expected > 2e-4).sum()


@pytest.mark.parametrize("index", range(3))
def test_roots_give_the_eigenvectors(index):
    values, v = np.array([5.0, 2.0, 1.0]), np.array([[0.3, 0.0, -0.5], [1e-9, 1.0, 3.0]])
    found = numerics.downdated_eigenvalues(values, v, index)
    vectors = found.v / found.below(values)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    image = vectors * values - v * (v * vectors).sum(axis=1, keepdims=True)
    assert_allclose(image, found.values[:, None] * vectors, atol=1e-14)
