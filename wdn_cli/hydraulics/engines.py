"""The solvers by name, and what keeps a model from the fast one."""

from collections.abc import Iterable
from ctypes import c_double, c_int

import numpy as np

from wdn_cli.case.faults import listed
from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.epanet import EpanetSolver
from wdn_cli.hydraulics.frames import Solver
from wdn_cli.hydraulics.merged import MergingSolver, mergeable
from wdn_cli.hydraulics.model import Kind, Model
from wdn_cli.hydraulics.network import LinkKind

_BELOW, _CLOCK = 0, 3
"""Types of control, from epanet2_enums.h."""
_LEVEL_MARGIN = 1e-6


def open_solver(model: Model, engine: str) -> Solver:
    """`engine` is "epanet" or "fast". Ask `obstacles` before choosing the second."""
    if engine == "epanet":
        twins = mergeable(model)
        return MergingSolver(model, twins) if len(twins) else EpanetSolver(model)
    if engine != "fast":
        raise ValueError(f'there is no engine "{engine}"')
    if reasons := obstacles(model, extended=False):
        raise ValueError(f"the fast engine cannot solve this model: {'; '.join(reasons)}")
    from wdn_cli.hydraulics.fast.solver import FastSolver

    return FastSolver(model)


def obstacles(model: Model, extended: bool) -> list[str]:
    """Why the fast engine cannot solve this model; nothing if it can. `extended`: whether any state has a duration."""
    network = model.network

    def named(names: tuple[str, ...], chosen: Iterable[int]) -> str:
        return listed(names[index] for index in chosen)

    found = {
        "the network has valves": named(network.links, np.flatnonzero(network.link_kind == LinkKind.VALVE)),
        "the network has emitters": named(network.nodes, np.flatnonzero(network.emitter)),
        "the network has leaking pipes": named(network.links, np.flatnonzero(network.leaky)),
        "controls can switch links at time zero": named(network.links, _switched_at_once(model)),
    }
    reasons = ["a condition runs over an extended period"] if extended else []
    return reasons + [f"{what} ({names})" for what, names in found.items() if names]


def _switched_at_once(model: Model) -> list[int]:
    """The links that a control may change in a steady state. Rules first act one step later."""
    network = model.network
    if not network.file.rows("CONTROLS"):
        return []
    project, links = en.Project(network.file), set()
    try:
        for control in range(1, project.get("getcount", en.CONTROLS, kind=c_int) + 1):
            kind, link, setting, node, level = project.get_all(
                "getcontrol", control, kinds=(c_int, c_int, c_double, c_int, c_double)
            )
            link = network.link_index[project.name("link", link)]
            node = network.node_index[project.name("node", node)] if node else -1
            enabled = project.get("getcontrolenabled", control, kind=c_int)
            # EPANET obeys a control on a junction's pressure even if it is disabled.
            heeded = enabled or (node >= 0 and network.is_junction[node])
            if heeded and _may_fire(model, kind, node, level) and _changes(model, link, setting):
                links.add(link)
    finally:
        project.close()
    return sorted(links)


def _may_fire(model: Model, kind: int, node: int, level: float) -> bool:
    network = model.network
    if kind == en.TIMER:
        return level == 0
    if kind == _CLOCK:
        return level == network.times.clock or model.find(Kind.START) >= 0
    if node not in network.tanks or model.find(Kind.TANK_LEVEL, node) >= 0:
        return True
    above = network.tanks[node].level - level * network.units.factor("length")
    return above <= _LEVEL_MARGIN if kind == _BELOW else above >= -_LEVEL_MARGIN


def _changes(model: Model, link: int, setting: float) -> bool:
    network = model.network
    if pump := network.pumps.get(link):
        return bool(pump.pattern or max(setting, 0) != pump.speed * network.open[link])
    return bool(not network.is_pipe[link] or (setting > 0) != network.open[link])
