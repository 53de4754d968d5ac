"""The distance that a tank keeps from both full and empty."""

from tests.differential.epanet import EN

TOLERANCES = {"tank_margin": ("length", 0.01, 0)}


def _applies(condition):
    return "duration" in condition and not condition.keys() & {"tanks", "during"}


def draw_limits(network):
    return {}


def draw_keys(network, case):
    """Each tank starts within its margin, or the case would be refused."""
    lines = network.text().partition("[TANKS]")[2].partition("[")[0].splitlines()
    levels = {words[0]: [float(word) for word in words[2:5]] for line in lines if (words := line.split())}
    if levels and any(map(_applies, case["conditions"])) and network.chance(0.4):
        margins = {tank: round(0.7 * min(level - low, high - level), 3) for tank, (level, low, high) in levels.items()}
        case["limits"]["tank_margin"] = {"nodes": margins}


def breaches(state, run):
    for tank, margin in state.limit("tank_margin", state.tanks).items() if _applies(state.condition) else ():
        floor, low, high = (state.project.node_value(tank, what) for what in (EN.ELEVATION, EN.MINLEVEL, EN.MAXLEVEL))
        levels = run.node(tank, EN.HEAD) - floor
        if (nearest := max(min(levels.min() - low, high - levels.max()), 0)) < margin - 1e-7:
            yield "tank_margin", tank, nearest, margin


def metrics(solved):
    return {}
