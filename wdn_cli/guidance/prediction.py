"""Predicts states that differ from a solved one in a few pipes or lifts, without solving them.

The network is linearised around its solution, and each changed pipe is then solved exactly against that linear rest.
The prediction is exact for a pipe that is on no loop, since its flow cannot change.
"""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.guidance.friction import head_loss
from wdn_cli.guidance.linearisation import Linear, Lineariser, Links, pipe_in
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults


class _Layout(NamedTuple):
    link_of: np.ndarray
    """[parameter] the pipe or lift that it sets, or -1."""
    check_valve_of: np.ndarray
    """[link] for a pump with a lift, the check valve behind it; otherwise -1."""
    is_junction: np.ndarray
    at_sources: np.ndarray
    """The links that end at a reservoir or tank."""


class _Influence(NamedTuple):
    matrix: np.ndarray
    """[row, node] the change in head when 1 m3/s is put in at a link's start and taken out at its end."""
    row: np.ndarray
    """[link] its row, or -1."""


class Predictor:
    """Predicts the hydraulic results of a model's states from those of one state nearby."""

    def __init__(self, model: Model) -> None:
        network, self.lineariser = model.network, Lineariser(model)
        link_of, check_valve_of = np.full(len(model.parameters), -1), np.full(len(network.links), -1)
        for parameters in self.lineariser.links.parameters:
            chosen = (parameters >= 0) & network.is_pipe
            link_of[parameters[chosen]] = np.flatnonzero(chosen)
        for pump, valve in model.lifts.items():
            link_of[model.find(ParameterKind.LIFT, pump)], check_valve_of[pump] = pump, valve
        at_sources = np.flatnonzero(~network.is_junction[self.lineariser.links.ends].all(axis=1))
        self.layout = _Layout(link_of, check_valve_of, network.is_junction, at_sources)

    def predict(
        self, state: np.ndarray, solved: HydraulicResults, others: np.ndarray, into: HydraulicResults, rows: np.ndarray
    ) -> None:
        """Write the results of `others[rows]` from those of `state`. A head is NaN if it cannot be predicted."""
        links, linear = self.lineariser.links, self.lineariser.at(state, solved, 0)
        changed = self.layout.link_of[_differing(state, others, rows)]
        changed = np.unique(changed[changed >= 0])
        row, matrix = np.full(len(links.ends), -1), np.zeros((solved.head.shape[1], len(changed)))
        row[changed] = np.arange(len(changed))
        matrix[links.ends[changed, 0], row[changed]] = 1
        matrix[links.ends[changed, 1], row[changed]] -= 1
        self.lineariser.to_rises(linear, matrix)
        _superpose(
            links,
            self.layout,
            linear,
            _Influence(np.ascontiguousarray(matrix.T), row),
            state,
            solved,
            others,
            rows,
            into,
        )
        into.speed[rows] = solved.speed[0]
        if into.leakage.size:
            into.leakage[rows] = solved.leakage[0]


@compiled
def _differing(state: np.ndarray, others: np.ndarray, rows: np.ndarray) -> np.ndarray:
    result = np.zeros(len(state), np.bool_)
    for row in rows:
        for parameter in range(len(state)):
            result[parameter] |= others[row, parameter] != state[parameter]
    return result


@compiled
def _pipe_against(
    links: Links, link: int, diameter: float, roughness: float, flow: float, drop: float, rest: float
) -> tuple[float, float]:
    """The pipe's new flow and head loss. `rest` is what the rest of the network conducts between its ends."""
    rate = loss = flow
    for _ in range(40):
        loss = head_loss(links.law, rate, links.length[link], diameter, roughness, links.minor_loss[link])
        step = (rest * (loss - drop) + rate - flow) / (1 + (1.9 * rest * loss / rate if rate else 0.0))
        if abs(step) <= 1e-5 * abs(rate):
            break
        rate -= step
    return rate, loss


@compiled
def _superpose(
    links: Links, layout: _Layout, linear: Linear, influence: _Influence, state: np.ndarray, solved: HydraulicResults,
    others: np.ndarray, rows: np.ndarray, into: HydraulicResults,
) -> None:  # fmt: skip
    head, demand, shortfall, flow = solved.head[0], solved.demand[0], solved.shortfall[0], solved.flow[0]
    ends, conductance, uptake, link_of = links.ends, linear.conductance, linear.uptake, layout.link_of
    rise, seen = np.empty(len(head)), np.full(len(flow), -1)
    for row in rows:
        other, flows, heads, demands, is_open = (
            others[row],
            into.flow[row],
            into.head[row],
            into.demand[row],
            into.open[row],
        )
        rise[:] = 0.0
        for link in range(len(flow)):
            flows[link], is_open[link] = flow[link], solved.open[0, link]
        for parameter in range(len(state)):
            link = link_of[parameter]
            if other[parameter] == state[parameter] or link < 0 or seen[link] == row:
                continue
            seen[link], sensitivities, valve = row, influence.matrix[influence.row[link]], layout.check_valve_of[link]
            start, end = ends[link, 0], ends[link, 1]
            diameter, roughness = pipe_in(links, other, link)
            before, resistance = head[start] - head[end], sensitivities[start] - sensitivities[end]
            if np.isnan(before) or linear.blocked[link] or (valve < 0 and diameter == 0 and conductance[link] == 0):
                continue
            rest = 1 / max(resistance, 1e-12) - conductance[link]
            rest, rate = rest if rest > 1e-7 + 1e-7 * conductance[link] else 0.0, 0.0
            after = before + flow[link] / rest if rest > 0 else np.nan
            if valve >= 0:  # A pump gives its lift, unless water would then flow back.
                if other[parameter] >= 0 and not -other[parameter] >= after:
                    after = -other[parameter]
                    rate = flow[link] - rest * (after - before)
                flows[valve] = rate
                is_open[link] = is_open[valve] = rate > 0
            else:
                is_open[link] = diameter > 0
                if diameter > 0:
                    rate, after = _pipe_against(links, link, diameter, roughness, flow[link], before, rest)
            pushed = (after - before) / max(resistance, 1e-12)
            for node in range(len(head)):
                rise[node] += pushed * sensitivities[node]
            flows[link] += rate - flow[link] - conductance[link] * pushed * resistance
        for link in range(len(flow)):
            flows[link] += conductance[link] * (rise[ends[link, 0]] - rise[ends[link, 1]])
        for node in range(len(head)):
            heads[node], demands[node] = head[node] + rise[node], demand[node] + uptake[node] * rise[node]
        for node in range(len(shortfall)):
            into.shortfall[row, node] = (
                max(shortfall[node] - uptake[node] * rise[node], 0.0) if shortfall[node] > 0 else 0.0
            )
        for link in layout.at_sources:
            more = flows[link] - flow[link]
            demands[ends[link, 0]] -= 0.0 if layout.is_junction[ends[link, 0]] else more
            demands[ends[link, 1]] += 0.0 if layout.is_junction[ends[link, 1]] else more
