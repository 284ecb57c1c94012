"""Displacement: what if this row were measured slightly differently?"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._base.process import single_blas_thread
from casewise._base.resources import require_memory
from casewise._contract.data import Array, Block, Data
from casewise._contract.measures import Measure, PerRow, Statistic
from casewise._contract.protocols import Perturbation, Variable
from casewise._engine.study import Study
from casewise._perturbations.displacement import joint, signed
from casewise._perturbations.displacement.differences import by_refits
from casewise._perturbations.displacement.directions import axes, of_all_rows, unit_directions
from casewise._perturbations.displacement.leading import leading
from casewise._perturbations.displacement.signed import Formula, formula_taking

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
        feature's name, or a mapping from names to numbers. It is scaled to unit length. It may
        be a table with a direction for each row. A DataFrame's rows are then matched by label;
        but with `rows`, the table has a line for each of them, in their order.
    rows
        The labels of rows that move at once, each by a unit length. The variables are then
        ``T_joint_effect``, ``T_joint_direction`` (0 for the other rows) and ``T_joint_bound``,
        which no directions can exceed. The worst directions are found by a local search, and
        are proved the worst of all where the bound equals the effect.
    features
        The columns that may move. By default, all that hold numbers.
    signed
        With a `direction`, also give ``T_derivative``: the rate at which each entry of a
        statistic changes as the row moves. With `rows` it is ``T_joint_derivative``, which
        per-row measures such as memberships get too, at the cost of four refits.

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
    the G_i. Without that keyword the joint effect is left to refits. To serve `signed`, a
    statistic's takes a keyword ``along``, None by default. Given a direction for each row of the
    block, it returns the derivatives, (rows, ...).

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
    _: KW_ONLY
    features: Any = None
    signed: bool = False

    name = "displacement"

    def __post_init__(self) -> None:
        if not isinstance(self.signed, bool | np.bool_):
            raise CasewiseError(f"signed must be True or False, not {self.signed!r}.")
        if self.signed and self.direction is None:
            raise CasewiseError(
                "signed=True needs a direction, such as a feature's name: the worst direction is "
                "as bad as its opposite, so it has no sign."
            )
        for option, what in (("rows", "rows that move together"), ("features", "columns to move")):
            if (given := getattr(self, option)) is None:
                continue
            one = isinstance(given, str) or not isinstance(given, Iterable)
            # An xarray coordinate yields arrays of no dimension.
            labels = [given] if one else list(given)
            labels = [x.item() if getattr(x, "dims", None) == () else x for x in labels]
            if not labels:
                raise CasewiseError(f"{option} is empty. Give the labels of the {what}.")
            object.__setattr__(self, option, labels)

    def accepts(self, measure: Measure) -> bool:
        if isinstance(measure, PerRow):
            return bool(self.signed and self.rows and measure.without is None)
        return Perturbation.accepts(self, measure)

    def footprint(self, study: Study, measure: Measure) -> float:
        if not study.data.lazy:
            study.data.X  # noqa: B018  (units refuse here, before any work)
        rates = self.signed and isinstance(measure, PerRow if self.rows else Statistic)
        numbers = study.data.p + 1 + rates * math.prod(study.shape(measure))
        return 0 if study.data.lazy else study.data.n * numbers

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        data, given = study.data, self.direction
        basis = axes(data.layout, self.features)
        whole = [measure for measure in measures if not isinstance(measure, PerRow)]
        if self.rows is None:
            fixed = None if given is None else of_all_rows(given, data, basis)
            yield from _singly(study, whole, basis, fixed)
            if self.signed and fixed is not None:
                yield from signed.singly(study, measures, fixed)
            return
        rows = _positions(data, self.rows)
        fixed = None if given is None else unit_directions(given, data.layout, basis, len(rows))
        yield from _jointly(study, whole, basis, fixed, rows)
        if self.signed and fixed is not None:
            yield from signed.jointly(study, measures, fixed, rows)


def _singly(
    study: Study, measures: Sequence[Measure], basis: Array, given: Array | None
) -> Iterator[Variable]:
    if given is not None:
        # With a direction for each row, each has a basis of its own.
        basis = np.array(given) if len(given) == 1 else given[:, None]
    forms = {measure: study.formula(Displacement.name, measure) for measure in measures}
    slow = [measure for measure in measures if forms[measure] is None]
    _require_room(len(slow) * study.data.n * basis.shape[-2] ** 2)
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
    return effects, weights @ basis if basis.ndim == 2 else weights * basis[:, 0]


def _worst_of_block(basis: Array, form: Formula, block: Block) -> tuple[Array, Array]:
    parts = [_worst(*piece) for piece in _matrices(basis, form, block)]
    effects, directions = zip(*parts, strict=True)
    return np.concatenate(effects), np.concatenate(directions)


def _matrices(basis: Array, form: Formula, block: Block) -> Iterator[tuple[Array, Array]]:
    """The basis and a closed form's G in it, a few rows at a time: each takes features² numbers."""
    p = basis.shape[-1]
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
        own = basis if basis.ndim == 2 else basis[piece.rows]
        yield own, matrices if whole else own @ matrices @ own.swapaxes(-1, -2)


def _positions(data: Data, labels: list[Any]) -> Array:
    if all(isinstance(label, bool | np.bool_) for label in labels):
        raise CasewiseError("rows takes labels, not a mask. Pass the labels that it selects.")
    rows = data.locate(labels)
    distinct, counts = np.unique(rows, return_counts=True)
    if (counts > 1).any():
        raise CasewiseError(f"rows names {data.name(distinct[counts > 1])} more than once.")
    return rows


def _jointly(
    study: Study, measures: Sequence[Measure], basis: Array, fixed: Array | None, rows: Array
) -> Iterator[Variable]:
    forms = {measure: formula_taking("together", study, measure, "joint") for measure in measures}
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


def _dense(matrix: Array, rows: int) -> tuple[joint.Product, Array]:
    """The product with G, and G's diagonal blocks."""
    blocks = matrix.reshape(rows, len(matrix) // rows, rows, -1)
    return lambda d: (matrix @ d.ravel()).reshape(d.shape), np.einsum("iaib->iab", blocks)


def _matrix_free(basis: Array, form: Formula, block: Block) -> tuple[joint.Product, Array]:
    """The same from a closed form."""
    product = form(block, together=True)
    own = np.concatenate([matrices for _, matrices in _matrices(basis, form, block)])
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
