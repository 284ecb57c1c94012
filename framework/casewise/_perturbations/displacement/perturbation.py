"""Displacement: what if this row were measured slightly differently?"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._base.process import single_blas_thread
from casewise._base.resources import require_memory
from casewise._contract.data import Array, Block, Data
from casewise._contract.measures import Measure
from casewise._contract.protocols import Perturbation, Variable
from casewise._engine.study import Study
from casewise._perturbations.displacement import joint
from casewise._perturbations.displacement.differences import by_refits
from casewise._perturbations.displacement.directions import axes, unit_directions
from casewise._perturbations.displacement.leading import leading

Formula = Callable[..., Any]
# The matrices of this many numbers, with a formula's working arrays, stay in the cache.
_PIECE_NUMBERS = 100_000
# Lanczos keeps 20 vectors, and the climb and a formula about as many again.
_JOINT_VECTORS = 50


@dataclass(frozen=True, eq=False)
class Displacement(Perturbation):
    """The effect of moving a row a little, after Imai, Tanaka and Miyakoshi (1998).

    Row i moves by εd, where d has unit length in the data's own units. The effect is the limit
    of the squared change over ε²: the squared length of a statistic's derivative, or d/ε² for a
    distance. It is a quadratic form, dᵀG_i d. ``T_effect`` is its largest value, and
    ``T_effect_direction`` a d that gives it, with its largest entry positive; −d is as bad.

    Parameters
    ----------
    direction
        Move along this, in place of the worst direction: a number for each feature, a
        feature's name, or a mapping from names to numbers. It is scaled to unit length. With
        `rows` it may be a table, with a direction for each of them in their order.
    rows
        The labels of rows that move at once, each by a unit length. The variables are then
        ``T_joint_effect``, ``T_joint_direction`` (0 for the other rows) and ``T_joint_bound``,
        which no directions can exceed. The worst directions are found by a local search, and
        are proved the worst of all where the bound equals the effect.

    Notes
    -----
    Without a closed form, G comes from central differences with four refits for each row and
    feature. The steps are 1/2048 and 1/1024 of the column's standard deviation, and others are
    tried where the estimated error passes 1e-5 of the largest effect. What does not settle is
    NaN, with a warning. A distance is taken between two refits, through `Distance.moved` if it
    has that. Text columns do not move.

    A closed form, ``compute(fit, block)``, returns G_i for each row of the block, as an array
    of shape (rows, features, features). To serve `rows` too it takes a keyword ``together``,
    false by default. With ``together=True`` the block holds all the rows that move, and it
    returns a function that takes their moves d, of any length, and gives G d. Both have shape
    (rows, features), and G is the matrix of the joint effect dᵀG d, whose diagonal blocks are
    the G_i. Without that keyword the joint effect is left to refits.

    Examples
    --------
    >>> import casewise as cw
    >>> move = cw.Displacement(rows=[7, 8, 9])
    >>> ds = cw.diagnose("fcm", cw.datasets.butterfly(), perturbations=[move])
    >>> print(f"{ds.partition_joint_effect:.6f} {ds.partition_joint_bound:.6f}")
    0.921564 0.921564
    """

    direction: Any = None
    rows: Any = None

    name = "displacement"

    def __post_init__(self) -> None:
        if self.rows is None:
            return
        one = isinstance(self.rows, str) or not isinstance(self.rows, Iterable)
        labels = [self.rows] if one else list(self.rows)
        if not labels:
            raise CasewiseError("rows is empty. Give the labels of the rows that move together.")
        # An xarray coordinate yields arrays of no dimension.
        object.__setattr__(
            self, "rows", [x.item() if getattr(x, "dims", None) == () else x for x in labels]
        )

    def footprint(self, study: Study, measure: Measure) -> float:
        if not study.data.lazy:
            study.data.X  # noqa: B018  (units refuse here, before any work)
        return 0 if study.data.lazy else study.data.n * (study.data.p + 1)

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        if self.rows is None:
            return _singly(study, measures, self.direction)
        return _jointly(study, measures, self.direction, _positions(study.data, self.rows))


def _singly(study: Study, measures: Sequence[Measure], given: Any) -> Iterator[Variable]:
    layout = study.data.layout
    basis = axes(layout) if given is None else np.array(unit_directions(given, layout, 1))
    forms = {measure: study.formula(Displacement.name, measure) for measure in measures}
    slow = [measure for measure in measures if forms[measure] is None]
    _require_room(len(slow) * study.data.n * len(basis) ** 2)
    matrices = by_refits(study, slow, basis)
    for measure, form in forms.items():
        parts: Sequence[Any]
        if form is None:
            parts = _worst(basis, matrices[measure])
        else:
            work = functools.partial(_worst_of_block, basis)
            parts = [functools.partial(_part, work, form, at) for at in (0, 1)]
        method = "refit" if form is None else "closed_form"
        answer = functools.partial(study.variable, measure, method=method)
        move = "worst move" if given is None else "given move"
        yield answer("effect", parts[0], f"effect of the row's {move} on", dims=("obs",))
        meaning = f"direction of the row's {move} for"
        yield answer("effect_direction", parts[1], meaning, dims=("obs", "feature"))


def _part(work: Callable[[Formula, Block], Any], form: Formula, at: int, block: Block) -> Array:
    return block.shared(work, form)[at]


def _worst(basis: Array, matrices: Array) -> tuple[Array, Array]:
    """Each row's largest effect and its direction, from its G in the basis."""
    effects, weights = leading(matrices)
    return effects, weights @ basis


