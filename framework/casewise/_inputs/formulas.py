"""A formula's terms as features, by formulaic.

Only the formula's own text is evaluated, and it sees only formulaic's functions and the columns
that it names. A column's name or a cell is never run as code.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError

from casewise._base.errors import CasewiseError, listed, unknown
from casewise._contract.data import Array, Layout
from casewise._inputs import frames
from casewise._inputs.features import as_rows, describe, new_rows

# In turn: a name in backticks, one in Q(), other quoted text, and a bare name that is not called.
_TOKEN = re.compile(
    r"""`([^`]*)`|\bQ\(\s*["'](.*?)["']\s*\)|"[^"]*"|'[^']*'|(?<![\w.])([^\W\d][\w.]*+)(?!\s*\()"""
)


def design(
    frame: pd.DataFrame, text: str, taken: Collection[int | None], absent: Array
) -> tuple[Array, Layout, list[pd.Series]]:
    """The terms as a matrix, their layout, and the target's columns.

    The terms are built from the complete rows, and the others are NaN. `taken` holds the
    positions of the columns that ``.`` leaves out, and `absent` marks rows already lost.
    """
    frame = frame.set_axis(frame.columns.map(str), axis=1)
    free = [name for at, name in enumerate(frame.columns) if at not in taken]
    left, right = _parse(text, frame.columns, free)
    inputs = _inputs(frame, [*left, *right]).reset_index(drop=True)
    complete = inputs.notna().all(axis=1).to_numpy() & ~absent
    if not complete.any():
        empty = inputs.columns[inputs.isna().all()]
        about = f"Column {listed(empty)} is empty" if len(empty) else "Every row has a gap"
        raise CasewiseError(f"{about}, so no row is complete. Change the formula.")
    rows = _without_unused_levels(inputs[complete])
    with _explained(text, frame.columns):
        terms = _built(right, rows)
        outcomes = [_outcome(term, inputs, rows) for term in left]
    intercept = any(term.degree == 0 for term in right)
    spec, terms = terms.model_spec, terms.iloc[:, int(intercept) :]
    if terms.shape[1] == 0:
        raise CasewiseError(f"The formula {text!r} has no term to use as a feature. Add one.")
    frames.require_distinct(terms.columns)
    values = terms.to_numpy(dtype=float)
    if not complete.all():
        values, found = np.full((len(frame), values.shape[1]), np.nan), values
        values[complete] = found
    kinds = [frame[name].dtype if name in inputs else float for name in terms.columns]
    layout = describe(terms.columns, [k if k == np.float32 else np.dtype(float) for k in kinds], {})
    levels = {n: c.cat.categories for n, c in rows.items() if c.dtype == "category"}
    reader = _NewRows(text, spec, _named(right, frame.columns), levels)
    layout = dataclasses.replace(layout, intercept=intercept, _reader=reader)
    return values, layout, [part.set_axis(frame.index) for part in outcomes]


def response(text: str, frame: pd.DataFrame) -> list[pd.Series]:
    """The columns that stand before ``~``, so that a model can be chosen to suit them."""
    frame = frame.set_axis(frame.columns.map(str), axis=1).reset_index(drop=True)
    left, _ = _parse(text, frame.columns, list(frame.columns))
    inputs = _inputs(frame, list(left))
    with _explained(text, frame.columns):
        return [_outcome(term, inputs, inputs.dropna()) for term in left]


def _parse(text: str, columns: pd.Index, free: list[str]) -> tuple[Any, Any]:
    """The terms before and after ``~``."""

    def quoted(token: re.Match[str]) -> str:
        # R's names, such as Sepal.Length, would be attributes inside a call.
        dotted = token[3] is not None and "." in token[3] and token[3] in columns
        return f"`{token[3]}`" if dotted else token[0]

    with _explained(text, columns):
        context = {"__formulaic_variables_available__": free}
        parsed: Any = Formula.from_spec(_TOKEN.sub(quoted, text), context=context)
    sides = (SimpleFormula(), parsed) if isinstance(parsed, SimpleFormula) else None
    sides = sides or (getattr(parsed, "lhs", None), getattr(parsed, "rhs", None))
    if not all(isinstance(side, SimpleFormula) for side in sides):
        raise CasewiseError(f"The formula {text!r} has several parts. Write it without |.")
    return sides


@contextmanager
def _explained(text: str, columns: pd.Index) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except CasewiseError:
        raise
    except (FormulaicError, SyntaxError, TypeError, ValueError) as error:
        if name := re.search(r"NameError: name '(\w+)' is not defined", str(error)):
            raise unknown("column or function", name[1], columns) from error
        cause = (getattr(error, "msg", None) or str(error)).partition("\n")[0].rstrip(".")
        raise CasewiseError(
            f"The formula {text!r} cannot be used: {cause}. Write it like 'y ~ a + log(b) + C(c)', "
            "with backticks round a name that holds spaces or signs."
        ) from error


def _named(terms: Any, columns: pd.Index) -> dict[str, bool]:
    """The columns that some terms read, each with whether it is only ever made a factor."""
    found: dict[str, bool] = {}
    for factor in (factor for term in terms for factor in term.factors):
        names = []
        if factor.eval_method.value == "lookup":
            if factor.expr not in columns:
                raise unknown("column", factor.expr, columns)
            names = [factor.expr]
        elif factor.eval_method.value == "python":
            tokens = (token[token.lastindex or 0] for token in _TOKEN.finditer(factor.expr))
            names = [n if n in columns else n.partition(".")[0] for n in tokens]
        for name in (name for name in names if name in columns):
            found[name] = found.get(name, True) and factor.expr.startswith("C(")
    return found


def _inputs(frame: pd.DataFrame, terms: list[Any]) -> pd.DataFrame:
    """The columns in use, as numbers or as factors."""
    names = _named(terms, frame.columns)
    if names:
        frames.require_distinct(frame.columns[frame.columns.isin(list(names))])
    columns = {name: _typed(frame[name], as_factor) for name, as_factor in names.items()}
    return pd.DataFrame(columns, frame.index)


def _typed(column: pd.Series, as_factor: bool) -> Any:
    if column.dtype == "category" or (
        isinstance(column.dtype, np.dtype) and column.dtype.kind == "b"
    ):
        return column.array
    # Whole numbers become floats, so that a power cannot overflow. A factor keeps its labels.
    values = None if as_factor else frames.numbers(column, f"Column {listed([column.name])}")
    if values is not None:
        return values
    if as_factor and column.dtype.kind in "iuf":
        return column.array
    codes, labels = frames.factorize(column)
    return pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object))


def _without_unused_levels(rows: pd.DataFrame) -> pd.DataFrame:
    factors = {
        n: c.cat.remove_unused_categories() for n, c in rows.items() if c.dtype == "category"
    }
    return pd.DataFrame({name: factors.get(name, c) for name, c in rows.items()}, rows.index)


def _built(terms: Any, rows: pd.DataFrame) -> Any:
    return terms.get_model_matrix(rows, context={}, na_action="ignore")


def _outcome(term: Any, inputs: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """One column of the target, over all rows. Labels stay labels."""
    names = _named([term], inputs.columns)
    if len(names) == 1 and len(term.factors) == 1:
        ((name, as_factor),) = names.items()
        if as_factor:
            return inputs[name].astype("category")
        if term.factors[0].eval_method.value == "lookup":
            whole = inputs[name].dtype == float and (inputs[name] % 1 == 0).all()
            return (
                inputs[name].astype(np.int64)
                if whole and inputs[name].abs().max() < 2**53
                else inputs[name]
            )
    found = _built(SimpleFormula([term]), rows)
    if found.shape[1] != 1:
        raise CasewiseError(f"The target {str(term)!r} must be one column. Name it on its own.")
    return found.iloc[:, 0].reindex(inputs.index)


@dataclass(frozen=True, eq=False)
class _NewRows:
    """Builds the same terms for new rows, unless they come as terms already."""

    text: str
    spec: Any
    names: dict[str, bool]
    levels: dict[Any, pd.Index]

    def __call__(self, layout: Layout, X: Any) -> tuple[Array, pd.Index]:
        frame = as_rows(layout, X)
        if not set(self.names) <= set(frame.columns):
            return new_rows(layout, X)
        inputs = pd.DataFrame({n: _typed(frame[n], factor) for n, factor in self.names.items()})
        for name in self.levels.keys() & self.names.keys():
            if len(strange := pd.Index(frame[name]).difference(self.levels[name])):
                raise unknown(f"level of {name!r} called", strange[0], self.levels[name])
            inputs[name] = pd.Categorical(frame[name].to_numpy(), self.levels[name])
        with _explained(self.text, frame.columns):
            terms = self.spec.get_model_matrix(inputs, context={})
        return new_rows(layout, pd.DataFrame(terms).set_axis(frame.index))
