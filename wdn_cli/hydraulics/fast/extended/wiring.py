"""Turns a Model into the Tables of the extended solver."""

from collections import defaultdict, deque
from functools import cached_property

import numpy as np

from wdn_cli.case.units import FOOT, HOUR
from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.extended.control_wiring import ControlWiring
from wdn_cli.hydraulics.fast.extended.equipment import Equipment
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel.rules import TOLERANCE
from wdn_cli.hydraulics.fast.simd import EVERY_LANE, LANES
from wdn_cli.hydraulics.fast.wiring import Wiring
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import WEIGHT
from wdn_cli.hydraulics.parameters import OPEN, ParameterKind

_LEAK = 4.8149866e-6 / 100
"""EPANET's cfs through a mm2 of leak at a foot of pressure, for each unit of length; the areas are given for 100."""
_USUAL_ACCURACY, _MOST_ITERATIONS = 0.001, 100
"""EPANET's default, at which its flows are as good as exact; and the iterations at one moment."""
_ALSO_SOLVED = (
    ParameterKind.PRESENCE, ParameterKind.FILE_CURVE, ParameterKind.FILE_CONTROLS, ParameterKind.PUMP_MODEL,
    ParameterKind.START_LEVEL, ParameterKind.STOP_LEVEL, ParameterKind.SETTING, ParameterKind.VALVE_DIAMETER,
    ParameterKind.WATER_AGE,
)  # fmt: skip
"""At values that the steady solver leaves to EPANET."""


