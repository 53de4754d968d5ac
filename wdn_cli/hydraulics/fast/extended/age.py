"""Water age from hydraulic results, by EPANET's method: Lagrangian time-driven transport (Liou and Kroon 1987).

Each pipe holds a queue of segments. A segment keeps the time at which its water was new, so it needs no ageing.
"""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import Lists
from wdn_cli.core.jit import compiled
from wdn_cli.hydraulics.fast.extended.equipment import Equipment
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind, NodeKind
from wdn_cli.hydraulics.parameters import ABSENT, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults

_STAGNANT = 3.2e-7
"""m3/s. EPANET's quality solver takes a smaller flow for none."""
_SEGMENTS_A_LINK, _FEWEST_SEGMENTS = 400, 20_000
"""The size of the pool. Once it is used up, new water joins the last segment of its pipe."""
_SEGMENT = np.dtype([("volume", np.float64), ("born", np.float64), ("behind", np.int64)], align=True)
_PIPE = np.dtype([("moved", np.float64), ("front", np.int32), ("back", np.int32), ("direction", np.int32)], align=True)
"""`moved` is its flow's size. It leaves at the `front` segment, which is at the second node if `direction` is 1."""
_JUNCTION, _RESERVOIR = int(NodeKind.JUNCTION), int(NodeKind.RESERVOIR)


class _Layout(NamedTuple):
    """The links that are built, and the nodes. Volumes are those at the start."""

    links: np.ndarray
    """Their numbers in the results."""
    ends: np.ndarray
    volumes: np.ndarray
    kinds: np.ndarray
    tank_volumes: np.ndarray
    """[node]"""
    capacities: np.ndarray
    first_ages: np.ndarray
    step: int
    tolerance: float
    """Seconds. Water this close in age shares a segment."""


class AgeSolver:
    """Gives the ages of states that have been solved."""

    def __init__(self, model: Model, equipment: Equipment) -> None:
        self.model, self.equipment, network = model, equipment, model.network
        self._diameter, self._presence = map(model.link_parameters, (ParameterKind.DIAMETER, ParameterKind.PRESENCE))
        # To EPANET, a pipe with a check valve has no volume.
        self._lengths = network.length * (model.real & (network.link_kind == LinkKind.PIPE))
        self._pool = np.empty(_SEGMENTS_A_LINK * len(network.links) + _FEWEST_SEGMENTS, _SEGMENT)

    def fill(self, state: np.ndarray, results: HydraulicResults) -> None:
        """`results` are those of this state alone. With a tank that does not mix completely, it is left to EPANET."""
        network, equipment = self.model.network, self.equipment
        if not all(shape.is_mixed for shape in equipment.tanks.values()):
            results.outcome[0] = r.UNSOLVED
            return
        links = np.flatnonzero((self._presence < 0) | (state[self._presence] != ABSENT))
        diameter = np.where(self._diameter >= 0, state[self._diameter], network.diameter)
        held = np.zeros((2, len(network.nodes)))
        for node in network.tanks:
            held[:, node] = self._volumes(state, node, np.array([results.head[0, node], np.inf]))
        layout = _Layout(
            links, network.ends[links], (np.pi / 4 * diameter**2 * self._lengths)[links],
            network.node_kind.astype(np.int64), held[0], held[1], equipment.first_ages, max(equipment.quality_step, 1),
            equipment.age_tolerance,
        )  # fmt: skip
        _transport(layout, self._pool, results.time, results.flow, results.demand, results.age)

    def _volumes(self, state: np.ndarray, node: int, heads: np.ndarray) -> np.ndarray:
        model, tank, shape = self.model, self.model.network.tanks[node], self.equipment.tanks[node]
        floor, diameter = model.find(ParameterKind.ELEVATION, node), model.find(ParameterKind.TANK_DIAMETER, node)
        levels = np.minimum(heads - (state[floor] if floor >= 0 else model.network.elevation[node]), tank.max_level)
        if diameter >= 0:
            return np.asarray(np.pi / 4 * state[diameter] ** 2 * levels)
        if len(shape.curve):
            return np.interp(levels, *shape.curve.T)
        return np.asarray(shape.least_volume + np.pi / 4 * tank.diameter**2 * (levels - tank.min_level))


@compiled
def _touching(ends: np.ndarray, nodes: int) -> Lists:
    start, items = np.zeros(nodes + 2, np.int64), np.empty(ends.size, np.int64)
    for link in range(len(ends)):
        for side in range(2):
            start[ends[link, side] + 2] += 1
    for node in range(nodes):
        start[node + 2] += start[node + 1]
    for link in range(len(ends)):
        for side in range(2):
            items[start[ends[link, side] + 1]] = link
            start[ends[link, side] + 1] += 1
    return Lists(start[:-1], items)


