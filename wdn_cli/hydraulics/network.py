"""A network's data in SI, as EPANET understood the file."""

from collections.abc import Sequence
from ctypes import c_double, c_int, c_long
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from wdn_cli.case.units import FLOW_UNITS, FOOT, PRESSURE_UNITS, Units
from wdn_cli.hydraulics.epanet import toolkit as en
from wdn_cli.hydraulics.inp.file import InpFile

WEIGHT = 0.7457 / 8.814 / FOOT**4
"""Of water, in kN/m3: the value behind EPANET's pump energy."""
LEAK_EXPANSION = 27
"""From epanet2_enums.h."""


class NodeKind(IntEnum):
    JUNCTION, RESERVOIR, TANK = range(3)


class LinkKind(IntEnum):
    CHECK_VALVE, PIPE, PUMP, VALVE = range(4)


@dataclass(frozen=True)
class Demand:
    base: float
    """m3/s, before the pattern and the file's multiplier."""
    pattern: int


@dataclass(frozen=True)
class Tank:
    level: float
    min_level: float
    max_level: float
    diameter: float


@dataclass(frozen=True)
class Pump:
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


@dataclass(frozen=True)
class Times:
    """In seconds."""

    duration: int
    step: int
    pattern_step: int
    pattern_start: int
    clock: int


@dataclass(frozen=True)
class Wagner:
    """The pressures of no and of full delivery, and the exponent between them."""

    zero: float
    full: float
    exponent: float


@dataclass(frozen=True, eq=False)
class Network:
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


def read_network(file: InpFile, nodes: Sequence[str] | None = None, links: Sequence[str] | None = None) -> Network:
    """Open the file with EPANET. The elements come in its order, unless `nodes` and `links` give another."""
    project = en.Project(file)
    try:
        return _Reader(project, nodes, links).network()
    finally:
        project.close()


