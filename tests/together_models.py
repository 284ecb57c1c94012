"""Models with no closed forms, whose response to deleted rows is known by hand."""

from dataclasses import dataclass

import numpy as np

import casewise as cw
from casewise.protocol import Distance, Model, Statistic


@dataclass(frozen=True)
class Moments(Model):
    """The mean and variance of each feature: in one sample, or summed over the groups."""

    sampling: str = "pooled"
    whole_weights: bool = False

    measures = (
        Statistic("mean", lambda fit, data: fit[0], dims="feature"),
        Statistic("variance", lambda fit, data: fit[1], dims="feature"),
        Distance("shift", lambda fit, refit, data: ((refit[0] - fit[0]) ** 2).sum()),
    )

    @property
    def target(self):
        return "groups" if self.sampling == "grouped" else "none"

    def fit(self, data, weights, *, start):
        if self.whole_weights and (weights % 1).any():
            raise cw.CasewiseError("This model takes whole weights only.")
        total = 0
        for group in range(len(data.counts)):
            rows, shares = data.X[data.y == group], weights[data.y == group]
            if (shares > 0).sum() < 2:
                raise cw.CasewiseError("A variance needs two rows.")
            mean = shares @ rows / shares.sum()
            total = total + np.stack([mean, shares @ (rows - mean) ** 2 / shares.sum()])
        return total
