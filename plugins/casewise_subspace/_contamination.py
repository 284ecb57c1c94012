"""The EIF of a group's A, and through it of the scores (equations 6 and 8).

With z = Uᵀx, the EIF of A is K + Kᵀ − (z₁²/λ₁) A, where K = Σ_{s kept} z_s u_s (D_s x)ᵀ and the
last term is MSM's alone. The terms in G of the paper's a_st cancel. D_s is diagonal in U, and
the same along every direction that the group's rows do not span.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array, Block, Data, listed, require_memory, warn
from casewise_subspace._fit import SubspaceFit, in_own_basis, scaled_rows, tied


def _gains(fit: SubspaceFit, group: int) -> tuple[Array, Array]:
    """λ₁D_s: (rank, 1) off the basis, and (rank, m) to add to that along the basis."""
    values, rank = fit._spectra[group].values, fit.ranks[group]
    kept, weights = values[:rank, None], fit._weights(group)[:, None]
    inside = np.full((rank, rank), 0.5 if fit._weighted else 0.0)
    outside = weights / kept
    return outside, np.hstack([inside, weights / (kept - values[rank:])]) - outside


def _smooth(fit: SubspaceFit) -> Array:
    """Which groups' rows have an EIF. MSM divides by λ₁, which has a corner at a tie."""
    corner = np.array([fit._weighted and tied(group.values, 1) for group in fit._spectra])
    if corner.any():
        assert fit.layout.groups is not None
        warn(
            f"The two largest eigenvalues of group {listed(fit.layout.groups[corner])} are tied, "
            "so the EIF of its rows is undefined, and NaN. Their SIF is not affected."
        )
    return ~corner & ~fit._tied.any()


@dataclass(frozen=True, eq=False)
class Forms:
    """For each group that has an EIF, the mean scores' quadratic forms in one of its rows.

    Attributes
    ----------
    factors
        By group, (features, groups × rank): the EIF is Σ_s z_s (xᵀ factor)_ks.
    """

    fit: SubspaceFit
    factors: dict[int, Array]


def forms(fit: SubspaceFit, data: Data) -> Forms:
    """The work that does not grow with the rows."""
    numbers = data.p * len(fit.ranks) * int(fit.ranks.sum())
    require_memory(numbers, "The EIF of 'mean_score'", "Use a lower tau or rank, or fewer groups.")
    return Forms(fit, {k: _factor(fit, k) for k, smooth in enumerate(_smooth(fit)) if smooth})


def _factor(fit: SubspaceFit, group: int) -> Array:
    own, (outside, along) = fit._spectra[group], _gains(fit, group)
    kept, factors = own.basis[:, : fit.ranks[group]], []
    for share, other in zip(fit._contrast(group), fit._unperturbed, strict=True):
        root = other.root()
        overlap = kept.T @ root
        moment = overlap @ root.T
        factor = 2 * (outside * moment + (along * (moment @ own.basis)) @ own.basis.T)
        if fit._weighted:
            factor[0] -= (fit._weights(group) @ overlap**2).sum() * kept[:, 0]
        factors.append(share * factor)
    return np.vstack(factors).T / np.sqrt(own.scale)


def mean_score(forms: Forms, block: Block) -> Array:
    """(rows, groups), at a cost of groups × rank × features a row."""
    fit = forms.fit
    rows = block.shared(scaled_rows, fit)
    result = np.full((len(block), len(fit.ranks)), np.nan)
    for group, at, z in block.shared(in_own_basis, fit):
        if group in forms.factors:
            mixed = (rows[at] @ forms.factors[group]).reshape(len(at), len(fit.ranks), -1)
            result[at] = np.einsum("nks,ns->nk", mixed, z[:, : fit.ranks[group]])
    return result


def smooth_groups(fit: SubspaceFit, data: Data) -> tuple[SubspaceFit, Array]:
    """The fit, and which groups' rows have an EIF."""
    return fit, _smooth(fit)


def score_matrix(state: tuple[SubspaceFit, Array], block: Block) -> Array:
    """(rows, groups, features, features)."""
    fit, smooth = state
    rows = block.shared(scaled_rows, fit)
    result = np.full((len(block), len(fit.ranks), rows.shape[1], rows.shape[1]), np.nan)
    for group, at, z in block.shared(in_own_basis, fit):
        if smooth[group]:
            change = _matrix_change(fit, group, rows[at], z)
            result[at] = fit._contrast(group)[:, None, None] * change[:, None]
    return result


def _matrix_change(fit: SubspaceFit, group: int, rows: Array, z: Array) -> Array:
    own, rank, (outside, along) = fit._spectra[group], fit.ranks[group], _gains(fit, group)
    kept = own.basis[:, :rank]
    turned = outside * rows[:, None] / np.sqrt(own.scale) + (along * z[:, None]) @ own.basis.T
    half = (kept * z[:, None, :rank]) @ turned
    change = half + half.transpose(0, 2, 1)
    if fit._weighted:
        change -= z[:, :1, None] ** 2 * ((kept * fit._weights(group)) @ kept.T)
    return change
