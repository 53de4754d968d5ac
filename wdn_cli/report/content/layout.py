"""Where to draw the nodes of a network."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from wdn_cli.hydraulics.network import Network

_PIVOTS = 60
_WIDE = 1.7
"""A schematic is stretched to fill a page's width."""
_TERMS = 6_000_000
"""Pairs of nodes times rounds, in refining one layout."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def positions(network: Network) -> tuple[np.ndarray, int]:
    """[node, (x, y)], and how many of the nodes the file did not place."""
    given = network.points("COORDINATES")
    points = np.array([given.get(name, [(np.nan, np.nan)])[-1] for name in network.nodes])
    known = np.isfinite(points).all(axis=1)
    if len(np.unique(points[known], axis=0)) < max(len(points) / 2, 2):
        return lay_out(len(points), network.ends, np.where(network.is_pipe, network.length, 0)), len(points)
    return _completed(points, known, network.ends), int((~known).sum())


def _completed(points: np.ndarray, known: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Each node without a place goes beside the nearest that has one."""
    if known.all():
        return points
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(points),) * 2).tocsr()
    hops, _, nearest = csgraph.dijkstra(
        graph, directed=False, indices=np.flatnonzero(known), min_only=True, return_predecessors=True, unweighted=True
    )
    step = np.ptp(points[known], axis=0).max() / np.sqrt(len(points)) / 3
    lost = nearest < 0
    anchors = np.where(lost[:, None], points[known].min(axis=0), points[nearest.clip(0)])
    angle = np.arange(len(points)) * _GOLDEN_ANGLE
    return anchors + step * np.sqrt(np.where(lost, 4, hops))[:, None] * np.c_[np.cos(angle), np.sin(angle)]


def lay_out(count: int, ends: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Distances on the page follow those along the links, with short links lengthened so that labels fit.

    Pivot scaling (Brandes and Pich 2006) gives the outline, and stress majorisation (Gansner, Koren and North 2004)
    between neighbours and pivots opens up the detail.
    """
    typical = np.median(lengths[lengths > 0]) if (lengths > 0).any() else 1.0
    graph = _joined(count, ends, np.clip(lengths / typical, 0.25, 4) ** 0.2)
    pivots, distances = [0], [csgraph.dijkstra(graph, indices=0)]
    nearest = distances[0]
    while len(pivots) < min(count, _PIVOTS):
        pivots.append(int(nearest.argmax()))
        distances.append(csgraph.dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, distances[-1])
    far = np.array(distances).T
    centred = far**2 - (far**2).mean(axis=0) - (far**2).mean(axis=1, keepdims=True) + (far**2).mean()
    points = _upright(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:])
    points *= far.max() / (np.ptp(points, axis=0).max() or 1)
    # Dead ends of one node start at the same point, and the refinement could not separate them.
    angle = np.arange(count) * _GOLDEN_ANGLE
    points = _upright(_relaxed(points + 0.2 * np.c_[np.cos(angle), np.sin(angle)], graph, pivots, far))
    width, height = np.ptp(points, axis=0)
    return points * (max(_WIDE * height / (width or 1), 1), 1)


def _joined(count: int, ends: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """The graph both ways, with a long link from each connected component to the next."""
    pairs, first = np.unique(np.sort(ends, axis=1), axis=0, return_index=True)
    graph = sparse.coo_array((weights[first], tuple(pairs.T)), shape=(count, count)).tocsr()
    heads = np.unique(csgraph.connected_components(graph, directed=False)[1], return_index=True)[1]
    graph += sparse.coo_array((np.full(len(heads) - 1, 3.0), (heads[:-1], heads[1:])), shape=graph.shape)
    return graph + graph.T


def _relaxed(points: np.ndarray, graph: sparse.csr_array, pivots: list[int], far: np.ndarray) -> np.ndarray:
    count = len(points)
    linked, twice = graph.tocoo(), (graph @ graph).tocoo()
    mean = np.asarray(graph.sum(axis=1)).ravel() / np.diff(graph.indptr)
    one = np.concatenate([linked.row, twice.row, np.repeat(np.arange(count), len(pivots))])
    other = np.concatenate([linked.col, twice.col, np.tile(pivots, count)])
    wanted = np.concatenate([linked.data, 0.9 * (mean[twice.row] + mean[twice.col]), far.ravel()])
    weight = (one != other) / np.maximum(wanted, 0.1) ** 2
    weight[-far.size :] *= np.sqrt(count / len(pivots))
    weight /= np.bincount(one, weight)[one]
    places = points @ np.array([1, 1j])
    for _ in range(min(_TERMS // len(one), 300)):
        apart = places[one] - places[other]
        pull = weight * (places[other] + wanted * apart / np.maximum(np.abs(apart), 1e-9))
        places += 0.8 * (np.bincount(one, pull.real) + 1j * np.bincount(one, pull.imag) - places)
    return np.c_[places.real, places.imag]


def _upright(points: np.ndarray) -> np.ndarray:
    """Turned so that it is widest across the page, with the first node towards the top left."""
    points = points - points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return points * np.where(points[0] * (-1, 1) < 0, -1, 1)
