"""Turns a Model into Tables, with EPANET's own constants brought from feet and cfs to SI."""

import math
from collections.abc import Container
from typing import NamedTuple, assert_never

import numpy as np

from wdn_cli.case.units import FLOW_UNITS, FOOT
from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.graph import Graph
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import WEIGHT, LinkKind
from wdn_cli.hydraulics.parameters import OPEN, RUNNING, ParameterKind

_PER_CFS = (1.0, 448.831, 0.64632, 0.5382, 1.9837, 28.317, 1699.0, 2.4466, 101.94, 2446.6, 0.028317)
"""EPANET's rounded factors, in the order of FLOW_UNITS. They move a loss of 100 m by up to 2 cm."""
_FORMULAS = {"H-W": t.HAZEN_WILLIAMS, "D-W": t.DARCY_WEISBACH, "C-M": t.CHEZY_MANNING}
Setting = tuple[int, float]


class PumpCurve(NamedTuple):
    """A pump's head as a function of its flow, as EPANET draws it."""

    form: int
    exponent: float
    point: tuple[float, float]
    """A flow and a head that scale the curve. The iteration starts at that flow."""
    highest: float
    """The head at the curve's first point, over that of `point`."""
    segments: list[tuple[float, float, float]]
    """Rows of SEGMENT."""


