"""The leave-one-out posterior beside R's MASS::lda(CV = TRUE)."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import Figure, grouped_normal, seconds

import casewise as cw

# R times the call alone, not its start or the reading of the data.
SCRIPT = """
d <- matrix(readBin("data.bin", "double", 21e5), ncol = 21, byrow = TRUE)
X <- d[, -1]; y <- factor(d[, 1])
times <- replicate(5, system.time(fit <<- MASS::lda(X, y, CV = TRUE))[["elapsed"]])
writeBin(as.vector(t(fit$posterior)), "posterior.bin")
cat(min(times))
"""


def figures():
    if shutil.which("Rscript") is None:
        sys.exit("This benchmark needs R: on Debian, apt-get install r-cran-mass")
    X, y = grouped_normal(100_000, 20, 5, spread=0.5)
    with tempfile.TemporaryDirectory() as folder:
        np.column_stack([y, X]).tofile(Path(folder, "data.bin"))
        theirs = float(subprocess.check_output(["Rscript", "-e", SCRIPT], cwd=folder))
        expected = np.fromfile(Path(folder, "posterior.bin")).reshape(len(X), -1)

    def posterior():
        return cw.diagnose("lda", X, y, measures=["loo_posterior"]).loo_posterior

    (ours,) = seconds(posterior, repeat=5)
    name = "loo_posterior, 100,000 × 20: speed over MASS::lda(CV = TRUE)"
    yield Figure(name, theirs / ours, least=5, detail=f"{ours:.3g} s against {theirs:.3g} s")
    gap = float(np.abs(posterior() - expected).max())
    yield Figure("The same, largest difference", gap, unit="", most=1e-9)
