"""Nodes that no open path joins to a reservoir or tank."""

from tests.differential.epanet import EN
from tests.differential.results import LOST_SUPPLY

TOLERANCES = {LOST_SUPPLY: (None, 0, 0)}


def draw_limits(network):
    return {}


def cut_off(state, run):
    named = [node for name in ("min_pressure", "desired_pressure", "max_pressure") for node in state.limit(name, [])]
    needed = {*state.consumers, *state.inflows, *state.hydrants, *named}
    needed.update(state.junctions if state.limits.get("applies_to") == "all_junctions" else [])
    return [node for node in sorted(needed) if not run.supplied(node).all()]


def is_lost(state, run):
    """EPANET also forces a demand through a valve that limits its flow, at a pressure of millions of metres."""
    lowest = min(run.node(node, EN.PRESSURE).min() for node in state.consumers + list(state.hydrants))
    return bool(cut_off(state, run)) or lowest < -1e4 * state.study.units.pressure


def breaches(state, run):
    return [(LOST_SUPPLY, node, None, None) for node in cut_off(state, run)]


def metrics(solved):
    return {}