class Wiring:
    """Builds the Tables of one model."""

    def __init__(self, model: Model, switched: Container[int] = ()) -> None:
        self.model, self.network = model, model.network
        self.graph = graph = Graph.of(self.network, switched)
        self.order = [*graph.columns, *graph.sources, *(edge.end for edge in graph.branches)]
        self.places = np.argsort(self.order).astype(t.INDEX)
        self.columns = [sorted(self.places[list(others)].tolist()) for others in graph.columns.values()]
        pairs = ((row, column) for row, others in enumerate(self.columns) for column in others)
        self.entries = {pair: entry for entry, pair in enumerate(pairs)}
        self.edges = [*graph.pipes, *graph.pumps, *graph.valves, *graph.branches]
        units = self.network.units
        self.cfs = units.factor("flow") * _PER_CFS[list(FLOW_UNITS).index(units.flow)]
        """What EPANET takes for one cubic foot a second."""
        self.patterns = {0: 0}
        """The place of each pattern that is used."""

    def tables(self) -> t.Tables:
        pumps, segments = self._pumps()
        edges, sources, demands = self._edges(), self._sources(), self._demands()
        drawing = np.unique(demands["node"]) if self.network.wagner else np.zeros(0)
        values = [self.network.patterns[pattern] for pattern in self.patterns]
        counts = np.array([len(pattern) for pattern in values])
        now = [[self.network.factor(pattern)] for pattern in self.patterns]
        targets = [
            self.entries[row, column]
            for others in self.columns
            for place, row in enumerate(others, 1)
            if row < len(self.columns)
            for column in others[place:]
        ]
        return t.Tables(
            options=self._options(),
            nodes=self._nodes(),
            places=self.places,
            edges=edges,
            links=self._links(),
            pumps=pumps,
            segments=segments,
            sources=sources,
            outlets=t.table(t.OUTLET, len(drawing), node=drawing),
            demands=demands,
            patterns=t.table(t.PATTERN, len(values), factor=now, first=np.cumsum(counts) - counts, count=counts),
            factors=np.concatenate(values),
            weights=t.table(t.WEIGHT, len(self.entries) + 1),
            neighbours=np.array([column for _, column in self.entries], dtype=t.INDEX),
            targets=np.array(targets, dtype=t.INDEX),
            fill=np.setdiff1d(np.arange(len(self.entries), dtype=t.INDEX), edges["entry"]),
            bounds=self._bounds(),
        )

    def setting(self, kind: ParameterKind, element: int, value: float, part: int = 0) -> Setting:
        return self.model.find(kind, element, part), value

    def pattern(self, pattern: int) -> int:
        return self.patterns.setdefault(int(pattern), len(self.patterns))

    def _options(self) -> np.ndarray:
        network, graph, wagner = self.network, self.graph, self.network.wagner
        return t.table(
            t.OPTIONS,
            1,
            formula=_FORMULAS[network.formula],
            free=len(graph.columns),
            core=len(graph.columns) + len(graph.sources),
            pipes=len(graph.pipes),
            looped=len(graph.pipes) + len(graph.pumps) + len(graph.valves),
            driven=wagner is not None,
            start=self.model.find(ParameterKind.START),
            pattern_start=network.times.pattern_start,
            pattern_step=network.times.pattern_step,
            multiplier=network.multiplier,
            reynolds=4 / math.pi * FOOT / (self.cfs * 1.1e-5 * network.viscosity),
            exponent=wagner.exponent if wagner else 1,
            least_span=0.1001 * network.units.factor("pressure"),
            zero=self.setting(ParameterKind.ZERO_PRESSURE, 0, wagner.zero if wagner else 0),
            full=self.setting(ParameterKind.FULL_PRESSURE, 0, wagner.full if wagner else 1),
        )

    def grounded(self) -> np.ndarray:
        """[node of the network] whether a flow leaves there that depends on its own head alone."""
        return np.full(len(self.network.nodes), self.network.wagner is not None)

    def _nodes(self) -> np.ndarray:
        elevations = [self.setting(ParameterKind.ELEVATION, node, self.network.elevation[node]) for node in self.order]
        nodes, first = t.table(t.NODE, len(self.order), elevation=elevations), 0
        nodes["grounded"][self.places[self.grounded()]] = True
        for node, others in zip(nodes, self.columns, strict=False):
            nodes["grounded"][others] |= node["grounded"]
            node["first"], node["last"] = first, first + len(others)
            node["free"] = first + sum(other < len(self.columns) for other in others)
            first += len(others)
        return nodes

    def _edges(self) -> np.ndarray:
        ends = self.places[[(edge.start, edge.end) for edge in self.edges]]
        links = np.array([edge.links[0] for edge in self.edges])
        entries = [self.entries.get((min(pair), max(pair)), len(self.entries)) for pair in ends.tolist()]
        return t.table(
            t.EDGE,
            len(self.edges),
            start=ends[:, 0],
            end=ends[:, 1],
            entry=entries,
            shares_entry=~np.isin(np.arange(len(entries)), np.unique(entries, return_index=True)[1]),
            # The check valve behind a pump with a lift does that job alone.
            one_way=np.isin(self.network.link_kind[links], (LinkKind.CHECK_VALVE, LinkKind.PUMP))
            & ~np.isin(links, list(self.model.lifts)),
            guarded=[edge.guarded for edge in self.edges],
            has_minor=self.network.minor_loss[links] > 0,
            leak=[len(edge.links) * 1e-8 * self.cfs / FOOT for edge in self.edges],
        )

    def _scales(self) -> np.ndarray:
        """See `settings.set_pipe` for what multiplies them."""
        length = np.where(self.network.is_pipe, self.network.length, 1.0)
        if self.network.formula == "H-W":
            return self.cfs * (4.727 * length * FOOT**4.871) ** (-1 / 1.852)
        if self.network.formula == "C-M":
            return self.cfs * ((4 / 1.49 / math.pi) ** 2 * 4**1.333 * length * FOOT**5.333) ** -0.5
        return length * FOOT**5 * 8 / (32.2 * math.pi**2 * self.cfs**2)

    def _links(self) -> np.ndarray:
        model, network = self.model, self.network
        links = t.table(
            t.LINK,
            len(network.links),
            scale=self._scales(),
            minor=network.minor_loss * 0.02517 * FOOT**5 / self.cfs**2,
            runs=model.link_parameters(ParameterKind.RUNS),
            open=network.open,
            is_pump=~network.is_pipe,
        )
        for name, kind, values in (
            ("presence", ParameterKind.PRESENCE, OPEN),
            ("diameter", ParameterKind.DIAMETER, network.diameter),
            ("roughness", ParameterKind.ROUGHNESS, network.roughness),
        ):
            links[name]["parameter"], links[name]["value"] = model.link_parameters(kind), values
        presence = links["presence"]["parameter"]
        for link, isolation_pipe in model.isolation_pipes.items():
            presence[isolation_pipe], presence[link] = presence[link], -1
        for index, edge in enumerate(self.edges):
            links["edge"][edge.links] = index
            links["sign"][edge.links] = np.where(network.ends[edge.links, 0] == edge.start, 1, -1)
        return links

    def pump_curve(self, points: np.ndarray, power: float = 0.0) -> PumpCurve:
        """From [point, (flow, head)], or from the kW of a pump that has no points."""
        flows, heads = points.T
        if len(flows) == 0:  # Any point of the hyperbola will do.
            return PumpCurve(t.CONSTANT_POWER, -1, (power / WEIGHT * self.cfs / FOOT**3 / 50, 50), 0, [])
        if len(flows) == 1:
            flows, heads = np.array([0, 1, 2]) * flows, np.array([1.33334, 1, 0]) * heads
        if len(flows) == 3 and flows[0] == 0:
            exponent = np.log((heads[0] - heads[2]) / (heads[0] - heads[1])) / np.log(flows[2] / flows[1])
            return PumpCurve(t.POWER_CURVE, exponent, (flows[1], heads[1]), heads[0] / heads[1], [])
        slopes = -np.diff(heads) / np.diff(flows)
        segments = list(zip(flows, heads[:-1] + slopes * flows[:-1], slopes, strict=False))
        return PumpCurve(t.SEGMENTS, 1, (flows.mean(), heads[0]), 1, segments)

    def _pumps(self) -> tuple[np.ndarray, np.ndarray]:
        pumps = t.table(t.PUMP, len(self.network.pumps))
        segments: list[tuple[float, float, float]] = []
        for record, (link, pump) in zip(pumps, self.network.pumps.items(), strict=True):
            record["form"], record["exponent"], point, record["highest"], own = self.pump_curve(pump.curve, pump.power)
            record["first"], record["last"] = len(segments), len(segments) + len(own)
            segments += own
            record["link"], record["lift"] = link, self.model.find(ParameterKind.LIFT, link)
            record["pattern"], record["file_speed"] = self.pattern(pump.pattern), pump.speed * self.network.open[link]
            record["rated_flow"] = self.setting(ParameterKind.DUTY_FLOW, self.model.duty_owner(link), point[0])
            record["rated_head"] = self.setting(ParameterKind.DUTY_HEAD, self.model.duty_owner(link), point[1])
        return pumps, np.array(segments, dtype=t.SEGMENT)

    def _sources(self) -> np.ndarray:
        network = self.network
        rows = (line.words for line in network.file.rows("TANKS"))
        spilling = {words[0].strip('"') for words in rows if len(words) > 8 and words[8].upper().startswith("YES")}
        sources = t.table(t.SOURCE, len(self.graph.sources), node=self.places[self.graph.sources])
        for record, node in zip(sources, self.graph.sources, strict=True):
            record["pattern"] = self.pattern(network.head_pattern[node])
            if tank := network.tanks.get(node):
                record["tank"], record["spills"] = True, network.nodes[node] in spilling
                record["level"] = self.setting(ParameterKind.TANK_LEVEL, node, tank.level)
                record["low"], record["high"] = tank.min_level, tank.max_level
        return sources

    def _demands(self) -> np.ndarray:
        rows = [
            (
                self.places[node],
                self.pattern(demand.pattern),
                self.setting(ParameterKind.DEMAND, node, demand.base, part),
            )
            for node, demands in enumerate(self.network.demands)
            for part, demand in enumerate(demands)
            if demand.base or self.model.find(ParameterKind.DEMAND, node, part) >= 0
        ]
        return np.array(rows, dtype=t.DEMAND)

    def _bounds(self) -> np.ndarray:
        return np.array([self.bounds(parameter.kind) for parameter in self.model.parameters]).reshape(-1, 2).T.copy()

    def bounds(self, kind: ParameterKind) -> tuple[float, float]:
        return _steady_bounds(kind)