class ExtendedWiring(Wiring):
    """Builds the tables of one model that starts at one time."""

    def __init__(self, model: Model, links: list[int], efficiency: dict[int, float]) -> None:
        """`links` are the `operated_links`. `efficiency` is for the pumps that do not have the file's."""
        super().__init__(model, set(links))
        self.links, self.efficiency, self.equipment = links, efficiency, Equipment(model.network)
        self.points: list[tuple[float, float]] = []
        self.volume = self.cfs / FOOT**3

    def bounds(self, kind: ParameterKind) -> tuple[float, float]:
        if kind == ParameterKind.IN_EVENT:
            return -np.inf, np.inf  # Any value, NaN too.
        if kind == ParameterKind.DURATION:
            return super().bounds(ParameterKind.START)
        return super().bounds(ParameterKind.DEMAND if kind in _ALSO_SOLVED else kind)

    def grounded(self) -> np.ndarray:
        network = self.network
        grounded = super().grounded() | network.emitter
        grounded[network.ends[network.leaky]] = True
        for link, valve in self.equipment.valves.items():
            grounded[network.ends[link, int(valve.kind == r.PRV)]] |= valve.kind <= r.PSV
        return grounded

    def extended_tables(self) -> r.Tables:
        control_wiring = ControlWiring(self, self.equipment, self.links)
        operated, sources = control_wiring.operated(), self._extended_sources()
        network, controls = self.tables(), control_wiring.controls()  # After all else that names a pattern.
        self._place_operated(network, operated)
        pumps, curves, segments = self._extended_pumps()
        outflows, parts = self._outflows()
        network.edges["forward"], network.edges["backward"] = (
            EVERY_LANE,
            np.where(network.edges["one_way"], 0, EVERY_LANE),
        )
        if self._follows_trials:  # The trace of flow in a shut pipe decides its first tangent when it opens.
            network.edges["leak"] /= [len(edge.links) for edge in self.edges]
        network.demands.sort(order="node", kind="stable")
        first, last = (
            np.searchsorted(network.demands["node"], np.arange(len(self.order)), side) for side in ("left", "right")
        )
        mixtures, inlets = _mixtures(network, sources)
        nodes, edges, rules = len(self.order), len(self.edges), control_wiring.rules()
        return r.Tables(
            network=network,
            common=self._common(controls),
            lanes=t.table(r.LANE, LANES),
            states=np.tile(self.model.defaults, (LANES, 1)),
            flows=t.table(r.VALUE, edges),
            first_links=np.array([edge.links[0] for edge in self.edges], dtype=np.int64),
            guarded=np.flatnonzero(network.edges["guarded"]).astype(np.int64),
            valve_edges=self._valve_edges(),
            pipe_values=t.table(r.PIPE_VALUES, r.BLOCK),
            greatest_flows=t.table(r.VALUE, edges),
            base_demands=t.table(r.VALUE, len(network.demands)),
            extremes=t.table(r.EXTREMES, nodes, first=first, last=last),
            highest_heads=t.table(r.VALUE, nodes),
            losses=t.table(r.LOSSES, nodes),
            mixtures=mixtures,
            inlets=inlets,
            pipe_water=t.table(r.PIPE_WATER, edges),
            passages=t.table(r.PASSAGE, 2 * edges),
            lengths=self.network.length * (self.model.real & self.network.is_pipe),
            outflows=outflows,
            outflow_parts=parts,
            sources=sources,
            source_edges=self._source_edges(),
            points=np.array(self.points, dtype=r.POINT),
            curves=curves,
            segments=segments,
            pumps=pumps,
            operated=operated,
            periods=np.array(control_wiring.periods, dtype=r.PERIOD),
            timers=control_wiring.timers(),
            controls=controls,
            lane_controls=np.zeros((LANES, len(controls) + 2 * len(control_wiring.periods)), r.CONTROL),
            rules=rules[0],
            premises=rules[1],
            actions=rules[2],
        )

    def _add_points(self, points: np.ndarray) -> tuple[int, int]:
        self.points += map(tuple, points.tolist())
        return len(self.points) - len(points), len(self.points)

    @cached_property
    def _follows_trials(self) -> bool:
        """Whether EPANET's own iteration is to be followed, and `kernel/trials.py` has all that it needs."""
        model, network = self.model, self.network
        is_loose = network.accuracy > _USUAL_ACCURACY and self.equipment.stops_on_accuracy
        has_curves = not model.lifts and all(
            len(pump.curve) for pump in (*network.pumps.values(), *model.base.pumps.values())
        )
        has_fixed_outflows = not network.wagner and not network.loses_water
        return is_loose and has_curves and has_fixed_outflows and model.find(ParameterKind.DURATION) >= 0

    def _valve_edges(self) -> np.ndarray:
        valves, ends = self.equipment.valves, np.array([(edge.start, edge.end) for edge in self.edges])
        holds = np.array([edge.links[0] in valves and valves[edge.links[0]].kind <= r.PSV for edge in self.edges])
        rows = []
        for place, link in enumerate(self.links):
            if link in valves and valves[link].kind <= r.PSV:
                side = int(valves[link].kind == r.PRV)
                edges, sides = np.nonzero((ends == self.network.ends[link, side]) & ~holds[:, None])
                rows += [(place, edge, 1 if own != side else -1) for edge, own in zip(edges, sides, strict=True)]
        return np.array(rows, dtype=r.VALVE_EDGE)

    def _common(self, controls: np.ndarray) -> np.ndarray:
        network, has_events = self.network, self.model.find(ParameterKind.EVENT) >= 0
        follows = self._follows_trials
        return t.table(
            r.COMMON,
            1,
            step=network.times.step,
            capped_step=network.times.step if has_events else min(network.times.step, HOUR),
            report_step=self.equipment.report_step,
            rule_step=self.equipment.controls.rule_step,
            clock=network.times.clock,
            tanks=len(network.tanks),
            accuracy=network.accuracy * follows,
            check_every=self.equipment.checks[0],
            last_check=self.equipment.checks[1],
            most_iterations=_MOST_ITERATIONS,
            pressure_driven=network.wagner is not None,
            pressure_controls=(controls["trigger"] >= r.PRESSURE_BELOW).any(),
            least_flow=1e-6 * self.cfs,
            level_tolerance=TOLERANCE * network.units.factor("length"),
            minor=0.02517 * FOOT**5 / self.cfs**2,
            volume=self.volume,
            weight=WEIGHT * network.units.specific_gravity,
        )

    def _place_operated(self, network: t.Tables, operated: np.ndarray) -> None:
        """The status of these links belongs to their own records, and no longer to the state."""
        links = network.links
        operated["edge"] = links["edge"][self.links]
        links["open"][self.links], links["presence"][self.links], links["runs"] = True, (-1, OPEN), -1
        links["present"][self.links], links["share"][self.links] = EVERY_LANE, 1.0
        for record in operated:
            if valve := self.equipment.valves.get(int(record["link"])):
                record["first"], record["last"] = self._add_points(valve.curve)

    def _extended_sources(self) -> np.ndarray:
        network, sources = self.network, self.graph.sources
        table = t.table(r.SOURCE, len(sources), node=self.places[sources], index=sources, diameter=(-1, 0.0))
        for record, node in zip(table, sources, strict=True):
            record["pattern"] = self.pattern(network.head_pattern[node])
            if tank := network.tanks.get(node):
                shape, is_resized = self.equipment.tanks[node], self.model.find(ParameterKind.TANK_DIAMETER, node) >= 0
                record["tank"], record["low"], record["high"] = True, tank.min_level, tank.max_level
                record["spills"], record["closes"] = shape.spills, not shape.spills if is_resized else shape.closes
                record["level"] = self.setting(ParameterKind.TANK_LEVEL, node, tank.level)
                record["diameter"] = self.setting(ParameterKind.TANK_DIAMETER, node, tank.diameter)
                if not is_resized:
                    record["first"], record["last"] = self._add_points(volumes := shape.curve * (1, self.volume))
                    self._add_points(volumes[:, ::-1])
        return table

    def _source_edges(self) -> np.ndarray:
        sources = {node: index for index, node in enumerate(self.graph.sources)}
        rows = [
            (index, sources[node], sign)
            for index, edge in enumerate(self.edges)
            for node, sign in ((edge.start, -1.0), (edge.end, 1.0))
            if node in sources
        ]
        return np.array(rows, dtype=r.SOURCE_EDGE)

    def _extended_pumps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With their curves, and the segments of those."""
        model, pumps = self.model, t.table(r.PUMP_STATE, len(self.network.pumps))
        curves: list[tuple] = [(0,) * len(r.CURVE.names or ())]
        segments: list[tuple[float, float, float]] = []

        def add(points: np.ndarray, power: float = 0.0, efficiency: np.ndarray | None = None) -> int:
            form, exponent, point, highest, own = self.pump_curve(points, power)
            if form == t.SEGMENTS and self._follows_trials:  # EPANET starts halfway, and at a corner on its left.
                point = (points[0, 0] + points[-1, 0]) / 2 * (1 - 1e-6), point[1]
            rated = self._add_points(np.zeros((0, 2)) if efficiency is None else efficiency)
            curves.append((form, len(segments), len(segments) + len(own), *rated, exponent, highest, *point))
            segments.extend(own)
            return len(curves) - 1

        for bought in model.pump_models.values():
            add(bought.curve, efficiency=bought.efficiency)
        for record, (link, pump) in zip(pumps, self.network.pumps.items(), strict=True):
            first, owner = int(model.original[link]), model.duty_owner(link)
            record["own_curve"] = add(pump.curve, pump.power)
            record["file_curve"] = add(model.base.pumps[first].curve, model.base.pumps[first].power)
            record["keeps_curve"] = self.setting(ParameterKind.FILE_CURVE, first, 0.0)
            record["model"] = self.setting(ParameterKind.PUMP_MODEL, link, 0.0)
            record["duty_flow"] = model.find(ParameterKind.DUTY_FLOW, owner)
            record["duty_head"] = model.find(ParameterKind.DUTY_HEAD, owner)
            efficiency = self.efficiency.get(link, pump.efficiency)
            points = efficiency if isinstance(efficiency, np.ndarray) else np.array([(-1.0, efficiency)])
            record["efficiency"], record["efficiency_end"] = self._add_points(points)
        return pumps, np.array(curves, dtype=r.CURVE), np.array(segments, dtype=t.SEGMENT)

    def _outflows(self) -> tuple[np.ndarray, np.ndarray]:
        """With the parts of their coefficients. A pipe's leak is shared between the junctions at its ends."""
        network, equipment, always = self.network, self.equipment, (-1, OPEN)
        parts: dict[tuple[int, float], list[tuple]] = defaultdict(list)
        for node in np.flatnonzero(network.emitter).tolist():
            parts[node, equipment.emitter_exponent].append((always, equipment.emitters[node]))
        owners = {copy: link for link, copy in self.model.leaks.items()}
        for link in np.flatnonzero(network.leaky & network.is_pipe).tolist():
            ends = [node for node in network.ends[link].tolist() if network.is_junction[node]]
            scale = _LEAK * self.cfs * network.length[link] / network.units.factor("length") / max(len(ends), 1)
            area, expansion = network.leaks[link] * scale / FOOT**2.5
            presence = self.setting(ParameterKind.PRESENCE, owners.get(link, link), OPEN)
            for exponent, coefficient in ((0.5, area), (1.5, expansion)):
                for node in ends if coefficient else ():
                    parts[node, exponent].append((presence, coefficient))
        nodes = [node for node, _ in parts]
        outflows = t.table(
            r.OUTFLOW, len(parts), node=self.places[nodes], elevation=network.elevation[nodes],
            exponent=[exponent for _, exponent in parts],
        )  # fmt: skip
        rows = [(index, *part) for index, own in enumerate(parts.values()) for part in own]
        return outflows, np.array(rows, dtype=r.OUTFLOW_PART)


