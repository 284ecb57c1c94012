"""How often `overturn` finds the true minimum, and what it costs on a large table."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from harness import Figure, peak_bytes, ratio

import casewise as cw

sys.path.append(str(Path(__file__).parents[1]))
from every_subset import true_minima

ROWS, SAMPLES = 20, 100


def overturn(X, y):
    request = cw.perturbation("overturn", terms="x0")
    frame = pd.DataFrame(X, copy=False).add_prefix("x")
    return cw.diagnose("ols", frame, y, perturbations=[request]).sel(term="x0")


def samples():
    """One to three features and effects from weak to strong; every other has heavy tails."""
    for seed in range(SAMPLES):
        rng = np.random.default_rng(seed)
        tails = 3 if seed % 2 else 1000
        X = rng.standard_t(tails, (ROWS, rng.integers(1, 4)))
        yield X, rng.uniform(0, 1) * X[:, 0] + rng.standard_t(tails, ROWS)


def figures():
    found, true = [], []
    for X, y in samples():
        result = overturn(X, y)
        found.append([result.flip_sign_size.item(), result.flip_significance_size.item()])
        true.append(true_minima(X, y))
    hits = np.isclose(found, true, equal_nan=True).sum(axis=0)
    for kind, count in zip(("sign", "significance"), hits, strict=True):
        name = f"Fewest of {ROWS} rows that flip the {kind}: true minimum found"
        yield Figure(name, 100 * count / SAMPLES, "%", least=95, detail=f"of {SAMPLES} tables")

    rng = np.random.default_rng(0)
    X = rng.standard_normal((100_000, 10))
    y = 0.045 * X[:, 0] + X[:, 1:].sum(axis=1) + rng.standard_normal(len(X))
    design, result = sm.add_constant(X), overturn(X, y)
    sizes = f"set of {result.flip_sign_size:,.0f}, bound {result.flip_sign_bound:,.0f}"
    yield ratio(
        f"One term of 100,000 × 10 ({sizes}), over a statsmodels fit",
        lambda: overturn(X, y),
        lambda: sm.OLS(y, design).fit(),
        most=100,
    )
    yield Figure(
        "The same: extra memory", peak_bytes(lambda: overturn(X, y))[1] / 1e6, "MB", most=1000
    )
