"""A day's energy, from EPANET's own power of each pump, and its cost."""

import numpy as np

from tests.differential.epanet import EN
from tests.differential.study import seconds

TOLERANCES = {"energy": (None, 0.05, 1e-3), "daily_energy_cost": (None, 0.02, 1e-3), "cost of energy": (None, 50, 1e-3)}
DAY = 86400


def draw_limits(network):
    return {}


def breaches(state, run):
    return []


def _tariff(state, run):
    """The mean price in each step."""
    changes = sorted((seconds(time), price) for time, price in state.study.economics["tariff"].items())
    by_second = np.full(DAY, changes[-1][1])
    for second, price in changes:
        by_second[second:] = price
    if not state.duration and "start" not in state.condition:
        return by_second.mean()
    begins = (run.times + state.start + state.project.time(EN.STARTTIME)) % DAY
    by_second = np.tile(by_second, 2)
    return np.array(
        [by_second[begin : begin + max(step, 1)].mean() for begin, step in zip(begins, run.steps, strict=True)]
    )


def _prices(state, run, pump):
    project, economics = state.project, state.study.economics
    if (fixed := state.condition.get("energy_price", economics.get("energy_price"))) is not None:
        return fixed
    if "tariff" in economics:
        return _tariff(state, run)
    price = project.link_value(pump, EN.PUMP_ECOST) or project.get("getoption", EN.GLOBALPRICE)
    pattern = project.link_value(pump, EN.PUMP_EPAT) or project.get("getoption", EN.GLOBALPATTERN)
    return price * np.array([project.factor(pattern, state.start + int(time)) for time in run.times])


def metrics(solved):
    energy = cost = 0.0
    for state, run in solved:
        for pump in state.pumps if state.condition["hours"] else ():
            drawn = run.link(pump, EN.ENERGY) * run.weights * state.condition["hours"]
            energy += drawn.sum()
            cost += (drawn * _prices(state, run, pump)).sum()
    study, branch = state.study, state.branch
    days = 365 * sum(study.discount(year + 1) for year in range(branch.start, branch.end))
    return {"energy": energy, "daily_energy_cost": cost, "cost of energy": cost * days}
