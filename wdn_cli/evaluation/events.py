"""The worst moment of an event, and how a search saves the time of events for a design that fails without them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wdn_cli.case.units import HOUR
from wdn_cli.core.contract import Scope
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.constraints import CONSTRAINTS, STRANDED, violation
from wdn_cli.evaluation.metrics.calculation import Solve
from wdn_cli.hydraulics.events import event_time, is_event, runs
from wdn_cli.hydraulics.later_start import clock_text
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.parameters import EventTime, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Outcome, joined
from wdn_cli.planning.study import Study

_EVENTS_AT_MOST = 10.0
"""Metres. In a search, all the events of a branch count for less than this, and those that were skipped for this."""


class Worst(NamedTuple):
    """Where an event is worst, in the results of its state alone."""

    run: slice
    """The moments of the run from the worst start."""
    moment: int
    limit: str
    """The limit that is broken then, or empty."""


@dataclass(frozen=True)
class WorstMoment:
    """When an event is worst, in hours from the start of its period, and the lowest pressure then."""

    stage: int
    branch: str
    condition: str
    begins: float
    time: float
    node: str | None
    """The node that is furthest below its minimum pressure, or nearest to it. None if the solve failed."""
    pressure: float | None
    """In the network's units. None if the node is cut off."""
    message: str


def worst_of(solved: BranchResults, state: int) -> Worst:
    """The moment that lacks most pressure; else that which breaks another limit most; else the nearest to failing."""
    results, moments = solved.results.of(state), slice(*solved.results.start[state : state + 2])
    row, spare = solved.situation[state], _spare(solved, state, results)
    sizes = {"min_pressure": np.where(np.isneginf(spare), STRANDED, np.fmax(-spare, 0)).sum(axis=1)}
    for name, table in solved.limits.bounds.items() if not sizes["min_pressure"].any() else ():
        constraint = CONSTRAINTS[name]
        if not np.isnan(table[row]).all() and (observed := constraint.observe(solved)).owners is solved.owner:
            sizes[name] = np.fmax((table[row] - observed.values[moments]) * constraint.weight, 0).sum(axis=1)
    limit = max(sizes, key=lambda name: sizes[name].max())
    moment = int(np.argmax(sizes[limit]) if sizes[limit].any() else np.argmin(spare.min(axis=1)))
    each = runs(solved.study.model, solved.states[state], results)
    return Worst(next(run for run in each if moment < run.stop), moment, limit if sizes[limit].any() else "")


def _spare(solved: BranchResults, state: int, results: HydraulicResults) -> np.ndarray:
    """[moment, node] metres above the minimum pressure: infinite where there is none, and minus that if cut off."""
    least = solved.limits.bounds["min_pressure"][solved.situation[state]]
    return np.where(np.isnan(least), np.inf, np.where(np.isnan(results.head), -np.inf, results.head - least))


def worst_moments(solved: BranchResults) -> list[WorstMoment]:
    """For each event of each branch."""
    return [
        worst_moment(solved, state) for state in np.flatnonzero(is_event(solved.study.model, solved.states)).tolist()
    ]


def worst_moment(solved: BranchResults, state: int) -> WorstMoment:
    study = solved.study
    branch = study.tree.branches[solved.branches[state // solved.shape[1]]]
    condition, results = study.conditions[state % solved.shape[1]], solved.results.of(state)
    run, moment, limit = worst_of(solved, state)
    begins, time = float(results.time[run.start]), float(results.time[moment])
    node, pressure, what = None, None, "EPANET could not solve it"
    if results.outcome[0] == Outcome.SOLVED:
        place = int(np.argmin(_spare(solved, state, results)[moment]))
        node, metres = study.model.network.nodes[place], solved.pressure[solved.results.start[state] + moment, place]
        pressure = None if np.isnan(metres) else study.units.own(metres, "pressure")
        has = "is cut off" if pressure is None else f"has {pressure:.5g} {study.units.names['pressure']}"
        what = f"at {clock_text(time)} node {node} {has}" + f", and {limit} is not met" * bool(limit)
    where = f" in stage {branch.stage + 1}, {branch.id}," * (len(study.tree.branches) > 1)
    message = f"{condition.name}{where} is worst if it begins {clock_text(begins)} into {condition.spec.during}"
    times = (begins / HOUR, time / HOUR)
    return WorstMoment(branch.stage + 1, branch.id, condition.name, *times, node, pressure, f"{message}: {what}")


def shortened(model: Model, states: np.ndarray, scope: Scope) -> np.ndarray:
    """The states without what the scope lacks. An event is then tried from its first start only."""
    brief, events = states.copy(), is_event(model, states)
    if Scope.EVENTS not in scope:
        brief[events, event_time(model, EventTime.EVERY)] = states[events, model.find(ParameterKind.DURATION)]
    if Scope.AGE not in scope and (age := model.find(ParameterKind.WATER_AGE)) >= 0:
        brief[:, age] = 0
    return brief


def solve_if_needed(
    study: Study, branches: np.ndarray, states: np.ndarray, solve: Solve
) -> tuple[BranchResults, np.ndarray]:
    """For a search: the results, and [pair] the violation.

    A branch that fails without its events has each tried from its first start only, and no water age simulated. Its
    violation is above that of any branch that is solved in full, so that a search gains nothing by the omission.
    """
    model, brief = study.model, shortened(study.model, states, Scope.PERIODS)
    events, age = is_event(model, states), model.find(ParameterKind.WATER_AGE)
    is_brief = events | (states[:, age] > 0) if age >= 0 else events
    solved = BranchResults(study, branches, brief, solve(brief))
    ordinary = (violation(solved)[0] * ~events).reshape(solved.shape).sum(axis=1)
    if (wanted := is_brief & np.repeat(ordinary == 0, solved.shape[1])).any():
        each = [solve(states[n : n + 1]) if wanted[n] else solved.results.of(n) for n in range(len(states))]
        solved = BranchResults(study, branches, np.where(wanted[:, None], states, brief), joined(each))
    further = violation(solved)[0].reshape(solved.shape).sum(axis=1)
    bounded = _EVENTS_AT_MOST * further / (further + _EVENTS_AT_MOST)
    return solved, np.where(ordinary > 0, ordinary + _EVENTS_AT_MOST, bounded)
