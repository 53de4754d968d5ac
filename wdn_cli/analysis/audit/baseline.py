"""The steady state from which fires and outages are studied, and the threads that study them."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from wdn_cli.formulas.delivery import consumed
from wdn_cli.hydraulics.epanet.contingencies import ContingencySolver
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Outcome
from wdn_cli.planning.designs import design_in_file
from wdn_cli.planning.study import Study

_BATCH = 40
"""Fires or outages that follow each other in one solver. It is fixed, so results do not depend on the threads."""
Result = TypeVar("Result")
Advance = Callable[[int], object]
"""Is told how many more fires or outages are done."""


@dataclass(frozen=True)
class DepthFirstSearch:
    """A depth-first search from all sources at once. Neighbours follow each other in its order."""

    nodes: np.ndarray
    """The junctions that it reached, in order."""
    bridges: dict[int, slice]
    """For each link that is the only way to some junctions, their places in `nodes`."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """One branch with nothing built, at the start of the case's first condition. Arrays are over the model."""

    model: Model
    state: np.ndarray
    results: HydraulicResults
    exists: np.ndarray
    """[user's node]"""
    consumers: np.ndarray
    least_head: np.ndarray
    """[node] at the minimum pressure; NaN where there is no limit."""

    @classmethod
    def of(cls, study: Study, branch: int) -> "Baseline | None":
        """None if EPANET cannot solve it."""
        first, model, row = np.zeros(1, np.int64), study.model, study.limits.situation[branch, 0]
        (state,) = study.decoder.states(design_in_file(study)[None], first, np.array([branch]), first)
        if (duration := model.find(ParameterKind.DURATION)) >= 0:
            state[duration] = 0
        results = EpanetSolver(model).solve(state[None])
        if results.outcome[0] != Outcome.SOLVED:
            return None
        limits = study.limits
        exists = study.tree.branches[branch].exists
        return cls(model, state, results, exists, limits.consumers[row], limits.bounds["min_pressure"][row])

    @cached_property
    def demand(self) -> np.ndarray:
        """[node] what is asked for, without leakage. It is negative for an inflow, and zero at tanks and reservoirs."""
        results = self.results
        short = results.shortfall[0] if results.shortfall.shape[1] else 0
        return np.where(self.model.network.is_junction, consumed(results.demand, results.leakage)[0] + short, 0)

    @cached_property
    def may_open(self) -> np.ndarray:
        """[link] whether it is open, or could be opened by a change of the pressures."""
        network = self.model.network
        automatic = (network.link_kind != LinkKind.PIPE) | network.controlled
        automatic |= np.isin(network.ends, list(network.tanks)).any(axis=1) & network.open
        presence = self.model.link_parameters(ParameterKind.PRESENCE)
        in_service = np.append(self.state, 1.0)[presence] > 0
        return np.asarray(self.results.open[0] | (automatic & in_service))

    def supplied(self, open_links: np.ndarray) -> np.ndarray:
        """[node] whether these links join it to a tank or reservoir."""
        network = self.model.network
        piece = network.components(open_links)
        return np.isin(piece, piece[~network.is_junction])

    @cached_property
    def search(self) -> DepthFirstSearch:
        """Over the links that may open, with all sources as one node. The bridges follow Tarjan (1974)."""
        network, root = self.model.network, len(self.model.network.nodes)
        ends = np.where(network.is_junction[network.ends], network.ends, root).tolist()
        touching: list[list[tuple[int, int]]] = [[] for _ in range(root + 1)]
        for link in np.flatnonzero(self.may_open).tolist():
            one, other = ends[link]
            touching[one].append((link, other))
            touching[other].append((link, one))
        place, earliest, bridges = {root: -1}, {root: -1}, {}
        stack = [(root, -1, iter(touching[root]))]
        while stack:
            node, entered, ways = stack[-1]
            for link, other in ways:
                if other not in place:
                    place[other] = earliest[other] = len(place) - 1
                    stack.append((other, link, iter(touching[other])))
                    break
                if link != entered:
                    earliest[node] = min(earliest[node], place[other])
            else:
                stack.pop()
                if stack:
                    earliest[stack[-1][0]] = min(earliest[stack[-1][0]], earliest[node])
                    if earliest[node] == place[node]:
                        bridges[entered] = slice(place[node], len(place) - 1)
        return DepthFirstSearch(np.array(list(place)[1:], dtype=np.int64), bridges)

    @cached_property
    def rank(self) -> np.ndarray:
        """[node] its place in the search, or -1."""
        rank = np.full(len(self.model.network.nodes), -1)
        rank[self.search.nodes] = np.arange(len(self.search.nodes))
        return rank


class Workers:
    """Does batches of fires or outages of one baseline on threads, which run together while EPANET solves."""

    def __init__(self, baseline: Baseline, jobs: int, advance: Advance) -> None:
        self.baseline, self.jobs, self.advance = baseline, jobs, advance
        self._idle: list[ContingencySolver] = []
        self._lock = threading.Lock()

    @property
    def solves(self) -> int:
        return sum(solver.solves for solver in self._idle)

    def map(self, work: Callable[[ContingencySolver, Sequence[int]], list[Result]], items: list[int]) -> list[Result]:
        """`work` gets a solver that has just solved the baseline, and gives one result for each item."""

        def batch(first: int) -> list[Result]:
            with self._lock:
                idle = self._idle.pop() if self._idle else None
            solver = idle or ContingencySolver(self.baseline.model, self.baseline.state)
            solver.restart()
            results = work(solver, items[first : first + _BATCH])
            self._idle.append(solver)
            return results

        found: list[Result] = []
        pool = ThreadPoolExecutor(self.jobs)
        try:
            for results in pool.map(batch, range(0, len(items), _BATCH)):
                found += results
                self.advance(len(results))
        finally:
            pool.shutdown(cancel_futures=True)
        return found
