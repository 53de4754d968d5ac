"""The limits on tank levels."""

from tests.differential.epanet import EN

TOLERANCES = dict.fromkeys(("tank_reserve", "tank_recovery"), ("length", 0.01, 0))
_ROUNDING = 1e-7


def draw_limits(network):
    ranges = {"tank_reserve": network.rng.choice([(1, 2.5), (1, 2.5), (9, 10)]), "tank_recovery": (0, 1)}
    return {name: network.draw("length", *values) for name, values in ranges.items() if network.chance(0.3)}


def breaches(state, run):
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
