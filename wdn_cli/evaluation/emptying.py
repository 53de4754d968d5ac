"""Tanks that run empty in a short period, such as a fire.

The rounding of one time step decides whether EPANET closes such a tank or lets it supply water that it does not hold.
The engines round differently in about a quarter of the cases.
"""

from functools import cached_property

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.evaluator import Evaluator
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.hydraulics.summary import Bounds

_SHORT, _EMPTY = 6, 1e-3
"""The most time steps in a short period; and the metres above its lowest level at which a tank counts as empty."""
_MANY = 8
"""With this many short periods in all branches, a design whose tanks run empty passes only by chance."""
_LEAST_VIOLATION, _FOR_AN_HOUR = 0.02, 2.0
"""Metres, for a tank that runs empty where the search avoids that."""


class Emptying:
    """Corrects the overdraw in the fast engine's summaries."""

    def __init__(self, judge: Evaluator) -> None:
        study, network = judge.study, judge.study.model.network
        self._judge, self._study, self._tanks = judge, study, list(network.tanks)
        self._is_short = np.array(
            [0 < c.duration <= _SHORT * network.times.step and not c.event for c in study.conditions]
        )
        self._is_short &= bool(self._tanks)
        self._lowest = np.array([tank.min_level for tank in network.tanks.values()]) + _EMPTY

    @cached_property
    def avoided(self) -> np.ndarray:
        """[condition] whether a search should keep the tanks from running empty. The safest design must do so."""
        study, short = self._study, np.flatnonzero(self._is_short)
        branches, result = np.arange(len(study.tree.branches)), np.zeros(len(self._is_short), dtype=bool)
        safe = np.array([[variable.safe % variable.searched for variable in study.variables]], DESIGN)
        for condition in short if len(short) * len(branches) >= _MANY else ():
            states = study.decoder.states(safe, 0 * branches, branches, np.array([condition]))
            solved = BranchResults(study, branches, states, self._judge.solver.solve(states), 0 * branches + condition)
            result[condition] = (solved.pressure[:, self._tanks] >= self._lowest).all()
        return result

    def watched(self, bounds: Bounds) -> Bounds:
        """With these bounds, a summary also counts the hours for which a tank is empty where that is avoided."""
        situations, least = self._study.limits.situation, bounds.least_level.copy()
        cells = np.ix_(
            np.setdiff1d(situations[:, self.avoided], situations[:, ~self.avoided]), np.array(self._tanks, int)
        )
        least[cells] = np.fmax(least[cells], self._lowest)
        return bounds._replace(least_level=least)

    def correct(self, solved: BranchResults, conditions: np.ndarray, avoiding: bool) -> float:
        """In place, by asking EPANET; or, when `avoiding`, by how long the tank is empty. Gives the estimated seconds.

        `solved` has two rows for each state, the first with the lowest heads, and `conditions` is [state].
        """
        if not self._is_short.any():
            return 0.0
        results = solved.results
        empties = (solved.pressure[::2, self._tanks] < self._lowest).any(axis=1) & self._is_short[conditions]
        if avoiding:
            states = empties & self.avoided[conditions]
            results.overdraw[states] = (_LEAST_VIOLATION + _FOR_AN_HOUR * solved.hours_outside()[states]) ** 2
        passes = ((results.overdraw == 0) & (results.outcome == Outcome.SOLVED)).reshape(solved.shape).all(axis=1)
        if not len(states := np.flatnonzero(empties & np.repeat(passes, solved.shape[1]))):
            return 0.0
        exact = self._judge.solver.solve(solved.states[states])
        results.overdraw[states] = exact.overdraw
        return self._judge.unit_seconds * (len(states) + timing.LATER_MOMENT * len(exact.time))
