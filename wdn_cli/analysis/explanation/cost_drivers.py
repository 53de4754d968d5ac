"""The limits that bind a design, and about what easing each would save.

Each decision is tried one step smaller, which shows the limit that holds it up. A limit is then eased, and those steps
are taken one after another for as long as EPANET finds every other limit met. The saving is therefore that of a real
design. It is a lower bound, since a new search could also build other works.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wdn_cli.analysis.explanation.projects import price
from wdn_cli.analysis.explanation.reasons import smaller_option
from wdn_cli.analysis.explanation.trials import Failure, Trial, Trials
from wdn_cli.evaluation.constraints import CONSTRAINTS, Breach
from wdn_cli.evaluation.objectives import minimised
from wdn_cli.planning.limits import PUMP_CURVE
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.variables import is_active

EVERYWHERE, AT_ONE_PLACE = 0.1, 0.5
"""The share of its value by which a limit is eased: at all elements, or at one and its neighbours."""
_LEAST_VALUE = {"pressure": 10.0, "length": 1.0}
"""Metres. A limit that is nearer to zero is eased as if it had this value."""
NEIGHBOURHOOD = 3
"""A place includes the elements within this many links, which mostly have almost the same margin."""
_MOST_LIMITS, _MOST_PLACES = 2, 4

Allowed = Callable[[Breach], bool]
Budget = Callable[[int], Callable[[], bool]]
"""From the number of tasks that share what is left, a test of whether the next one may go on."""


@dataclass(frozen=True)
class Driver:
    """A limit that binds, and what easing it gives."""

    binding: Failure
    """Where it is broken most, by the cheaper design or else by the smallest step towards one."""
    everywhere: bool
    elements: int
    """The elements that the cheaper design leaves outside the limit."""
    changed: int
    """The decisions that it makes smaller."""
    saving: float


@dataclass(frozen=True)
class CostDrivers:
    """Amounts are in the objective's unit."""

    objective: Objective
    cost: float
    slack: float
    """What the same steps save with no limit eased. The drivers' savings are in addition to it."""
    drivers: list[Driver]
    """The greatest saving first."""
    complete: bool
    """False if the time ran out before every step was tried."""


@dataclass(frozen=True)
class _Step:
    """One variable made one step smaller."""

    variable: int
    saving: float
    failures: list[Failure]

    @property
    def worst(self) -> Failure:
        return max(self.failures, key=lambda failure: failure.breach.size)


def _is_within(breach: Breach, limit: str, share: float, elements: set[str] | None = None) -> bool:
    if breach.limit != limit or (elements is not None and breach.element not in elements):
        return False
    return abs(breach.value - breach.bound) <= share * max(abs(breach.bound), _LEAST_VALUE.get(breach.dimension, 0))


def _can_be_eased(breach: Breach) -> bool:
    """Supply, a pump's curve and the layout are not matters of degree."""
    return breach.limit in CONSTRAINTS and breach.limit != PUMP_CURVE and breach.dimension != "number"


