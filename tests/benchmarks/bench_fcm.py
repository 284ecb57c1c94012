"""Fuzzy c-means and its closed forms beside scikit-fuzzy's iterations."""

import numpy as np
from harness import Figure, grouped_normal, peak_bytes, ratio, seconds
from skfuzzy import cmeans, cmeans_predict

import casewise as cw
from casewise.protocol import Data, Layout
from casewise_fcm._solve import survey

ROWS, FEATURES, CLUSTERS = 100_000, 10, 5
ITERATIONS = 20
MODEL = cw.model("fcm", clusters=CLUSTERS)


def figures():
    X, _ = grouped_normal(ROWS, FEATURES, CLUSTERS, spread=2.0)
    start = cmeans_predict(X.T, X[:CLUSTERS] + 0.1, 2.0, error=0, maxiter=2)[0]
    data = Data(X, None, Layout(np.arange(FEATURES)))
    prototypes = cw.fit(MODEL, X)._prototypes

    def peer():
        done = cmeans(X.T, CLUSTERS, 2.0, error=0, maxiter=ITERATIONS, init=start)[5]
        assert done == ITERATIONS

    def iterations():
        for _ in range(ITERATIONS):
            survey(data.reduce, prototypes, curved=False)

    def effects():
        return cw.diagnose(MODEL, X, measures=["partition"], perturbations=["displacement"])

    def defaults():
        return cw.diagnose(MODEL, X)

    theirs, ours, fit, worst, whole = seconds(
        peer, iterations, lambda: cw.fit(MODEL, X), effects, defaults
    )
    one = theirs / ITERATIONS
    detail = f"{1e3 * ours / ITERATIONS:.3g} ms against {1e3 * one:.3g} ms"
    name = "FCM iteration, 100,000 × 10, 5 clusters: speed over scikit-fuzzy's"
    yield Figure(name, theirs / ours, least=3, detail=detail)
    for name, time, most in (
        ("The fit, with ten starts", fit, None),
        ("The fit and every worst effect and direction", worst, 150),
        ("The fit and all defaults", whole, 150),
    ):
        yield Figure(f"{name}, in its iterations", time / one, "", most, detail=f"{time:.3g} s")
    yield Figure("The same, peak memory", peak_bytes(defaults)[1] / 1e6, " MB", most=1000)
    yield from ten_times_the_rows()


def ten_times_the_rows():
    large, _ = grouped_normal(10 * ROWS, FEATURES, CLUSTERS, spread=2.0)
    for name in ("displacement", "contamination"):
        yield ratio(
            f"FCM {name}, ten times the rows",
            lambda name=name: cw.diagnose(MODEL, large, perturbations=[name]),
            lambda name=name: cw.diagnose(MODEL, large[:ROWS], perturbations=[name]),
            most=12,
            repeat=2,
        )

    def together(rows):
        move = cw.Displacement(rows=range(rows))
        return cw.diagnose(MODEL, large[:rows], measures=["partition"], perturbations=[move])

    name = "FCM joint displacement of every row, ten times the rows"
    yield ratio(name, lambda: together(50_000), lambda: together(5000), most=12, repeat=2)
