"""Builds a Model: adds to the user's network the elements and parameters that a case needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wdn_cli.hydraulics.inp.file import LINK_SECTIONS, InpFile, Line
from wdn_cli.hydraulics.inp.valves import ValveSite, insert_valve
from wdn_cli.hydraulics.model import HYDRANT_DEPTH, LevelTrigger, Model, stub_size
from wdn_cli.hydraulics.network import LinkKind, Network, PumpModel, Tank, Wagner
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import ABSENT, STOPPED, Element, Parameter, ParameterKind, facts

_RISER_DIAMETER = 0.3
"""Metres, in the file; each state sets the real one."""
_TANK_OFFSET = 0.02
"""How far from its site a new tank is drawn, as a share of the map's size."""
_UNIT_LIFT_CURVE = ((0.0, 1.0), (0.02, 1.0 - 5e-7))
"""Flows and heads that give 1 m at any flow, so a speed of s gives s squared. EPANET refuses a level curve."""


class ModelBuilder:
    """Collects the links, tanks and parameters that decisions and conditions ask for; `finish` gives the Model."""

    def __init__(self, base: Network, wagner: Wagner | None) -> None:
        self.base, self.wagner = base, wagner
        self.file = base.file.copy()
        self.file.expand_status_ranges()
        self.nodes, self.links = list(base.nodes), list(base.links)
        self.original = list(range(len(base.links)))
        """For each link, the user's link that it copies, or -1."""
        self.tanks = dict(base.tanks)
        self._with_added_tanks = replace(base, tanks=self.tanks)
        self.parameters: dict[Parameter, int] = {}
        self.defaults: list[float] = []
        self.hydrants: dict[int, int] = {}
        self.sites: dict[int, int] = {}
        self.risers: dict[int, int] = {}
        self.triggers: dict[str, LevelTrigger] = {}
        self.valve_sites: dict[str, ValveSite] = {}
        self.pump_models: dict[str, PumpModel] = {}
        self._taken = self.file.ids()
        self._coordinates = base.points("COORDINATES")

    def parameter(
        self, kind: ParameterKind, element: int | np.integer = 0, part: int = 0, default: float | None = None
    ) -> int:
        """The parameter's place in a state. Asking twice gives the same place."""
        parameter = Parameter(kind, int(element), part)
        if parameter not in self.parameters:
            known = facts(kind)
            if default is None:
                # An added link has the values of the link that it copies.
                source = self.original[element] if known.element == Element.LINK else int(element)
                default = float(known.default(self._with_added_tanks, parameter._replace(element=source)))
            self.parameters[parameter] = len(self.defaults)
            self.defaults.append(default)
        return self.parameters[parameter]

    def _name(self, stem: str, suffix: str) -> str:
        name = self.file.new_id(stem, suffix, self._taken)
        self._taken.add(name)
        return name

    def _add_link(self, name: str, original: int) -> int:
        self.links.append(name)
        self.original.append(original)
        self.parameter(ParameterKind.PRESENCE, len(self.links) - 1, default=ABSENT)
        return len(self.links) - 1

    def parallel_link(self, link: int) -> int:
        """Another pipe or pump beside this one, under the same controls, and absent until a state says otherwise."""
        name = self._name(self.links[link], "twin" if self.base.is_pipe[link] else "unit")
        self.file.copy_link(self.links[link], name)
        added = self._add_link(name, link)
        if Parameter(ParameterKind.FILE_CONTROLS, link) in self.parameters:
            self.release([added])
        return added

    def release(self, links: Sequence[int]) -> list[int]:
        """Free these pumps from the file's controls, rules and speed patterns. Returns their FILE_CONTROLS."""
        return [self.parameter(ParameterKind.FILE_CONTROLS, link) for link in links]

    def own_curve(self, pump: int, points: Sequence[tuple[float, float]]) -> None:
        """Replace the pump's curve by these flows and heads. A state's FILE_CURVE can restore the file's."""
        curve, units = self._name(self.links[pump], "curve"), self.base.units
        for flow, head in points:
            self.file.add("CURVES", curve, flow / units.factor("flow"), head / units.factor("head"))
        self.file.set_pump(self.links[pump], HEAD=curve, POWER=None)
        self.parameter(ParameterKind.FILE_CURVE, pump)

    def pump_model(self, model: PumpModel) -> int:
        """The value of PUMP_MODEL that gives a pump this model."""
        if model not in self.pump_models.values():
            curve, own = self._name("model", str(len(self.pump_models) + 1)), self.base.units.own
            for flow, head in model.curve.tolist():
                self.file.add("CURVES", curve, own(flow, "flow"), own(head, "head"))
            self.pump_models[curve] = model
        return 1 + list(self.pump_models.values()).index(model)

    def lift(self, pump: int) -> int:
        """The pump gives this head at any forward flow: an almost flat curve, scaled by its speed."""
        if Parameter(ParameterKind.LIFT, pump) not in self.parameters:
            self.release([pump])
            self.own_curve(pump, _UNIT_LIFT_CURVE)
            if 1e-4 < self.base.accuracy <= 1e-3:  # EPANET's default can leave heads a centimetre out on such a curve.
                self.file.set_option("OPTIONS", "ACCURACY", 1e-4)
        return self.parameter(ParameterKind.LIFT, pump, default=STOPPED)

    def duty(self, pump: int, flow: float, head: float) -> tuple[int, int]:
        """The parameters for the flow and the head of the pump's one-point curve."""
        if Parameter(ParameterKind.DUTY_FLOW, pump) not in self.parameters:
            self.own_curve(pump, [(flow, head)])
        flow_place = self.parameter(ParameterKind.DUTY_FLOW, pump, default=flow)
        return flow_place, self.parameter(ParameterKind.DUTY_HEAD, pump, default=head)

    def tank(self, junction: int, elevation: float, shape: Tank, riser: float, roughness: float) -> tuple[int, int]:
        """A tank and its riser, absent until a state says otherwise."""
        site, own = self.nodes[junction], self.base.units.own
        name, pipe = self._name(site, "tank"), self._name(site, "riser")
        sizes = (elevation, shape.level, shape.min_level, shape.max_level, shape.diameter)
        self.file.add("TANKS", name, *(own(size, "length") for size in sizes), 0)
        self.file.add(
            "PIPES",
            pipe,
            site,
            name,
            own(riser, "length"),
            own(_RISER_DIAMETER, "diameter"),
            own(roughness, "roughness"),
        )
        if site in self._coordinates:
            shift = _TANK_OFFSET * np.ptp([points[0] for points in self._coordinates.values()], axis=0).max()
            self.file.add("COORDINATES", name, *(float(axis + shift) for axis in self._coordinates[site][0]))
        self.nodes.append(name)
        node, link = len(self.nodes) - 1, self._add_link(pipe, -1)
        self.tanks[node], self.sites[node], self.risers[node] = shape, junction, link
        self.parameter(ParameterKind.ELEVATION, node, default=elevation)
        self.parameter(ParameterKind.DIAMETER, link, default=_RISER_DIAMETER)
        self.parameter(ParameterKind.ROUGHNESS, link, default=roughness)
        return node, link

    def valve(self, pipe: int, kind: str, end: int) -> int:
        """A valve of this type at one end of the pipe and of all beside it. It passes water out of the pipe."""
        base, node, name = self.base, int(self.base.ends[pipe, end]), self._name(self.links[pipe], "valve")
        # EPANET refuses a control valve that ends at a tank or a reservoir, and most that meet another.
        crowded = node in base.ends[base.link_kind == LinkKind.VALVE] or not base.is_junction[node]
        crowded |= any(site.node == base.nodes[node] for site in self.valve_sites.values())
        inlet, outlet = self._name(self.links[pipe], "inlet"), self._name(self.links[pipe], "outlet") if crowded else ""
        pipes = [self.links[link] for link, original in enumerate(self.original) if original == pipe]
        elevation = base.units.own(base.elevation[node], "length")
        self.valve_sites[name] = ValveSite(name, kind, pipes, end, base.nodes[node], elevation, inlet, outlet)
        self.links.append(name)
        self.original.append(-1)
        return len(self.links) - 1

    def fire(self, junction: int) -> int:
        """The parameter for a flow that is drawn in full whatever the pressure. The file's multiplier applies to it."""
        if junction not in self.hydrants:
            self.nodes.append(self._name(self.nodes[junction], "fire"))
            self.hydrants[junction] = len(self.nodes) - 1
        return self.parameter(ParameterKind.DEMAND, self.hydrants[junction], default=0.0)

    def finish(self) -> Model:
        """Add the nodes and links that only the solvers need, and read the result with EPANET."""
        # EPANET takes the floor, diameter and level of a tank in one call.
        for parameter in list(self.parameters):
            if parameter.kind == ParameterKind.TANK_DIAMETER or (
                parameter.kind == ParameterKind.ELEVATION and parameter.element in self.tanks
            ):
                for kind in (ParameterKind.ELEVATION, ParameterKind.TANK_DIAMETER, ParameterKind.TANK_LEVEL):
                    self.parameter(kind, parameter.element)
        file = self.file.copy()
        for site in self.valve_sites.values():
            diameter = self.base.units.own(self.base.diameter[self.base.link_index[site.pipes[0]]], "diameter")
            insert_valve(file, site, diameter, stub_size(self.base))
            self.nodes += filter(None, (site.inlet, site.outlet))
            self.links += filter(None, [site.outlet])
        sensor_nodes = self._sensor_nodes(file)
        isolated = [
            parameter.element
            for parameter in self.parameters
            if parameter.kind == ParameterKind.PRESENCE and self._needs_isolation_pipe(parameter.element)
        ]
        leaks = self._leaks(file, isolated, sensor_nodes)
        isolation_pipes = self._splice(file, isolated, 0, "gate", "Open")
        lifting = [parameter.element for parameter in self.parameters if parameter.kind == ParameterKind.LIFT]
        lifts = self._splice(file, lifting, 1, "check", "CV")
        if self.hydrants:
            flat = self._name("wdnopt", "flat")
            file.add("PATTERNS", flat, 1)
            for junction, hydrant in self.hydrants.items():
                file.add("JUNCTIONS", self.nodes[hydrant], self.base.units.own(-HYDRANT_DEPTH, "length"), 0, flat)
                self._stub(file, self.nodes[hydrant], self.nodes[junction], self.nodes[hydrant], "Open")
        unchanged = file.sections == self.base.file.sections
        network = self.base if unchanged else read_network(file, self.nodes, self.links)
        return Model(
            base=self.base,
            file=self.file,
            network=replace(network, wagner=self.wagner),
            parameters=self.parameters,
            defaults=np.array(self.defaults, dtype=float),
            isolation_pipes=isolation_pipes,
            hydrants=self.hydrants,
            lifts=lifts,
            sites=self.sites,
            original=np.array(self.original + [-1] * (len(self.links) - len(self.original))),
            sensor_nodes=sensor_nodes,
            leaks=leaks,
            pump_models=self.pump_models,
            triggers=self.triggers,
            valve_sites=self.valve_sites,
        )

    def _sensor_nodes(self, file: InpFile) -> dict[int, int]:
        """A junction's ELEVATION is changed only to shift the pressure at which its demand is met.

        Valves, emitters, leaks, controls and rules must still see the true pressure, so they move to a sensor node.
        """

        def on_pressure(line: Line) -> bool:
            return len(line.words) > 4 and line.words[3].upper().startswith(("PRES", "LEVE"))

        sensed = {name for line in file.rows("VALVES") for name in line.words[1:3]}
        sensed |= {line.words[0] for line in file.rows("EMITTERS")}
        sensed |= {line.words[2] for line in file.rows("RULES") if on_pressure(line)}
        sensed |= {line.words[5] for line in file.rows("CONTROLS") if line.words[3].upper() == "IF"}
        sensed |= {self.nodes[node] for node in self.base.ends[self.base.leaky].flat}
        sensor_nodes, names = {}, {}
        for kind, node, _ in self.parameters:
            if kind == ParameterKind.ELEVATION and node not in self.tanks and (site := self.nodes[node]) in sensed:
                name = names[site] = self._name(site, "gauge")
                file.add("JUNCTIONS", name, self.base.units.own(self.base.elevation[node], "length"), 0)
                self._stub(file, name, site, name, "Open")
                sensor_nodes[node] = len(self.nodes)
                self.nodes.append(name)

        def moved(line: Line, *columns: int) -> Line:
            words = tuple(names.get(word, word) if n in columns else word for n, word in enumerate(line.words))
            return line if words == line.words else line.with_words(*words)

        file.rewrite("VALVES", lambda line: moved(line, 1, 2))
        file.rewrite("EMITTERS", lambda line: moved(line, 0))
        file.rewrite("RULES", lambda line: moved(line, 2) if on_pressure(line) else line)
        file.rewrite("CONTROLS", lambda line: moved(line, 5) if line.words[3].upper() == "IF" else line)
        return sensor_nodes

    def _leaks(self, file: InpFile, isolated: list[int], sensor_nodes: dict[int, int]) -> dict[int, int]:
        """EPANET takes a pipe's leakage from its end nodes, at the pressure over their ground, even if it is closed."""
        base, copies, names = self.base, {}, {}
        for link in np.flatnonzero(base.leaky).tolist():
            ends = base.ends[link].tolist()
            if link in isolated or any(end in sensor_nodes for end in ends):
                name = names[self.links[link]] = self._name(self.links[link], "leak")
                sizes = (base.units.own(base.length[link], "length"), *stub_size(base)[1:])
                nodes = [self.nodes[sensor_nodes.get(end, end)] for end in ends]
                for site in (site for site in self.valve_sites.values() if self.links[link] in site.pipes):
                    nodes[site.end] = site.inlet
                file.add("PIPES", name, *nodes, *sizes, "Closed")
                copies[link] = len(self.links)
                self.links.append(name)
        file.set_column(["LEAKAGE"], 0, dict(names))
        return copies

    def _needs_isolation_pipe(self, link: int) -> bool:
        original = self.original[link]
        return original >= 0 and bool(self.base.link_kind[original] == LinkKind.CHECK_VALVE)

    def _splice(self, file: InpFile, links: list[int], end: int, suffix: str, status: str) -> dict[int, int]:
        """Put a stub at one end of each link."""
        stubs, moved = {}, {}
        for link in links:
            name, node = self._name(self.links[link], suffix), self.base.ends[self.original[link], end]
            file.add("JUNCTIONS", name, self.base.units.own(self.base.elevation[node], "length"), 0)
            self.nodes.append(name)
            moved[self.links[link]] = name
            start, finish = (name, self.nodes[node]) if end else (self.nodes[node], name)
            stubs[link] = self._stub(file, name, start, finish, status)
        file.set_column(LINK_SECTIONS, 1 + end, dict(moved))
        return stubs

    def _stub(self, file: InpFile, name: str, start: str, end: str, status: str) -> int:
        file.add("PIPES", name, start, end, *stub_size(self.base), status)
        self.links.append(name)
        return len(self.links) - 1
