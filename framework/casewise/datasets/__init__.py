"""Small example tables. Each function returns a new DataFrame and credits its source."""

from __future__ import annotations

from importlib import resources

import pandas as pd

__all__ = ["butterfly", "food", "iris", "wine"]


def _read(name: str, index: str | None = None) -> pd.DataFrame:
    with resources.files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, index_col=index)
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


def butterfly() -> pd.DataFrame:
    """15 points ``x`` and ``y`` in two mirrored wings, with rows from 1. Row 8 joins the wings.

    An example due to E. Ruspini and J. C. Bezdek, as listed in Table I of H. Imai, A. Tanaka and
    M. Miyakoshi (1998), https://doi.org/10.1109/91.660810.
    """
    return _read("butterfly")


def food() -> pd.DataFrame:
    """Five nutrients in 27 kinds of meat, fish and fowl, with the foods' names as row labels.

    ``fat`` is in grams. ``energy``, ``protein``, ``calcium`` and ``iron`` are percentages of the
    recommended daily allowance. The figures are from J. A. Hartigan, *Clustering Algorithms*
    (1975), as listed in Table V of H. Imai, A. Tanaka and M. Miyakoshi (1998),
    https://doi.org/10.1109/91.660810, and in that table's order.
    """
    return _read("food", index="food")