class DriverSearch:
    """Finds the cost drivers of one feasible design."""

    def __init__(self, trials: Trials, objective: Objective, budget: Budget) -> None:
        self.trials, self.study, self.objective, self.budget = trials, trials.study, objective, budget
        self.complete = True

    def run(self, design: np.ndarray) -> CostDrivers:
        cost, steps = self._cost(self.trials.solve(design)), self._steps(design, self.budget(2))
        trimmed, trial = self._trimmed(design, steps, lambda _: False, self.budget(_MOST_LIMITS + _MOST_PLACES))
        if (trimmed != design).any():  # Limits may bind now that did not before.
            design, steps = trimmed, self._steps(trimmed, self.budget(2))
        least, drivers = self._cost(trial), list[Driver]()
        easings = self._easings(steps)
        for place, (binding, everywhere, allowed) in enumerate(easings):
            cheaper, trial = self._trimmed(design, steps, allowed, self.budget(len(easings) - place))
            binding = max(trial.failures, key=lambda failure: failure.breach.size, default=binding)
            elements = len({failure.breach.element for failure in trial.failures})
            if saving := least - self._cost(trial):
                drivers.append(Driver(binding, everywhere, elements, int((cheaper != design).sum()), saving))
        drivers.sort(key=lambda driver: -driver.saving)
        return CostDrivers(self.objective, cost, cost - least, drivers, self.complete)

    def _cost(self, trial: Trial) -> float:
        return float(minimised([self.objective], trial.cash_flow)[0][0, 0] / self.objective.scale(self.study))

    def _smaller(self, design: np.ndarray, number: int) -> np.ndarray | None:
        variable = self.study.variables[number]
        if not is_active(variable, design) or design[number] == variable.as_is:
            return None
        if (option := smaller_option(variable, design[number])) is None:
            return None
        changed = design.copy()
        changed[number] = option
        return changed

    def _may_go_on(self, affordable: Callable[[], bool]) -> bool:
        self.complete &= (going := affordable())
        return going

    def _steps(self, design: np.ndarray, affordable: Callable[[], bool]) -> list[_Step]:
        """Those that save something, with the most saving for the least breach first."""
        cost, variables, steps = self._cost(self.trials.solve(design)), self.study.variables, []
        chosen = [number for number, variable in enumerate(variables) if design[number] != variable.as_is]
        for number in sorted(chosen, key=lambda number: -price(variables[number], design[number])):
            if (changed := self._smaller(design, number)) is None:
                continue
            if not self._may_go_on(affordable):
                break
            trial = self.trials.solve(changed)
            if (saving := cost - self._cost(trial)) > 0:
                steps.append(_Step(number, saving, trial.failures))
        return sorted(steps, key=lambda step: (step.worst.breach.size if step.failures else 0) / step.saving)

    def _easings(self, steps: list[_Step]) -> list[tuple[Failure, bool, Allowed]]:
        """The limits, then the places, that hold up the steps of most worth."""
        held = [step for step in steps if step.failures and _can_be_eased(step.worst.breach)]
        by_limit: dict[str, list[_Step]] = defaultdict(list)
        by_place: dict[tuple[str, str], list[_Step]] = defaultdict(list)
        for step in held:
            by_limit[step.worst.breach.limit].append(step)
            by_place[step.worst.breach.limit, step.worst.breach.element].append(step)

        def worth(allowed: Allowed) -> float:
            return sum(step.saving for step in held if all(allowed(it.breach) for it in step.failures))

        def easing(limit: str, share: float, elements: set[str] | None = None) -> Allowed:
            return lambda breach: _is_within(breach, limit, share, elements)

        limits = [(some[0].worst, True, easing(limit, EVERYWHERE)) for limit, some in by_limit.items()]
        near = {place: self._around(place[1]) for place in by_place}
        ranked = sorted(near, key=lambda place: -worth(easing(place[0], AT_ONE_PLACE, near[place])))
        places: list[tuple[str, str]] = []
        for limit, element in ranked:
            if not any(limit == other[0] and element in near[other] for other in places):
                places.append((limit, element))
        return [
            *((by_place[at][0].worst, False, easing(at[0], AT_ONE_PLACE, near[at])) for at in places[:_MOST_PLACES]),
            *sorted(limits, key=lambda it: -worth(it[2]))[:_MOST_LIMITS],
        ]

    def _around(self, element: str) -> set[str]:
        """The element and those of its kind nearby, as a breach names them."""
        network, (kind, _, name) = self.study.model.network, element.partition(" ")
        if kind not in ("node", "pipe"):
            return {element}
        near = np.zeros(len(network.nodes), bool)
        near[network.node_index[name] if kind == "node" else network.ends[network.link_index[name]]] = True
        for _ in range(NEIGHBOURHOOD):
            links = near[network.ends].any(axis=1)
            near[network.ends[links]] = True
        names, chosen = (network.nodes, near) if kind == "node" else (network.links, links)
        return {f"{kind} {names[index]}" for index in np.flatnonzero(chosen).tolist()}

    def _trimmed(
        self, design: np.ndarray, steps: list[_Step], allowed: Allowed, affordable: Callable[[], bool]
    ) -> tuple[np.ndarray, Trial]:
        """Takes the steps in turn. One that the easing does not allow alone is not tried after others."""
        best = self.trials.solve(design)
        waiting = deque(step.variable for step in steps if all(allowed(it.breach) for it in step.failures))
        while waiting and self._may_go_on(affordable):
            number = waiting.popleft()
            changed = self._smaller(design, number)
            trial = None if changed is None else self.trials.within(changed, allowed)
            if changed is not None and trial and self._cost(trial) < self._cost(best):
                design, best = changed, trial
                waiting.append(number)
        return design, best
