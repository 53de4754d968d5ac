"""The limits on pressure, the deficit and the surplus."""

import numpy as np

from tests.differential.epanet import EN

TOLERANCES = dict.fromkeys(("min_pressure", "max_pressure", "min_surplus"), ("pressure", 0.01, 1e-4))
TOLERANCES |= dict.fromkeys(("pressure_deficit", "total_surplus"), ("pressure", 0.05, 1e-4))


def draw_limits(network):
    rng, limits = network.rng, {}
    if network.chance(0.85):
        limits["min_pressure"] = {"default": network.draw("pressure", *rng.choice([(5, 35)] * 3 + [(150, 160)]))}
        if network.chance(0.25):
            node = rng.choice(network.junctions + network.area)
            limits["min_pressure"]["nodes"] = {node: network.draw("pressure", 5, 45)}
    if network.chance(0.3) and limits.get("min_pressure", {}).get("default", 0) < 50 * network.units.pressure:
        limits["max_pressure"] = network.draw("pressure", 50, 90)
    if network.chance(0.15):
        limits["applies_to"] = "all_junctions"
    return limits


def _defaults_at(state):
    return state.junctions if state.limits.get("applies_to") == "all_junctions" else [*state.consumers, *state.hydrants]


def _minimum(state):
    counted = [*_defaults_at(state), *state.limit("min_pressure", []), *state.limit("desired_pressure", [])]
    return dict.fromkeys(counted, 0.0) | state.limit("min_pressure", counted)


def desired(state):
    minimum = _minimum(state)
    return minimum | state.limit("desired_pressure", minimum)


def _pressures(run, node):
    return run.node(node, EN.PRESSURE)[run.supplied(node)]


def breaches(state, run):
    for node, bound in _minimum(state).items():
        if (lowest := _pressures(run, node).min(initial=np.inf)) < bound:
            yield "min_pressure", node, lowest, bound
    for node, bound in state.limit("max_pressure", _defaults_at(state)).items():
        if (highest := _pressures(run, node).max(initial=-np.inf)) > bound:
            yield "max_pressure", node, highest, bound


def metrics(solved):
    deficits, least, total = {}, [], []
    for state, run in solved:
        surplus = {node: run.node(node, EN.PRESSURE) - bound for node, bound in desired(state).items()}
        deficits |= {node: max(deficits.get(node, 0), -values.min()) for node, values in surplus.items()}
        least.append(np.min(list(surplus.values())))
        total.append(sum(surplus.values()).min())
    return {"pressure_deficit": sum(deficits.values()), "min_surplus": min(least), "total_surplus": min(total)}
