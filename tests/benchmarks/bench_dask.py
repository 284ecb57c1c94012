"""20,000,000 × 20 rows, from a netCDF file to a saved result, on two workers of 1 GB each."""

import resource
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster
from harness import Figure

import casewise as cw

ROWS, FEATURES, GROUPS, CHUNK = 20_000_000, 20, 5, 250_000
PLANTED = 12_345_678


def write_table(path):
    rng = np.random.default_rng(0)
    means = rng.standard_normal((GROUPS, FEATURES))
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("obs", ROWS)
        file.createDimension("feature", FEATURES)
        X = file.createVariable("X", "f8", ("obs", "feature"), fill_value=False)
        y = file.createVariable("y", "i1", "obs", fill_value=False)
        for start in range(0, ROWS, CHUNK):
            groups = rng.integers(GROUPS, size=CHUNK)
            y[start : start + CHUNK] = groups
            X[start : start + CHUNK] = rng.standard_normal((CHUNK, FEATURES)) + means[groups]
        X[PLANTED] += 10


def counted(chunk, log):
    with open(log, "a") as file:
        file.write(".")
    return chunk


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def figures():
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 40}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GB", **local) as cluster,
        Client(cluster) as client,
    ):
        source, saved, log = (Path(folder, name) for name in ("table.nc", "result.nc", "reads"))
        write_table(source)
        table = xr.open_dataset(source, chunks={"obs": CHUNK})
        X = table.X.data.map_blocks(counted, str(log), meta=np.empty((0, 0)))
        workers = set(client.nthreads())

        start = time.perf_counter()
        table.X.sum().compute()
        summed = time.perf_counter()
        result = cw.diagnose("lda", X, table.y.data)
        cw.save(result, saved)
        ours, theirs = time.perf_counter() - summed, summed - start

        name = f"LDA defaults and save, {ROWS:,} × {FEATURES}, over Dask's X.sum()"
        yield Figure(name, ours / theirs, detail=f"{ours:.3g} s against {theirs:.3g} s")
        yield Figure("Passes over X", log.stat().st_size * CHUNK / ROWS, unit="")
        peak = max(client.run(peak_memory).values()) / 1e9
        yield Figure("Peak memory of a worker", peak, unit=" GB", most=1)
        yield Figure("Peak memory of the client and scheduler", peak_memory() / 1e9, unit=" GB")
        yield Figure("Workers lost", len(workers - set(client.nthreads())), unit="", most=0)
        yield Figure("Size of the saved result", saved.stat().st_size / 1e9, unit=" GB")
        assert cw.load(saved, chunks=1_000_000).casewise.top(1).index[0] == PLANTED