@compiled
def _sort(ends: np.ndarray, touching: Lists, pipes: np.ndarray, order: np.ndarray, links: np.ndarray) -> None:
    """Put the nodes in order from upstream to downstream, breaking any cycle where it is met.

    A row of `order` is a node, and where in `links` those that flow into it end and where those that leave it end.
    """
    start, items = touching
    waiting, stack, count, used, spare = np.zeros(len(order), np.int64), np.empty(len(order), np.int64), 0, 0, 0
    reached = np.empty(2 * len(ends) + len(order), np.int64)
    for link in range(len(ends)):
        waiting[ends[link, int(pipes[link].direction > 0)]] += pipes[link].moved > 0
    for node in range(len(order)):
        stack[count], reached[spare] = node, node
        count, spare = count + (waiting[node] == 0), spare + 1
    for place in range(len(order)):
        while count == 0:  # The node that was reached last and still waits.
            spare -= 1
            stack[0], count = reached[spare], int(waiting[reached[spare]] > 0)
            waiting[reached[spare]] = 0
        count -= 1
        order[place, 0] = node = stack[count]
        for leaves in range(2):
            for item in range(start[node], start[node + 1]):
                link = items[item]
                target = ends[link, int(pipes[link].direction > 0)]
                if pipes[link].moved > 0 and (target != node) == leaves:
                    links[used], used = link, used + 1
                    if leaves and waiting[target] > 0:
                        waiting[target] -= 1
                        stack[count], reached[spare] = target, target
                        count, spare = count + (waiting[target] == 0), spare + 1
            order[place, 1 + leaves] = used


@compiled
def _transport(
    layout: _Layout, pool: np.ndarray, time: np.ndarray, flow: np.ndarray, demand: np.ndarray, ages: np.ndarray
) -> None:
    ends, kinds, held, tolerance = layout.ends, layout.kinds, layout.tank_volumes.copy(), layout.tolerance
    numbers, capacities, first_ages, born = layout.links, layout.capacities, layout.first_ages, -layout.first_ages
    pipes, touching = np.zeros(len(ends), _PIPE), _touching(ends, len(kinds))
    order, links = np.empty((len(kinds), 3), np.uint32), np.empty(2 * len(ends), np.uint32)
    start, items, free, unused = touching.start, touching.items, -1, len(ends)
    for link in range(len(ends)):  # A pipe starts with the age of its second node.
        pool[link].volume, pool[link].born, pool[link].behind = layout.volumes[link], born[ends[link, 1]], -1
        pipes[link].front = pipes[link].back = link if layout.volumes[link] > 0 else -1
        pipes[link].direction = 1
    for moment in range(len(time)):
        for node in range(len(kinds)):
            ages[moment, node] = time[moment] - born[node]
        changed = moment == 0
        for link in range(len(ends)):
            pipe, rate = pipes[link], flow[moment, numbers[link]]
            moves = abs(rate) >= _STAGNANT
            changed |= moves != (pipe.moved > 0)
            pipe.moved = abs(rate) * moves
            if moves and rate * pipe.direction < 0:
                before, segment, pipe.direction, changed = -1, pipe.front, -pipe.direction, True
                while segment >= 0:
                    following = pool[segment].behind
                    pool[segment].behind, before, segment = before, segment, following
                pipe.front, pipe.back = pipe.back, pipe.front
        if changed:
            _sort(ends, touching, pipes, order, links)
        now = time[moment]
        while moment + 1 < len(time) and now < time[moment + 1]:
            seconds, used = min(layout.step, time[moment + 1] - now), np.uint32(0)
            now += seconds
            for place in range(len(order)):
                node, volume, total = order[place, 0], 0.0, 0.0
                for item in range(used, order[place, 1]):
                    pipe = pipes[links[item]]
                    wanted = pipe.moved * seconds
                    while wanted > 0 and pipe.front >= 0:
                        first = pool[np.uint32(pipe.front)]
                        taken = min(first.volume, wanted)
                        volume, total, wanted = volume + taken, total + taken * first.born, wanted - taken
                        first.volume -= taken
                        if first.volume <= 0:
                            following = first.behind
                            first.behind, free, pipe.front = free, pipe.front, following
                            pipe.back = pipe.back if following >= 0 else -1
                if kinds[node] == _JUNCTION:
                    new = max(-demand[moment, node], 0.0) * seconds
                    volume, total = volume + new, total + new * now
                    for item in range(start[node], start[node + 1] if volume == 0 else 0):
                        pipe = pipes[items[item]]  # Still water has the mean age of the near ends of its pipes.
                        if pipe.front >= 0:
                            is_front = ends[items[item], int(pipe.direction > 0)] == node
                            volume, total = volume + 1, total + pool[pipe.front if is_front else pipe.back].born
                    born[node] = total / volume if volume > 0 else now
                elif kinds[node] == _RESERVOIR:
                    born[node] = now - first_ages[node]
                else:
                    if held[node] + volume > 0:
                        born[node] = (born[node] * held[node] + total) / (held[node] + volume)
                    held[node] = min(max(held[node] + demand[moment, node] * seconds, 0.0), capacities[node])
                used = order[place, 2]
                for item in range(order[place, 1], used):
                    pipe = pipes[links[item]]
                    volume, is_full = pipe.moved * seconds, free < 0 and unused >= len(pool) - len(ends)
                    last = pool[np.uint32(max(pipe.back, 0))]
                    if pipe.back >= 0 and (abs(last.born - born[node]) < tolerance or is_full):
                        last.born += (born[node] - last.born) * volume / (last.volume + volume)
                        last.volume += volume
                        continue
                    segment = free if free >= 0 else unused
                    added = pool[np.uint32(segment)]
                    free, unused = (added.behind, unused) if free >= 0 else (free, unused + 1)
                    added.volume, added.born, added.behind = volume, born[node], -1
                    if pipe.back >= 0:
                        last.behind = segment
                    pipe.front, pipe.back = pipe.front if pipe.front >= 0 else segment, segment
