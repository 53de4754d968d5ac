"""The solvers by name."""

from dataclasses import replace
from functools import partial

import numpy as np

from wdn_cli.hydraulics.epanet.merging import MergingSolver, mergeable
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.events import EventSolver, is_event
from wdn_cli.hydraulics.fast.controls import SteadyControls
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Solver

_EXTENDED_KINDS = {
    ParameterKind.DURATION, ParameterKind.START_LEVEL, ParameterKind.PUMP_MODEL, ParameterKind.STANDBY,
}  # fmt: skip


def open_solver(model: Model, engine: str) -> Solver:
    """`engine` is "epanet" or "fast"."""
    if engine == "epanet":
        # The water in two pipes side by side has two ages, so they cannot be merged. An event has no ages.
        solver = _merging_solver(model) if model.find(ParameterKind.WATER_AGE) < 0 else EpanetSolver(model)
        return EventSolver(model, solver, _merging_solver(model)) if model.find(ParameterKind.EVENT) >= 0 else solver
    if engine != "fast":
        raise ValueError(f'there is no engine "{engine}"')
    if suits_steady_solver(model):
        from wdn_cli.hydraulics.fast.solver import FastSolver

        return FastSolver(model)
    from wdn_cli.hydraulics.fast.extended.solver import ExtendedSolver

    return ExtendedSolver(model, partial(open_solver, model, "epanet"))


def suits_steady_solver(model: Model) -> bool:
    """Whether the quicker of the fast engine's two solvers covers the model."""
    network, kinds = model.network, {parameter.kind for parameter in model.parameters}
    has_valves = (network.link_kind == LinkKind.VALVE).any()
    return not (kinds & _EXTENDED_KINDS or has_valves or network.loses_water or SteadyControls(model).unknown())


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
