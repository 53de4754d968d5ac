"""Draws a case for a drawn network."""

from tests.differential import budgets, events, waivers
from tests.differential.decisions import KINDS
from tests.differential.measures import MEASURES


def draw_case(network):
    case = {"network": "network.inp", "future": _future(network), "economics": _economics(network), "decisions": []}
    case["limits"] = {name: limit for measure in MEASURES for name, limit in measure.draw_limits(network).items()}
    case["conditions"] = [_condition(network, name) for name in "ab"[: network.rng.choice([0, 1, 1, 1, 2, 2])]]
    if len(case["conditions"]) == 2 and network.chance(0.5):
        case["conditions"][0]["hours"], case["conditions"][1]["hours"] = 15, 9
    _demand_model(network, case)
    for name, kind in KINDS.items():
        if network.chance(0.4) and (decision := kind.draw(network, case)):
            case["decisions"].append({"kind": name} | decision)
    events.draw(network, case)
    case["limits"] |= budgets.draw_limits(network, case) | waivers.draw_limits(network, case)
    for measure in MEASURES:
        if hasattr(measure, "draw_keys"):
            measure.draw_keys(network, case)
    return case


def _demand_model(network, case):
    model = network.rng.choice([None, None, None, "demand_driven", "pressure_driven"])
    if model:
        case["demand_model"] = model
    if model == "pressure_driven" or network.chance(0.3):
        desired = case["limits"]["desired_pressure"] = {"default": network.draw("pressure", 35, 55)}
        if network.chance(0.4):
            desired["nodes"] = {network.rng.choice(network.consumers): network.draw("pressure", 30, 65)}
    if model == "pressure_driven" and network.chance(0.4):
        case["zero_flow_pressure"] = network.draw("pressure", 1, 12)


def _clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}"


def _condition(network, name):
    rng, condition = network.rng, {"name": name}
    if network.has(0.5):
        condition["duration"] = _clock(network.step * rng.choice([3, 6, 12]))
    if network.chance(0.5):
        between = 0 if "duration" in condition else rng.choice([0, 0, 600])
        condition["start"] = _clock(network.step * rng.choice([0, *range(1, 15), 25]) + between)
    if network.chance(0.4):
        condition["multiplier"] = rng.choice([0.3, 1.3, 1.8])
    nodes, flow = rng.sample(network.junctions + network.area, 2), network.draw("flow", 5, 25)
    if network.chance(0.25):
        condition |= rng.choice([{"fire": {nodes[0]: flow}}] * 3 + [{"fire_each": {"nodes": nodes, "flow": flow}}])
    if network.chance(0.3):
        condition["closed"] = [rng.choice(network.spare * 3 + network.pumps + list(network.valves) + network.pipes[:2])]
    if network.chance(0.05) and "fire_each" not in condition:
        condition["burst_each"] = rng.sample(network.pipes, 2)
    if network.chance(0.15):
        condition["tanks"] = rng.choice(["low", "full"])
    if network.chance(0.1):
        condition["energy_price"] = 0.4
    if network.chance(0.15):
        condition["limits"] = {"min_pressure": network.draw("pressure", 5, 15)}
    return condition


def _future(network):
    rng = network.rng
    if not network.area and network.chance(0.6):
        return rng.choice([{}, {"stages": [20]}])
    future = {"stages": [10, 15], "plan": rng.choice(["adaptive", "adaptive", "fixed"])}
    if network.chance(0.5):
        change = {"factor": 1.4} | ({"nodes": rng.sample(network.junctions, 2)} if network.chance(0.5) else {})
        grows = {"name": "grows", "probability": 0.3, "demand": change, "develop": ["new"] if network.area else []}
        future["tree"] = [grows, {"name": "stays", "probability": 0.7}]
    if network.area:
        future["areas"] = {"new": {"nodes": network.area} | ({} if "tree" in future else {"stage": 2})}
    if network.chance(0.4):
        count = 1 if "tree" in future else rng.choice([1, 1, 2])
        added = {
            "add": [network.draw("flow", 0.02, 0.1) for _ in range(count)],
            "nodes": network.consumers + network.area,
        }
        future["growth"] = rng.choice([{"percent": [1.5, 0.5][:count]}, added])
    if network.chance(0.3):
        future["ageing"] = {"per_year": {"H-W": -0.6, "D-W": 0.02, "C-M": 0.0001}[network.formula]}
    return future


def _economics(network):
    tariff = {"tariff": {"07:00": 0.2, "13:20": 0.3, "22:30": 0.05}}
    return {"discount_rate": network.rng.choice([0, 0.04])} | network.rng.choice(
        [{}, {}, {"energy_price": 0.1}, tariff]
    )
