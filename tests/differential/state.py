"""The user's file, edited through EPANET's toolkit into one design in one branch and condition."""

import math
from collections import Counter

from tests.differential.epanet import EN
from tests.differential.rules import IDLE_PIPE, by_time_alone, read_rules, rule_text
from tests.differential.study import seconds

_FIRE_DEPTH = 1000
"""Metres. EPANET curtails no demand at a node that lies this far below the network."""


class State:
    def __init__(self, study, project, branch, condition):
        self.study, self.project, self.branch, self.condition = study, project, branch, condition
        self.start, self.duration = (seconds(condition.get(key, 0)) for key in ("start", "duration"))
        self.limits = study.case.get("limits", {}) | condition.get("limits", {})
        self.junctions = [node for node in study.junctions if node not in branch.missing]
        self.tanks, self.pumps = list(study.tanks), list(study.pumps)
        self.pipes = {pipe: pipe for pipe in study.pipes}
        """Each pipe, with the one whose limits it has."""
        self.units = {pump: [pump] for pump in study.pumps}
        self.laid = {pipe: first.start for pipe in study.pipes if (first := study.first_branch(pipe, branch))}
        """The year from which a pipe ages."""
        self.absent = {link for link in study.ends if not study.exists(link, branch)}
        self.closed = set(condition.get("closed", []))
        self.settings = {}
        """Of the valves whose setting the design gives."""
        self.lifted = set()
        """The pumps that give one head at any flow."""
        self.outlets = {node: node for node in self.junctions}
        """The node from which a junction's demand is drawn."""
        self.consumers, self.inflows, self.hydrants = [], [], {}
        self.level_shift, self.at_start = 0.0, []
        """For disturbances: a length that is added to the tanks' levels, and functions to call at a later `start`."""
        self.rules = read_rules(study.sections.get("RULES", []))
        self._rules_in_file = read_rules(study.sections.get("RULES", []))
        # EPANET 2.3.5 reads kW as if they were horsepower.
        for name, _, _, keyword, power, *_ in study.sections.get("PUMPS", []):
            if keyword == "POWER" and study.units.metric:
                project.set_link(name, EN.PUMP_POWER, power)

    def limit(self, name, defaults_at):
        """By element. A limit's default holds at `defaults_at`, and a named element always counts."""
        limit = self.limits.get(name)
        limit = limit if isinstance(limit, dict) else {"default": limit}
        values = {} if limit.get("default") is None else dict.fromkeys(defaults_at, limit["default"])
        named = limit.get("nodes", {}) | limit.get("pipes", {})
        return values | {key: value for key, value in named.items() if key not in self.branch.missing}

    def add_link(self, name, kind, start, end):
        self.project.get("addlink", name, kind, start, end, kinds="i")

    def add_junction(self, name, elevation):
        self.project.get("addnode", name, EN.JUNCTION, kinds="i")
        self.project.set_node(name, EN.ELEVATION, elevation)

    def add_connector(self, name, start, end, kind=EN.PIPE):
        """A pipe that loses next to no head."""
        units = self.study.units
        self.add_link(name, kind, start, end)
        roughness = min(self.study.roughness.values())
        self.project.call(
            "setpipedata", self.project.link(name), 0.02 * units.length, 900 * units.diameter, roughness, 0.0
        )

    def add_curve(self, name, points):
        self.project.call("addcurve", name)
        curve = self.project.get("getcurveindex", name, kinds="i")
        for number, (x, y) in enumerate(points, 1):
            self.project.call("setcurvevalue", curve, number, float(x), float(y))
        return curve

    def lay(self, pipe, year, diameter=None, roughness=None):
        if diameter:
            self.project.set_link(pipe, EN.DIAMETER, diameter)
        self.project.set_link(pipe, EN.ROUGHNESS, roughness or self.study.roughness[self.pipes[pipe]])
        self.laid[pipe] = year

    def copy_link(self, link, name, properties):
        """Another link between the same nodes, which follows the same controls and rules."""
        project = self.project
        kind = project.get("getlinktype", project.link(link), kinds="i")
        self.add_link(name, kind, *self.study.ends[link])
        for what in properties:
            # A closed pump has a speed of 0. With any other, a control that closes it again would end a time step.
            is_state = what in (EN.INITSTATUS, EN.INITSETTING) and kind != EN.CVPIPE
            if (value := project.link_value(link, what)) or is_state:
                project.attempt("setlinkvalue", project.link(name), what, value)
        for number, (trigger, target, *rest) in enumerate(project.controls(), 1):
            if target == project.link(link):
                added = project.get("addcontrol", trigger, project.link(name), *rest, kinds="i")
                project.call("setcontrolenabled", added, project.get("getcontrolenabled", number, kinds="i"))
        for actions in (rule[part] for rule in self.rules for part in ("THEN", "ELSE")):
            actions += [[action[0], name, *action[2:]] for action in actions if action[1] == link]

    def add_parallel(self, pipe, year, diameter, roughness):
        name = f"{pipe}-twin{list(self.pipes.values()).count(pipe)}"
        self.copy_link(pipe, name, (EN.LENGTH, EN.MINORLOSS, EN.INITSTATUS))
        self.pipes[name] = pipe
        self.lay(name, year, diameter, roughness)

    def release(self, link):
        """No control or rule acts on the link any more. Rules still read it, and do all else that they did."""
        project, index = self.project, self.project.link(link)
        for number, control in reversed(list(enumerate(project.controls(), 1))):
            if control[1] == index:
                project.call("deletecontrol", number)
        for actions in (rule[part] for rule in self.rules for part in ("THEN", "ELSE")):
            actions[:] = [action for action in actions if action[1] != link]

    def finish(self):
        """What the branch and the condition set, once the decisions have been applied."""
        for link in sorted(self.closed | self.absent):
            self._close(link)
        self._age()
        self._demands()
        self._demand_model()
        self._fires()
        self._write_rules()
        self.project.call("setoption", EN.EMITBACKFLOW, 0.0)

    def _close(self, link):
        project = self.project
        self.release(link)
        if project.get("getlinktype", project.link(link), kinds="i") == EN.CVPIPE:
            project.retype(link, EN.PIPE)
        if link in self.pumps:
            project.set_link(link, EN.LINKPATTERN, 0)
        project.set_link(link, EN.INITSTATUS, EN.CLOSED)
        if link in self.absent and self.pipes.pop(link, None):
            project.set_link(link, EN.LEAK_AREA, 0)
            project.set_link(link, EN.LEAK_EXPAN, 0)

    def _age(self):
        rate = self.study.future.get("ageing", {}).get("per_year")
        for pipe in self.pipes if rate else ():
            new = self.project.link_value(pipe, EN.ROUGHNESS)
            self.project.set_link(pipe, EN.ROUGHNESS, new + rate * (self.branch.end - self.laid[pipe]))

    def _categories(self, node):
        index = self.project.node(node)
        count = self.project.get("getnumdemands", index, kinds="i")
        return [self.project.get("getbasedemand", index, number + 1) for number in range(count)]

    def _demands(self):
        project, branch = self.project, self.branch
        in_file = project.get("getoption", EN.DEMANDMULT)
        for node in self.study.junctions:
            exists, bases = node not in branch.missing, self._categories(node)
            demands = [base * branch.scale[node] * exists for base in bases]
            if branch.added[node]:
                demands[bases.index(max(bases))] += branch.added[node] / in_file
            for number, demand in enumerate(demands, 1):
                project.call("setbasedemand", project.node(node), number, demand * self.condition.get("multiplier", 1))
            self.consumers += [node] * any(demand > 0 for demand in demands)
            self.inflows += [node] * any(demand < 0 for demand in demands)
            if not exists:
                project.set_node(node, EN.EMITTER, 0)

    def _demand_model(self):
        project, model = self.project, self.study.case.get("demand_model")
        if model == "demand_driven":
            project.call("setdemandmodel", EN.DDA, 0.0, 0.1, 0.5)
        elif model == "pressure_driven":
            desired = self.limit("desired_pressure", self.consumers)
            ((common, _),) = Counter(desired[node] for node in self.consumers).most_common(1)
            project.call(
                "setdemandmodel", EN.PDA, float(self.study.case.get("zero_flow_pressure", 0)), float(common), 0.5
            )
            for node in self.consumers:
                if desired[node] != common:
                    self._move_demand(node, (desired[node] - common) / self.pressure_per_length())
        self.pressure_driven = project.get("getdemandmodel", kinds="iddd")[0] == EN.PDA

    def pressure_per_length(self):
        """As EPANET converts it: only units of force depend on the specific gravity."""
        unit, gravity = (self.project.get("getoption", what) for what in (EN.PRESS_UNITS, EN.SP_GRAVITY))
        psi = 0.4333 * gravity
        per_foot = {EN.PSI: psi, EN.KPA: psi * 6.895, EN.BAR: psi * 0.068948, EN.METERS: 0.3048, EN.FEET: 1}[unit]
        return per_foot / 0.3048 if self.study.units.metric else per_foot

    def _move_demand(self, node, rise):
        """EPANET has one required pressure, so a demand that needs another is drawn at another height."""
        project, outlet = self.project, f"{node}-outlet"
        self.add_junction(outlet, project.node_value(node, EN.ELEVATION) + rise)
        self.add_connector(outlet, node, outlet)
        for number, base in enumerate(self._categories(node), 1):
            self._add_demand(outlet, base, project.get("getdemandpattern", project.node(node), number, kinds="i"))
            project.call("setbasedemand", project.node(node), number, 0.0)
        self.outlets[node] = outlet
        for premise in self._demand_premises(node):
            premise[2] = outlet

    def _demand_premises(self, node):
        return [words for rule in self.rules for words in rule["IF"] if words[2:4] == [node, "DEMAND"]]

    def _add_demand(self, node, base, pattern):
        project = self.project
        project.call("adddemand", project.node(node), base, "", "")
        project.call("setdemandpattern", project.node(node), len(self._categories(node)), pattern)

    def _fires(self):
        project = self.project
        for node, flow in self.condition.get("fire", {}).items():
            if node in self.junctions:
                hydrant = self.hydrants[node] = f"{node}-hydrant"
                project.call("addpattern", hydrant)
                self.add_junction(hydrant, -_FIRE_DEPTH * self.study.units.length)
                self.add_connector(hydrant, node, hydrant)
                flat = project.get("getpatternindex", hydrant, kinds="i")
                self._add_demand(hydrant, flow / project.get("getoption", EN.DEMANDMULT), flat)
                for premise in self._demand_premises(self.outlets[node]):  # The fire is part of the junction's demand.
                    premise[5] = str(float(premise[5]) - flow)

    def _write_rules(self):
        self.earlier_rules = by_time_alone(self.rules) if self.start else []
        if not all(rule["THEN"] for rule in self.rules + self.earlier_rules):
            self.add_connector(IDLE_PIPE, *self.study.ends[self.study.pipes[0]])
            self.project.set_link(IDLE_PIPE, EN.INITSTATUS, EN.CLOSED)
        if self.rules != self._rules_in_file:
            for number in range(len(self._rules_in_file), 0, -1):
                self.project.call("deleterule", number)
            for rule in self.rules:
                self.project.call("addrule", rule_text(rule))

    def starting_levels(self):
        project, wanted, levels = self.project, self.condition.get("tanks"), {}
        reserve = self.limit("tank_reserve", self.tanks)
        for tank in self.tanks:
            low, level, high = (project.node_value(tank, what) for what in (EN.MINLEVEL, EN.TANKLEVEL, EN.MAXLEVEL))
            levels[tank] = min(max({None: level, "full": high, "low": reserve.get(tank, -math.inf)}[wanted], low), high)
            levels[tank] += self.level_shift * (low + 1e-3 < levels[tank] < high - 1e-3)
        return levels
