"""One solved state as an EPANET file: the user's text with the fewest edits that give the same pressures."""

from collections import defaultdict
from dataclasses import replace
from typing import assert_never

import numpy as np

from wdn_cli.hydraulics.controls import Controls
from wdn_cli.hydraulics.demand_rules import follow_demand
from wdn_cli.hydraulics.inp.edits import drop_links, set_demands
from wdn_cli.hydraulics.inp.file import InpFile, Line, row
from wdn_cli.hydraulics.inp.portable import make_portable
from wdn_cli.hydraulics.inp.quality import simulate_age
from wdn_cli.hydraulics.later_start import clock_text, start_later, timer_text
from wdn_cli.hydraulics.model import HYDRANT_DEPTH, Model, stub_size
from wdn_cli.hydraulics.network import WEIGHT, LinkKind
from wdn_cli.hydraulics.operation import operations, write_controls, write_new_valve
from wdn_cli.hydraulics.parameters import ABSENT, CLOSED, RUNNING, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Outcome
from wdn_cli.hydraulics.works import set_curve, set_model, set_works, solve_file

_DROOP = 2e-4
"""Metres above and below a constant lift. EPANET refuses a curve that is exactly flat."""
_NO_FLOW = 1e-7
"""m3/s. A smaller flow counts as none."""
_TRICKLE = 1e-6
"""m3/s. A stalled pump of constant power passes less than this, at a head that is not on its curve."""
_LEAST_DUTY = 1e-4
"""m3/s. A one-point curve through a smaller flow is so steep that what seeps through closed links changes its head."""


def state_file(model: Model, state: np.ndarray, results: HydraulicResults) -> InpFile:
    """The file for one state, given the results of that state alone."""
    return _StateWriter(model, state, results).file()


def difference(model: Model, results: HydraulicResults, file: InpFile) -> float:
    """Solve the file afresh, and give the metres by which its heads differ most from those of `results`.

    It is infinite where the solve fails, or leaves a consumer without supply.
    """
    network, found = solve_file(file)
    _, ours, theirs = np.intersect1d(results.time, found.time, return_indices=True)
    names = [name for name in model.base.nodes if name in network.node_index]
    places = [model.network.node_index[name] for name in names]
    expected = results.head[ours][:, places]
    gaps = np.abs(found.head[theirs][:, [network.node_index[name] for name in names]] - expected)
    # Behind a pump or valve that passes nothing, a node without demand may count as cut off or not.
    lost = np.isnan(gaps) & ~np.isnan(expected) & (results.demand[ours][:, places] > _NO_FLOW)
    return np.inf if found.outcome[0] != Outcome.SOLVED or lost.any() else float(np.nan_to_num(gaps).max(initial=0))


def _is_written(kind: ParameterKind) -> bool:
    """Whether `_StateWriter` writes this kind of parameter. mypy names a new kind that is not listed here."""
    match kind:
        case ParameterKind.DIAMETER | ParameterKind.ROUGHNESS | ParameterKind.PRESENCE | ParameterKind.DEMAND:
            return True
        case ParameterKind.ELEVATION | ParameterKind.TANK_DIAMETER | ParameterKind.TANK_LEVEL:
            return True
        case ParameterKind.LIFT | ParameterKind.DUTY_FLOW | ParameterKind.DUTY_HEAD | ParameterKind.RUNS:
            return True
        case ParameterKind.FILE_CURVE | ParameterKind.FILE_CONTROLS:
            return True
        case ParameterKind.DURATION | ParameterKind.START | ParameterKind.ZERO_PRESSURE | ParameterKind.FULL_PRESSURE:
            return True
        case ParameterKind.WATER_AGE:
            return True
        case ParameterKind.PUMP_MODEL:
            return True
        case ParameterKind.STANDBY | ParameterKind.EVENT | ParameterKind.IN_EVENT:
            return False  # They act through other parameters; see `event_file`.
        case ParameterKind.UNPAID:
            return False  # It changes only a price.
        case ParameterKind.START_LEVEL | ParameterKind.STOP_LEVEL:
            return True
        case ParameterKind.SETTING | ParameterKind.VALVE_DIAMETER:
            return True
        case _:
            assert_never(kind)


