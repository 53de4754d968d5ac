"""Mains: the runs of pipes between a network's branch points."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wdn_cli.hydraulics.network import Network


def mains(network: Network, pipes: Sequence[int]) -> list[list[int]]:
    """These pipes, grouped by the main that they lie on, in the order of each group's first pipe.

    A main goes on through a junction at which two pipes meet and no other link does, whether or not those links are
    among `pipes`. A ring with no other node is one main. A closed pipe that is drawn beside another is a candidate
    to duplicate it: it makes no branch point, and forms a group with the other candidates along that main.
    """
    beside, layer = _duplicates(network)
    touching: list[list[int]] = [[] for _ in network.nodes]
    for link in np.flatnonzero(layer == 0).tolist():
        for node in network.ends[link]:
            touching[node].append(link)
    joints = [
        links
        for node, links in enumerate(touching)
        if len(links) == 2 and network.is_junction[node] and network.is_pipe[links].all()
    ]
    pairs, count = np.array(joints, dtype=int).reshape(-1, 2), len(network.links)
    main = connected_components(coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count)), directed=False)[1]
    groups = defaultdict(list)
    for link in pipes:
        groups[main[beside[link]], layer[link]].append(link)
    return list(groups.values())


def _duplicates(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """[link] the pipe that a closed one lies beside, and its number among those beside it. Else itself, and 0."""
    beside, layer = np.arange(len(network.links)), np.zeros(len(network.links), dtype=int)
    closed = ~(network.open | network.controlled)
    routes: dict[frozenset[int], list[int]] = {}
    for link in sorted(np.flatnonzero(network.is_pipe).tolist(), key=lambda link: bool(closed[link])):
        route = routes.setdefault(frozenset(network.ends[link].tolist()), [link])
        if closed[link] and route[0] != link:
            beside[link], layer[link] = route[0], len(route)
            route.append(link)
    return beside, layer
