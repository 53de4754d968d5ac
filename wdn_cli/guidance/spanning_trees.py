"""Offers spanning-tree designs for a study that sizes most of a network at once."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN, Lists, Space
from wdn_cli.core.rng import seed_from
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.evaluator import Evaluator
from wdn_cli.guidance.friction import law_of
from wdn_cli.guidance.tree_sizing import LEVELS, Layout, best_sizes
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.parameters import ParameterKind

_MOST_TABLES = 300_000
"""In one spanning-tree design; a move makes about three times the square root of the number of nodes."""
_PENALTY = 0.02
"""For each metre that a node lacks, as a share of what two sizes up would cost on every pipe."""
_SHORT = 0.5
"""Metres that a design may lack at a node. The links left out of the tree change its heads by more."""


class SpanningTreeDesigner:
    """Makes designs by sizing spanning trees, for the heaviest condition that has every link in service."""

    def __init__(self, evaluator: Evaluator, space: Space) -> None:
        study, network = evaluator.study, evaluator.study.model.base
        self.evaluator, self.study, self.space, self.law = evaluator, study, space, law_of(network)
        self.variable = np.full(len(network.links), -1)
        for link, variables in study.sized.items():
            self.variable[link] = variables[0] if variables else -1
        self.layout: Layout | None = None
        if len(study.tree.branches) == 1 and np.count_nonzero(self.variable >= 0) > 0.7 * network.is_pipe.sum():
            solved = self._solve(space.safe)
            loads = np.maximum(solved.results.demand, 0).sum(axis=1) * [not c.closed for c in study.conditions]
            self.condition = int(np.argmax(loads))
            if loads[self.condition] > 0:
                self.layout = self._lay_out(solved)

    def _solve(self, design: np.ndarray) -> BranchResults:
        return next(self.evaluator.solved(design, np.zeros(1, np.int64)))

    def _lay_out(self, solved: BranchResults) -> Layout:
        study, space, model = self.study, self.space, self.study.model
        network, results, situation = model.base, solved.results.of(self.condition), solved.situation[self.condition]
        nodes, links = len(network.nodes), len(network.links)
        head, sized = results.head[0, :nodes], np.flatnonzero(self.variable >= 0)
        wanted = results.demand[0] + (results.shortfall[0] if results.shortfall.size else 0)
        shape = (links, space.sizes[self.variable[sized]].max())
        diameter, roughness, price = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape)
        diameter[:, 0], roughness[:] = network.diameter * network.is_pipe, network.roughness[:, None]
        for link in sized.tolist():
            variable, count = study.variables[self.variable[link]], space.sizes[self.variable[link]]
            tables = {
                model.find(ParameterKind.DIAMETER, link): diameter,
                model.find(ParameterKind.ROUGHNESS, link): roughness,
            }
            for effect in variable.effects:
                if effect.parameter in tables:
                    tables[effect.parameter][link, :count] = effect.values
            cost = np.asarray(next(part.cost for part in variable.parts if part.link == link))
            price[link, :count] = cost - cost[0]
        drop = head[network.ends[:, 0]] - head[network.ends[:, 1]]
        usable = ~np.isnan(drop) & ((results.flow[0, :links] != 0) | (network.is_pipe & model.network.open[:links]))
        touching: list[list[int]] = [[] for _ in range(nodes)]
        for link in np.flatnonzero(usable).tolist():
            for node in network.ends[link]:
                touching[node].append(link)
        bounds = study.limits.bounds
        floor = bounds["min_pressure"][situation, :nodes]
        lowest = np.nanmin(np.append(floor, head)) - 1
        fastest = bounds["max_velocity"][situation, :links] if "max_velocity" in bounds else np.full(links, np.inf)
        return Layout(
            network.ends, *Lists.of(touching), network.length, network.minor_loss, np.nan_to_num(drop),
            network.link_kind != LinkKind.PIPE, np.nan_to_num(fastest, nan=np.inf), diameter, roughness, price,
            np.bincount(model.home, wanted)[:nodes] * network.is_junction, np.nan_to_num(floor, nan=lowest),
            np.where(network.is_junction, np.nan, head), float(lowest),
            float(np.nanmax(head) + 0.5 - lowest) / (LEVELS - 1),
            float(_PENALTY * price[sized, min(2, shape[1] - 1)].sum() + 1e-9),
        )  # fmt: skip

    def _tree(self, layout: Layout, lengths: np.ndarray, shortest: bool) -> np.ndarray:
        """[node] its link towards a source, in the tree of shortest paths or else of least total length."""
        nodes, links = len(layout.demand), np.unique(layout.touching)
        # All sources are one node, and of the links between two nodes the shortest represents all.
        links = links[np.argsort(-lengths[links], kind="stable")]
        ends = np.sort(np.where(np.isnan(layout.source), np.arange(nodes), nodes)[layout.ends[links]], axis=1)
        best = {
            (first, second): link for (first, second), link in zip(ends.tolist(), links, strict=True) if first != second
        }
        graph = sparse.csr_array(
            (lengths[list(best.values())], np.array(list(best), np.int32).reshape(-1, 2).T), (nodes + 1,) * 2
        )
        graph = graph if shortest else csgraph.minimum_spanning_tree(graph)
        above = csgraph.dijkstra(graph, directed=False, indices=nodes, return_predecessors=True)[1].tolist()
        return np.array([best.get((min(node, above[node]), max(node, above[node])), -1) for node in range(nodes)])

    def spanning_tree_design(self, rng: np.random.Generator, near: np.ndarray | None) -> np.ndarray | None:
        layout, counters = self.layout, self.evaluator.counters
        if layout is None:
            return None
        if near is None:
            feeder = self._tree(layout, (layout.length + 1) * np.exp(rng.normal(0, 0.3, len(layout.length))), True)
        else:
            flow = self._solve(near).results.of(self.condition).flow[0, : len(layout.length)]
            feeder = self._tree(layout, 1 / (np.abs(flow) + 1e-9), False)
            counters.solves += len(self.study.conditions)
        cuts = len(layout.touching) // 2 - int(np.count_nonzero(feeder >= 0))
        kicks = 0 if near is None else int(rng.integers(1, 4))
        moves = min(
            int(cuts * (150 if near is None else 2 * rng.random())), _MOST_TABLES // int(3 * len(feeder) ** 0.5)
        )
        temperature = (0.05 if near is None else 0.01) / len(feeder) ** 0.5
        changed, kicks = np.zeros(len(layout.length), dtype=bool), kicks * (cuts > 0)
        for _ in range(5):
            feeder, options, moved, lack, tables = best_sizes(
                layout, self.law, feeder, kicks, moves, temperature, temperature / 30, seed_from(rng)
            )
            counters.estimated_seconds += timing.spanning_tree_design(tables, moves, len(feeder))
            changed |= moved
            if lack < _SHORT:
                break
            # Where head is scarce, a metre costs more than the penalty, so the penalty is raised.
            layout, kicks, moves = layout._replace(penalty=4 * layout.penalty), 0, moves // 4
        links = np.flatnonzero((self.variable >= 0) & (changed | (near is None)))
        design = (self.space.safe if near is None else near).astype(DESIGN)
        design[self.variable[links]] = 0
        np.maximum.at(design, self.variable[links], options[links].astype(DESIGN))
        return design
