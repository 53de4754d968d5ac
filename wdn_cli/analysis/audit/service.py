"""How the network serves in the case's conditions with nothing built: pressures, velocities, tanks, pumps and age."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from wdn_cli.case.units import HOUR
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import ENERGY_COST, running_columns
from wdn_cli.evaluation.constraints import Breach, breaches
from wdn_cli.hydraulics.engines import open_solver, solve_with_ages
from wdn_cli.planning.conditions import Condition
from wdn_cli.planning.designs import design_in_file
from wdn_cli.planning.study import Study

_AT_LIMIT = 0.001
"""Metres from its lowest or highest level at which a tank is empty or full."""


class TankRange(NamedTuple):
    """One tank in one extended period. Levels are in metres."""

    tank: int
    condition: int
    start: float
    lowest: float
    highest: float
    end: float
    hours_empty: float
    hours_full: float


class PumpDay(NamedTuple):
    """One pump on a day that the conditions make up by their `hours`."""

    pump: int
    hours: float
    energy: float
    """kWh"""


@dataclass(frozen=True, eq=False)
class Service:
    """The results of one branch, in SI. Arrays are over the user's nodes or links, and NaN where there is no value."""

    demand: float
    """The highest total of any ordinary condition, which is one without a fire or a failure."""
    consumers: np.ndarray
    pressure: np.ndarray
    """The lowest in the node's worst condition: the one that leaves it least above its limit. NaN if it is cut off."""
    limit: np.ndarray
    """The minimum pressure in that condition."""
    condition: np.ndarray
    highest_pressure: np.ndarray
    age: np.ndarray
    """Seconds; the greatest."""
    velocity: np.ndarray
    """The highest in the ordinary conditions."""
    velocity_limit: np.ndarray
    gradient: np.ndarray
    """The highest head loss for each metre of pipe in the ordinary conditions."""
    tanks: list[TankRange]
    pumps: list[PumpDay]
    energy_cost: float
    """For a day."""
    breaches: list[Breach]
    """Of all the case's limits, the worst first."""

    @property
    def below_limit(self) -> np.ndarray:
        """[node] including those that are cut off."""
        return ~(self.pressure >= self.limit) & ~np.isnan(self.limit)


def is_ordinary(condition: Condition) -> bool:
    return not (condition.fire or condition.closed or condition.event or condition.spec.power_cut)


def longest_period(study: Study) -> int:
    """Seconds, of the conditions that are no events."""
    return max(condition.duration for condition in study.conditions if not condition.event)


def solve_as_is(study: Study, branches: Iterable[int]) -> Iterator[BranchResults]:
    """Each branch with nothing built, and with the water's age if a condition has a duration."""
    design = design_in_file(study)[None]
    solve = partial(solve_with_ages, study.model) if study.extended else open_solver(study.model, "epanet").solve
    for branch in branches:
        states = study.decoder.states(design, np.zeros(1, np.int64), np.array([branch]))
        yield BranchResults(study, np.array([branch]), states, solve(states))


def service_of(solved: BranchResults) -> Service:
    """`solved` holds one branch. A condition that EPANET could not solve counts only as a breach."""
    study, results, base = solved.study, solved.results, solved.study.model.base
    nodes, links = np.arange(len(base.nodes)), slice(len(base.links))
    exists, solves = study.tree.branches[solved.branches[0]].exists, results.outcome == 0
    pressures = np.where(exists, solved.pressure[:, nodes], np.nan)
    lowest = solved.over_time(pressures, np.minimum)[0]
    limits = study.limits.bounds["min_pressure"][solved.situation][:, nodes] - base.elevation
    limits[~solves] = np.nan
    # A node without a limit has its worst condition where its pressure is lowest.
    margin = np.where(
        np.isnan(limits), 1e12 + np.nan_to_num(lowest, nan=1e12), np.nan_to_num(lowest - limits, nan=-np.inf)
    )
    worst = margin.argmin(axis=0)

    ordinary = np.array([is_ordinary(condition) for condition in study.conditions])
    ordinary |= not ordinary.any()
    moments = ordinary[solved.owner]
    velocity, heads = solved.velocity[moments, links], results.head[moments]
    loss = np.abs(heads[:, base.ends[:, 0]] - heads[:, base.ends[:, 1]])
    gradient = np.divide(loss, base.length, out=np.full_like(loss, np.nan), where=~np.isnan(velocity))
    ceiling = np.full(len(base.links), np.nan)
    if "max_velocity" in study.limits.bounds:
        ceiling = np.fmin.reduce(study.limits.bounds["max_velocity"][solved.situation[ordinary], links])
    age = np.full(len(nodes), np.nan)
    if study.extended:
        counts = np.array([it.duration > 0 and not it.event for it in study.conditions])[
            solved.owner, None
        ] & ~np.isnan(pressures)
        age = np.fmax.reduce(np.where(counts, results.age[:, nodes], np.nan))
    wanted = solved.consumed[:, nodes] + (results.shortfall[:, nodes] if results.shortfall.shape[1] else 0)
    priced = running_columns(study).get(ENERGY_COST)
    return Service(
        demand=float(np.maximum(wanted[moments][:, base.is_junction], 0).sum(axis=1).max()),
        consumers=study.limits.consumers[solved.situation[ordinary]].any(axis=0)[nodes],
        pressure=lowest[worst, nodes],
        limit=limits[worst, nodes],
        condition=worst,
        highest_pressure=np.fmax.reduce(pressures),
        age=age,
        velocity=np.fmax.reduce(velocity),
        velocity_limit=ceiling,
        gradient=np.fmax.reduce(gradient),
        tanks=_tanks(solved, exists),
        pumps=_pumps(solved),
        energy_cost=float(priced(solved)[0]) if priced else 0.0,
        breaches=sorted(breaches(solved), key=lambda breach: -breach.size),
    )


def _tanks(solved: BranchResults, exists: np.ndarray) -> list[TankRange]:
    found, results = [], solved.results
    for place, condition in enumerate(solved.study.conditions):
        if not condition.duration or condition.event or condition.spec.tanks == "low" or results.outcome[place]:
            continue
        moments = slice(*results.start[place : place + 2])
        hours = results.share[moments] * condition.duration / HOUR
        for node, tank in solved.study.model.base.tanks.items():
            level = solved.pressure[moments, node]
            empty, full = level <= tank.min_level + _AT_LIMIT, level >= tank.max_level - _AT_LIMIT
            # A tank is at a limit throughout a step only if it is so at both ends of the step.
            times = [float(hours[:-1] @ (at[:-1] & at[1:])) for at in (empty, full)]
            if exists[node]:
                found.append(TankRange(node, place, level[0], level.min(), level.max(), level[-1], *times))
    return found


def _pumps(solved: BranchResults) -> list[PumpDay]:
    model = solved.study.model
    if not model.network.pumps:
        return []
    hours, energy = solved.daily((solved.duty[0] > 0).astype(float))[0], solved.daily(solved.power)[0]
    days = map(PumpDay, model.network.pumps, hours.tolist(), energy.tolist())
    return [day for day in days if solved.built[0, day.pump]]
