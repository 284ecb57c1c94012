"""``ols`` and ``glm`` with the defaults and the verdict, beside statsmodels and R."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from harness import Figure, peak_bytes, ratio, seconds

import casewise as cw

# R times the calls alone, not its start or the reading of the data.
SCRIPT = """
d <- as.data.frame(matrix(readBin("data.bin", "double", 42e5), ncol = 21, byrow = TRUE))
times <- replicate(3, system.time(m <<- influence.measures(lm(V1 ~ ., d)))[["elapsed"]])
writeBin(unname(m$infmat[, "cook.d"]), "cook.bin")
cat(min(times))
"""


def sample(rows, *, binary=False):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, 20))
    eta = X @ rng.standard_normal(20) / 4
    return X, (rng.logistic(size=rows) < eta) * 1.0 if binary else eta + rng.standard_normal(rows)


def beside_statsmodels():
    X, y = sample(1_000_000)
    design, name = sm.add_constant(X), "ols, 1,000,000 × 20"

    def ours():
        return cw.diagnose("ols", X, y)

    yield ratio(f"{name}: statsmodels OLS fits", ours, lambda: sm.OLS(y, design).fit(), most=0.5)
    result, peak = peak_bytes(ours)
    extra = peak - sum(variable.nbytes for variable in result.data_vars.values())
    yield Figure(f"{name}: memory beyond the result, over the input's", extra / X.nbytes, most=0.5)


def beside_r():
    if shutil.which("Rscript") is None:
        sys.exit("This benchmark needs R: on Debian, apt-get install r-base-core")
    X, y = sample(200_000)
    with tempfile.TemporaryDirectory() as folder:
        np.column_stack([y, X]).tofile(Path(folder, "data.bin"))
        theirs = float(subprocess.check_output(["Rscript", "-e", SCRIPT], cwd=folder))
        expected = np.fromfile(Path(folder, "cook.bin"))
    (ours,) = seconds(lambda: cw.diagnose("ols", X, y))
    name = "ols, 200,000 × 20: time over R's lm with influence.measures"
    yield Figure(name, ours / theirs, most=1 / 3, detail=f"{ours:.3g} s against {theirs:.3g} s")
    gap = np.abs(cw.diagnose("ols", X, y).cooks_distance - expected).max() / expected.max()
    yield Figure("The same, largest difference in Cook's distance", float(gap), "", most=1e-8)


def logistic():
    X, y = sample(100_000, binary=True)
    design = sm.add_constant(X)
    yield ratio(
        "Logistic glm, 100,000 × 20, exact: statsmodels GLM fits",
        lambda: cw.diagnose("glm", X, y),
        lambda: sm.GLM(y, design, sm.families.Binomial()).fit(),
        most=3,
    )


def figures():
    yield from beside_statsmodels()
    yield from beside_r()
    yield from logistic()
