"""A solved network as a linear one, which gives the response of the heads to small inflows."""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.guidance import laplacian
from wdn_cli.guidance.friction import head_loss, law_of
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults

STIFF = 100.0
"""m3/s for each metre: the conductance of a link that has almost no head loss."""
_FIXED = 1e9
"""The conductance to ground of a node whose head is fixed."""
_THROTTLING = 0.02
"""Metres. A control valve that loses this much more than when it is wide open is active."""
STUB, PIPE, OTHER = range(3)
_NO_VALVE, _PRV, _PSV, _FCV, _PBV = range(5)


class Links(NamedTuple):
    """The model's links. Short pipes that only the solvers need take no part, and the others' ends look past them."""

    law: tuple[int, float]
    ends: np.ndarray
    kind: np.ndarray
    parameters: np.ndarray
    """[(diameter, roughness, presence), link] its place in a state, or -1."""
    drawn: np.ndarray
    """[(diameter, roughness, open), link] as in the file."""
    length: np.ndarray
    minor_loss: np.ndarray
    original: np.ndarray
    """The user's link that it is or copies, or else itself."""
    check_valve: np.ndarray
    exponent: np.ndarray
    """Of a pump or valve: the change in its head, as a share, for a small share more flow."""


class Linear(NamedTuple):
    """The network linearised at one moment."""

    conductance: np.ndarray
    """[link] the flow gained for each metre of head across it."""
    blocked: np.ndarray
    """[link] a pipe here carries nothing whatever its size: its check valve, a control or a full tank shuts it."""
    uptake: np.ndarray
    """[node] the outflow gained for each metre of head, where demand is pressure-driven or water leaks."""
    factor: laplacian.Factor
    held: np.ndarray
    """[active PRV or PSV] the node whose head it holds."""
    free_end: np.ndarray
    """[active PRV or PSV] its other node, which gives or takes whatever flow that needs."""


class Lineariser:
    """Linearises the solved states of one model, and solves the linear networks."""

    def __init__(self, model: Model) -> None:
        network, links = model.network, np.arange(len(model.network.links))
        types = {line.words[0].strip('"'): line.words[4].upper() for line in network.file.rows("VALVES")}
        codes = {"PRV": _PRV, "PSV": _PSV, "FCV": _FCV, "PBV": _PBV}
        self.model, self._valve = model, np.array([codes.get(types.get(name, ""), _NO_VALVE) for name in network.links])
        self._valves = np.flatnonzero(self._valve)
        exponent = np.full(len(links), 2.0)
        for link, pump in network.pumps.items():
            # At its duty point a parabolic curve falls by 2/3 of a per cent for each per cent of flow.
            exponent[link] = 0.0 if link in model.lifts else 0.67 if len(pump.curve) else 1.0
        self.links = Links(
            law_of(network),
            model.home[model.ends_before_valves],
            np.where(model.real, np.where(network.is_pipe, PIPE, OTHER), STUB),
            np.array(
                [
                    model.link_parameters(kind)
                    for kind in (ParameterKind.DIAMETER, ParameterKind.ROUGHNESS, ParameterKind.PRESENCE)
                ]
            ),
            np.array([network.diameter, network.roughness, network.open | network.controlled]),
            network.length,
            network.minor_loss,
            np.where(model.original >= 0, model.original, links),
            network.link_kind == LinkKind.CHECK_VALVE,
            exponent,
        )
        self.pattern = laplacian.pattern_of(len(network.nodes), self.links.ends)

    def at(self, state: np.ndarray, results: HydraulicResults, moment: int) -> Linear:
        network, head, flow = self.model.network, results.head[moment], results.flow[moment]
        conductance, blocked = _conductances(self.links, state, head, flow, results.open[moment])
        uptake = np.zeros(len(head))
        if results.shortfall.size:
            uptake += (results.shortfall[moment] > 0) * np.maximum(results.demand[moment], 0)
        if results.leakage.size:
            uptake += np.maximum(results.leakage[moment], 0)
        if results.shortfall.size or results.leakage.size:
            uptake *= 0.5 * network.is_junction / np.fmax(head - network.elevation, 1)
        to_ground = np.where(network.is_junction & ~np.isnan(head), uptake, _FIXED)
        held, free_end = self._active_valves(head, flow, conductance)
        to_ground[held] = _FIXED
        return Linear(
            conductance, blocked, uptake, laplacian.factorise(self.pattern, conductance, to_ground), held, free_end
        )

    def _active_valves(self, head: np.ndarray, flow: np.ndarray, conductance: np.ndarray) -> np.ndarray:
        """[(held node, other node), valve]. It corrects `conductance` for the valves that control something."""
        if not len(self._valves):
            return np.zeros((2, 0), np.int64)
        links, ends = self._valves, self.links.ends[self._valves]
        velocity = flow[links] / (np.pi / 4 * self.links.drawn[0, links] ** 2)
        wide_open = self.links.minor_loss[links] * velocity**2 / 19.62
        active = (flow[links] > 0) & (head[ends[:, 0]] - head[ends[:, 1]] > wide_open + _THROTTLING)
        kind = np.where(active, self._valve[links], _NO_VALVE)
        conductance[links[active]] = np.where(kind[active] == _PBV, STIFF, 0.0)
        return np.concatenate([ends[kind == _PRV, ::-1], ends[kind == _PSV]]).T

    def to_rises(self, linear: Linear, inflows: np.ndarray) -> None:
        """Turn [node, case] flows that enter into the rises in head that they cause, in place."""
        laplacian.solve(self.pattern, linear.factor, inflows)
        if len(linear.held):
            # What runs to ground at a held node really goes through the valve, and so enters at its other end.
            valves = self._answers(linear, linear.free_end, 1.0)
            coupling = np.eye(len(linear.held)) - _FIXED * valves[linear.held]
            _add_product(inflows, valves, np.linalg.pinv(coupling) @ (_FIXED * inflows[linear.held]))

    def to_adjoint(self, linear: Linear, weights: np.ndarray) -> None:
        """Turn [node, case] weights on the heads into the rise of each weighted sum for a unit inflow at each node."""
        laplacian.solve(self.pattern, linear.factor, weights)
        if len(linear.held):
            valves = self._answers(linear, linear.held, _FIXED)
            coupling = np.eye(len(linear.held)) - valves[linear.free_end]
            _add_product(weights, valves, np.linalg.pinv(coupling) @ weights[linear.free_end])

    def _answers(self, linear: Linear, nodes: np.ndarray, inflow: float) -> np.ndarray:
        """[node, case] the rises for an inflow at each of these nodes in turn, with the held heads fixed."""
        values = np.zeros((len(linear.uptake), len(nodes)))
        values[nodes, np.arange(len(nodes))] = inflow
        laplacian.solve(self.pattern, linear.factor, values)
        return values

    def resistances(self, linear: Linear) -> np.ndarray:
        """[link] the effective resistance between its ends, with the flows through active valves taken as fixed."""
        return laplacian.effective_resistances(self.pattern, linear.factor, self.links.ends)


