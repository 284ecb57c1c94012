"""The error rate's curvatures and deletion values, and the two-group closed forms, as rows grow."""

from functools import partial

from harness import Figure, grouped_normal, peak_bytes, ratio

import casewise as cw

TWO_GROUPS = ["phi", "gamma", "gamma_z", "leverage", "cooks_distance", "coefficient", "intercept"]


def call(X, y, measures, perturbations):
    request = {"measures": measures, "perturbations": perturbations, "method": "closed_form"}
    return partial(cw.diagnose, "lda", X, y, **request)


def tenfold(name, X, y, *request, most=12):
    few = len(X) // 10
    name = f"{name}, {len(X):,} × {X.shape[1]} over {few:,}"
    return ratio(name, call(X, y, *request), call(X[:few], y[:few], *request), most=most)


def figures():
    X, y = grouped_normal(200_000, 10, 3, spread=0.5)
    curvature = ["error_rate"], ["variance_weights"]
    yield tenfold("Error rate's curvature, 3 groups", X, y, *curvature, most=15)
    peak = peak_bytes(call(X, y, *curvature))[1] + X.nbytes
    yield Figure("The same, peak memory with the input", peak / 1e6, unit=" MB", most=1000)

    deletion = ["error_rate"], ["deletion"]
    for groups in (3, 5, 10):
        X, y = grouped_normal(200_000, 10, groups, spread=0.5)
        yield tenfold(f"Error rate's SIF, {groups} groups", X, y, *deletion)
    X, y = X[:500], y[:500]
    refits = partial(
        cw.diagnose,
        "lda",
        X,
        y,
        measures=["error_rate"],
        perturbations=["deletion"],
        method="refit",
    )
    name = "Error rate's SIF, 10 groups, 500 rows, over refits"
    yield ratio(name, call(X, y, *deletion), refits, repeat=1)

    X, y = grouped_normal(200_000, 10, 2)
    yield tenfold("Two-group measures, SIF and EIF", X, y, TWO_GROUPS, None)
    defaults = partial(cw.diagnose, "lda", X, y)
    own = call(X, y, ["eigenvalue", "span", "scores", "mahalanobis_sq", "loo_posterior"], None)
    yield ratio("LDA's defaults with the two-group measures, over without", defaults, own)
