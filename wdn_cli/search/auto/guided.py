"""Refines a design by turns: the problem predicts what each change would do, and the best set of them is tried."""

import numpy as np

from wdn_cli.chance import seed_from
from wdn_cli.contract import Response
from wdn_cli.knobs import K
from wdn_cli.search.auto.aims import draw_aim
from wdn_cli.search.auto.surrogate import UNIT, anneal_changes
from wdn_cli.search.island import Island


_TRUST = K("trust", (2, 2, 1, 1, 0.5, 0.3, 0.1, 0.05, 0.02, 0.01))
"""By turn, how much the changes may disturb each other's predictions. Bold turns explore; the last make it feasible."""
_HEAT = K("heat", (0.3, 0.3, 0.3, 0.3, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02))
_HOPELESS = K("hopeless", 0.02)
"""A design this much dearer than the best, once the bold turns are over, is given up."""


def refine(island: Island) -> None:
    """One turn."""
    state, archive, guide = island.state, island.archive, island.problem.guide
    assert guide
    if state.get("refined_turn", len(_TRUST)) >= len(_TRUST):
        _begin(island)
    turn, design, aim = int(state["refined_turn"]), state["refined_design"], state["refined_aim"]
    state["refined_turn"] += 1
    response = guide.response(island.rng, design, 1 if len(design) > 100 else 3)
    if response is None:
        state["refined_turn"][...] = len(_TRUST)
        return
    boldness, sweeps = state["refined_style"]
    heat = _HEAT[turn] * (boldness if turn < 4 else 1)
    designs = best_changes(island, design, response, aim, _TRUST[turn] * boldness, heat, 0.005, sweeps)
    scores = island.evaluate(designs)
    state["refined_design"] = designs[0]
    if not np.isfinite(scores.objectives[0]).all():
        state["refined_design"] = design
    elif archive.feasible and not aim[1:].any():
        best = archive.objectives[0, 0]
        if scores.objectives[0, 0] - best > abs(best) * _HOPELESS * (1 if turn >= 3 else 4 if turn else np.inf):
            state["refined_turn"][...] = len(_TRUST)
    if turn >= 6 and scores.violation[0] == 0 and (aim[1:].any() or (designs[0] == design).all()):
        state["refined_turn"][...] = len(_TRUST)


def _begin(island: Island) -> None:
    """From a new sketch, a sketch near the best design, the best itself, or wherever an annealing chain is."""
    state, rng, guide = island.state, island.rng, island.problem.guide
    assert guide
    first = "refined_turn" not in state
    aim, member = draw_aim(island)
    if first:
        aim, member = np.eye(len(aim))[0], 0 if len(island.archive) else None
    known = island.problem.space.safe if member is None else island.archive.designs[member]
    design, turn, chance = None, 0, 0.0 if first else rng.random()
    if aim[1:].any():
        turn = K("moturn", 2)
    elif chance < K("sk", (0.3, 0.6))[1]:
        design = guide.sketch(rng, None if chance < K("sk", (0.3, 0.6))[0] else known)
    if design is None and not aim[1:].any() and not first and "chains" in state and rng.random() < 0.5:
        design = state["chain_designs"][rng.integers(len(state["chain_designs"]))]
    state["refined_design"] = (known if design is None else design).copy()
    state["refined_aim"], state["refined_turn"] = aim, np.array(turn)
    sweeps = K("mosw", 40) if aim[1:].any() else 200 * np.exp(rng.uniform(0, 1.5 if design is None else 0.5))
    state["refined_style"] = np.array([np.exp(rng.uniform(-0.7, 1)), sweeps])


def best_changes(
    island: Island, design: np.ndarray, response: Response, aim: np.ndarray, trust: float, hot: float, cold: float, sweeps: float
) -> np.ndarray:
    """Two designs: the best that is predicted to be feasible, and where the annealing ended."""
    space = island.problem.space
    variables = np.unique(response.variable)
    variable, option = np.append(response.variable, variables), np.append(response.option, design[variables])
    order = np.lexsort((option, variable))
    variable, option = variable[order], option[order]
    gains = (response.objectives * aim).sum(axis=1)
    steps = np.abs(gains[(np.abs(response.option - design[response.variable]) == 1) & (gains != 0)])
    scale = float(steps.mean()) if len(steps) else 1.0
    largest = 2**31 // (len(response.margins) + 1) // 2
    effects = np.zeros((len(order), len(response.margins)), np.int32)
    effects[np.argsort(order)[: len(gains)]] = np.clip(response.effects * np.float32(1 / UNIT), -largest / 8, largest / 8)
    margins = np.floor(np.clip(response.margins / UNIT, -largest / 4, largest)).astype(np.int32)
    place = np.full(len(design), -1)
    place[variables] = np.arange(len(variables))
    owner = np.repeat(place, np.diff(space.neighbours.start))
    linked = (owner >= 0) & (place[space.neighbours.items] >= 0)
    moves = int(sweeps * len(variables))
    *found, sums, _ = anneal_changes(
        np.searchsorted(variable, np.append(variables, len(design))),
        np.append(gains, np.zeros(len(variables)))[order],
        np.append(response.coupling, np.full(len(variables), -1.0))[order],
        margins, effects, np.searchsorted(owner[linked], np.arange(len(variables) + 1)),
        place[space.neighbours.items][linked], float(trust), hot * scale, cold * scale, scale, moves, seed_from(island.rng),
    )  # fmt: skip
    island.charge(3e-4 + 4e-9 * effects.size + 4e-8 * moves + sums * (3e-8 + 3e-10 * len(margins)))
    designs = np.tile(design, (2, 1))
    designs[:, variables] = option[np.array(found)]
    return designs
