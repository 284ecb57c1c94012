"""`PCA`: a function of the rows' sums of squares and products."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise.numerics import signs
from casewise.protocol import Array, Block, Data, MomentModel
from casewise_sklearn._parts import is_a
from casewise_sklearn._structures.frame import Frame, centred_root, derived, require_digits

if TYPE_CHECKING:
    from casewise_sklearn._fit import EstimatorFit

# Shares of the largest spread: one that is only rounding, and how well the real fit must agree.
_FLAT, _AGREEMENT = 1e-10, 1e-9


def _is_covered(estimator: Any) -> bool:
    """The solver must be exact, and the number of components must not depend on the rows."""
    if not is_a(estimator, ["PCA"]) or not isinstance(estimator.n_components, Integral | None):
        return False
    return getattr(estimator, "_fit_svd_solver", None) in ("full", "covariance_eigh")


@dataclass(frozen=True, eq=False)
class Components(MomentModel):
    """The frame's axes are the first fit's, without those in which the rows do not vary."""

    frame: Frame
    total: float
    stand_ins: Array

    @classmethod
    def of(cls, estimator: Any, data: Data) -> Components | None:
        """The structure of a fitted estimator, if it is this one."""
        if not _is_covered(estimator):
            return None
        centre, root = centred_root(data, intercept=True)
        _, spreads, axes = np.linalg.svd(root)
        real = spreads > _FLAT * spreads[0]
        if not 0 < estimator.n_components_ <= real.sum():
            return None
        spreads, axes = spreads[real], axes[real]
        frame = Frame(centre, spreads[:, None] * axes, axes.T / spreads, intercept=True)
        found = cls(frame, float(data.weights.sum()), frame.stand_ins(data))
        ours = found._attributes(data.reduce(found.moments), estimator)
        agrees = (
            np.allclose(ours[key], getattr(estimator, key), _AGREEMENT, least)
            for key, least in (("components_", _AGREEMENT), ("explained_variance_", 0))
        )
        return found if all(agrees) else None

    def moments(self, block: Block) -> Array:
        z = self.frame.design(block.X)
        return (z.T * block.weights) @ z

    def solve(self, moments: Array, *, start: EstimatorFit) -> EstimatorFit:
        require_digits(moments, self.total)
        return derived(start, **self._attributes(moments, start.estimator))

    def _attributes(self, moments: Array, first: Any) -> dict[str, Any]:
        count, kept, root = moments[0, 0], first.n_components_, self.frame.root
        centred = np.linalg.cholesky(moments).T[1:, 1:] @ root
        _, values, axes = np.linalg.svd(centred, full_matrices=False)
        variances = values**2 / (count - 1)
        return {
            "components_": axes[:kept] * signs(axes[:kept].T, first.components_.T)[:, None],
            "singular_values_": values[:kept],
            "explained_variance_": variances[:kept],
            "explained_variance_ratio_": variances[:kept] / variances.sum(),
            "noise_variance_": variances[kept:].sum() / max(root.shape[1] - kept, 1),
            "mean_": self.frame.centre + moments[0, 1:] @ root / count,
            "n_samples_": round(count),
        }

    def outputs(self, estimator: Any) -> Array:
        """The scores at the stand-ins for the rows."""
        axes = estimator.components_.T
        if estimator.whiten:
            axes = axes / np.sqrt(estimator.explained_variance_)
        shift = (self.frame.centre - estimator.mean_) @ axes
        return self.stand_ins @ np.vstack([shift, self.frame.root @ axes])
