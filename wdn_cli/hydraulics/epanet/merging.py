"""Gives EPANET one wider pipe in place of a pipe and those laid beside it.

Under Hazen-Williams and Manning, with no minor loss, the two are the same. Most parallel pipes of a plan are never
built, and EPANET takes as long over a closed pipe as over an open one.
"""

from dataclasses import replace

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import CLOSED, OPEN, Parameter, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults

_POWERS = {"H-W": (4.871 / 1.852, 1.0), "C-M": (5.333 / 2, -1.0)}
"""Of the diameter and of the roughness, in the flow that a pipe carries under a given head loss."""
_KINDS = (ParameterKind.DIAMETER, ParameterKind.ROUGHNESS, ParameterKind.PRESENCE)


def mergeable(model: Model) -> np.ndarray:
    """The added pipes that can be taken into the user's own."""
    base, added = model.base, np.flatnonzero(model.original >= 0)[len(model.base.links) :]
    plain = (base.link_kind == LinkKind.PIPE) & base.open & ~base.controlled & ~base.leaky & (base.minor_loss == 0)
    tested = {word for line in base.file.rows("RULES") for word in line.words}  # A rule may look at one pipe's flow.
    plain &= [name not in tested for name in base.links]
    return added[plain[model.original[added]] & (base.formula in _POWERS)]


class MergingSolver:
    def __init__(self, model: Model, twins: np.ndarray) -> None:
        network, sites = model.network, np.unique(model.original[twins])
        self.kept = np.setdiff1d(np.arange(len(network.links)), twins)
        place = dict(zip(self.kept.tolist(), range(len(self.kept)), strict=True))
        sources = {
            parameter._replace(element=place[parameter.element])
            if parameter.kind <= ParameterKind.RUNS
            else parameter: column
            for parameter, column in model.parameters.items()
            if parameter.kind > ParameterKind.RUNS or parameter.element in place
        }
        for site in sites.tolist():
            for kind in (ParameterKind.DIAMETER, ParameterKind.PRESENCE):
                sources.setdefault(Parameter(kind, site), 0)
        file = network.file.copy()
        file.drop({network.links[twin] for twin in twins}, ())
        smaller = replace(
            model,
            network=replace(
                read_network(file, network.nodes, [network.links[k] for k in self.kept]), wagner=network.wagner
            ),
            parameters=dict(zip(sources, range(len(sources)), strict=True)),
            isolation_pipes={
                place[link]: place[isolation_pipe] for link, isolation_pipe in model.isolation_pipes.items()
            },
            lifts={place[link]: place[valve] for link, valve in model.lifts.items()},
            leaks={link: place[copy] for link, copy in model.leaks.items()},
            original=model.original[self.kept],
        )
        self.solver, self.sources = EpanetSolver(smaller), np.array(list(sources.values()))
        self.estimated_seconds, self.powers = self.solver.estimated_seconds, _POWERS[network.formula]
        # Route by route, the user's pipe first.
        members = np.concatenate([sites, twins])
        self.members = members[np.lexsort((members, model.original[members]))]
        self.start = np.searchsorted(model.original[self.members], np.append(sites, len(network.links)))
        self.parameters = np.array([model.link_parameters(kind)[self.members] for kind in _KINDS])
        self.fixed = np.array(
            [network.diameter[self.members], network.roughness[self.members], np.full(len(members), OPEN)]
        )
        self.targets = np.array(
            [smaller.link_parameters(kind)[sites] for kind in (ParameterKind.DIAMETER, ParameterKind.PRESENCE)]
        )

    def solve(self, states: np.ndarray) -> HydraulicResults:
        merged, shares = _merge(
            states, self.sources, self.start, self.parameters, self.fixed, self.targets, self.powers
        )
        frames = self.solver.solve(merged)
        solved = (frames.flow, frames.open, frames.start)
        flow, is_open = _share_out(*solved, self.kept, self.start, self.members, shares)
        return frames._replace(flow=flow, open=is_open)


@compiled
def _merge(
    states: np.ndarray, sources: np.ndarray, start: np.ndarray, parameters: np.ndarray, fixed: np.ndarray,
    targets: np.ndarray, powers: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """The smaller model's states, and [state, member] each pipe's share of its route's flow."""
    merged, shares = np.empty((len(states), len(sources))), np.zeros((len(states), parameters.shape[1]))
    pipe = np.empty(3)
    for row, state in enumerate(states):
        for parameter, source in enumerate(sources):
            merged[row, parameter] = state[source]
        for route in range(len(start) - 1):
            first, last, total, diameter, roughness = start[route], start[route + 1], 0.0, 0.0, 0.0
            for member in range(first, last):
                for kind in range(3):
                    pipe[kind] = (
                        state[parameters[kind, member]] if parameters[kind, member] >= 0 else fixed[kind, member]
                    )
                if member == first:
                    diameter, roughness = pipe[0], pipe[1]
                if pipe[2] > 0:
                    beside = member > first
                    shares[row, member] = (
                        (pipe[0] / diameter) ** powers[0] * (pipe[1] / roughness) ** powers[1] if beside else 1
                    )
                    total += shares[row, member]
            merged[row, targets[0, route]] = (
                diameter * total ** (1 / powers[0]) if total != 0 and total != 1 else diameter
            )
            merged[row, targets[1, route]] = CLOSED if total == 0 else OPEN
            for member in range(first, last if total else first):
                shares[row, member] /= total
    return merged, shares


@compiled
def _share_out(
    flow: np.ndarray, was_open: np.ndarray, frames: np.ndarray, kept: np.ndarray, start: np.ndarray,
    members: np.ndarray, shares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """[frame, link] the flows of the whole model, and which of its links are open."""
    result = np.empty((len(flow), len(kept) + len(members) - len(start) + 1))
    is_open = np.empty(result.shape, np.bool_)
    for state in range(len(shares)):
        for frame in range(frames[state], frames[state + 1]):
            for place, link in enumerate(kept):
                result[frame, link], is_open[frame, link] = flow[frame, place], was_open[frame, place]
            for route in range(len(start) - 1):
                for member in range(start[route], start[route + 1]):
                    share = shares[state, member]
                    result[frame, members[member]] = flow[frame, members[start[route]]] * share if share > 0 else 0.0
                    is_open[frame, members[member]] = share > 0 and was_open[frame, members[start[route]]]
    return result, is_open
