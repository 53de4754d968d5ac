"""Chooses what to refine next: from which design, for which aim, and over how much of the tree."""

import numpy as np

from wdn_cli.core.contract import Focus, Guide
from wdn_cli.search.auto.aims import draw_aim
from wdn_cli.search.auto.opening import middling
from wdn_cli.search.auto.predictions import LinearSurrogate
from wdn_cli.search.auto.refinement import Refinement
from wdn_cli.search.auto.subtrees import draw_subtrees, grafted, recombine
from wdn_cli.search.island import Island

_SWEEPS = 200
"""The fewest moves on the predictions, for each variable in a turn."""
_ALONE, _LEVELS, _THOROUGH = 0.03, 0.3, 0.15
"""On a front, the chances of the first objective alone, of holding a level of service, and of more than one push."""
_AFRESH = 0.25
"""The chance of a random start, where there are no sketches."""


def opened(island: Island) -> bool:
    """Whether the first refinement is over."""
    first = _current(island, "opening")
    return (
        island.problem.guide is None or island.problem.reinforcement is not None or (first is not None and first.over)
    )


def refine(island: Island, scope: str) -> None:
    """One turn of a refinement, or one push on a stretch of the front. The scope is opening, whole or subtree."""
    guide, refinement = island.problem.guide, _current(island, scope)
    assert guide
    if refinement is None or refinement.over:
        refinement = _first(island, guide) if scope == "opening" else _next(island, guide, scope == "subtree")
        if refinement is None:
            return
        island.state.update({f"{scope}_{name}": value for name, value in refinement._asdict().items()})
    refinement.advance(island, guide)
    if refinement.over and refinement.frugal and len(island.archive):
        recombine(island, refinement.design)


def _current(island: Island, scope: str) -> Refinement | None:
    keys = [f"{scope}_{name}" for name in Refinement._fields]
    return Refinement(*(island.state[key] for key in keys)) if keys[0] in island.state else None


def _first(island: Island, guide: Guide) -> Refinement:
    """For the first objective alone; on every second island, with a level of service held."""
    rng, archive = island.rng, island.archive
    level = guide.level(np.median(archive.objectives, axis=0)) if archive.feasible and island.index % 2 else np.nan
    design = guide.spanning_tree_design(rng, None)
    if design is None:
        design = archive.designs[0] if len(archive) and island.index < 2 else middling(island)
    aim = np.eye(island.problem.objective_count)[0]
    return Refinement.of(design.copy(), aim, np.exp(rng.uniform(-0.7, 1)), _SWEEPS, Focus(0, 0, level))


def _next(island: Island, guide: Guide, partial: bool) -> Refinement | None:
    """None where a push was made in its place."""
    rng, archive, space = island.rng, island.archive, island.problem.space
    aim, member = draw_aim(island, _ALONE)
    subtree, level = int(draw_subtrees(space, rng, 1)[0]) if partial else 0, np.nan
    if aim[1:].any() and rng.random() < _LEVELS:
        other = int(rng.integers(len(archive)))
        level = guide.level(archive.objectives[other] + rng.normal(0, 0.05) * np.ptp(archive.objectives, axis=0))
        member = member if np.isnan(level) else other
    best, focus = space.safe if member is None else archive.designs[member], Focus(2, subtree, level)
    if aim[1:].any() and np.isnan(level) and rng.random() > _THOROUGH:
        _push_front(island, guide, aim, best, focus)
        return None
    design, sketched = _start(island, guide, best, 0.4 if aim[1:].any() else 0.6)
    boldness, patience = np.exp([rng.uniform(-0.7, 1), rng.uniform(0, 0.5 if sketched else 1.5)])
    return Refinement.of(grafted(space, best, design, subtree), aim, boldness, _SWEEPS * patience, focus)


def _start(island: Island, guide: Guide, best: np.ndarray, sketches: float) -> tuple[np.ndarray, bool]:
    """A new sketch, a sketch near the best design, a random one, the best itself, or where an annealing chain is."""
    state, rng = island.state, island.rng
    chance = rng.random()
    spanning_tree_design = (
        guide.spanning_tree_design(rng, None if chance < 0.3 else best) if chance < sketches else None
    )
    if spanning_tree_design is not None:
        return spanning_tree_design, True
    if chance < _AFRESH:
        return middling(island), False
    if "chains" in state and rng.random() < 0.5:
        return state["chain_designs"][rng.integers(len(state["chain_designs"]))], False
    return best, False


def _push_front(island: Island, guide: Guide, aim: np.ndarray, design: np.ndarray, focus: Focus) -> None:
    """One response serves several aims around this one, and several degrees of trust."""
    rng = island.rng
    sensitivities = guide.sensitivities(rng, design, focus)
    if sensitivities is not None:
        predictions, count = LinearSurrogate(island, design, sensitivities), 6
        aims = aim * np.exp(rng.normal(0, 0.25, (count, len(aim))))
        styles = np.exp(rng.uniform(np.log((0.2, 0.03)), np.log((20, 0.5)), (count, 2)))
        found = [
            predictions.best(one, trust, heat, _SWEEPS / 2)[0] for one, (trust, heat) in zip(aims, styles, strict=True)
        ]
        island.evaluate(np.array(found))
