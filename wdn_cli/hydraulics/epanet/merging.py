"""Gives EPANET one wider pipe in place of a pipe and those laid beside it.

Under Hazen-Williams and Manning, with no minor loss, the two are the same. Most parallel pipes of a study are never
built, and EPANET takes as long over a closed pipe as over an open one.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.epanet.switches import Switches
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import CLOSED, OPEN, Element, Parameter, ParameterKind, facts
from wdn_cli.hydraulics.results import HydraulicResults, Outcome, replaced
from wdn_cli.hydraulics.summary import NO_CUTOFF, Cutoff

_POWERS = {"H-W": (4.871 / 1.852, 1.0), "C-M": (5.333 / 2, -1.0)}
"""Of the diameter and of the roughness, in the flow that a pipe carries under a given head loss."""
_KINDS = (ParameterKind.DIAMETER, ParameterKind.ROUGHNESS, ParameterKind.PRESENCE)
_DIAMETER, _ROUGHNESS, _PRESENCE = range(len(_KINDS))


class _Routes(NamedTuple):
    """A route is one of the user's pipes with the pipes beside it. Each of these pipes is a member."""

    members: np.ndarray
    """[member] its link, route by route, with the user's pipe first."""
    start: np.ndarray
    """[route + 1] each route's first member."""
    parameters: np.ndarray
    """[kind, member] the place in a state of each of _KINDS, or -1."""
    fixed: np.ndarray
    """[kind, member] the value where there is no parameter."""
    merged_diameter: np.ndarray
    """[route] the place of its diameter in a state of the smaller model."""
    merged_presence: np.ndarray
    """[route] the place of its presence there."""
    diameter_power: float
    roughness_power: float


def mergeable(model: Model) -> np.ndarray:
    """The added pipes that can be merged with the user's pipe beside them."""
    base, added = model.base, np.flatnonzero(model.original >= 0)[len(model.base.links) :]
    plain = (base.link_kind == LinkKind.PIPE) & base.open & ~base.controlled & ~base.leaky & (base.minor_loss == 0)
    tested = {word for line in base.file.rows("RULES") for word in line.words}  # A rule may look at one pipe's flow.
    plain &= [name not in tested and name not in model.triggers for name in base.links]
    return added[plain[model.original[added]] & (base.formula in _POWERS)]


class MergingSolver:
    """Solves a smaller model, which lacks the `parallel` pipes, and divides each route's flow among its pipes."""

    def __init__(self, model: Model, parallel: np.ndarray) -> None:
        self._model, network, sites = model, model.network, np.unique(model.original[parallel])
        self.kept = np.setdiff1d(np.arange(len(network.links)), parallel)
        place = dict(zip(self.kept.tolist(), range(len(self.kept)), strict=True))
        sources = {}
        for parameter, column in model.parameters.items():
            if facts(parameter.kind).element != Element.LINK:
                sources[parameter] = column
            elif parameter.element in place:
                sources[parameter._replace(element=place[parameter.element])] = column
        for site in sites.tolist():
            for kind in (ParameterKind.DIAMETER, ParameterKind.PRESENCE):
                sources.setdefault(Parameter(kind, site), 0)
        file = network.file.copy()
        file.drop({network.links[link] for link in parallel}, ())
        smaller = replace(
            model,
            network=replace(
                read_network(file, network.nodes, [network.links[k] for k in self.kept]), wagner=network.wagner
            ),
            parameters=dict(zip(sources, range(len(sources)), strict=True)),
            isolation_pipes={place[link]: place[stub] for link, stub in model.isolation_pipes.items()},
            lifts={place[link]: place[valve] for link, valve in model.lifts.items()},
            leaks={link: place[copy] for link, copy in model.leaks.items()},
            original=model.original[self.kept],
        )
        self.solver, self.sources = EpanetSolver(smaller), np.array(list(sources.values()))
        self.estimated_seconds = self.solver.estimated_seconds
        members = np.concatenate([sites, parallel])
        members = members[np.lexsort((members, model.original[members]))]
        self.routes = _Routes(
            members,
            np.searchsorted(model.original[members], np.append(sites, len(network.links))),
            np.array([model.link_parameters(kind)[members] for kind in _KINDS]),
            np.array([network.diameter[members], network.roughness[members], np.full(len(members), OPEN)]),
            smaller.link_parameters(ParameterKind.DIAMETER)[sites],
            smaller.link_parameters(ParameterKind.PRESENCE)[sites],
            *_POWERS[network.formula],
        )

    @property
    def switches(self) -> Switches:
        return self.solver.switches

    @property
    def effort(self) -> float:
        return self.solver.effort

    def solve(self, states: np.ndarray, cutoff: Cutoff = NO_CUTOFF) -> HydraulicResults:
        merged, shares = _merge(states, self.sources, self.routes)
        results = self.solver.solve(merged, cutoff)
        flow, is_open = _share_out(results.flow, results.open, results.start, self.kept, self.routes, shares)
        results = results._replace(flow=flow, open=is_open)
        # Where closed links isolate a short pipe, rounding decides whether EPANET's equations are singular. Merging
        # changes the rounding, and must not be the reason that a period fails. An event needs the project that failed.
        if results.outcome.any() and self._model.find(ParameterKind.EVENT) < 0:
            failed = np.flatnonzero((results.outcome == Outcome.ERROR) & (results.time[results.start[:-1]] > 0))
            return replaced(results, failed, self._separate.solve(states[failed], cutoff)) if len(failed) else results
        return results

    @cached_property
    def _separate(self) -> EpanetSolver:
        return EpanetSolver(self._model)


