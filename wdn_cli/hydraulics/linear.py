"""Predicts states that differ from a solved one in a few pipes or lifts, without solving them.

The network is linearised around its solution, and each changed pipe is then solved exactly against that linear rest.
The prediction is exact for a pipe that is on no loop, since its flow cannot change.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wdn_cli.compiled import compiled
from wdn_cli.hydraulics.frames import Frames
from wdn_cli.hydraulics.friction import head_loss, law_of
from wdn_cli.hydraulics.model import Kind, Model

_STIFF = 100.0
"""m3/s for each metre: the conductance of a link that loses next to nothing."""
_DENSE = 100
"""Up to this many nodes, a dense solve is quicker."""


class Predictor:
    def __init__(self, model: Model) -> None:
        network = model.network
        self.model, self.law = model, law_of(network)
        self.knobs = np.array([model.link_knobs(kind) for kind in (Kind.DIAMETER, Kind.ROUGHNESS, Kind.PRESENCE)])
        self.pipes = np.array([network.diameter, network.roughness, network.open, network.length, network.minor_loss])
        self.link_of = np.full(len(model.knobs), -1)
        for knobs in self.knobs:
            chosen = (knobs >= 0) & network.is_pipe
            self.link_of[knobs[chosen]] = np.flatnonzero(chosen)
        self.valves = np.full(len(network.links), -1)
        for pump, valve in model.lifts.items():
            self.link_of[model.find(Kind.LIFT, pump)], self.valves[pump] = pump, valve
        self.kinds = np.where(model.real, np.where(network.is_pipe, 1, 2), 0)

    def predict(self, state: np.ndarray, solved: Frames, others: np.ndarray, into: Frames, rows: np.ndarray) -> None:
        """Write the frames of `others[rows]` from the one frame of `state`. A head is NaN if it cannot be predicted."""
        model, network = self.model, self.model.network
        head, flow, demand = solved.head[0], solved.flow[0], solved.demand[0]
        conductance = _conductances(self.law, state, self.knobs, self.pipes, self.kinds, model.ends, head, flow)
        for link in network.pumps:
            conductance[link] = _STIFF if link in model.lifts and flow[link] > 1e-5 else conductance[link]
        slope = np.zeros(len(head))
        if network.wagner:
            short = (solved.shortfall[0] > 0) & (demand > 0)
            slope[short] = 0.5 * demand[short] / np.fmax(head - network.elevation, 1)[short]
        free = network.is_junction & ~np.isnan(head)
        changed = self.link_of[_differing(state, others, rows)]
        links = np.unique(changed[changed >= 0])
        place = np.full(len(flow), -1)
        place[links] = np.arange(len(links))
        ripples = self._ripples(conductance, slope, free, links)
        _superpose(
            self.law, state, others, rows, self.link_of, self.knobs, self.pipes, self.valves, model.ends, conductance,
            slope, network.is_junction, ripples, place, head, demand, solved.shortfall[0], flow,
            into.head, into.demand, into.shortfall, into.flow,
        )  # fmt: skip
        into.speed[rows] = solved.speed[0]

    def _ripples(self, conductance: np.ndarray, slope: np.ndarray, free: np.ndarray, links: np.ndarray) -> np.ndarray:
        """[link, node] the change in head when 1 m3/s is put in at the link's start and taken out at its end."""
        count, (start, end) = len(free), self.model.ends.T
        inner = conductance * free[start] * free[end]
        diagonal = np.bincount(start, conductance, count) + np.bincount(end, conductance, count) + slope + 1e-10
        nodes = np.arange(count)
        values = np.concatenate([-inner, -inner, np.where(free, diagonal, 1)])
        places = (np.concatenate([start, end, nodes]), np.concatenate([end, start, nodes]))
        pushed = np.zeros((len(links), count))
        pushed[np.arange(len(links)), start[links]] = free[start[links]]
        pushed[np.arange(len(links)), end[links]] -= free[end[links]]
        if count <= _DENSE:
            matrix = np.bincount(places[0] * count + places[1], values, count**2).reshape(count, count)
            return np.ascontiguousarray(np.linalg.solve(matrix, pushed.T).T)
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        return np.ascontiguousarray(splu(sparse.csc_array((values, places)), **options).solve(pushed.T).T)


@compiled
def _differing(state: np.ndarray, others: np.ndarray, rows: np.ndarray) -> np.ndarray:
    result = np.zeros(len(state), np.bool_)
    for row in rows:
        for knob in range(len(state)):
            result[knob] |= others[row, knob] != state[knob]
    return result


@compiled
def _pipe(state: np.ndarray, knobs: np.ndarray, pipes: np.ndarray, link: int) -> tuple[float, float, float, float]:
    """Its length, diameter, roughness and minor loss; the diameter is zero if it is shut."""
    diameter = state[knobs[0, link]] if knobs[0, link] >= 0 else pipes[0, link]
    roughness = state[knobs[1, link]] if knobs[1, link] >= 0 else pipes[1, link]
    shut = not pipes[2, link] or (knobs[2, link] >= 0 and state[knobs[2, link]] <= 0)
    return pipes[3, link], 0.0 if shut else diameter, roughness, pipes[4, link]