def _worst_of_block(basis: Array, form: Formula, block: Block) -> tuple[Array, Array]:
    parts = [_worst(basis, matrices) for matrices in _matrices(basis, form, block)]
    effects, directions = zip(*parts, strict=True)
    return np.concatenate(effects), np.concatenate(directions)


def _matrices(basis: Array, form: Formula, block: Block) -> Iterator[Array]:
    """A closed form's G in the basis, a few rows at a time: each takes features² numbers."""
    p = basis.shape[1]
    whole = np.array_equal(basis, np.eye(p))
    size = max(_PIECE_NUMBERS // p**2, 1)
    for start in range(0, max(len(block), 1), size):
        cut = slice(start, start + size)
        piece = block.take(cut)
        matrices = np.asarray(form(piece), dtype=float)
        if matrices.shape != (len(piece), p, p):
            raise CasewiseError(
                f"A closed form for displacement gave shape {matrices.shape}. It must give each "
                f"row's matrix G, here {(len(piece), p, p)}."
            )
        yield matrices if whole else basis @ matrices @ basis.T


def _positions(data: Data, labels: list[Any]) -> Array:
    if all(isinstance(label, bool | np.bool_) for label in labels):
        raise CasewiseError("rows takes labels, not a mask. Pass the labels that it selects.")
    rows = data.locate(labels)
    distinct, counts = np.unique(rows, return_counts=True)
    if (counts > 1).any():
        raise CasewiseError(f"rows names {data.name(distinct[counts > 1])} more than once.")
    return rows


def _jointly(
    study: Study, measures: Sequence[Measure], given: Any, rows: Array
) -> Iterator[Variable]:
    basis = axes(study.data.layout)
    fixed = None if given is None else unit_directions(given, study.data.layout, len(rows))
    forms = {measure: _joint_formula(study, measure) for measure in measures}
    slow = [measure for measure in measures if forms[measure] is None]
    order = len(rows) * len(basis)
    _require_room(order * (len(basis) + _JOINT_VECTORS + 4 * len(slow) * order))
    matrices = by_refits(study, slow, basis, rows)
    block = study.data.block(rows)
    for measure, form in forms.items():
        with single_blas_thread():
            if form is None:
                product, own = _dense(matrices[measure][0], len(rows))
            else:
                product, own = _matrix_free(basis, form, block)
            effect, limit, directions = _solve(product, own, fixed, basis)
        method = "refit" if form is None else "closed_form"
        answer = functools.partial(study.variable, measure, method=method, dims=())
        yield answer("joint_effect", np.float64(effect), "effect of the rows moved together on")
        yield answer("joint_bound", np.float64(limit), "upper bound of the joint effect on")
        placed = functools.partial(_placed, np.sort(rows), directions[np.argsort(rows)])
        meaning = "direction of the row in the joint move for"
        yield answer("joint_direction", placed, meaning, dims=("obs", "feature"))


def _joint_formula(study: Study, measure: Measure) -> Formula | None:
    form = study.formula(Displacement.name, measure)
    if form is None or "together" in inspect.signature(form).parameters:
        return form
    study.require_refits(f"the joint displacement of {measure.name!r}")
    return None


def _dense(matrix: Array, rows: int) -> tuple[joint.Product, Array]:
    """The product with G, and G's diagonal blocks."""
    blocks = matrix.reshape(rows, len(matrix) // rows, rows, -1)
    return lambda d: (matrix @ d.ravel()).reshape(d.shape), np.einsum("iaib->iab", blocks)


def _matrix_free(basis: Array, form: Formula, block: Block) -> tuple[joint.Product, Array]:
    """The same from a closed form."""
    product = form(block, together=True)
    own = np.concatenate(list(_matrices(basis, form, block)))
    if len(basis) == basis.shape[1]:
        return product, own
    return lambda d: product(d @ basis) @ basis.T, own


def _solve(
    product: joint.Product, own: Array, fixed: Array | None, basis: Array
) -> tuple[float, float, Array]:
    """The joint effect, its bound and its directions."""
    if not np.isfinite(own).all():
        return np.nan, np.nan, np.full((len(own), basis.shape[1]), np.nan)
    worst, limit = joint.worst_moves(product, own)
    if fixed is None:
        return worst.effect, limit, worst.directions @ basis
    effect = joint.Moves(fixed @ basis.T, product(fixed @ basis.T)).effect
    return effect, max(limit, effect), fixed


def _placed(rows: Array, directions: Array, block: Block) -> Array:
    """The directions of those rows of the block that are among the sorted `rows`; else 0."""
    at = np.minimum(np.searchsorted(rows, block.rows), len(rows) - 1)
    return np.where((rows[at] == block.rows)[:, None], directions[at], 0.0)


def _require_room(numbers: float) -> None:
    require_memory(numbers, "Displacement", "Use fewer rows, features or measures.")
