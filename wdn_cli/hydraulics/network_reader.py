"""Reads a Network from an input file, through EPANET."""

from collections.abc import Sequence
from ctypes import c_double, c_int, c_long

import numpy as np

from wdn_cli.case.units import FLOW_UNITS, PRESSURE_UNITS, Units
from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.network import Demand, LinkKind, Network, NodeKind, Pump, Tank, Times, Wagner


def read_network(file: InpFile, nodes: Sequence[str] | None = None, links: Sequence[str] | None = None) -> Network:
    """Open the file with EPANET. The elements come in its order, unless `nodes` and `links` give another."""
    project = en.Project(file)
    try:
        return _NetworkReader(project, nodes, links).network()
    finally:
        project.close()


class _NetworkReader:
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
            leaks=np.column_stack([self._link(en.LEAK_AREA), self._link(en.LEAK_EXPANSION)]),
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
