"""Refines a design by turns: the problem predicts what each change would do, and the best set of them is tried."""

import numpy as np

from wdn_cli.contract import Guide
from wdn_cli.search.auto.aims import draw_aim
from wdn_cli.search.auto.predictions import Predictions
from wdn_cli.search.island import Island

_TRUST = (2, 2, 1, 1, 0.5, 0.3, 0.1, 0.05, 0.02, 0.01)
"""By turn, how much the changes may disturb each other's predictions. Bold turns explore; the last make it feasible."""
_HEAT = (0.3, 0.3, 0.3, 0.3, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02)
_BOLD_TURNS = 4
_SWEEPS = 200
"""The fewest moves on the predictions, for each variable in a turn."""
_HOPELESS = 0.02
"""A design that is this much dearer than the best once its bold turns are over is given up."""


def refine(island: Island) -> None:
    """One turn of a design's refinement, or a single push on a stretch of the front."""
    state, guide = island.state, island.problem.guide
    assert guide
    if state.get("refined_turn", len(_TRUST)) >= len(_TRUST):
        aim, member = draw_aim(island, 0.03)
        if "refined_turn" not in state:
            aim, member = np.eye(len(aim))[0], 0 if len(island.archive) else None
        design = island.problem.space.safe if member is None else island.archive.designs[member]
        if aim[1:].any() and island.rng.random() > 0.15:
            _push_front(island, guide, aim, design)
            return
        _begin(island, guide, aim, design)
    if not _turn(island, guide):
        state["refined_turn"] = np.array(len(_TRUST))


def _begin(island: Island, guide: Guide, aim: np.ndarray, best: np.ndarray) -> None:
    """From a new sketch, a sketch near the best design, the best itself, or wherever an annealing chain is."""
    state, rng = island.state, island.rng
    chance = rng.random() if "refined_turn" in state else 0.0
    sketch = guide.sketch(rng, None if chance < 0.3 else best) if chance < (0.4 if aim[1:].any() else 0.6) else None
    design = best if sketch is None else sketch
    if sketch is None and chance and "chains" in state and rng.random() < 0.5:
        design = state["chain_designs"][rng.integers(len(state["chain_designs"]))]
    state["refined_design"], state["refined_aim"], state["refined_turn"] = design.copy(), aim, np.array(0)
    boldness, patience = np.exp([rng.uniform(-0.7, 1), rng.uniform(0, 1.5 if sketch is None else 0.5)])
    state["refined_style"] = np.array([boldness, _SWEEPS * patience])


def _turn(island: Island, guide: Guide) -> bool:
    """Whether the design is worth another."""
    state, archive = island.state, island.archive
    turn, design, (boldness, sweeps) = int(state["refined_turn"]), state["refined_design"], state["refined_style"]
    state["refined_turn"] += 1
    response = guide.response(island.rng, design, 1 if len(design) > 100 else 3)
    if response is None:
        return False
    aim, heat = state["refined_aim"], _HEAT[turn] * (boldness if turn < _BOLD_TURNS else 1)
    designs = Predictions(island, design, response).best(aim, _TRUST[turn] * boldness, heat, sweeps)
    scores = island.evaluate(designs)
    if not np.isfinite(scores.objectives[0]).all():
        return True
    state["refined_design"] = designs[0]
    if turn > _BOLD_TURNS + 1 and scores.violation[0] == 0 and (designs[0] == design).all():
        return False
    # A design that is still on its way down from a dear start may yet become the best.
    falling = (response.objectives[designs[0][response.variable] == response.option, 0]).sum()
    if aim[1:].any() or not (archive.feasible and turn):
        return True
    best = archive.objectives[0, 0]
    return bool(scores.objectives[0, 0] + 3 * min(falling, 0) - best <= abs(best) * _HOPELESS * (1 if turn >= 3 else 4))


def _push_front(island: Island, guide: Guide, aim: np.ndarray, design: np.ndarray) -> None:
    """One response serves several aims around this one, and several degrees of trust."""
    rng = island.rng
    response = guide.response(rng, design, 2)
    if response is not None:
        predictions, count = Predictions(island, design, response), 6
        aims = aim * np.exp(rng.normal(0, 0.25, (count, len(aim))))
        styles = np.exp(rng.uniform(np.log((0.2, 0.03)), np.log((20, 0.5)), (count, 2)))
        found = [
            predictions.best(one, trust, heat, _SWEEPS / 2)[0] for one, (trust, heat) in zip(aims, styles, strict=True)
        ]
        island.evaluate(np.array(found))
