"""How many time steps an extended period may take in either engine, before it counts as failed."""

from wdn_cli.core.jit import compiled

TINY_STEP, _TINY_STEPS_A_DAY = 5, 200
"""Two full tanks that a pump keeps filling trade water in steps of a second or two, thousands of them. The networks
that EPyT ships take at most two such steps."""
_STEPS, _STEPS_PER_PERIOD, _STEPS_PER_TANK_DAY = 500, 10, 50
"""Their sum caps the time steps of a state. Two small linked tanks can otherwise take 36,000 steps for one day."""
_DAY = 86400


@compiled
def step_caps(seconds: float, step: int, tanks: int) -> tuple[float, float]:
    """The most steps in a run of this length, and the most tiny ones."""
    days = max(seconds / _DAY, 1.0)
    return _STEPS + _STEPS_PER_PERIOD * seconds / step + _STEPS_PER_TANK_DAY * tanks * days, _TINY_STEPS_A_DAY * days
