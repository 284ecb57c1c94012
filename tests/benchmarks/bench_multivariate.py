"""The defaults of PCA, CCA and QDA beside LDA's on the same rows."""

import functools

from harness import Figure, grouped_normal, peak_bytes, seconds

import casewise as cw


def figures():
    X, y = grouped_normal(1_000_000, 20, 5)
    # CCA sets ten of the columns against the other ten.
    tables = {"lda": (X, y), "pca": (X,), "cca": (X[:, :10], X[:, 10:]), "qda": (X, y)}
    calls = {name: functools.partial(cw.diagnose, name, *tables[name]) for name in tables}
    times = dict(zip(calls, seconds(*calls.values()), strict=True))
    for model in ("pca", "cca", "qda"):
        name = f"{model.upper()} defaults, 1,000,000 × 20, over LDA's"
        detail = f"{times[model]:.3g} s against {times['lda']:.3g} s"
        yield Figure(name, times[model] / times["lda"], most=3, detail=detail)

        result, peak = peak_bytes(calls[model])
        extra = peak - sum(variable.nbytes for variable in result.data_vars.values())
        name = "The same, peak memory beyond input and result, over the input"
        yield Figure(name, extra / X.nbytes, most=0.5, detail=f"{extra / 1e6:.0f} MB")
        del result