def _mixtures(network: t.Tables, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes in the order of a breadth-first search from the reservoirs, and their inlets."""
    touching: list[list[tuple[int, int, int]]] = [[] for _ in network.nodes]
    for edge, (start, end) in enumerate(network.edges[["start", "end"]].tolist()):
        touching[start].append((end, edge, 0))
        touching[end].append((start, edge, 1))
    places: dict[int, int] = {}
    for roots in (sources["node"][~sources["tank"]].tolist(), sources["node"].tolist(), range(len(touching))):
        waiting = deque(roots)
        while waiting:
            if (node := waiting.popleft()) not in places:
                places[node] = len(places)
                waiting.extend(other for other, _, _ in touching[node])
    mixtures, inlets = t.table(r.MIXTURE, len(places), node=list(places), source=-1), list[tuple[int, int, int]]()
    mixtures["source"][[places[node] for node in sources["node"].tolist()]] = np.arange(len(sources))
    for node, place in places.items():
        own, record = sorted((places[other], edge, side) for other, edge, side in touching[node]), mixtures[place]
        record["first"], record["last"] = len(inlets), len(inlets) + len(own)
        record["outward"] = len(inlets) + sum(other < place for other, _, _ in own)
        inlets += [(edge, other, side) for other, edge, side in own]
    return mixtures, np.array(inlets, dtype=r.INLET)
