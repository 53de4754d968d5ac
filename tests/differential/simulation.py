"""Runs a project in plain EPANET, and keeps its results at every step."""

import re
from collections import defaultdict

import numpy as np

from tests.differential.epanet import EN
from tests.differential.units import FLOWS

NODE_VALUES = (EN.PRESSURE, EN.HEAD, EN.DEMAND, EN.DEMANDFLOW, EN.FULLDEMAND, EN.TANKVOLUME)
LINK_VALUES = (EN.STATUS, EN.FLOW, EN.VELOCITY, EN.ENERGY, EN.SETTING)
MOST_EXTRA_STEPS = 100
"""Besides the regular ones. More mean that a control, a rule or a tank switches back and forth."""


class IllDefinedError(Exception):
    """Plain EPANET gives no answer that could be compared."""


class NoSupplyError(IllDefinedError):
    """EPANET does not converge while a demand is cut off. No number can be compared, only the verdict."""


class Run:
    """`node` and `link` give one value for each step. Times count from the start of the condition."""

    def __init__(self, project, start, duration, depends_on_past):
        self.depends_on_past = depends_on_past
        self.nodes, self.links = ({name: n for n, name in enumerate(project.ids(kind))} for kind in ("node", "link"))
        times, steps, nodes, links = [], [], [], []
        most = duration // project.time(EN.HYDSTEP) + MOST_EXTRA_STEPS
        while not steps or (steps[-1] and times[-1] < duration):
            times.append(_solve(project) - start)
            nodes.append([project.values("node", what, len(self.nodes)) for what in NODE_VALUES])
            links.append([project.values("link", what, len(self.links)) for what in LINK_VALUES])
            steps.append(project.get("nextH", kinds="l") if times[-1] < duration else 0)
            if len(steps) > most:
                raise IllDefinedError("chatters")
        self.times, self.steps, self._nodes, self._links = map(np.array, (times, steps, nodes, links))
        self.weights = self.steps / duration if duration else np.ones(1)
        """The share of the time for which each step holds."""
        self._supplied = _supplied(project, self._links[:, LINK_VALUES.index(EN.STATUS)] > 0, len(self.nodes))

    def node(self, name, what):
        return self._nodes[:, NODE_VALUES.index(what), self.nodes[name]]

    def link(self, name, what):
        return self._links[:, LINK_VALUES.index(what), self.links[name]]

    def supplied(self, name):
        """Whether open links join the node to a reservoir or tank."""
        return self._supplied[:, self.nodes[name]]


def _solve(project):
    time, code = project.run_step()
    if code == 1 or code >= 100 or project.get("getstatistic", EN.ITERATIONS) > project.get("getoption", EN.TRIALS):
        nodes, links = project.count(EN.NODECOUNT), project.count(EN.LINKCOUNT)
        (supplied,) = _supplied(project, project.values("link", EN.STATUS, links)[None] > 0, nodes)
        cut_off = project.values("node", EN.FULLDEMAND, nodes)[~supplied].any()
        raise (NoSupplyError if cut_off else IllDefinedError)("does not converge")
    return time


def _supplied(project, is_open, count):
    ends = [project.get("getlinknodes", link + 1, kinds="ii") for link in range(is_open.shape[1])]
    sources, known = range(count - project.count(EN.TANKCOUNT), count), {}
    for statuses in is_open:
        if statuses.tobytes() not in known:
            neighbours, reached, queue = defaultdict(list), np.zeros(count, bool), list(sources)
            for link in np.flatnonzero(statuses):
                start, end = ends[link]
                neighbours[start - 1].append(end - 1)
                neighbours[end - 1].append(start - 1)
            while queue:
                if not reached[node := queue.pop()]:
                    reached[node] = True
                    queue += neighbours[node]
            known[statuses.tobytes()] = reached
    return np.array([known[statuses.tobytes()] for statuses in is_open])


