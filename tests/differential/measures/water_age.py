"""Water age, by EPANET's usual way: the hydraulics go to a scratch file, and the quality solver then reads it."""

from contextlib import chdir
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

import numpy as np

from tests.differential.epanet import EN
from tests.differential.simulation import IllDefinedError

TOLERANCES = dict.fromkeys(("water_age", "max_age"), (None, 0.03, 5e-3))
"""Hours. EPANET joins parcels of water whose ages differ by less than 0.01 h."""


def draw_limits(network):
    return {}


def draw_keys(network, case):
    """The reference reaches a later start by running up to it, which would age the water."""
    extended = [condition for condition in case["conditions"] if "duration" in condition and "during" not in condition]
    if extended and not any("start" in condition for condition in extended) and network.chance(0.6):
        case["limits"]["max_age"] = network.rng.choice([0.1, 2, 5, 20])


def _has_age(state):
    return "max_age" in state.limits and state.duration and "during" not in state.condition


def simulate_ages(project, folder):
    """Each node's quality, by the second. EPANET puts its scratch file in the working folder."""
    found, count = {}, project.count(EN.NODECOUNT)
    project.call("closeH")
    with chdir(folder):
        project.call("solveH")
    project.call("openQ")
    project.call("initQ", 0)
    while not found or project.get("nextQ", kinds="l"):
        time = project.get("runQ", kinds="l")
        found[time] = project.values("node", EN.QUALITY, count)
    project.call("closeQ")
    return found


def shorten_step_in_loops(state):
    """A disturbance. Where a pump drives water round a loop, EPANET begins the loop at a node that depends on the order
    of the file, and the water waits there for one quality step."""
    state.shorter_quality_step = True


def _circulates(project, run):
    ends = {link: project.get("getlinknodes", index + 1, kinds="ii") for link, index in run.links.items()}
    for step in range(len(run.times)):
        order = TopologicalSorter()
        for link, (start, end) in ends.items():
            if flow := run.link(link, EN.FLOW)[step]:
                order.add(*((end, start) if flow > 0 else (start, end)))
        try:
            order.prepare()
        except CycleError:
            return True
    return False


@lru_cache(maxsize=8)
def _ages(state, run):
    """[step, node] hours."""
    state.project.call("setqualtype", EN.AGE, "", "", "")
    if getattr(state, "shorter_quality_step", False) and _circulates(state.project, run):
        state.project.set_time(EN.QUALSTEP, 10)
    found = simulate_ages(state.project, state.study.network.parent)
    if list(found) != run.times.tolist():
        raise IllDefinedError("unstable")
    return np.array(list(found.values()))


def breaches(state, run):
    burning = [node for node in state.hydrants if node not in state.consumers]
    everywhere = state.limits.get("applies_to") == "all_junctions"
    nodes = state.junctions if everywhere else state.consumers + burning
    for node, bound in state.limit("max_age", nodes).items() if _has_age(state) else ():
        if (oldest := _ages(state, run)[:, run.nodes[node]].max()) > bound:
            yield "max_age", node, oldest, bound


def metrics(solved):
    means = []
    for state, run in solved:
        if _has_age(state):
            ages = _ages(state, run)[:, [run.nodes[node] for node in state.consumers]].T
            drawn = [np.maximum(run.node(state.outlets[node], EN.DEMANDFLOW), 0) for node in state.consumers]
            volumes = np.array(drawn) * run.weights
            means.append((ages * volumes).sum() / (volumes.sum() or 1))
    return {"water_age": max(means)} if means else {}
