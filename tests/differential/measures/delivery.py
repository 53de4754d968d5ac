"""What consumers receive of their demand. Emitters and leaks are no part of either."""

import numpy as np

from tests.differential.epanet import EN

TOLERANCES = {"min_delivery": (None, 0.001, 0), "undelivered_demand": ("flow", 0.01, 1e-4)}


def draw_limits(network):
    return {"min_delivery": network.rng.choice([0.7, 0.9, 0.99])} if network.chance(0.4) else {}


def _demand_and_shortfall(state, run, node):
    wanted, received = (run.node(state.outlets[node], what) for what in (EN.FULLDEMAND, EN.DEMANDFLOW))
    return wanted, np.maximum(wanted - received, 0) * state.pressure_driven


def breaches(state, run):
    for node, bound in state.limit("min_delivery", state.consumers).items():
        wanted, shortfall = _demand_and_shortfall(state, run, node)
        if (share := 1 - (shortfall[wanted > 0] / wanted[wanted > 0]).max(initial=0)) < bound:
            yield "min_delivery", node, share, bound


def metrics(solved):
    worst = {}
    for state, run in solved:
        for node in state.consumers:
            worst[node] = max(worst.get(node, 0), _demand_and_shortfall(state, run, node)[1].max())
        for hydrant in state.hydrants.values() if state.pressure_driven else ():  # A valve may hold a fire's flow back.
            shortfall = run.node(hydrant, EN.FULLDEMAND) - run.node(hydrant, EN.DEMANDFLOW)
            worst[hydrant] = max(worst.get(hydrant, 0), shortfall.max())
    return {"undelivered_demand": sum(worst.values())}
