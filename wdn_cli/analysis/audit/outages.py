"""Each pipe out of service in turn: the demand that is then not delivered, and the nodes below their limit."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wdn_cli.analysis.audit.baseline import Baseline, Workers
from wdn_cli.hydraulics.epanet.contingencies import ContingencySolver

_NO_FLOW = 1e-7
"""m3/s. A pressure-driven solve leaves smaller shortfalls at nodes that get all their demand."""


class Outage(NamedTuple):
    """The network with one pipe closed. The figures include what fails without the outage too."""

    pipe: int
    undelivered: float
    """m3/s that is cut off or, when pressure-driven, not delivered. NaN if EPANET could not solve the outage."""
    below_limit: int = 0
    """The nodes with a minimum pressure that are below it or cut off."""
    newly_below_limit: int = 0
    """Those of them that meet their limit with the pipe in service."""
    cut_off: int = 0
    """The consumers that no open path joins to a source."""


def pipes_in_service(baseline: Baseline) -> list[int]:
    """The user's pipes that carry water, or may."""
    base = baseline.model.base
    return np.flatnonzero(base.is_pipe & baseline.may_open[: len(base.links)]).tolist()


def without_outage(baseline: Baseline) -> Outage:
    results = baseline.results
    return _outage(baseline, -1, results.head[0], results.shortfall[0], _below(baseline, results.head[0]))


def outages(workers: Workers) -> list[Outage]:
    """The worst first: by undelivered demand, then by the nodes below their limit. Unsolved ones come last."""
    baseline, found, to_solve = workers.baseline, [], []
    search, heads, network = baseline.search, baseline.results.head[0], baseline.model.network
    below = _below(baseline, heads)
    for pipe in pipes_in_service(baseline):
        behind = search.nodes[search.bridges[pipe]] if pipe in search.bridges else None
        # To cut off consumers lowers no other pressure, so it needs no solve, unless others then get more water.
        if behind is None or network.wagner or (baseline.demand[behind] < 0).any():
            to_solve.append(pipe)
        else:
            after = heads.copy()
            after[behind] = np.nan
            found.append(_outage(baseline, pipe, after, np.zeros(0), below))
    workers.advance(len(found))
    to_solve.sort(key=baseline.rank[network.ends].max(axis=1).tolist().__getitem__)
    found += workers.map(partial(_batch, baseline), to_solve)
    return sorted(found, key=_severity)


def _severity(outage: Outage) -> tuple[float, int, int]:
    """Flows are rounded, so that the noise of a solve does not decide the order."""
    flow = -1.0 if math.isnan(outage.undelivered) else float(f"{outage.undelivered:.6g}")
    return -flow, -outage.below_limit, outage.pipe


def _batch(baseline: Baseline, solver: ContingencySolver, pipes: Sequence[int]) -> list[Outage]:
    usual, below = solver.open_links(), _below(baseline, solver.heads())
    usually_supplied, found = baseline.supplied(usual), []
    below |= ~usually_supplied & ~np.isnan(baseline.least_head)
    for pipe in pipes:
        with solver.closed(pipe):
            solved = solver.solve()
            supplied = baseline.supplied(solver.open_links())
            # EPANET forces demands and inflows through closed links, which would change the flows elsewhere.
            stranded = np.flatnonzero(usually_supplied & ~supplied & (baseline.demand != 0))
            inflows = stranded[baseline.demand[stranded] < 0]
            if len(inflows) or (len(stranded) and not solved):
                with solver.without_demand(stranded.tolist()):
                    solved = solver.restart()
            if solved:
                heads = np.where(supplied, solver.heads(), np.nan)
                shortfalls = solver.shortfalls() if baseline.model.network.wagner else np.zeros(0)
                found.append(_outage(baseline, pipe, heads, shortfalls, below))
            else:
                found.append(Outage(pipe, math.nan))
    return found


def _below(baseline: Baseline, heads: np.ndarray) -> np.ndarray:
    return ~(heads >= baseline.least_head) & ~np.isnan(baseline.least_head)


def _outage(baseline: Baseline, pipe: int, heads: np.ndarray, shortfalls: np.ndarray, before: np.ndarray) -> Outage:
    """`heads` are NaN where a node is cut off, and `before` marks the nodes that are below their limit anyway."""
    cut_off, below = np.isnan(heads), _below(baseline, heads)
    undelivered = np.maximum(baseline.demand[cut_off], 0).sum()
    if len(shortfalls):
        undelivered += shortfalls[~cut_off & (shortfalls > _NO_FLOW)].sum()
    counts = (np.count_nonzero(nodes) for nodes in (below, below & ~before, cut_off & baseline.consumers))
    return Outage(pipe, float(undelivered), *map(int, counts))
