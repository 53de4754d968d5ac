"""Samples of uncertain demand."""

import numpy as np


def demand_factors(samples: int, nodes: int, deviation: float, correlation: float, seed: int) -> np.ndarray:
    """[sample, node] normal around 1 and never negative: a Latin hypercube, reordered by Iman and Conover (1982)."""
    from scipy.special import ndtri

    rng = np.random.default_rng(seed)
    strata = np.sort(ndtri((np.arange(samples)[:, None] + rng.uniform(1e-9, 1, (samples, nodes))) / samples), axis=0)
    scores = rng.permuted(np.tile(ndtri(np.arange(1, samples + 1) / (samples + 1))[:, None], nodes), axis=0)
    if samples > 2 * nodes > 2:  # With fewer samples, the chance correlation cannot be taken out.
        spread, axes = np.linalg.eigh(np.corrcoef(scores, rowvar=False))
        scores = scores @ (axes / np.sqrt(np.maximum(spread, 1e-12))) @ axes.T
    # Times the square root of a correlation matrix with the same value for every pair.
    own, shared = np.sqrt(1 - correlation), np.sqrt(1 + (nodes - 1) * correlation)
    scores = own * scores + (shared - own) * scores.sum(axis=1, keepdims=True) / max(nodes, 1)
    ranks = scores.round(12).argsort(axis=0, kind="stable").argsort(axis=0)
    return np.maximum(1 + deviation * np.take_along_axis(strata, ranks, axis=0), 0)
