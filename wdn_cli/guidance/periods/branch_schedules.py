"""Anneals the schedules of all the branches of a tree at once, for works that stay as they are.

One branch's schedule does not affect another's. So each candidate has a move in every branch, and each move is accepted
or rejected on the energy and the limits of its own branch.
"""

from collections import defaultdict

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Scope
from wdn_cli.evaluation.cash_flow import ENERGY, ENERGY_COST
from wdn_cli.evaluation.evaluator import VIOLATION, Evaluator
from wdn_cli.guidance.periods import schedules
from wdn_cli.guidance.periods.schedules import Groups

_TRIES, _RESULTS = 6, 4
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.8, 0.01
"""As shares of the energy cost of one step of a schedule."""
_RESIZING = 0.3
"""The further share of the moves that add or remove one step of pumping."""


def fitted_schedules(
    evaluator: Evaluator, groups: Groups, design: np.ndarray, rng: np.random.Generator, count: int
) -> np.ndarray:
    """[design, variable] a feasible `design` with ever cheaper feasible schedules, from `count` candidates."""
    study, alike = evaluator.study, defaultdict(list)
    for group, variable in enumerate(groups.variables[:, 0, 0].tolist()):
        alike[tuple(study.variables[variable].taken)].append(group)
    parts = [Groups(*(column[own] for column in groups)) for own in alike.values()]
    part_of, covers = np.full(len(design), -1), np.zeros((len(study.tree.branches), len(parts)))
    for number, branches in enumerate(alike):
        covers[list(branches), number] = 1
        for timetable in study.timetables:
            if tuple(study.variables[timetable.variables[0]].taken) == branches:
                part_of[timetable.variables] = number
    economics = study.spec.economics
    per_kwh = (economics.carbon_price or 0) * (economics.grid_emissions or 0)

    def costs(designs: np.ndarray) -> np.ndarray:
        """[design, part] a day's; infinite where a limit is broken."""
        keys = study.capital_costs.account(designs)[2]
        columns = evaluator.score(designs, keys, Scope.PERIODS, np.zeros(len(designs)), each_branch=True)
        values = np.nan_to_num(columns[ENERGY_COST] + per_kwh * columns[ENERGY]) * (study.tree.weights + 1e-9)
        return np.where((columns[VIOLATION] != 0) @ covers > 0, np.inf, values @ covers)

    best, (now,), found = design.copy(), costs(design[None]), [design]
    design, least, every = design.copy(), now.copy(), np.arange(len(parts))
    scale = np.nan_to_num(np.abs(now), posinf=0) / groups.steps.max()
    steps = count // _TRIES
    for step in range(1, steps + 1):
        designs = np.tile(design, (_TRIES, 1))
        for part in parts:
            kinds = np.where(
                rng.random(_TRIES) < _RESIZING, schedules.RESIZE, rng.integers(schedules.KINDS, size=_TRIES)
            )
            designs = schedules.changed(part, designs, kinds, rng)
        evaluator.counters.estimated_seconds += timing.period_moves(_TRIES * len(parts), 0, 0, 0)
        values = costs(designs)
        rows = values.argmin(axis=0)
        temperature = scale * _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (step / steps)
        taken = values[rows, every] < now + temperature * rng.exponential(size=len(parts))
        variables = np.flatnonzero((part_of >= 0) & taken[part_of])
        design[variables], now[taken] = designs[rows[part_of[variables]], variables], values[rows, every][taken]
        best, least = np.where((now < least)[part_of], design, best), np.minimum(now, least)
        if (steps - step) % max(steps // _RESULTS, 1) == 0:
            found.append(best)
    return np.array(found)
