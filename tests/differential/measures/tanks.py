"""The limits on tank levels."""

import numpy as np

from tests.differential.epanet import EN

TOLERANCES = dict.fromkeys(("tank_reserve", "tank_recovery"), ("length", 0.01, 0))
TOLERANCES["tank_balance"] = ("volume", 0.1, 1e-3)
_ROUNDING = 1e-7


def draw_limits(network):
    ranges = {"tank_reserve": network.rng.choice([(1, 2.5), (1, 2.5), (9, 10)]), "tank_recovery": (0, 1)}
    return {name: network.draw("length", *values) for name, values in ranges.items() if network.chance(0.3)}


def _overdrawn(state, run):
    """EPANET lets a tank that is less than a second from empty supply a whole step. Two seconds' flow is allowed."""
    units, total = state.study.units, 0.0
    for tank in state.tanks:
        supply = -run.node(tank, EN.DEMAND) / units.flow / 1000 * units.volume
        held = np.maximum(run.node(tank, EN.TANKVOLUME) - state.project.node_value(tank, EN.MINVOLUME), 0)
        total += np.maximum(supply * np.maximum(run.steps - 2, 0) - held, 0).sum()
    return total


def breaches(state, run):
    if (volume := _overdrawn(state, run)) > 0.01 * state.study.units.volume:
        yield "tank_balance", "", volume, 0
    if state.condition.get("tanks") == "low":
        return
    reserve, recovery = (state.limit(name, state.tanks) for name in ("tank_reserve", "tank_recovery"))
    for tank in state.tanks:
        levels = run.node(tank, EN.HEAD) - state.project.node_value(tank, EN.ELEVATION)
        if tank in reserve and levels.min() < reserve[tank] - _ROUNDING:
            yield "tank_reserve", tank, levels.min(), reserve[tank]
        if tank in recovery and levels[0] - levels[-1] > recovery[tank] + _ROUNDING:
            yield "tank_recovery", tank, levels[0] - levels[-1], recovery[tank]


def metrics(solved):
    return {}