@compiled
def _conductances(
    law: tuple[int, float], state: np.ndarray, knobs: np.ndarray, pipes: np.ndarray, kinds: np.ndarray,
    ends: np.ndarray, head: np.ndarray, flow: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """[link] flow gained for each metre of head. `kinds` is 0 for a stub, 1 for a pipe, 2 for a pump or valve."""
    result = np.zeros(len(flow))
    for link in range(len(flow)):
        drop = head[ends[link, 0]] - head[ends[link, 1]]
        length, diameter, roughness, minor = _pipe(state, knobs, pipes, link)
        if kinds[link] == 1 and diameter > 0 and (flow[link] != 0 or abs(drop) < 1e-3):
            # A still pipe conducts without limit only for the first trickle, so take it at 0.1 m/s.
            rate = max(abs(flow[link]), 0.08 * diameter**2)
            result[link] = min(rate / (1.9 * head_loss(law, rate, length, diameter, roughness, minor)), _STIFF)
        elif kinds[link] == 2 and flow[link] != 0:
            result[link] = min(abs(flow[link]) / max((0.67 if drop < 0 else 2) * abs(drop), 1e-9), _STIFF)
    return result


@compiled
def _superpose(
    law: tuple[int, float], state: np.ndarray, others: np.ndarray, rows: np.ndarray, link_of: np.ndarray,
    knobs: np.ndarray, pipes: np.ndarray, valves: np.ndarray, ends: np.ndarray, conductance: np.ndarray,
    slope: np.ndarray, junction: np.ndarray, ripples: np.ndarray, place: np.ndarray, head: np.ndarray,
    demand: np.ndarray, shortfall: np.ndarray, flow: np.ndarray, heads: np.ndarray, demands: np.ndarray,
    shortfalls: np.ndarray, flows: np.ndarray,
) -> None:  # fmt: skip
    rise, seen = np.empty(len(head)), np.full(len(flow), -1)
    at_sources = np.array(
        [link for link in range(len(flow)) if not (junction[ends[link, 0]] and junction[ends[link, 1]])]
    )
    for row in rows:
        rise[:] = 0.0
        for link in range(len(flow)):
            flows[row, link] = flow[link]
        for knob in range(len(state)):
            link = link_of[knob]
            if others[row, knob] == state[knob] or link < 0 or seen[link] == row:
                continue
            seen[link], ripple, start, end = row, ripples[place[link]], ends[link, 0], ends[link, 1]
            length, diameter, roughness, minor = _pipe(others[row], knobs, pipes, link)
            before, resistance = head[start] - head[end], ripple[start] - ripple[end]
            if np.isnan(before) or (valves[link] < 0 and diameter == 0 and conductance[link] == 0):
                continue
            # What the rest of the network conducts between the pipe's ends.
            rest = 1 / max(resistance, 1e-12) - conductance[link]
            rest, rate = rest if rest > 1e-7 + 1e-7 * conductance[link] else 0.0, flow[link] if diameter > 0 else 0.0
            after = before + flow[link] / rest if rest > 0 else np.nan
            if valves[link] >= 0:  # A pump gives its lift, unless water would then flow back.
                if others[row, knob] >= 0 and not -others[row, knob] >= after:
                    after = -others[row, knob]
                    rate = flow[link] - rest * (after - before)
                flows[row, valves[link]] = rate
            for _ in range(40 if diameter > 0 else 0):
                after = head_loss(law, rate, length, diameter, roughness, minor)
                step = (rest * (after - before) + rate - flow[link]) / (
                    1 + (1.9 * rest * after / rate if rate else 0.0)
                )
                if abs(step) <= 1e-5 * abs(rate):
                    break
                rate -= step
            pushed = (after - before) / max(resistance, 1e-12)
            for node in range(len(head)):
                rise[node] += pushed * ripple[node]
            flows[row, link] += rate - flow[link] - conductance[link] * pushed * resistance
        for link in range(len(flow)):
            flows[row, link] += conductance[link] * (rise[ends[link, 0]] - rise[ends[link, 1]])
        for node in range(len(head)):
            heads[row, node], demands[row, node] = head[node] + rise[node], demand[node] + slope[node] * rise[node]
        for node in range(len(shortfall)):
            shortfalls[row, node] = max(shortfall[node] - slope[node] * rise[node], 0.0)
        for link in at_sources:
            more = flows[row, link] - flow[link]
            demands[row, ends[link, 0]] -= 0.0 if junction[ends[link, 0]] else more
            demands[row, ends[link, 1]] += 0.0 if junction[ends[link, 1]] else more
