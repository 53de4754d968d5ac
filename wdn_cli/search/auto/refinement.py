"""Refines a design by turns: the problem predicts what each change would do, and the best set of them is tried."""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import Focus, Guide, Sensitivities
from wdn_cli.search.auto.predictions import LinearSurrogate
from wdn_cli.search.island import Island

_TRUST = (2, 2, 1, 1, 0.5, 0.3, 0.1, 0.05, 0.02, 0.01)
"""By turn, how much the changes may disturb each other's predictions. Bold turns explore; the last make it feasible."""
_HEAT = (0.3, 0.3, 0.3, 0.3, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02)
_BOLD_TURNS, _CAREFUL_TURN = 4, 7
_MUCH = 0.005
"""A bold turn that lowers the aim by this share of its first term is taken again."""
_REPAIRS, _CAUTION = 4, 0.2
"""Further turns for a design that is still infeasible, and the share by which they doubt each effect."""
_HOPELESS = 0.02
"""A design that is this much dearer than the best once its bold turns are over is given up."""
_TURN, _BOLDNESS, _SWEEPS, _SUBTREE, _LEVEL, _WORTH, _REPAIRED = range(7)


class Refinement(NamedTuple):
    """Its arrays are kept in the island's state, and changed in place."""

    design: np.ndarray
    aim: np.ndarray
    course: np.ndarray
    """By the places from `_TURN` to `_REPAIRED`."""

    @classmethod
    def of(cls, design: np.ndarray, aim: np.ndarray, boldness: float, sweeps: float, focus: Focus) -> "Refinement":
        return cls(design, aim, np.array([0, boldness, sweeps, focus.subtree, focus.level, np.inf, 0]))

    @property
    def over(self) -> bool:
        return bool(self.course[_TURN] >= len(_TRUST))

    @property
    def frugal(self) -> bool:
        """Whether it seeks the least first objective and nothing else."""
        return bool(np.isnan(self.course[_LEVEL]) and not self.aim[1:].any())

    def advance(self, island: Island, guide: Guide) -> None:
        self.course[_TURN] = self._take_turn(island, guide)

    def _take_turn(self, island: Island, guide: Guide) -> int:
        """Gives the turn to take next."""
        course, turn = self.course, int(self.course[_TURN])
        design = island.problem.repaired(self.design[None])[0].copy()
        reach = 1 if island.problem.space.weight.sum() > 100 else 3
        sensitivities = guide.sensitivities(island.rng, design, Focus(reach, int(course[_SUBTREE]), course[_LEVEL]))
        if sensitivities is None:
            return len(_TRUST)
        trust, heat = _TRUST[turn] * course[_BOLDNESS], _HEAT[turn] * (course[_BOLDNESS] if turn < _BOLD_TURNS else 1)
        if turn >= _CAREFUL_TURN and _breached(sensitivities):
            doubt = np.float32(_CAUTION) * (sensitivities.coupling > 0)[:, None] * np.abs(sensitivities.effects)
            sensitivities, trust = sensitivities._replace(effects=sensitivities.effects - doubt), max(trust, 0.1)
        designs = LinearSurrogate(island, design, sensitivities).best(self.aim, trust, heat, course[_SWEEPS])
        scores = island.evaluate(designs)
        objectives, violation = scores.objectives[0], scores.violation[0]
        if not np.isfinite(objectives).all():
            return turn + 1
        self.design[:] = designs[0]
        if turn > _BOLD_TURNS + 1 and violation == 0 and (designs[0] == design).all():
            return len(_TRUST)

        worth = float(self.aim @ objectives) if np.isnan(course[_LEVEL]) else self.aim[0] * objectives[0]
        falling = worth < course[_WORTH] - _MUCH * abs(self.aim[0] * objectives[0])
        course[_WORTH] = worth
        if turn < _CAREFUL_TURN and falling:
            course[_BOLDNESS] = min(course[_BOLDNESS] * (1.5 if violation == 0 else 1), 4)
            return turn
        if self.frugal and turn and island.archive.feasible:
            # A design that is still on its way down from a dear start may yet become the best.
            saved = sensitivities.objectives[designs[0][sensitivities.variable] == sensitivities.option, 0].sum()
            best, allowed = island.archive.objectives[0, 0], _HOPELESS * (1 if turn >= 3 else 4)
            if objectives[0] + 3 * min(saved, 0) - best > abs(best) * allowed:
                return len(_TRUST)
        if turn == len(_TRUST) - 1 and violation > 0 and course[_REPAIRED] < _REPAIRS:
            course[_REPAIRED] += 1
            return turn
        return turn + 1


def _breached(sensitivities: Sensitivities) -> bool:
    return bool((sensitivities.margins[~sensitivities.penalties.any(axis=1)] < 0).any())
