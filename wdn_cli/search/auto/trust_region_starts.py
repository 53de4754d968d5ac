"""Chooses the next trust-region search: from which design, with which weights, and over how much of the tree."""

import numpy as np

from wdn_cli.core.contract import Focus, Guide
from wdn_cli.search.auto.first_designs import middle_sizes
from wdn_cli.search.auto.subtrees import draw_subtrees, recombine, with_subtree
from wdn_cli.search.auto.surrogate import LinearSurrogate
from wdn_cli.search.auto.trust_region import TrustRegion
from wdn_cli.search.auto.weights import draw_weights
from wdn_cli.search.island import Island

_SWEEPS = 200
"""The fewest moves on the surrogate, for each variable in a step."""
_LOG_SCALES = (-0.7, 1)
"""The range of the logarithm of a search's scale on its radius."""
_LOG_SWEEPS, _LOG_SWEEPS_FROM_A_TREE = 1.5, 0.5
"""The most that is added to the logarithm of the sweeps. A spanning-tree design is nearly right, and needs fewer."""
_FIRST_ALONE, _SERVICE_CHANCE, _WHOLE_SEARCH = 0.03, 0.3, 0.15
"""On a front, the chances of the first objective alone, of holding a level of service, and of more than one step."""
_SERVICE_NOISE = 0.05
"""The deviation of a level of service from that of a design of the front, as a share of the front's range."""
_TREE_CHANCE, _TREE_CHANCE_ON_A_FRONT, _NEW_TREE_CHANCE = 0.6, 0.4, 0.3
"""The chances of starting from a spanning-tree design, and of one that is new rather than near the best design."""
_RANDOM_CHANCE, _CHAIN_CHANCE = 0.25, 0.5
"""Without a spanning-tree design, the chance of a random start, and then that of an annealing chain's design."""
_SINGLE_STEPS, _WEIGHT_NOISE, _SINGLE_STEP_REACH = 6, 0.25, 2
"""One set of sensitivities serves this many single steps along a front, with this noise on the log of each weight."""
_SINGLE_STEP_LOWEST, _SINGLE_STEP_HIGHEST = (0.2, 0.03), (20, 0.5)
"""The ranges of their radius and temperature."""


def _guide(island: Island) -> Guide:
    assert island.problem.guide
    return island.problem.guide


def take_step(island: Island, search: TrustRegion | None) -> TrustRegion | None:
    """When a search for the least cost ends, the best design takes those of its subtrees that are better."""
    if search:
        search.advance(island, _guide(island))
        if search.over and search.first_objective_only and len(island.archive):
            recombine(island, search.design)
    return search


def first_search(island: Island) -> TrustRegion:
    """For the first objective alone; on every second island, with a level of service held."""
    rng, archive, guide = island.rng, island.archive, _guide(island)
    service = guide.level(np.median(archive.objectives, axis=0)) if archive.feasible and island.index % 2 else np.nan
    design = guide.spanning_tree_design(rng, None)
    if design is None:
        design = archive.designs[0] if len(archive) and island.index < 2 else middle_sizes(island)
    weights = np.eye(island.problem.objective_count)[0]
    return TrustRegion(design.copy(), weights, np.exp(rng.uniform(*_LOG_SCALES)), _SWEEPS, 0, service)


def next_search(
    island: Island, last: TrustRegion | None, chain_designs: np.ndarray | None, in_a_subtree: bool
) -> TrustRegion | None:
    """The last search if it goes on, or a new one. None where single steps along the front were taken in its place."""
    if last and not last.over:
        return last
    rng, archive, space, guide = island.rng, island.archive, island.problem.space, _guide(island)
    weights, member = draw_weights(island, _FIRST_ALONE)
    subtree, service, on_front = int(draw_subtrees(space, rng, 1)[0]) if in_a_subtree else 0, np.nan, weights[1:].any()
    if on_front and rng.random() < _SERVICE_CHANCE:
        other = int(rng.integers(len(archive)))
        noise = rng.normal(0, _SERVICE_NOISE) * np.ptp(archive.objectives, axis=0)
        service = guide.level(archive.objectives[other] + noise)
        member = member if np.isnan(service) else other
    best = space.safe if member is None else archive.designs[member]
    if on_front and np.isnan(service) and rng.random() > _WHOLE_SEARCH:
        _single_steps(island, weights, best, Focus(_SINGLE_STEP_REACH, subtree, service))
        return None
    design, from_tree = _start(island, best, chain_designs, _TREE_CHANCE_ON_A_FRONT if on_front else _TREE_CHANCE)
    scale, more = np.exp(
        [rng.uniform(*_LOG_SCALES), rng.uniform(0, _LOG_SWEEPS_FROM_A_TREE if from_tree else _LOG_SWEEPS)]
    )
    return TrustRegion(with_subtree(space, best, design, subtree), weights, scale, _SWEEPS * more, subtree, service)


def _start(
    island: Island, best: np.ndarray, chain_designs: np.ndarray | None, tree_chance: float
) -> tuple[np.ndarray, bool]:
    """A design to start from, and whether it is a spanning-tree design."""
    rng = island.rng
    draw = rng.random()
    if draw < tree_chance:
        design = _guide(island).spanning_tree_design(rng, None if draw < _NEW_TREE_CHANCE else best)
        if design is not None:
            return design, True
    if draw < _RANDOM_CHANCE:
        return middle_sizes(island), False
    if chain_designs is not None and rng.random() < _CHAIN_CHANCE:
        return chain_designs[rng.integers(len(chain_designs))], False
    return best, False


def _single_steps(island: Island, weights: np.ndarray, design: np.ndarray, focus: Focus) -> None:
    """Several steps from one design, each with its own weights, radius and temperature."""
    rng = island.rng
    sensitivities = _guide(island).sensitivities(rng, design, focus)
    if sensitivities is not None:
        surrogate = LinearSurrogate(island, design, sensitivities)
        weightings = weights * np.exp(rng.normal(0, _WEIGHT_NOISE, (_SINGLE_STEPS, len(weights))))
        settings = np.exp(rng.uniform(np.log(_SINGLE_STEP_LOWEST), np.log(_SINGLE_STEP_HIGHEST), (_SINGLE_STEPS, 2)))
        found = [
            surrogate.best(one, radius, temperature, _SWEEPS / 2)[0]
            for one, (radius, temperature) in zip(weightings, settings, strict=True)
        ]
        island.evaluate(np.array(found))
