"""Which columns carry information of their own, whatever their units."""

from __future__ import annotations

import numpy as np

from casewise.numerics._types import Array


def triangular(rows: Array) -> Array:
    """Upper-triangular R with RᵀR = rowsᵀrows, to twice the digits of that product's Cholesky.

    The R of several blocks of rows is ``triangular`` of theirs, stacked.
    """
    return np.asarray(np.linalg.qr(rows, mode="r"))


def independent_columns(
    root: Array, *, least: Array | None = None, noise: Array | float = 0.0
) -> Array:
    """The positions of the columns that earlier ones do not determine.

    Parameters
    ----------
    root
        The centred rows, or any matrix with their scatter, such as `triangular` gives.
    least
        For each column, the length that the earlier ones must leave of it. By default 1e-7 of
        its own, as in R's ``lm``.
    noise
        The length of each column's rounding error. What that could explain does not count.

    Examples
    --------
    >>> independent_columns(np.array([[1.0, 2e9, 0.0], [1.0, 2e9, 1e-9]])).tolist()
    [0, 2]
    """
    columns = root.shape[1]
    least = 1e-7 * np.linalg.norm(root, axis=0) if least is None else least
    # Gram–Schmidt, keeping the mix of columns that each axis is made of, for its rounding error.
    basis, recipes = np.zeros((len(root), columns)), np.zeros((columns, columns))
    found: list[int] = []
    for column in range(columns):
        rest, recipe = root[:, column].astype(float), np.eye(1, columns, column)[0]
        for _ in range(2):
            overlap = rest @ basis[:, : len(found)]
            rest -= basis[:, : len(found)] @ overlap
            recipe -= recipes[:, : len(found)] @ overlap
        length = np.linalg.norm(rest)
        if length > least[column] + np.linalg.norm(recipe * noise):
            basis[:, len(found)], recipes[:, len(found)] = rest / length, recipe / length
            found.append(column)
    return np.array(found, dtype=np.intp)