@compiled
def _merge(states: np.ndarray, sources: np.ndarray, routes: _Routes) -> tuple[np.ndarray, np.ndarray]:
    """The smaller model's states, and [state, member] each pipe's share of its route's flow.

    `sources` has, for each parameter of the smaller model, its place in a state of the whole one.
    """
    start, parameters, fixed = routes.start, routes.parameters, routes.fixed
    merged_diameter, merged_presence = routes.merged_diameter, routes.merged_presence
    diameter_power, roughness_power = routes.diameter_power, routes.roughness_power
    merged, shares = np.empty((len(states), len(sources))), np.zeros((len(states), parameters.shape[1]))
    pipe = np.empty(len(_KINDS))
    for row, state in enumerate(states):
        for parameter, source in enumerate(sources):
            merged[row, parameter] = state[source]
        for route in range(len(start) - 1):
            first, last, total, diameter, roughness = start[route], start[route + 1], 0.0, 0.0, 0.0
            for member in range(first, last):
                for kind in range(len(_KINDS)):
                    place = parameters[kind, member]
                    pipe[kind] = state[place] if place >= 0 else fixed[kind, member]
                if member == first:
                    diameter, roughness = pipe[_DIAMETER], pipe[_ROUGHNESS]
                if pipe[_PRESENCE] > 0:
                    share = 1.0
                    if member > first:
                        share = (pipe[_DIAMETER] / diameter) ** diameter_power
                        share *= (pipe[_ROUGHNESS] / roughness) ** roughness_power
                    shares[row, member] = share
                    total += share
            if total != 0 and total != 1:
                diameter *= total ** (1 / diameter_power)
            merged[row, merged_diameter[route]] = diameter
            merged[row, merged_presence[route]] = CLOSED if total == 0 else OPEN
            for member in range(first, last if total else first):
                shares[row, member] /= total
    return merged, shares


@compiled
def _share_out(
    flow: np.ndarray, was_open: np.ndarray, moments: np.ndarray, kept: np.ndarray, routes: _Routes, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[moment, link] the flows of the whole model, and which links are open. `moments` has each state's first."""
    start, members = routes.start, routes.members
    result = np.empty((len(flow), len(kept) + len(members) - len(start) + 1))
    is_open = np.empty(result.shape, np.bool_)
    for state in range(len(shares)):
        for moment in range(moments[state], moments[state + 1]):
            for place, link in enumerate(kept):
                result[moment, link], is_open[moment, link] = flow[moment, place], was_open[moment, place]
            for route in range(len(start) - 1):
                for member in range(start[route], start[route + 1]):
                    share = shares[state, member]
                    result[moment, members[member]] = flow[moment, members[start[route]]] * share if share > 0 else 0.0
                    is_open[moment, members[member]] = share > 0 and was_open[moment, members[start[route]]]
    return result, is_open
