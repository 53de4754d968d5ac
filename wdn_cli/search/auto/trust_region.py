"""A trust-region search on the linear surrogate. Each step scores the best set of changes that the surrogate predicts.

The radius bounds the sum of the changes' couplings, which say how much each disturbs the predictions of the others. It
shrinks step by step: the first steps explore, and the last make the design feasible.
"""

from dataclasses import dataclass

import numpy as np

from wdn_cli.core.contract import Focus, Guide, Sensitivities
from wdn_cli.search.auto.surrogate import LinearSurrogate
from wdn_cli.search.island import Island

_RADIUS = (2, 2, 1, 1, 0.5, 0.3, 0.1, 0.05, 0.02, 0.01)
"""By step."""
_TEMPERATURE = (0.3, 0.3, 0.3, 0.3, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02)
"""By step, at which the annealing on the surrogate starts."""
_END = len(_RADIUS)
_WIDE_STEPS, _FIRST_CAUTIOUS_STEP = 4, 7
_GOOD_PROGRESS = 0.005
"""A step that lowers the scalarised value by this share of its first term is taken again, with the same radius."""
_GROWTH, _LARGEST_SCALE = 1.5, 4
"""If such a step also ends feasible, the radius grows by this factor, up to this multiple."""
_REPAIRS, _CAUTION, _REPAIR_RADIUS = 4, 0.2, 0.1
"""Further steps for an infeasible design, the share by which they discount each effect, and their radius."""
_HOPELESS, _HOPELESS_EARLY, _EARLY_STEPS = 0.02, 4, 3
"""A design that is this much more expensive than the best is given up; in its first steps, this many times as much."""
_STEPS_TO_COME = 3
"""A design on its way down from an expensive start is expected to repeat its last saving this many times."""
_MANY_VARIABLES, _REACH = 100, 3
"""With more variables than this, weighted by their probability, each moves by one option; with fewer, by this many."""


@dataclass
class TrustRegion:
    """The state of one trust-region search."""

    design: np.ndarray
    weights: np.ndarray
    """[objective]"""
    scale: float
    """On the radius, and on the temperature of the wide steps."""
    sweeps: float
    """The moves on the surrogate, for each variable in a step."""
    subtree: int
    service: float
    """The level of service to hold, or NaN."""
    step: int = 0
    value: float = np.inf
    """The scalarised value after the last step."""
    repairs: int = 0

    @property
    def over(self) -> bool:
        return self.step >= _END

    @property
    def first_objective_only(self) -> bool:
        return bool(np.isnan(self.service) and not self.weights[1:].any())

    def advance(self, island: Island, guide: Guide) -> None:
        self.step = self._take_step(island, guide)

    def _take_step(self, island: Island, guide: Guide) -> int:
        """Gives the step to take next."""
        design, step = island.problem.repaired(self.design[None])[0].copy(), self.step
        reach = 1 if island.problem.space.weight.sum() > _MANY_VARIABLES else _REACH
        found = guide.sensitivities(island.rng, design, Focus(reach, self.subtree, self.service))
        if found is None:
            return _END
        radius, temperature = _RADIUS[step] * self.scale, _TEMPERATURE[step] * (self.scale if step < _WIDE_STEPS else 1)
        if step >= _FIRST_CAUTIOUS_STEP and _breaks_a_limit(found):
            discount = np.float32(_CAUTION) * (found.coupling > 0)[:, None] * np.abs(found.effects)
            found, radius = found._replace(effects=found.effects - discount), max(radius, _REPAIR_RADIUS)
        designs = LinearSurrogate(island, design, found).best(self.weights, radius, temperature, self.sweeps)
        scores = island.evaluate(designs)
        objectives, violation = scores.objectives[0], scores.violation[0]
        if not np.isfinite(objectives).all():
            return step + 1
        self.design[:] = designs[0]
        if step > _WIDE_STEPS + 1 and violation == 0 and (designs[0] == design).all():
            return _END

        first_term = self.weights[0] * objectives[0]
        value = float(self.weights @ objectives) if np.isnan(self.service) else first_term
        falling, self.value = value < self.value - _GOOD_PROGRESS * abs(first_term), value
        if step < _FIRST_CAUTIOUS_STEP and falling:
            self.scale = min(self.scale * (_GROWTH if violation == 0 else 1), _LARGEST_SCALE)
            return step
        if self.first_objective_only and step and island.archive.feasible:
            saved = found.objectives[designs[0][found.variable] == found.option, 0].sum()
            best, allowed = (
                island.archive.objectives[0, 0],
                _HOPELESS * (1 if step >= _EARLY_STEPS else _HOPELESS_EARLY),
            )
            if objectives[0] + _STEPS_TO_COME * min(saved, 0) - best > abs(best) * allowed:
                return _END
        if step == _END - 1 and violation > 0 and self.repairs < _REPAIRS:
            self.repairs += 1
            return step
        return step + 1


def _breaks_a_limit(found: Sensitivities) -> bool:
    return bool((found.margins[~found.penalties.any(axis=1)] < 0).any())