def _steady_bounds(kind: ParameterKind) -> tuple[float, float]:
    """The values that the steady solver takes. A state with a parameter not strictly between these goes to EPANET."""
    tiny = float(np.finfo(float).tiny)
    positive, not_negative, any_value, only_zero = (1e-12, 1e9), (-tiny, 1e9), (-1e9, 1e9), (-tiny, tiny)
    match kind:
        case ParameterKind.DIAMETER | ParameterKind.ROUGHNESS | ParameterKind.TANK_DIAMETER:
            return positive
        case ParameterKind.DUTY_FLOW | ParameterKind.DUTY_HEAD:
            return positive
        case ParameterKind.DURATION | ParameterKind.FILE_CURVE | ParameterKind.FILE_CONTROLS:
            return only_zero
        case ParameterKind.PUMP_MODEL | ParameterKind.IN_EVENT:
            return only_zero
        case ParameterKind.STANDBY | ParameterKind.EVENT:
            return any_value
        case ParameterKind.PRESENCE:
            return -1e9, RUNNING
        case ParameterKind.START | ParameterKind.ZERO_PRESSURE:
            return not_negative
        case ParameterKind.LIFT | ParameterKind.UNPAID | ParameterKind.RUNS:
            return any_value
        case ParameterKind.DEMAND | ParameterKind.ELEVATION | ParameterKind.TANK_LEVEL | ParameterKind.FULL_PRESSURE:
            return any_value
        case ParameterKind.WATER_AGE:
            return only_zero
        case ParameterKind.START_LEVEL | ParameterKind.STOP_LEVEL:
            return 0.0, 0.0  # No value: a model that has one goes to the extended solver.
        case ParameterKind.SETTING | ParameterKind.VALVE_DIAMETER:
            return 0.0, 0.0
        case _:
            assert_never(kind)
