"""Calls in several threads work, and leave the process as it was.

Each runs in a new interpreter: a fault here kills the process, and first imports matter.
"""

import subprocess
import sys
import textwrap
import warnings

from threadpoolctl import threadpool_info, threadpool_limits

from casewise._base.process import filters_kept, single_blas_thread


def run(folder, source):
    preamble = "import casewise as cw\nfrom concurrent.futures import ThreadPoolExecutor\n"
    done = subprocess.run(
        [sys.executable, "-c", preamble + textwrap.dedent(source)],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_threads_read_diagnose_save_and_load_at_once(tmp_path):
    source = """
        import warnings
        from threadpoolctl import threadpool_info, threadpool_limits

        iris = cw.datasets.iris()[::5]
        iris.to_xarray().to_netcdf("iris.nc")
        iris.to_csv("iris.csv")

        def job(number):
            table = cw.read_table(["iris.nc", "iris.csv"][number % 2])
            method = "refit" if number % 3 == 0 else "auto"
            ds = cw.diagnose("lda", table, "species", perturbations=["deletion"], method=method)
            cw.save(ds, f"{number}.nc")
            loaded = cw.load(f"{number}.nc", chunks=10 if number % 4 == 1 else None)
            assert loaded.compute().identical(ds)
            return ds.casewise.top(1).index[0]

        def state():
            return [pool["num_threads"] for pool in threadpool_info()], list(warnings.filters)

        expected = job(0), job(1)
        threadpool_limits(2)
        before = state()
        assert list(ThreadPoolExecutor(4).map(job, range(16))) == [*expected] * 8
        assert state() == before
    """
    run(tmp_path, source)


def test_no_thread_sees_a_registry_half_loaded(tmp_path):
    source = """
        iris = cw.datasets.iris()

        def job(number):
            model = cw.model("sir", components=1) if number % 2 else "lda"
            target = "sepal_width" if number % 2 else "species"
            table = iris.drop(columns="species") if number % 2 else iris
            return tuple(cw.diagnose(model, table, target).data_vars)

        found = list(ThreadPoolExecutor(8).map(job, range(8)))
        assert found == [job(0), job(1)] * 4
    """
    run(tmp_path, source)


def test_another_packages_broken_metadata_costs_one_warning(tmp_path):
    info = tmp_path / "site" / "other-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: other\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[console_scripts]\nbroken line\n")
    source = """
        import sys
        sys.path.append("site")
        ds = cw.diagnose("lda", cw.datasets.iris(), "species")
        cw.save(ds, "iris.nc")
        assert cw.load("iris.nc").identical(ds)
    """
    said = run(tmp_path, source).stderr
    assert said.count("Warning:") == 1
    assert "The entry points of other cannot be read" in said


def test_overlapping_borrowers_give_back_the_first_settings():
    def state():
        blas = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
        return blas, list(warnings.filters)

    with threadpool_limits(2):
        before = state()
        early, late = [(single_blas_thread(), filters_kept()) for _ in range(2)]
        for borrower in (*early, *late):
            borrower.__enter__()
        warnings.simplefilter("ignore", BytesWarning)
        for borrower in early:
            borrower.__exit__(None, None, None)
        assert set(state()[0]) == {1}
        for borrower in late:
            borrower.__exit__(None, None, None)
        assert state() == before


def test_another_thread_can_give_back_what_one_borrowed():
    program = """if True:
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_info
        from casewise._base.process import single_blas_thread
        def state():
            return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        before, borrowed = state(), single_blas_thread()
        borrowed.__enter__()
        assert state() == {1} != before
        ThreadPoolExecutor(1).submit(borrowed.__exit__, None, None, None).result()
        assert state() == before
    """
    # OpenBLAS holds its default to the number of cores, but takes any that it is told later.
    widened = "import numpy, threadpoolctl as t; t.threadpool_limits(2).__enter__()"
    released = "t.threadpool_limits(None).__exit__(None, None, None)"
    subprocess.run([sys.executable, "-c", f"{widened}; {released}\n{program}"], check=True)
