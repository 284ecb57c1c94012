"""LDA's closed forms beside one scikit-learn fit."""

from harness import Figure, grouped_normal, peak_bytes, ratio, seconds
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import casewise as cw

CORE = ["eigenvalue", "span"]


def figures():
    X, y = grouped_normal(100_000, 20, 5)

    def peer():
        return LinearDiscriminantAnalysis().fit(X, y)

    def both():
        return cw.diagnose("lda", X, y, measures=CORE)

    def eif():
        return cw.diagnose("lda", X, y, measures=CORE, perturbations=["contamination"])

    def defaults():
        return cw.diagnose("lda", X, y)

    yield ratio("LDA defaults, 100,000 × 20, over one scikit-learn fit", defaults, peer, most=5)

    X, y = grouped_normal(1_000_000, 50, 5)
    whole, ours, first_order, theirs = seconds(defaults, both, eif, peer)
    times = ("defaults", whole, 0.3), ("SIF and EIF", ours, 1.0), ("EIF only", first_order, 0.35)
    for name, time, most in times:
        detail = f"{time:.3g} s against {theirs:.3g} s"
        name = f"LDA {name}, 1,000,000 × 50, over one scikit-learn fit"
        yield Figure(name, time / theirs, most=most, detail=detail)

    result, peak = peak_bytes(both)
    extra = peak - sum(variable.nbytes for variable in result.data_vars.values())
    name = "The same, peak memory beyond input and result, over the input"
    yield Figure(name, extra / X.nbytes, most=0.5, detail=f"{extra / 1e6:.0f} MB")
