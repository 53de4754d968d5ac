"""The solvers by name, and the features that the fast one does not support."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from wdn_cli.case.faults import listed
from wdn_cli.hydraulics.epanet.merging import MergingSolver, mergeable
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.events import EventSolver, is_event
from wdn_cli.hydraulics.fast.controls import SteadyControls
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Solver


def open_solver(model: Model, engine: str) -> Solver:
    """`engine` is "epanet" or "fast". Ask `unsupported_features` before choosing the second."""
    if engine == "epanet":
        # The water in two pipes side by side has two ages, so they cannot be merged. An event has no ages.
        solver = _merging_solver(model) if model.find(ParameterKind.WATER_AGE) < 0 else EpanetSolver(model)
        return EventSolver(model, solver, _merging_solver(model)) if model.find(ParameterKind.EVENT) >= 0 else solver
    if engine != "fast":
        raise ValueError(f'there is no engine "{engine}"')
    if reasons := unsupported_features(model, extended=False):
        raise ValueError(f"the fast engine cannot solve this model: {'; '.join(reasons)}")
    from wdn_cli.hydraulics.fast.solver import FastSolver

    return FastSolver(model)


def _merging_solver(model: Model) -> MergingSolver | EpanetSolver:
    parallel = mergeable(model)
    return MergingSolver(model, parallel) if len(parallel) else EpanetSolver(model)


def solve_with_ages(model: Model, states: np.ndarray) -> HydraulicResults:
    """Solve with EPANET, and give the water's age too, whether or not the model asks for it."""
    place = model.find(ParameterKind.WATER_AGE)
    if place < 0:
        place, states = len(model.parameters), np.pad(states, ((0, 0), (0, 1)))
        parameters = model.parameters | {Parameter(ParameterKind.WATER_AGE): place}
        model = replace(model, parameters=parameters, defaults=np.append(model.defaults, 0.0))
    states = states.copy()
    states[:, place] = ~is_event(model, states)
    return open_solver(model, "epanet").solve(states)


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
    reasons += ["it cannot simulate water age"] * (extended and model.find(ParameterKind.WATER_AGE) >= 0)
    return reasons + [f"{what} ({names})" for what, names in found.items() if names]
