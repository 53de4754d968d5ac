"""A generator for one pump, and the power cut that stops the others."""

from tests.differential.study import Row, taken_in

_POWER, _COST = 1e5, 9000
"""Enough kW for any drawn pump."""


def draw(network, case):
    # The first condition must stay the one that the day's energy is counted in.
    events = {"fire", "fire_each", "closed", "burst_each"}
    if not network.pumps or not case["conditions"] or events & case["conditions"][0].keys():
        return None
    first = case["conditions"][0]
    case["conditions"].append({key: first[key] for key in ("duration", "start") if key in first})
    case["conditions"][-1] |= {"name": "cut", "power_cut": True}
    return {
        "pumps": [network.rng.choice(network.pumps)],
        "catalogue": [{"power": _POWER, "cost": _COST}],
        "stages": [1],
    }


def choose(rng, study, decision):
    (pump,) = decision["pumps"]
    if rng.random() < 0.2:
        return []
    supplied = [point for point in study.decision_points() if rng.random() < 0.8]
    rows = [Row("generator", pump, *point, f"supplies:{pump}", "") for point in supplied]
    return [Row("generator", pump, 1, "", "power", _POWER), *rows]


def as_is(study, decision):
    return []


def apply(state, decision, rows):
    if state.condition.get("power_cut"):
        state.closed |= set(state.pumps) - {row.setting.partition(":")[2] for row in taken_in(rows, state.branch)}


def cost(study, branch, decision, rows):
    return _COST * sum(row.setting == "power" for row in taken_in(rows, branch))
