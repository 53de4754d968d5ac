"""The water that emitters and leaks lose in a day, and its cost."""

from tests.differential.epanet import EN

TOLERANCES = {"leakage": ("volume", 0.5, 1e-3), "cost of water": (None, 500, 1e-3)}


def draw_limits(network):
    return {}


def draw_keys(network, case):
    if network.chance(0.3):
        case["economics"]["water_price"] = 0.1


def breaches(state, run):
    return []


def metrics(solved):
    cubic_metres = 0.0
    for state, run in solved:
        junctions = list(run.nodes)[: len(run.nodes) - state.project.count(EN.TANKCOUNT)]  # With a new valve's nodes.
        lost = sum(run.node(node, EN.DEMAND) - run.node(node, EN.DEMANDFLOW) for node in junctions)
        cubic_metres += lost @ run.weights / state.study.units.flow * 3.6 * state.condition["hours"]
    study = state.study
    cost = cubic_metres * study.economics.get("water_price", 0) * study.running_days(state.branch)
    return {"leakage": cubic_metres * study.units.volume, "cost of water": cost}
