"""The chance that all limits hold under uncertain demand (Pham 2015, section 4.7)."""

from collections.abc import Iterator

import numpy as np

from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.constraints import violation
from wdn_cli.evaluation.metrics.calculation import Calculation, Solve

_CELLS = 400_000
"""Moments times links in one call to the solver."""


def sampled(solved: BranchResults, pair: int, solve: Solve) -> Iterator[BranchResults]:
    """One pair under the study's samples of demand, some at a time; each sample is a pair of its own."""
    study, count = solved.study, solved.shape[1]
    states = solved.states[pair * count : (pair + 1) * count]
    size = max(1, _CELLS // (study.moments * len(study.model.network.links)))
    for first in range(0, len(study.samples), size):
        factors = study.samples[first : first + size]
        tried = np.tile(states, (len(factors), 1))
        tried[:, study.decoder.demands] *= np.repeat(factors, count, axis=0)
        yield BranchResults(study, np.full(len(factors), solved.branches[pair]), tried, solve(tried), sampled=True)


def _robustness(solved: BranchResults, solve: Solve) -> np.ndarray:
    held = [
        sum(
            np.count_nonzero(violation(some)[0].reshape(some.shape).sum(axis=1) == 0)
            for some in sampled(solved, pair, solve)
        )
        for pair in range(solved.shape[0])
    ]
    return np.array(held) / len(solved.study.samples)


CALCULATIONS = {"robustness": Calculation(sample=_robustness)}
