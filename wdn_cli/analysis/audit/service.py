"""How the network serves in the case's conditions with nothing built: pressures, velocities, tanks, pumps and age."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wdn_cli.case.units import HOUR
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import ENERGY_COST, running_columns
from wdn_cli.evaluation.constraints import Breach, breaches
from wdn_cli.hydraulics.engines import open_solver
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
    """The highest total of any ordinary condition, which is one without a fire or a closed link."""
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


class ServiceSolver:
    """Solves the branches of a study with nothing built."""

    def __init__(self, study: Study) -> None:
        self.study, self._design = study, design_in_file(study)[None]
        self._solver = open_solver(replace(study.model, tracks_age=study.extended), "epanet")

    def solve(self, branch: int) -> BranchResults:
        branches = np.array([branch])
        states = self.study.decoder.states(self._design, np.zeros(1, np.int64), branches)
        return BranchResults(self.study, branches, states, self._solver.solve(states))


def service_of(solved: BranchResults) -> Service:
    """`solved` holds one branch. Conditions that EPANET could not solve are among the breaches, and count no further."""
    study, frames, base = solved.study, solved.frames, solved.study.model.base
    nodes, links = np.arange(len(base.nodes)), slice(len(base.links))
    exists, solves = study.tree.branches[solved.branches[0]].exists, frames.outcome == 0
    pressures = np.where(exists, solved.pressure[:, nodes], np.nan)
    lowest = solved.over_time(pressures, np.minimum)[0]
    limits = study.limits.bounds["min_pressure"][solved.situation][:, nodes] - base.elevation
    limits[~solves] = np.nan
    # A node without a limit has its worst condition where its pressure is lowest.
    margin = np.where(
        np.isnan(limits), 1e12 + np.nan_to_num(lowest, nan=1e12), np.nan_to_num(lowest - limits, nan=-np.inf)
    )
    worst = margin.argmin(axis=0)

    ordinary = np.array([not (condition.fire or condition.closed) for condition in study.conditions])
    ordinary |= not ordinary.any()
    moments = ordinary[solved.owner]
    velocity, heads = solved.velocity[moments, links], frames.head[moments]
    loss = np.abs(heads[:, base.ends[:, 0]] - heads[:, base.ends[:, 1]])
    gradient = np.divide(loss, base.length, out=np.full_like(loss, np.nan), where=~np.isnan(velocity))
    ceilings = study.limits.bounds.get("max_velocity", np.full_like(study.limits.needed, np.nan, float)[:, :1])
    ceiling = np.fmin.reduce(ceilings[solved.situation[ordinary]])[links]
    wanted = solved.consumed[:, nodes] + (frames.shortfall[:, nodes] if frames.shortfall.shape[1] else 0)
    priced = running_columns(study).get(ENERGY_COST)
    return Service(
        demand=float(np.maximum(wanted[moments][:, base.is_junction], 0).sum(axis=1).max()),
        consumers=study.limits.consumers[solved.situation[ordinary]].any(axis=0)[nodes],
        pressure=lowest[worst, nodes],
        limit=limits[worst, nodes],
        condition=worst,
        highest_pressure=np.fmax.reduce(pressures),
        age=np.fmax.reduce(np.where(np.isnan(pressures), np.nan, frames.age[:, nodes] if frames.age.size else np.nan)),
        velocity=np.fmax.reduce(velocity),
        velocity_limit=np.broadcast_to(ceiling, len(base.links)),
        gradient=np.fmax.reduce(gradient),
        tanks=_tanks(solved, exists),
        pumps=_pumps(solved),
        energy_cost=float(priced(solved)[0]) if priced else 0.0,
        breaches=sorted(breaches(solved), key=lambda breach: -breach.size),
    )


def _tanks(solved: BranchResults, exists: np.ndarray) -> list[TankRange]:
    found, frames = [], solved.frames
    for place, condition in enumerate(solved.study.conditions):
        if not condition.duration or frames.outcome[place]:
            continue
        moments = slice(*frames.start[place : place + 2])
        hours = frames.share[moments] * condition.duration / HOUR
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