@compiled
def pipe_in(links: Links, state: np.ndarray, link: int) -> tuple[float, float]:
    """Its diameter and roughness; the diameter is zero if the pipe is not built or is out of service."""
    places, drawn = links.parameters, links.drawn
    diameter = state[places[0, link]] if places[0, link] >= 0 else drawn[0, link]
    roughness = state[places[1, link]] if places[1, link] >= 0 else drawn[1, link]
    shut = not drawn[2, link] or (places[2, link] >= 0 and state[places[2, link]] <= 0)
    return 0.0 if shut else diameter, roughness


@compiled
def _conductances(
    links: Links, state: np.ndarray, head: np.ndarray, flow: np.ndarray, is_open: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    result, blocked = np.zeros(len(flow)), np.zeros(len(flow), np.bool_)
    for link in range(len(flow)):
        drop = head[links.ends[link, 0]] - head[links.ends[link, 1]]
        if links.kind[link] == PIPE:
            diameter, roughness = pipe_in(links, state, link)
            blocked[link] = (not is_open[link] if diameter > 0 else links.check_valve[link] and drop < 0) or blocked[
                links.original[link]
            ]
            if diameter > 0 and is_open[link] and not np.isnan(drop):
                # At zero flow a pipe's conductance is infinite, so it is taken at 0.1 m/s.
                rate, loss = abs(flow[link]), abs(drop)
                if rate < 0.08 * diameter**2 or loss < 0.01:
                    rate = max(rate, 0.08 * diameter**2)
                    loss = head_loss(links.law, rate, links.length[link], diameter, roughness, links.minor_loss[link])
                result[link] = min(rate / (1.9 * loss), STIFF)
        elif links.kind[link] == OTHER and is_open[link] and abs(flow[link]) > 1e-5 and not np.isnan(drop):
            result[link] = min(abs(flow[link]) / max(links.exponent[link] * abs(drop), 1e-9), STIFF)
    return result, blocked


@compiled
def _add_product(into: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """Most of `left` is zero, since a valve acts only on the zones beside it."""
    for row in range(len(left)):
        for inner in range(len(right)):
            factor = left[row, inner]
            for column in range(right.shape[1] if abs(factor) > 1e-12 else 0):
                into[row, column] += factor * right[inner, column]
