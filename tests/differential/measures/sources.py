"""The limit on what a reservoir supplies."""

from tests.differential.epanet import EN

TOLERANCES = {"source_flow": ("flow", 0.02, 1e-3)}


def draw_limits(network):
    return {"source_flow": network.draw("flow", 10, 150)} if network.chance(0.2) else {}


def breaches(state, run):
    for node, bound in state.limit("source_flow", state.study.reservoirs).items():
        if (highest := -run.node(node, EN.DEMAND).min()) > bound:
            yield "source_flow", node, highest, bound


def metrics(solved):
    return {}
