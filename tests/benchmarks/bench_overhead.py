"""What the framework itself costs: the refit loop, starting up, and reading a file."""

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import grouped_normal, ratio

import casewise as cw


def covariance(X, weights):
    centred = X - weights @ X / weights.sum()
    return (centred.T * weights) @ centred / weights.sum()


class Covariance:
    def fit(self, data, weights, *, start):
        return covariance(data.X, weights)


def figures():
    X, _ = grouped_normal(2000, 5, 1)

    def refits():
        cw.diagnose(Covariance(), X, measures={"cov": lambda fit: fit}, perturbations=["deletion"])

    def bare():
        for row in range(len(X)):
            weights = np.ones(len(X))
            weights[row] = 0
            covariance(X, weights)

    name = "Refits of a covariance, 2,000 × 5, over a bare loop of the fits"
    yield ratio(name, refits, bare, most=1.5, repeat=7)

    def running(*command):
        return lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    # As pip leaves any package, the peer too. A checkout may have no bytecode.
    compileall.compile_dir(Path(cw.__file__).parent, quiet=1)
    peer = running(sys.executable, "-c", "import xarray")
    importing = running(sys.executable, "-c", "import casewise")
    helping = running(Path(sys.executable).with_name("casewise"), "--help")
    yield ratio("import casewise, over import xarray", importing, peer, most=1.5, repeat=7)
    yield ratio("casewise --help, over import xarray", helping, peer, most=1.5, repeat=7)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        table = pd.DataFrame(grouped_normal(500_000, 20, 1)[0].round(4)).add_prefix("x")
        table.to_csv(path, index=False)
        name = "read_table, 500,000 × 20, over pandas.read_csv"
        yield ratio(name, lambda: cw.read_table(path), lambda: pd.read_csv(path))
