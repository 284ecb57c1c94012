"""The exact SIF of the scores (equations 5 and 7), from a rank-one downdate of one group."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from casewise.numerics import downdated_count
from casewise.protocol import Array, Block, Data, require_memory
from casewise_subspace._downdate import Change, Downdate
from casewise_subspace._fit import TIE, SubspaceFit, in_own_basis
from casewise_subspace._spectra import NULL

# Dividing by a gap this small, relative to its eigenvalues, would cost too many digits.
_CLOSE = 1e-5
# Subtracting a row that holds all but this share of its group's trace would, too.
_DOMINANT = 1e-3
_WORKING_NUMBERS = 100_000


def fragile(fit: SubspaceFit, block: Block) -> Array:
    """Rows that are nearly all of their group, or whose deletion leaves the cut near a tie."""
    result = np.zeros(len(block), bool)
    for group, at, z in block.shared(in_own_basis, fit):
        own, rank = fit._spectra[group], fit.ranks[group]
        v = z / math.sqrt(own.count)
        result[at] = (v**2).sum(axis=1) > (1 - _DOMINANT) * own.values.sum()
        if not fit._tied.any():
            following, margin = own.values[rank], 100 * (TIE * own.values[rank - 1] + NULL)
            result[at] |= (
                (downdated_count(own.values, v, following + margin) < rank)
                & (downdated_count(own.values, v, following - margin) > rank)
                & (downdated_count(own.values, v, NULL / 100) >= rank)
            )
    return result


class Traces:
    """tr((A′ − A) G_k) for every group k, at a cost of groups × m² a row.

    Since R_s R_t = (R_s − R_t)/(λ_s − λ_t), each off-diagonal entry of A′ − A is
    (f_s v_t − v_s f_t)/(λ_s − λ_t), for one vector f a row. So the sums over the nodes never
    meet the G_k. The diagonal, and pairs of close eigenvalues, are summed as they stand.
    """

    def __init__(self, fit: SubspaceFit, group: int) -> None:
        values, rank = fit._spectra[group].values, fit.ranks[group]
        self._downdate = Downdate(values, rank, fit._weighted)
        moments = fit._moments(group) * fit._contrast(group)[:, None, None]
        self._similarity = moments.diagonal(axis1=1, axis2=2)[:, :rank] @ fit._weights(group)

        gaps, larger = values[:, None] - values, np.maximum.outer(values, values)
        # Between two directions that no row spans, the change is zero.
        close = (np.abs(gaps) <= _CLOSE * larger) & (larger > NULL) | np.eye(
            len(values), dtype=bool
        )
        far = ~close & (larger > NULL)
        divided = moments * np.divide(2, gaps, out=np.zeros_like(gaps), where=far)
        self._far = divided.reshape(-1, len(values)).T

        self._pairs = s, t = np.nonzero(np.triu(close))
        self._close = (moments[:, s, t] * np.where(s == t, 1, 2)).T
        resolvent = self._downdate.resolvent
        self._single, self._double = _real_part(resolvent), _real_part(resolvent[s] * resolvent[t])

    def __call__(self, v: Array) -> Array:
        """(rows, groups), times γ."""
        parts = math.ceil(len(v) * len(self._close) / _WORKING_NUMBERS)
        return np.vstack([self._of(self._downdate.change(p)) for p in np.array_split(v, parts)])

    def _of(self, change: Change) -> Array:
        v, u, a = change.v, change.u, change.a.view(float)
        b, c = change.b[:, None], change.c[:, None]
        # The term in u has the same form, with a real node at its eigenvalue.
        f = v * (a @ self._single - c * self._downdate.values) - b / change.length[:, None] * u
        mixed = (v @ self._far).reshape(len(v), -1, v.shape[1])
        s, t = self._pairs
        close = v[:, s] * v[:, t] * (a @ self._double - c) + b * u[:, s] * u[:, t]
        scaled = change.d[:, None] * self._similarity
        return np.einsum("nks,ns->nk", mixed, f) + close @ self._close + scaled


def _real_part(matrix: Array) -> Array:
    """W such that ``a.view(float) @ W`` is the real part of ``a @ matrix.T``."""
    return matrix.conj().view(float).T


@dataclass(frozen=True, eq=False)
class Prepared:
    """The fit, and each group's `Traces`; none if a tie leaves the scores undefined."""

    fit: SubspaceFit
    traces: list[Traces]


def prepare(fit: SubspaceFit, data: Data) -> Prepared:
    """The work that does not grow with the rows."""
    groups = len(fit.ranks)
    numbers = groups * sum(len(spectrum.values) ** 2 for spectrum in fit._spectra)
    require_memory(numbers, "The SIF of 'mean_score'", "Use fewer groups, or contamination alone.")
    return Prepared(fit, [] if fit._tied.any() else [Traces(fit, k) for k in range(groups)])


def mean_score(prepared: Prepared, block: Block) -> Array:
    """(rows, groups)."""
    fit = prepared.fit
    result = np.full((len(block), len(fit.ranks)), np.nan)
    for group, at, z in block.shared(in_own_basis, fit) if prepared.traces else ():
        count = fit._spectra[group].count
        result[at] = (1 - count) * prepared.traces[group](z / math.sqrt(count))
    return result


def score_matrix(fit: SubspaceFit, block: Block) -> Array:
    """(rows, groups, features, features)."""
    features = len(fit.layout.features)
    result = np.full((len(block), len(fit.ranks), features, features), np.nan)
    for group, at, z in () if fit._tied.any() else block.shared(in_own_basis, fit):
        own = fit._spectra[group]
        change = own.basis @ _matrix_change(fit, group, z / math.sqrt(own.count)) @ own.basis.T
        result[at] = (1 - own.count) * fit._contrast(group)[:, None, None] * change[:, None]
    return result


def _matrix_change(fit: SubspaceFit, group: int, v: Array) -> Array:
    """A′ − A in the group's basis."""
    rank = fit.ranks[group]
    downdate = Downdate(fit._spectra[group].values, rank, fit._weighted)
    change = downdate.change(v)
    vectors = np.dstack([change.v[:, :, None] * downdate.resolvent, change.u, change.v])
    factors = np.column_stack([change.a, change.b, -change.c])
    matrix = ((vectors * factors[:, None]) @ vectors.transpose(0, 2, 1)).real
    matrix[:, range(rank), range(rank)] += change.d[:, None] * fit._weights(group)
    return matrix
