"""A day's energy, from EPANET's own power of each pump, and its cost."""

import numpy as np

from tests.differential.epanet import EN
from tests.differential.study import seconds

TOLERANCES = {"energy": (None, 0.05, 1e-3), "daily_energy_cost": (None, 0.02, 1e-3), "cost of energy": (None, 50, 1e-3)}
DAY = 86400
_DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def draw_limits(network):
    return {}


def draw_keys(network, case):
    economics = case["economics"]
    kinds = {decision["kind"] for decision in case["decisions"]}
    if network.chance(0.2):
        economics["demand_charge"] = 0.5
    if "tariff" in economics and "triggers" not in kinds and network.chance(0.4):
        economics["tariff"] = {"Mon 03:10": 0.2, "Mon 13:20": 0.3, "Tue 02:00": 0.1, "Sat 00:00": 0.05}
    # The references for a pump's renewals and for the budget know only present values.
    if "pump" not in kinds and "budget" not in case["limits"] and network.chance(0.2):
        economics |= {"annual": True, "days_a_year": 280}


def breaches(state, run):
    return []


def _tariff(state, run):
    """The mean price in each step."""
    changes, period = [], DAY
    for text, price in state.study.economics["tariff"].items():
        day, _, time = text.rpartition(" ")
        changes.append((seconds(time) + DAY * _DAYS.index(day or "Mon"), price))
        period = 7 * DAY if day else DAY
    changes.sort()
    by_second = np.full(period, changes[-1][1])
    for second, price in changes:
        by_second[second:] = price
    if not state.duration and "start" not in state.condition:
        return by_second.mean()
    begins = (run.times + state.start + state.project.time(EN.STARTTIME)) % period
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


def _power(run, pump):
    """EPANET may leave a pump open at a speed of zero, and then gives it some watts for the seepage that runs back."""
    return run.link(pump, EN.ENERGY) * (run.link(pump, EN.SETTING) > 0)


def metrics(solved):
    energy = cost = peak = 0.0
    for state, run in solved:
        if state.pumps and state.condition["hours"]:
            peak = max(peak, sum(_power(run, pump) for pump in state.pumps)[run.weights > 0].max())
        for pump in state.pumps if state.condition["hours"] else ():
            drawn = _power(run, pump) * run.weights * state.condition["hours"]
            energy += drawn.sum()
            cost += (drawn * _prices(state, run, pump)).sum()
    cost += peak * state.study.economics.get("demand_charge", 0)
    days = state.study.running_days(state.branch)
    return {"energy": energy, "daily_energy_cost": cost, "cost of energy": cost * days}
