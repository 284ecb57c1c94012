"""Data for the subspace classifiers, and the same classifiers straight from their definition."""

import numpy as np
import pandas as pd

TAU = 0.9973
# Rows 23 and 24 of group 5, in a table numbered from 1.
PLANTED = [143, 144]
_CLUSTERS = [(12, 10, 8), (18, 12), (30,), (14, 10, 6), (12, 10, 8)]


def five_groups(seed):
    """A simulation in the shape of Hayashi and Tanaka's: a training table and a test table."""
    rng = np.random.default_rng(seed)
    centers = np.linalg.qr(rng.standard_normal((100, 12)))[0].T
    centers[8] = 0.6 * centers[9] + 0.8 * centers[8]
    sizes = np.concatenate(_CLUSTERS)

    def table(times, planted):
        cluster = np.repeat(np.arange(12), times * sizes)
        cluster[planted] = 8
        X = centers[cluster] + 0.015 * rng.standard_normal((len(cluster), 100))
        frame = pd.DataFrame(X, np.arange(1, len(X) + 1)).add_prefix("x")
        return frame.assign(group=np.repeat([1, 2, 3, 4, 5], 30 * times))

    return table(1, [row - 1 for row in PLANTED]), table(10, [])


def clouds(counts, features, seed=0):
    """X and y: a normal cloud for each group, each with its own mean and covariance."""
    rng = np.random.default_rng(seed)
    X = [
        rng.standard_normal(features)
        + rng.standard_normal((count, features)) @ rng.standard_normal((features, features)) / 3
        for count in counts
    ]
    order = rng.permutation(sum(counts))
    return np.vstack(X)[order], np.repeat(np.arange(len(counts)), counts)[order]


def unit(X):
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def projector(name, rows, rank=None, tau=None):
    """One group's A, by a singular value decomposition of its rows."""
    _, singular, axes = np.linalg.svd(rows, full_matrices=False)
    values = (singular / singular[0]) ** 2
    if rank is None:
        rank = 1 + np.argmax(values.cumsum() >= tau * values.sum())
    rank = min(rank, (values > 1e-12).sum())
    return (axes[:rank].T * (values[:rank] if name == "msm" else 1)) @ axes[:rank]


def score_matrices(name, X, y, ranks):
    A = np.stack([projector(name, X[y == k], rank) for k, rank in enumerate(ranks)])
    return len(A) / (len(A) - 1) * (A - A.mean(axis=0))


def brute_force_sif(name, X, y, ranks):
    """The SIFs of the score matrices and of the mean scores, from n fits."""
    whole = score_matrices(name, X, y, ranks)
    deleted = [
        score_matrices(name, np.delete(X, i, 0), np.delete(y, i), ranks) for i in range(len(X))
    ]
    sif = (np.bincount(y)[y] - 1)[:, None, None, None] * (whole - np.stack(deleted))
    moments = np.stack([X[y == k].T @ X[y == k] / (y == k).sum() for k in range(len(ranks))])
    return sif, np.einsum("nkij,kij->nk", sif, moments)