class _StateWriter:
    """Edits a copy of the model's file until it describes one state."""

    def __init__(self, model: Model, state: np.ndarray, results: HydraulicResults) -> None:
        self.model, self.network, self.state, self.results = model, model.network, state, results
        self.text, self.own = model.file.copy(), model.network.units.own
        self.values: dict[ParameterKind, dict[tuple[int, int], float]] = defaultdict(dict)
        for parameter, place in model.parameters.items():
            if _is_written(parameter.kind):
                self.values[parameter.kind][parameter.element, parameter.part] = float(state[place])
        self.presence = {link: value for (link, _), value in self.values[ParameterKind.PRESENCE].items()}
        self.duration = self.value(ParameterKind.DURATION) or 0.0
        self.start = int(self.value(ParameterKind.START) or 0)

    def value(self, kind: ParameterKind, element: int = 0) -> float | None:
        return self.values[kind].get((element, 0))

    def file(self) -> InpFile:
        text, links = self.text, self.network.links
        tanks = [tank for tank in self.network.tanks if self.presence.get(self.model.risers.get(tank, -1)) != ABSENT]
        set_works(text, self.model, self.state, range(len(links)), tanks)
        self._times()
        self._pumps()
        self._operations()
        self._demands()
        text.release({links[link] for link, value in self.presence.items() if value == RUNNING})
        self._close([link for link, value in self.presence.items() if value == CLOSED])
        drop_links(text, {links[link] for link, value in self.presence.items() if value == ABSENT})
        self._forbid_backflow()
        if self.value(ParameterKind.WATER_AGE):
            simulate_age(text)
        make_portable(text, self.network.units)
        return text

    def _times(self) -> None:
        times = self.network.times
        if self.duration != times.duration:
            self.text.set_option("TIMES", "DURATION", clock_text(self.duration))
        if self.start:
            start_later(self.text, self.network, Controls.read(self.model.file), self.start, bool(self.duration))

    def _operations(self) -> None:
        for link, operation in operations(self.model).items():
            if site := self.model.valve_sites.get(operation.name):
                laid = any(self.presence.get(self.network.link_index[pipe]) != ABSENT for pipe in site.pipes)
                if not (laid and operation.is_bought(self.state)):
                    continue
            write_new_valve(self.text, operation, self.state)
            if (controls := operation.controls(self.state)) and self.presence.get(link) not in (CLOSED, ABSENT):
                write_controls(self.text, operation, controls)

    def _forbid_backflow(self) -> None:
        """Only where an emitter would take water in, because EPANET 2.2 refuses the option."""
        nodes = np.flatnonzero(self.model.base.emitter)
        if not (self.results.head[:, nodes] >= self.model.base.elevation[nodes]).all():
            self.text.remove("OPTIONS", lambda words: words[0].upper().startswith("BACK"))
            self.text.add("OPTIONS", "BACKFLOW ALLOWED", "NO")

    def _close(self, links: list[int]) -> None:
        names = self.network.links
        self.text.release({names[link] for link in links})
        pipes = {names[link] for link in links if self.network.is_pipe[link]}

        def closed(line: Line) -> Line:
            """A check valve takes no [STATUS]. A line may give a status without a minor loss."""
            minor_loss = next((word for word in line.words[6:7] if not word[0].isalpha()), 0)
            return line.with_words(*line.words[:6], minor_loss, "Closed") if line.words[0] in pipes else line

        self.text.rewrite("PIPES", closed)
        for link in links:
            if names[link] not in pipes:
                self.text.add("STATUS", names[link], "Closed")

    def _pumps(self) -> None:
        text, model = self.text, self.model
        given = {line.words[0] for line in model.base.file.rows("CURVES")}
        text.remove("CURVES", lambda words: words[0] not in given)
        decided = {link for link in model.decided_pumps if not self.value(ParameterKind.FILE_CONTROLS, link)}
        text.release({self.network.links[link] for link in decided})
        for column, (link, pump) in enumerate(self.network.pumps.items()):
            name, first = self.network.links[link], int(model.original[link])
            if self.presence.get(link) == ABSENT:
                continue
            flow, head = self.value(ParameterKind.DUTY_FLOW, first), self.value(ParameterKind.DUTY_HEAD, first)
            if bought := model.pump_model(self.state, link):
                set_model(text, model, name, bought)
            elif self.value(ParameterKind.FILE_CURVE, first):
                self._restore_curve(link)
                if (power := model.base.pumps[first].power) and self.network.units.metric:
                    self._constant_power(link, column, power)
            elif (lift := self.value(ParameterKind.LIFT, link)) is not None:
                self._lift(link, lift)
            elif flow is not None and head is not None:
                set_curve(text, model, name, [(flow, head)])
            elif pump.power and self.network.units.metric:
                self._constant_power(link, column, pump.power)
            if link in decided and self.presence.get(link) != CLOSED:
                self._schedule(link)

    def _restore_curve(self, link: int) -> None:
        base = self.model.base
        given = base.file.pump_properties(base.links[self.model.original[link]])
        self.text.set_pump(self.network.links[link], HEAD=given.get("HEAD"), POWER=given.get("POWE"))

    def _lift(self, link: int, lift: float) -> None:
        name, results, (start, end) = self.network.links[link], self.results, self.model.ends[link]
        flow = float(results.flow[:, self.model.lifts[link]].max())
        shut = not self.duration and results.head[0, end] - results.head[0, start] > lift + 1e-3
        if lift < 0 or shut or self.presence.get(link) == CLOSED:
            self._restore_curve(link)
            self.presence[link] = CLOSED
        elif lift == 0:
            self.text.remove("PUMPS", lambda words: words[0] == name)
            self.text.remove("ENERGY", lambda words: words[0].upper() == "PUMP" and words[1] == name)
            self._stub(name, self.network.nodes[start], self.network.nodes[end], "CV", "the bypass of an idle pump")
        elif flow > _LEAST_DUTY and not self.duration:
            set_curve(self.text, self.model, name, [(flow, lift)])
        else:
            set_curve(self.text, self.model, name, [(0.0, lift + _DROOP), (max(flow, 1e-3), lift - _DROOP)])
            if (results.head[:, end] - results.head[:, start] > lift + _DROOP).any():
                self._check_valve(name, end)

    def _check_valve(self, pump: str, end: int) -> None:
        """On a curve that is almost flat, EPANET lets water run backwards through a pump instead of closing it."""
        site, name = self.network.nodes[end], self.text.new_id(pump, "check", self.text.ids())
        self._junction_at(site, name, float(self.network.elevation[end]))
        self.text.set_column(["PUMPS"], 2, {pump: name})
        self._stub(name, name, site, "CV", f"the check valve of {pump}")

    def _constant_power(self, link: int, column: int, power: float) -> None:
        """EPANET 2.2 and 2.3 read kW differently, but agree on a curve. It passes through every solved duty."""
        flow, speed = self.results.flow[:, link], self.results.speed[:, column]
        running = (flow > _TRICKLE) & (speed > 0)
        met, drawn = flow[running] / speed[running], power / WEIGHT / np.geomspace(1, 1000, 31)
        # EPANET starts from the middle of the curve, and from a huge flow it may settle on one that runs backwards.
        flows = {*met, *drawn[drawn < 2 * met.max()], 2 * met.max()} if len(met) else {*drawn}
        points = [(flow, power / WEIGHT / flow) for flow in sorted({float(f"{flow:.7g}") for flow in flows})]
        set_curve(self.text, self.model, self.network.links[link], points)
        # EPANET stalls a pump of constant power that has no outlet. On a curve it would run, at the shut-off head.
        if speed.any() and not running.any():
            self.presence[link] = CLOSED

    def _schedule(self, link: int) -> None:
        name, before = self.network.links[link], 1.0
        steps = sorted(
            (second, runs) for (pump, second), runs in self.values[ParameterKind.RUNS].items() if pump == link
        )
        for second, runs in steps:
            if runs != before and second <= self.duration:
                setting = {0.0: "CLOSED", 1.0: "OPEN"}.get(runs, runs)
                self.text.add("CONTROLS", "LINK", name, setting, "AT TIME", timer_text(second))
            before = runs

    def _demands(self) -> None:
        network, base = self.network, self.model.base
        demands = {key: value for key, value in self.values[ParameterKind.DEMAND].items() if key[0] < len(base.nodes)}
        fires = {
            node: flow for node, at in self.model.hydrants.items() if (flow := self.value(ParameterKind.DEMAND, at))
        }
        grounds = {
            node: ground
            for (node, _), ground in self.values[ParameterKind.ELEVATION].items()
            if node not in network.tanks and ground != network.elevation[node]
        }
        # EPANET's own pressure-driven analysis would curtail a fire, and has one pair of pressures for all nodes.
        driven = network.wagner is not None
        if driven and (fires or grounds) and self.results.outcome[0] == Outcome.SOLVED:
            short = np.flatnonzero(self.results.shortfall[:, : len(base.nodes)].max(axis=0) > 0).tolist()
            # Behind a valve that holds back flow, only the pressure-driven demands settle the heads.
            driven = bool(short and (self.duration or (network.link_kind == LinkKind.VALVE).any()))
            for node in [] if driven else short:
                demands |= self._delivered(node)
        changed = {key: value for key, value in demands.items() if value != base.demands[key[0]][key[1]].base}
        set_demands(self.text, {(base.nodes[n], part): self.own(value, "flow") for (n, part), value in changed.items()})
        self._demand_model(driven)
        outlets = {node: self._outlet(node, "use", ground) for node, ground in grounds.items() if driven}
        for node, outlet in outlets.items():
            self._move_demands(base.nodes[node], outlet)
        for node in {*outlets, *fires} if driven else ():
            fire = self.own(fires.get(node, 0.0), "flow") * network.multiplier
            follow_demand(self.text, base.nodes[node], outlets.get(node, base.nodes[node]), fire)
        flat = [self.text.new_id("fire", "flat", self.text.ids())] if fires and len(base.patterns) > 1 else []
        for pattern in flat:
            self.text.add("PATTERNS", pattern, 1)
        for node, flow in fires.items():
            name = self._outlet(node, "fire", -HYDRANT_DEPTH) if driven else base.nodes[node]
            self._move_demands(name, name)
            self.text.add("DEMANDS", name, self.own(flow, "flow"), *flat, ";fire")

    def _delivered(self, node: int) -> dict[tuple[int, int], float]:
        """The base demands that draw what the node received."""
        network = self.network
        categories = network.demands[node]
        bases = [self.values[ParameterKind.DEMAND].get((node, part), own.base) for part, own in enumerate(categories)]
        factors = [network.factor(own.pattern, self.start) * network.multiplier for own in categories]
        wanted = float(np.dot(bases, factors))
        share = max(1 - self.results.shortfall[0, node] / wanted, 0) if wanted > 0 else 1
        share *= not np.isnan(self.results.head[0, node])
        return {(node, part): value * share for part, value in enumerate(bases)}

    def _demand_model(self, driven: bool) -> None:
        text, wagner, given = self.text, self.network.wagner, self.model.base.wagner
        zero, full = self.value(ParameterKind.ZERO_PRESSURE), self.value(ParameterKind.FULL_PRESSURE)
        if driven != (given is not None):
            text.set_option("OPTIONS", "DEMAND MODEL", "PDA" if driven else "DDA")
        if (
            driven
            and wagner
            and zero is not None
            and full is not None
            and replace(wagner, zero=zero, full=full) != given
        ):
            text.set_option("OPTIONS", "MINIMUM PRESSURE", self.own(zero, "pressure"))
            text.set_option("OPTIONS", "REQUIRED PRESSURE", self.own(full, "pressure"))
            text.set_option("OPTIONS", "PRESSURE EXPONENT", wagner.exponent)

    def _move_demands(self, junction: str, to: str) -> None:
        """Into [DEMANDS], where more may then be added."""
        text = self.text
        if all(line.words[0] != junction for line in text.rows("DEMANDS")):
            own = next(line.words[2:4] for line in text.rows("JUNCTIONS") if line.words[0] == junction)
            text.sections.setdefault("DEMANDS", []).extend([row(junction, *own)] if own and float(own[0]) else [])
        if to != junction:
            text.set_column(["DEMANDS"], 0, {junction: to})
            text.set_column(["JUNCTIONS"], 2, {junction: 0})

    def _outlet(self, junction: int, suffix: str, ground: float) -> str:
        """A node beside the junction, whose elevation decides when its demand is curtailed."""
        site = self.network.nodes[junction]
        name = self.text.new_id(site, suffix, self.text.ids())
        self._junction_at(site, name, ground)
        self._stub(name, site, name, "Open", f"draws from {site}")
        return name

    def _junction_at(self, site: str, name: str, ground: float) -> None:
        self.text.add("JUNCTIONS", name, self.own(ground, "length"), 0)
        for line in self.text.rows("COORDINATES"):
            if line.words[0] == site:
                self.text.add("COORDINATES", name, *line.words[1:])

    def _stub(self, name: str, start: str, end: str, status: str, purpose: str) -> None:
        self.text.add("PIPES", name, start, end, *stub_size(self.network), status, f";{purpose}")
