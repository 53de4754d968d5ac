"""Todini's index, on the water that consumers receive."""

import numpy as np

from tests.differential.epanet import EN
from tests.differential.measures.pressure import desired

TOLERANCES = {"resilience_index": (None, 0.001, 2e-3)}


def draw_limits(network):
    return {}


def breaches(state, run):
    return []


def _index(state, run):
    study, surplus, available = state.study, 0.0, 0.0
    for node in study.reservoirs + state.tanks:
        available -= run.node(node, EN.DEMAND) * run.node(node, EN.HEAD)
    for pump, units in state.units.items():
        lift = np.abs(np.subtract(*(run.node(node, EN.HEAD) for node in study.ends[pump])))
        available += lift * sum(np.maximum(run.link(unit, EN.FLOW), 0) for unit in units)
    required, supplied = desired(state), np.abs(available)
    for node, outlet in [*state.outlets.items(), *state.hydrants.items()]:
        flow, head = run.node(outlet, EN.DEMANDFLOW) * run.supplied(node), run.node(node, EN.HEAD)
        needed = state.project.node_value(node, EN.ELEVATION) + required.get(node, 0) / state.pressure_per_length()
        surplus += np.maximum(flow, 0) * (head - needed)
        available -= flow * np.where(flow < 0, head, needed)
    # The index has a pole where the sources have just the power that the consumers need. Near it, no digit is certain.
    return (surplus / np.abs(available)).min() if (np.abs(available) > 0.02 * supplied).all() else np.nan


def metrics(solved):
    index = np.min([_index(state, run) for state, run in solved])
    return {} if np.isnan(index) else {"resilience_index": index}
