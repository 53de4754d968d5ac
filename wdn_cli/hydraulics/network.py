"""A network's data in SI, as EPANET understood the file."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from wdn_cli.case.units import FOOT, Units
from wdn_cli.hydraulics.inp.file import InpFile

WEIGHT = 0.7457 / 8.814 / FOOT**4
"""Of water, in kN/m3: the value behind EPANET's pump energy."""


class NodeKind(IntEnum):
    JUNCTION, RESERVOIR, TANK = range(3)


class LinkKind(IntEnum):
    CHECK_VALVE, PIPE, PUMP, VALVE = range(4)


@dataclass(frozen=True)
class Demand:
    """One demand category of a junction."""

    base: float
    """m3/s, before the pattern and the file's multiplier."""
    pattern: int


@dataclass(frozen=True)
class Tank:
    """A tank's size in metres. Levels are above its floor, and `level` is the initial one."""

    level: float
    min_level: float
    max_level: float
    diameter: float


@dataclass(frozen=True)
class Pump:
    """A pump's curve, speed, efficiency and energy price, as the file gives them."""

    curve: np.ndarray
    """[point, (flow, head)]; empty for a pump of constant power."""
    power: float
    """kW given to the water, for a pump of constant power."""
    speed: float
    pattern: int
    efficiency: float | np.ndarray
    """A share, or [point, (flow, share)]."""
    price: float
    price_pattern: int

    def head(self, flow: np.ndarray) -> np.ndarray:
        """At full speed, as EPANET draws the curve. It is zero past the last of several points."""
        flows, heads = self.curve.T
        if len(flows) == 0:
            return self.power / WEIGHT / flow
        if len(flows) == 1:
            return np.asarray(heads[0] * (4 - (flow / flows[0]) ** 2) / 3)
        if len(flows) == 3 and flows[0] == 0:
            exponent = np.log((heads[0] - heads[2]) / (heads[0] - heads[1])) / np.log(flows[2] / flows[1])
            return np.asarray(heads[0] - (heads[0] - heads[1]) * (flow / flows[1]) ** exponent)
        return np.interp(flow, flows, heads, right=0.0)


@dataclass(frozen=True, eq=False)
class PumpModel:
    """A pump of a catalogue."""

    name: str
    curve: np.ndarray
    """[point, (flow, head)]"""
    efficiency: np.ndarray | None
    """[point, (flow, share)]; None if it has that of the pump whose place it takes."""
    power: float
    """The rated kW, or NaN."""


@dataclass(frozen=True)
class Times:
    """The file's [TIMES], in seconds."""

    duration: int
    step: int
    pattern_step: int
    pattern_start: int
    clock: int


@dataclass(frozen=True)
class Wagner:
    """Pressure-driven demand (Wagner et al. 1988): the pressures of no and of full delivery, and the exponent."""

    zero: float
    full: float
    exponent: float


@dataclass(frozen=True, eq=False)
class Network:
    """The nodes, links, patterns and options of one input file. Arrays are by node or by link, and in SI."""

    file: InpFile
    units: Units
    formula: str
    """H-W, D-W or C-M."""
    viscosity: float
    """Relative to water at 20 degrees C."""
    accuracy: float
    trials: int
    multiplier: float
    times: Times
    patterns: tuple[np.ndarray, ...]
    """Number 0 is the constant 1."""
    wagner: Wagner | None
    demand_charge: float

    nodes: tuple[str, ...]
    node_kind: np.ndarray
    elevation: np.ndarray
    """A reservoir's is its head, which its `head_pattern` multiplies."""
    head_pattern: np.ndarray
    emitter: np.ndarray
    """Whether the node has one."""
    demands: tuple[tuple[Demand, ...], ...]
    tanks: dict[int, Tank]

    links: tuple[str, ...]
    link_kind: np.ndarray
    ends: np.ndarray
    """[link, (from, to)]"""
    length: np.ndarray
    diameter: np.ndarray
    roughness: np.ndarray
    minor_loss: np.ndarray
    open: np.ndarray
    leaks: np.ndarray
    """[link, (area, expansion)] as in [LEAKAGE]."""
    pumps: dict[int, Pump]

    @cached_property
    def leaky(self) -> np.ndarray:
        """[link] whether it has either coefficient of leakage."""
        return np.asarray((self.leaks > 0).any(axis=1))

    @cached_property
    def loses_water(self) -> bool:
        """Whether it has an emitter or a leaking pipe."""
        return bool(self.emitter.any() or self.leaky.any())

    @cached_property
    def node_index(self) -> dict[str, int]:
        return _by_name(self.nodes)

    @cached_property
    def link_index(self) -> dict[str, int]:
        return _by_name(self.links)

    @cached_property
    def is_pipe(self) -> np.ndarray:
        return self.link_kind <= LinkKind.PIPE

    @cached_property
    def is_junction(self) -> np.ndarray:
        return self.node_kind == NodeKind.JUNCTION

    @cached_property
    def controlled(self) -> np.ndarray:
        """[link] whether a control, a rule or a speed pattern may open or close it."""
        names = {line.words[1] for line in self.file.rows("CONTROLS")}
        acting = False
        for line in self.file.rows("RULES"):
            word = line.words[0].upper()
            acting = word in ("THEN", "ELSE") or (acting and word == "AND")
            names.update(line.words[2:3] if acting else ())
        names.update(self.links[link] for link, pump in self.pumps.items() if pump.pattern)
        return np.array([name in names for name in self.links], dtype=bool)

    def components(self, links: np.ndarray) -> np.ndarray:
        """[node] a number that nodes share if these links join them."""
        from scipy.sparse import coo_array, csgraph  # It is slow to import.

        ends, count = self.ends[links], len(self.nodes)
        graph = coo_array((np.ones(len(ends)), ends.T), shape=(count, count))
        return np.asarray(csgraph.connected_components(graph, directed=False)[1])

    def tags(self, kind: str) -> dict[str, str]:
        """The tag of each NODE or LINK that has one."""
        rows = (line.words for line in self.file.rows("TAGS") if len(line.words) > 2)
        return {words[1]: words[2].strip('"') for words in rows if words[0].upper() == kind}

    def points(self, section: str) -> dict[str, list[tuple[float, float]]]:
        """The COORDINATES of nodes or the VERTICES of links, by id."""
        result: dict[str, list[tuple[float, float]]] = {}
        for line in self.file.rows(section):
            try:
                point = (float(line.words[1]), float(line.words[2]))
            except (ValueError, IndexError):
                continue
            if abs(point[0]) + abs(point[1]) < 1e15:  # Not NaN either.
                result.setdefault(line.words[0], []).append(point)
        return result

    def factor(self, pattern: int, seconds: np.ndarray | int = 0) -> np.ndarray:
        """A pattern's value that long after the file's start."""
        values = self.patterns[pattern]
        period = (np.asarray(seconds, dtype=np.int64) + self.times.pattern_start) // self.times.pattern_step
        return values[period % len(values)]


def _by_name(names: Sequence[str]) -> dict[str, int]:
    """A no-break space in an id may also be given as a plain one, which looks the same and is what a case reads."""
    index = {name: place for place, name in enumerate(names)}
    return index | {name.replace("\xa0", " "): place for name, place in index.items() if "\xa0" in name}
