"""The worst way to move several rows at once: the largest dᵀG d with each d_i of unit length.

G is positive semidefinite and is reached only through products, so it is never formed. The
problem contains max-cut and has local maxima, which is why the answer comes with a bound.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from casewise._contract.data import Array
from casewise._perturbations.displacement.leading import leading, oriented

Product = Callable[[Array], Array]

_MOST_STEPS = 1000
_STALLED = 1e-14
_CERTIFIED = 1 + 1e-9
# Up to this many unknowns, a dense eigensolver is faster than Lanczos.
_DENSE = 64
# Lanczos' tolerances: enough for a start or a loose bound, and enough to prove a maximum.
_ROUGH, _FINE = 1e-4, 1e-10
_LANCZOS_RESTARTS = 100
# Random starts are tried while they hold no more numbers than this in all.
_RANDOM_NUMBERS = 20_000
_MOST_RANDOM = 30
# The last step: its solver's tolerance and products, and the most that it may turn a row.
_NEWTON, _NEWTON_PRODUCTS, _NEWTON_REACH = 1e-4, 100, 1e-2


@dataclass(frozen=True)
class Moves:
    """A unit direction for each row, d, with G d. Both are (rows, features)."""

    directions: Array
    image: Array

    @property
    def effect(self) -> float:
        """dᵀG d."""
        return max(float(np.vdot(self.directions, self.image)), 0.0)

    @property
    def shares(self) -> Array:
        """(rows, 1): Λ_i = d_iᵀ(G d)_i, kept above zero so that it can scale G."""
        shares = np.einsum("ij,ij->i", self.directions, self.image)[:, None]
        return np.maximum(shares, 1e-14 * (shares.max() if shares.max() > 0 else 1.0))


def worst_moves(product: Product, own: Array) -> tuple[Moves, float]:
    """The best moves found, and a bound on the global maximum.

    `product` gives G d, and `own` holds G's diagonal blocks, (rows, features, features).
    The search starts from G's leading eigenvector and from each row's own worst direction, and
    then, if the bound is not met, at random.
    """
    alone = leading(own)[1]

    def best_of(*starts: Array) -> Moves:
        found = (_climb(product, own, _unit(start, alone)) for start in starts)
        return max(found, key=lambda moves: moves.effect)

    best = best_of(_top(product, alone.shape, _ROUGH)[1], alone)
    limit = bound(product, best)
    count = min(_RANDOM_NUMBERS // alone.size, _MOST_RANDOM)
    if count and limit > _CERTIFIED * best.effect:
        noise = np.random.default_rng(0).standard_normal((count, *alone.shape))
        other = best_of(*map(product, noise))
        if other.effect > _CERTIFIED * best.effect:
            best, limit = other, min(limit, bound(product, other))
    turned = oriented(_polished(product, best).reshape(1, -1)).reshape(alone.shape)
    return Moves(turned, product(turned)), max(limit, best.effect)


def bound(product: Product, moves: Moves) -> float:
    """What no directions can exceed. It equals the effect of `moves` if they are the worst.

    Let Λ_i = d_iᵀ(G d)_i. For any unit directions e, eᵀΛe is the trace of Λ, so eᵀG e is at
    most tr Λ + l λ_max(G − Λ), and at most tr Λ · λ_max(Λ^-½ G Λ^-½). The second is the
    better conditioned, so it is the one that proves a maximum. Otherwise the lesser is taken.
    """
    shape, shares = moves.directions.shape, moves.shares
    largest, root = shares.max(), np.sqrt(shares)

    def scaled(vector: Array) -> Array:
        return product(vector / root) / root

    ratio, way = _top(scaled, shape, _ROUGH)
    if _CERTIFIED < ratio < 1 + 10 * _ROUGH:
        ratio = min(ratio, _top(scaled, shape, _FINE)[0])
    excess = shares.sum() * (ratio - 1)
    # This Rayleigh quotient is at most λ_max(G − Λ), and often rules the first bound out.
    way = way / root
    least = np.vdot(way, product(way) - shares * way) / np.vdot(way, way)
    if ratio > _CERTIFIED and len(shares) * least < excess:
        # Adding the largest share keeps the eigenvalue away from zero, where Lanczos is slow.
        shifted = _top(lambda d: product(d) + (largest - shares) * d, shape, _ROUGH)[0]
        excess = min(excess, len(shares) * (shifted - largest))
    return max(float(shares.sum() + excess), moves.effect)


def _climb(product: Product, own: Array, directions: Array) -> Moves:
    """Repeat d_i ← (G d)_i, normalised, which never descends; with momentum while that helps."""
    here = Moves(directions, product(directions))
    previous, run = here.image, 0
    for step in range(1, _MOST_STEPS + 1):
        directions = _unit(here.image + run / (run + 3) * (here.image - previous), here.directions)
        trial = Moves(directions, product(directions))
        stalled = trial.effect <= (1 + _STALLED) * here.effect
        if not stalled:
            here, previous, run = trial, here.image, run + 1
        if stalled or step % 10 == 0:
            flipped = _flip(product, own, here)
            if flipped is None and stalled and run == 0:
                break
            if flipped is not None or stalled:
                here, run = flipped or here, 0
    return here


def _polished(product: Product, here: Moves) -> Array:
    """The directions after one Newton step, if that brings them nearer to a level point.

    The effect is flat at its top, so a climb that goes by it leaves half their digits wrong.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    directions, root = here.directions, np.sqrt(here.shares)
    if here.effect == 0:
        return directions

    def bend(vector: Array) -> Array:
        """Λ − G across the directions, scaled so that Λ is the identity."""
        turn = _across(directions, vector.reshape(directions.shape))
        return vector - (_across(directions, product(turn / root)) / root).ravel()

    slope = _across(directions, here.image) / root
    operator = LinearOperator((slope.size, slope.size), bend, dtype=float)
    # At a tie the system is singular, and the step is then refused below.
    with np.errstate(all="ignore"):
        step = cg(operator, slope.ravel(), rtol=_NEWTON, maxiter=_NEWTON_PRODUCTS)[0]
    step = step.reshape(slope.shape) / root
    if not np.abs(step).max() < _NEWTON_REACH:
        return directions
    moved = _unit(directions + step, directions)
    left = _across(moved, product(moved)) / root
    return moved if np.linalg.norm(left) < np.linalg.norm(slope) else directions


