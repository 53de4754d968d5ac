"""What is worked out once from the layout: which links act as one, which form trees, and the order of elimination."""

import heapq
from collections import defaultdict, deque
from collections.abc import Container
from dataclasses import dataclass
from itertools import count

import numpy as np

from wdn_cli.hydraulics.network import LinkKind, Network


@dataclass
class Edge:
    """One link, or several parallel pipes that act as one."""

    start: int
    end: int
    links: list[int]
    guarded: bool
    """Whether it may shut against the flow: a pump, a valve, a switched pipe, or a link to a tank."""


@dataclass(frozen=True)
class Graph:
    """A network split into its looped core and the trees that hang from it. Nodes keep the network's numbers."""

    columns: dict[int, set[int]]
    """The core's junctions in the order of elimination, each with the nodes that it touches by then."""
    sources: list[int]
    pipes: list[Edge]
    pumps: list[Edge]
    """In the network's order."""
    valves: list[Edge]
    branches: list[Edge]
    """The edges of trees, from the roots outwards and pointing that way."""

    @classmethod
    def of(cls, network: Network, switched: Container[int] = ()) -> "Graph":
        """The `switched` pipes open and close during a run, so each stays an edge of its own in the core."""
        edges = _merge(network, switched)
        # A tree's flows are known in advance only if its demands are.
        branches = [] if network.wagner else _prune(network, edges)
        outer = {edge.end for edge in branches}
        core = [edge for edge in edges if edge.start not in outer and edge.end not in outer]
        junctions = [node for node in np.flatnonzero(network.is_junction).tolist() if node not in outer]
        sources = np.flatnonzero(~network.is_junction).tolist()
        core = _outwards(sources, core)
        return cls(
            _eliminate(junctions, core),
            sources,
            [edge for edge in core if network.is_pipe[edge.links[0]]],
            [edge for edge in edges if edge.links[0] in network.pumps],
            [edge for edge in edges if network.link_kind[edge.links[0]] == LinkKind.VALVE],
            branches,
        )


def _merge(network: Network, switched: Container[int]) -> list[Edge]:
    """Parallel pipes whose loss is one power of the flow are exactly one pipe."""
    edges: dict[object, Edge] = {}
    for link, (start, end) in enumerate(network.ends.tolist()):
        plain = network.link_kind[link] == LinkKind.PIPE and link not in switched
        merges = plain and network.formula != "D-W" and network.minor_loss[link] == 0
        guarded = not plain or start in network.tanks or end in network.tanks
        edges.setdefault(frozenset((start, end)) if merges else link, Edge(start, end, [], guarded)).links.append(link)
    return list(edges.values())


def _prune(network: Network, edges: list[Edge]) -> list[Edge]:
    touching: list[set[int]] = [set() for _ in network.nodes]
    for index, edge in enumerate(edges):
        touching[edge.start].add(index)
        touching[edge.end].add(index)
    fixed_demand = network.is_junction & ~network.emitter
    fixed_demand[network.ends[network.leaky]] = False
    branches, waiting = [], deque(range(len(touching)))
    while waiting:
        node = waiting.popleft()
        if len(touching[node]) == 1 and fixed_demand[node] and not edges[min(touching[node])].guarded:
            index = touching[node].pop()
            edge = edges[index]
            edge.start, edge.end = edge.start + edge.end - node, node
            touching[edge.start].remove(index)
            waiting.append(edge.start)
            branches.append(edge)
    return branches[::-1]


def _outwards(sources: list[int], edges: list[Edge]) -> list[Edge]:
    """Nearest to a source first, so that one sweep finds most of the nodes that are fed."""
    touching = defaultdict(list)
    for edge in edges:
        touching[edge.start].append(edge.end)
        touching[edge.end].append(edge.start)
    ranks, waiting = dict.fromkeys(sources, 0), deque(sources)
    while waiting:
        for other in touching[waiting.popleft()]:
            if other not in ranks:
                ranks[other] = len(ranks)
                waiting.append(other)
    return sorted(edges, key=lambda edge: max(ranks.get(edge.start, 0), ranks.get(edge.end, 0)))


def _eliminate(junctions: list[int], edges: list[Edge]) -> dict[int, set[int]]:
    """Minimum degree. Among equals the node untouched for longest goes first, so steps seldom wait for each other."""
    touching: dict[int, set[int]] = {node: set() for node in junctions}
    for edge in edges:
        touching.get(edge.start, set()).add(edge.end)
        touching.get(edge.end, set()).add(edge.start)
    clock = count()
    stamps = {node: next(clock) for node in junctions}
    heap = sorted((len(touching[node]), stamps[node], node) for node in junctions)
    columns = {}
    while heap:
        _, stamp, node = heapq.heappop(heap)
        if stamp != stamps[node]:
            continue
        columns[node] = others = touching.pop(node)
        for other in sorted(others):
            if other in touching:
                touching[other] = (touching[other] | others) - {node, other}
                stamps[other] = next(clock)
                heapq.heappush(heap, (len(touching[other]), stamps[other], other))
    return columns
