"""What a wrong answer's pattern says about its cause."""

from __future__ import annotations

import numpy as np

from casewise._contract.data import Array

# A pattern is plain if it explains the values to this share of the largest.
_PLAIN = 1e-4


def hint(expected: Array, actual: Array, rows: int, sizes: Array | None = None) -> str | None:
    """A sentence on how `actual` differs, if the pattern is plain.

    `sizes` is given where the first axis runs over rows: the size of each row's group.
    """
    if not (np.isfinite(expected).all() and np.isfinite(actual).all()):
        return None
    if not actual.any():
        return "the actual values are all zero."
    if not expected.any() or expected.size == 1:
        return None
    found = _factor(expected, actual, rows) or _offset(expected, actual)
    if found is None and sizes is not None:
        found = _by_group(expected, actual, rows, sizes) or _few_rows(expected, actual)
    return found or _arrangement(expected, actual) or _by_column(expected, actual, rows)


def _same(expected: Array, actual: Array) -> bool:
    return bool(np.abs(actual - expected).max() <= _PLAIN * np.abs(expected).max())


def _ratio(expected: Array, actual: Array) -> float | None:
    if not expected.any():
        return None
    ratio = float((expected * actual).sum() / (expected**2).sum())
    close = np.abs(ratio * expected - actual).max() <= _PLAIN * np.abs(actual).max()
    return ratio if close else None


def _in_terms_of(n: Array) -> dict[str, Array]:
    """The slips that counting rows allows."""
    terms = {"n": n, "(n − 1)": n - 1.0, "(n − 2)": n - 2.0, "(n + 1)": n + 1.0}
    terms = {name: value for name, value in terms.items() if (value > 0).all()}
    slips = {name.strip("()"): value for name, value in terms.items()}
    slips |= {f"1/{name}": 1 / value for name, value in terms.items()}
    slips |= {f"{a}/{b}": terms[a] / terms[b] for a in terms for b in terms if a != b}
    return slips | {f"({name})²": value**2 for name, value in slips.items()}


def _number(value: float) -> str:
    return f"{value:.5g}".replace("-", "−")


def _factor(expected: Array, actual: Array, rows: int) -> str | None:
    ratio = _ratio(expected, actual)
    if ratio is None:
        return None
    if abs(ratio - 1) < _PLAIN:
        return "the values nearly agree. An iterative fit may need to converge more tightly."
    if abs(ratio + 1) < _PLAIN:
        return "off by a factor of −1."
    for name, value in _in_terms_of(np.array(float(rows))).items():
        if abs(abs(ratio) / value - 1) < _PLAIN / 10:
            slip = name if ratio > 0 else f"−({name})"
            return f"off by a factor of {_number(ratio)}, which is {slip} for n = {rows}."
    return f"off by a factor of {_number(ratio)}."


def _offset(expected: Array, actual: Array) -> str | None:
    if len(expected) > 2 and _same(expected, actual - (actual - expected).mean(axis=0)):
        return "off by the same amount all along the first axis: is a constant term missing?"
    return None


def _by_group(expected: Array, actual: Array, rows: int, sizes: Array) -> str | None:
    n = sizes.astype(float).reshape(-1, *[1] * (expected.ndim - 1))
    slips = _in_terms_of(n) | {f"n/{rows}": n / rows, f"{rows}/n": rows / n}
    slips |= {f"(n − 1)/{rows - 1}": (n - 1) / (rows - 1)}
    slips |= {f"{rows - 1}/(n − 1)": (rows - 1) / np.maximum(n - 1, 1)}
    for name, value in slips.items():
        if _same(expected * value, actual):
            return f"off by a factor of {name}, where n is the size of the row's group."
    return None


def _few_rows(expected: Array, actual: Array) -> str | None:
    gaps = np.abs(actual - expected).reshape(len(expected), -1).max(axis=1)
    wrong = int((gaps > _PLAIN * np.abs(expected).max()).sum())
    if wrong == 0:
        return "the values nearly agree. An iterative fit may need to converge more tightly."
    if 2 * wrong <= len(expected):
        return f"only {wrong} of {len(expected)} rows differ. What sets them apart?"
    return None


def _arrangement(expected: Array, actual: Array) -> str | None:
    if _same(np.abs(expected), np.abs(actual)):
        return "the sizes agree, but some signs do not."
    if _same(np.sort(expected, axis=None), np.sort(actual, axis=None)):
        return "the same numbers are in another order: look at the axes."
    return None


def _by_column(expected: Array, actual: Array, rows: int) -> str | None:
    if expected.ndim < 2 or len(expected) < 3:
        return None
    ratios = [_ratio(expected[..., j], actual[..., j]) for j in range(expected.shape[-1])]
    if None in ratios:
        return None
    factors = ", ".join(_number(ratio or 0.0) for ratio in ratios)
    return f"along the last axis, off by factors of {factors}."