def _across(directions: Array, vectors: Array) -> Array:
    """Each row's vector less its part along that row's direction."""
    return vectors - np.einsum("ij,ij->i", directions, vectors)[:, None] * directions


def _flip(product: Product, own: Array, here: Moves) -> Moves | None:
    """Reverse rows that work against the rest. A large effect of their own holds them in place."""
    others = here.image - (own @ here.directions[..., None])[..., 0]
    gains = -4 * np.einsum("ij,ij->i", here.directions, others)
    rows = np.argsort(-gains)[: np.count_nonzero(gains > _STALLED * here.effect)]
    while rows.size:
        directions = here.directions.copy()
        directions[rows] *= -1
        trial = Moves(directions, product(directions))
        if trial.effect > here.effect:
            return trial
        rows = rows[: rows.size // 2]
    return None


def _unit(vectors: Array, fallback: Array) -> Array:
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]
    return np.divide(vectors, lengths, out=fallback.copy(), where=lengths > 0)


def _top(product: Product, shape: tuple[int, ...], tolerance: float) -> tuple[float, Array]:
    """The largest eigenvalue, rounded up by its error, and its vector. Infinity if not found."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

    def flat(vector: Array) -> Array:
        return np.ravel(product(vector.reshape(shape)))

    size = shape[0] * shape[1]
    if size <= _DENSE:
        values, vectors = np.linalg.eigh([flat(axis) for axis in np.eye(size)])
        return values[-1], vectors[:, -1].reshape(shape)
    start = np.random.default_rng(0).standard_normal(size)
    # ARPACK's tolerance is relative only for eigenvalues that are not tiny.
    scale = np.linalg.norm(flat(start)) / np.linalg.norm(start)
    if scale == 0:
        return 0.0, start.reshape(shape)
    operator = LinearOperator((size, size), lambda vector: flat(vector) / scale, dtype=float)
    try:
        values, vectors = eigsh(
            operator, 1, which="LA", v0=start, tol=tolerance, maxiter=_LANCZOS_RESTARTS
        )
    except ArpackNoConvergence:
        return np.inf, start.reshape(shape)
    return scale * values[0] * (1 + tolerance), vectors[:, 0].reshape(shape)
