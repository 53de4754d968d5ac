"""The solvers by name, and the features that the fast one does not support."""

from collections.abc import Iterable

import numpy as np

from wdn_cli.case.faults import listed
from wdn_cli.hydraulics.epanet.merging import MergingSolver, mergeable
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.fast.controls import SteadyControls
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.results import Solver


def open_solver(model: Model, engine: str) -> Solver:
    """`engine` is "epanet" or "fast". Ask `unsupported_features` before choosing the second."""
    if engine == "epanet":
        parallel = mergeable(model)
        return MergingSolver(model, parallel) if len(parallel) else EpanetSolver(model)
    if engine != "fast":
        raise ValueError(f'there is no engine "{engine}"')
    if reasons := unsupported_features(model, extended=False):
        raise ValueError(f"the fast engine cannot solve this model: {'; '.join(reasons)}")
    from wdn_cli.hydraulics.fast.solver import FastSolver

    return FastSolver(model)


def unsupported_features(model: Model, extended: bool) -> list[str]:
    """Why the fast engine cannot solve this model; nothing if it can. `extended`: whether any state has a duration."""
    network = model.network

    def named(names: tuple[str, ...], chosen: Iterable[int]) -> str:
        return listed(names[index] for index in chosen)

    found = {
        "the network has valves": named(network.links, np.flatnonzero(network.link_kind == LinkKind.VALVE)),
        "the network has emitters": named(network.nodes, model.home[network.emitter]),
        "the network has leaking pipes": named(network.links, np.flatnonzero(model.base.leaky)),
        "controls switch links by a junction's pressure": named(network.links, SteadyControls(model).unknown()),
    }
    reasons = ["a condition runs over an extended period"] if extended else []
    return reasons + [f"{what} ({names})" for what, names in found.items() if names]
