"""Small example tables. Each function returns a new DataFrame and credits its source."""

from __future__ import annotations

from importlib import resources

import pandas as pd

__all__ = ["iris", "wine"]


def _read(name: str, index: str | None = None) -> pd.DataFrame:
    with resources.files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, index_col=index, float_precision="round_trip")
    return table if index else table.set_axis(pd.RangeIndex(1, len(table) + 1))


def wine() -> pd.DataFrame:
    """178 Italian wines: 13 chemical measurements and the ``cultivar``, with rows from 1.

    Measured by M. Forina and colleagues, Genoa. Published as S. Aeberhard and M. Forina,
    *Wine*, UCI Machine Learning Repository, https://doi.org/10.24432/C5PC7J, under CC BY 4.0.
    The values are those of scikit-learn's copy, with shorter column names.
    """
    return _read("wine")


def iris() -> pd.DataFrame:
    """150 irises: four measurements in cm and the ``species``, with rows from 1.

    Measured by Edgar Anderson, and published by R. A. Fisher (1936). Distributed as *Iris*,
    UCI Machine Learning Repository, https://doi.org/10.24432/C56C76, under CC BY 4.0. The
    values are those of scikit-learn's copy, which follows Fisher in rows 35 and 38.
    """
    return _read("iris")
