"""The subspace classifiers' closed forms beside one fit of the same model."""

import functools

from harness import Figure, grouped_normal, peak_bytes, ratio, seconds
from sklearn.datasets import load_digits

import casewise as cw


def response(model, X, y, perturbation, measure="mean_score"):
    asked = {"measures": [measure], "perturbations": [perturbation]}
    return functools.partial(cw.diagnose, model, X, y, **asked)


def images():
    # Noise in every direction keeps nearly all 256 of them, which is the costliest case.
    X, y = grouped_normal(60_000, 256, 10)
    for model in ("msm", "clafic"):
        fit = functools.partial(cw.fit, model, X, y)
        eif, sif = (response(model, X, y, name) for name in ("contamination", "deletion"))
        one, *times = seconds(fit, eif, sif, functools.partial(cw.diagnose, model, X, y), repeat=2)
        works = (("mean_score EIF", 25), ("mean_score SIF", None), ("defaults", None))
        for (work, most), time in zip(works, times, strict=True):
            name = f"{model} {work}, 60,000 × 256, 10 groups, over one fit"
            yield Figure(name, time / one, most=most, detail=f"{time:.3g} s against {one:.3g} s")
    for work, call, most in (("EIF", eif, 2), ("SIF", sif, None)):
        peak = peak_bytes(call)[1] + X.nbytes
        yield Figure(f"The {work}'s peak memory, with the input", peak / 1e9, " GB", most=most)


def growth():
    for measure, rows, features in (("mean_score", 50_000, 20), ("score_matrix", 10_000, 8)):
        many, few = (grouped_normal(n, features, 5) for n in (10 * rows, rows))
        for model in ("msm", "clafic"):
            for perturbation in ("deletion", "contamination"):
                chosen = cw.model(model, rank=4)
                calls = [response(chosen, *data, perturbation, measure) for data in (many, few)]
                name = f"{model} {perturbation} of {measure}, ten times the rows"
                yield ratio(name, *calls, most=12)


def figures():
    yield from images()
    X, y = load_digits(return_X_y=True)
    fit = functools.partial(cw.fit, "msm", X, y)
    yield ratio("msm defaults on digits, over one fit", lambda: cw.diagnose("msm", X, y), fit)
    chosen = functools.partial(cw.fit, cw.model("msm", tau="cv"), X, y)
    yield ratio("msm tau='cv' on digits, over one fit", chosen, fit)
    yield from growth()