def simulate(project, start, duration, levels, earlier_rules=(), at_start=()):
    """`levels` are the tanks' at `start`. Until then, `earlier_rules` take the place of the project's."""
    project.set_time(EN.DURATION, start + duration)
    # Until the start the tanks keep the file's levels: a link that a full tank has shut would ignore a control.
    in_file = {tank: project.node_value(tank, EN.TANKLEVEL) for tank in levels}
    _set_levels(project, in_file if start else levels)
    project.call("openH")
    latching = _latching_links(project, earlier_rules) if start else []
    depends_on_past = bool(latching) and _stand_still_without_past(project, start, latching)
    project.call("initH", EN.INITFLOW)
    if start:
        depends_on_past |= _advance(project, start, in_file, earlier_rules, latching)
        for edit in at_start:
            edit()
        _set_levels(project, levels)
    return Run(project, start, duration, depends_on_past)


def _latching_links(project, rules):
    """The pumps and valves that keep a trace of having stood still.

    A rule that opens a link acts only while the link is shut, and then wipes its setting. And EPANET may never restart
    a pump of constant power.
    """
    opened = set(re.findall(r"^(?:THEN|ELSE|AND) \w+ (\S+) STATUS IS OPEN", "\n".join(rules), re.MULTILINE))
    return [
        index
        for index, name in enumerate(project.ids("link"))
        if (kind := project.get("getlinktype", index + 1, kinds="i")) in (EN.PUMP, EN.PRV, EN.PSV)
        and (name in opened or (kind == EN.PUMP and project.link_value(name, EN.PUMP_POWER)))
    ]


def _stand_still(project, links):
    values = ([project.get("getlinkvalue", link + 1, what) for what in (EN.FLOW, EN.SETTING)] for link in links)
    trickle = 0.001 * list(FLOWS.values())[project.get("getflowunits", kinds="i")]
    return any(flow < trickle and setting > 0 for flow, setting in values)


def _stand_still_without_past(project, start, links):
    """When the demands at `start` are solved from EPANET's first guess, and not from the flows of the step before."""
    first = project.time(EN.PATTERNSTART)
    project.set_time(EN.PATTERNSTART, first + start)
    project.call("initH", EN.INITFLOW)
    project.run_step()
    project.set_time(EN.PATTERNSTART, first)
    return _stand_still(project, links)


def _advance(project, start, levels, earlier_rules, latching):
    """Run the file up to `start` under its timers, clock controls and time rules alone, with the tanks held still.

    Gives whether the flows before the start, which a condition does not define, may have left a trace.
    """
    controls, step = project.controls(), project.time(EN.HYDSTEP)
    paused = {
        number: (control, project.get("getcontrolenabled", number, kinds="i"))
        for number, control in enumerate(controls, 1)
        if control[0] in (EN.LOWLEVEL, EN.HILEVEL)
    }
    for number, (
        control,
        _,
    ) in paused.items():  # A control on a junction acts even if disabled, but not without a link.
        project.call("setcontrol", number, control[0], 0, *control[2:])
    own = project.count(EN.RULECOUNT)
    for text in earlier_rules:
        project.call("addrule", text)
    _enable_rules(project, range(own))
    project.call("setoption", EN.UNBALANCED, 0.0)
    time, latched = 0, False
    while time < start:
        project.run_step()
        latched |= _stand_still(project, latching)
        project.set_time(EN.HYDSTEP, min(step, start - time))
        if not (taken := project.get("nextH", kinds="l")):
            raise IllDefinedError("does not converge")
        time += taken
        _set_levels(project, levels)
    project.set_time(EN.HYDSTEP, step)
    for number, (control, enabled) in paused.items():
        project.call("setcontrol", number, *control)
        project.call("setcontrolenabled", number, enabled)
    _enable_rules(project, range(own, own + len(earlier_rules)))
    return latched


def _enable_rules(project, excepted):
    for place in range(project.count(EN.RULECOUNT)):
        project.call("setruleenabled", place + 1, int(place not in excepted))


def _set_levels(project, levels):
    """A tank is full or empty only at its very end, and rounding may make EPANET refuse that level."""
    for tank, level in levels.items():
        index = project.node(tank)
        low, high = (project.get("getnodevalue", index, what) for what in (EN.MINLEVEL, EN.MAXLEVEL))
        outwards = (level >= high - 1e-9) - (level <= low + 1e-9)
        tried = (level + outwards * nudge * 3e-15 for nudge in range(20, -40, -1))
        assert any(not project.attempt("setnodevalue", index, EN.TANKLEVEL, value) for value in tried)
