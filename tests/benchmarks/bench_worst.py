"""How often the search for the worst rows finds what trying every set finds."""

import itertools

import numpy as np
from harness import Figure, grouped_normal, ratio

import casewise as cw

ROWS, SIZE, SAMPLES = 20, 3, 100
KEPT = np.array([np.delete(np.arange(ROWS), s) for s in itertools.combinations(range(ROWS), SIZE)])


def first_eigenvalues(X, y):
    """LDA's first eigenvalue without each set, by plain batched algebra."""
    X, member = X[KEPT] - X[KEPT].mean(axis=1, keepdims=True), np.eye(y.max() + 1)[y[KEPT]]
    means = member @ (member.mT @ X / member.sum(axis=1)[..., None])
    within, between = (X - means).mT @ (X - means), means.mT @ means
    return np.linalg.eigvals(np.linalg.solve(within, between)).real.max(axis=1)


def samples():
    """Two or three groups of two to five features; every other sample has heavy tails."""
    for seed in range(SAMPLES):
        rng = np.random.default_rng(seed)
        groups, features = rng.integers(2, 4), rng.integers(2, 6)
        y = np.arange(ROWS) % groups
        noise = rng.standard_t(3 if seed % 2 else 1000, (ROWS, features))
        yield noise + rng.standard_normal((groups, features))[y], y


def figures():
    searched, first_order = [], []
    for X, y in samples():
        every = first_eigenvalues(X, y)
        for towards, best in (("up", every.max()), ("down", every.min())):
            worst = cw.WorstDeletion(SIZE, select={"component": 1}, towards=towards)
            found = cw.diagnose("lda", X, y, measures=["eigenvalue"], perturbations=[worst])
            value = found.eigenvalue_worst_value
            searched.append(np.isclose(value, best, rtol=1e-8))
            first_order.append(np.isclose(value.attrs["first_order_value"], best, rtol=1e-8))
    name = f"Worst {SIZE} of {ROWS} rows for LDA's first eigenvalue: optimum found"
    detail = f"{sum(searched)} of {len(searched)} searches"
    yield Figure(name, 100 * np.mean(searched), "%", least=95, detail=detail)
    yield Figure("The same, by the first-order ranking alone", 100 * np.mean(first_order), "%")

    X, y = grouped_normal(100_000, 20, 5)
    worst = cw.WorstDeletion(10, select={"component": 1})
    yield ratio(
        "Worst 10 of 100,000 × 20 rows, over one fit",
        lambda: cw.diagnose("lda", X, y, measures=["eigenvalue"], perturbations=[worst]),
        lambda: cw.fit("lda", X, y),
        repeat=1,
    )