class _Reader:
    def __init__(self, project: en.Project, nodes: Sequence[str] | None, links: Sequence[str] | None) -> None:
        self.project, self.get = project, project.get
        self.nodes = self._order("node", en.NODES, nodes)
        self.links = self._order("link", en.LINKS, links)
        self.formula = ("H-W", "D-W", "C-M")[int(self.get("getoption", en.FORMULA))]
        self.default_pattern = int(self.get("getoption", en.DEFAULT_PATTERN))
        self.units = Units(
            list(FLOW_UNITS)[self.get("getflowunits", kind=c_int)],
            PRESSURE_UNITS[int(self.get("getoption", en.PRESSURE_UNITS))],
            self.get("getoption", en.SPECIFIC_GRAVITY),
            self.formula == "D-W",
        )

    def _order(self, kind: str, code: int, names: Sequence[str] | None) -> list[int]:
        if names is None:
            return list(range(1, self.get("getcount", code, kind=c_int) + 1))
        return [self.project.index(kind, name) for name in names]

    def _node(self, code: int, dimension: str = "number") -> np.ndarray:
        return self.project.values("node", code)[self.nodes] * self.units.factor(dimension)

    def _link(self, code: int, dimension: str = "number") -> np.ndarray:
        return self.project.values("link", code)[self.links] * self.units.factor(dimension)

    def network(self) -> Network:
        get, project = self.get, self.project
        node_kind = np.array([get("getnodetype", node, kind=c_int) for node in self.nodes])
        link_kind = np.minimum([get("getlinktype", link, kind=c_int) for link in self.links], LinkKind.VALVE)
        place = {node: index for index, node in enumerate(self.nodes)}
        ends = [[place[end] for end in project.get_all("getlinknodes", k, kinds=(c_int, c_int))] for k in self.links]
        driven, zero, full, exponent = project.get_all("getdemandmodel", kinds=(c_int, c_double, c_double, c_double))
        pressure = self.units.factor("pressure")
        times = (en.DURATION, en.HYDRAULIC_STEP, en.PATTERN_STEP, en.PATTERN_START, en.START_TIME)
        return Network(
            file=project.file,
            units=self.units,
            formula=self.formula,
            viscosity=get("getoption", en.VISCOSITY),
            accuracy=get("getoption", en.ACCURACY),
            trials=int(get("getoption", en.TRIALS)),
            multiplier=get("getoption", en.MULTIPLIER),
            times=Times(*(get("gettimeparam", code, kind=c_long) for code in times)),
            patterns=(np.ones(1), *(self._pattern(n + 1) for n in range(get("getcount", en.PATTERNS, kind=c_int)))),
            wagner=Wagner(zero * pressure, full * pressure, exponent) if driven else None,
            demand_charge=get("getoption", en.DEMAND_CHARGE),
            nodes=tuple(project.name("node", node) for node in self.nodes),
            node_kind=node_kind,
            elevation=self._node(en.ELEVATION, "length"),
            head_pattern=np.where(node_kind == NodeKind.RESERVOIR, self._node(en.NODE_PATTERN), 0).astype(int),
            emitter=self._node(en.EMITTER) > 0,
            demands=tuple(
                self._demands(node) if kind == NodeKind.JUNCTION else ()
                for node, kind in zip(self.nodes, node_kind, strict=True)
            ),
            tanks={int(n): self._tank(self.nodes[n]) for n in np.flatnonzero(node_kind == NodeKind.TANK)},
            links=tuple(project.name("link", link) for link in self.links),
            link_kind=link_kind,
            ends=np.array(ends, dtype=np.int64).reshape(-1, 2),
            length=self._link(en.LENGTH, "length"),
            diameter=self._link(en.DIAMETER, "diameter"),
            roughness=self._link(en.ROUGHNESS, "roughness"),
            minor_loss=self._link(en.MINOR_LOSS),
            open=self._link(en.INIT_STATUS) > 0,
            leaks=np.column_stack([self._link(en.LEAK_AREA), self._link(LEAK_EXPANSION)]),
            pumps={int(n): self._pump(self.links[n]) for n in np.flatnonzero(link_kind == LinkKind.PUMP)},
        )

    def _pattern(self, index: int) -> np.ndarray:
        periods = range(1, self.get("getpatternlen", index, kind=c_int) + 1)
        return np.array([self.get("getpatternvalue", index, period) for period in periods] or [1.0])

    def _demands(self, node: int) -> tuple[Demand, ...]:
        return tuple(
            Demand(
                self.get("getbasedemand", node, category) * self.units.factor("flow"),
                self.get("getdemandpattern", node, category, kind=c_int) or self.default_pattern,
            )
            for category in range(1, self.get("getnumdemands", node, kind=c_int) + 1)
        )

    def _tank(self, node: int) -> Tank:
        codes = (en.TANK_LEVEL, en.MIN_LEVEL, en.MAX_LEVEL, en.TANK_DIAMETER)
        level, low, high, diameter = (
            self.get("getnodevalue", node, code) * self.units.factor("length") for code in codes
        )
        return Tank(level, low, high, diameter)

    def _curve(self, index: int, scale: float) -> np.ndarray:
        count = self.get("getcurvelen", index, kind=c_int) if index else 0
        points = [self.project.get_all("getcurvevalue", index, n + 1, kinds=(c_double, c_double)) for n in range(count)]
        return np.array(points).reshape(-1, 2) * (self.units.factor("flow"), scale)

    def _pump(self, link: int) -> Pump:
        def value(code: int) -> float:
            return float(self.get("getlinkvalue", link, code))

        efficiency = self._curve(int(value(en.EFFICIENCY_CURVE)), 0.01)
        power = en.rated_power(self.project.file).get(self.project.name("link", link), 0.0)
        return Pump(
            curve=self._curve(int(value(en.PUMP_CURVE)), self.units.factor("head")),
            power=power * (1 if self.units.metric else 0.7457),
            speed=value(en.INIT_SETTING),
            pattern=int(value(en.LINK_PATTERN)),
            efficiency=efficiency if len(efficiency) else self.get("getoption", en.GLOBAL_EFFICIENCY) / 100,
            price=value(en.ENERGY_PRICE) or self.get("getoption", en.GLOBAL_PRICE),
            price_pattern=int(value(en.PRICE_PATTERN) or self.get("getoption", en.GLOBAL_PATTERN)),
        )
