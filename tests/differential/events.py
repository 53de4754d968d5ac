"""A fire or a burst that begins during an extended period.

For each start the reference runs the period from its beginning, and changes the network in the middle of that run.
"""

from tests.differential.epanet import EN, Project
from tests.differential.simulation import MOST_EXTRA_STEPS, IllDefinedError, Run, _set_levels, _solve
from tests.differential.state import State
from tests.differential.study import seconds

_OF_THE_PERIOD = ("tank_recovery", "tank_reserve", "tank_margin", "max_age")
"""The limits that do not hold in an event."""


def draw(network, case):
    """Adds an event to some of the cases whose first condition can have one."""
    period = case["conditions"][0] if case["conditions"] else {}
    plain = "duration" in period and not period.keys() & {"start", "fire", "fire_each", "burst_each"}
    # The rows of a schedule and of a lift are drawn for each condition, and an event has none of its own.
    by_condition = any(decision["kind"] == "schedule" or "lift" in decision for decision in case["decisions"])
    text = network.text()
    operating = "".join(text.partition(f"[{name}]")[2].partition("[")[0] for name in ("CONTROLS", "RULES")).split()
    if not plain or by_condition or "DEMAND" in operating or network.chance(0.3):
        return
    two_steps = "{}:{:02}".format(*divmod(2 * network.step // 60, 60))
    event = {"name": "event", "during": period["name"], "duration": two_steps, "every": two_steps}
    event |= {"limits": period["limits"]} if "limits" in period else {}
    # EPANET closes no check valve, and a control would open its pipe again.
    check_valves = [line.split()[0] for line in text.splitlines() if "CV" in line.split()]
    pipes = [pipe for pipe in network.pipes if pipe in network.spare and pipe not in operating + check_valves]
    if pipes and network.chance(0.5):
        event["closed"] = [network.rng.choice(pipes)]
    else:
        event["fire"] = {network.rng.choice(network.junctions): network.draw("flow", 5, 25)}
    case["conditions"].append(event)


def runs(study, stack, branch, event, prepare):
    """A state and a run for each start. `prepare(state)` applies the design, and finishes the state."""
    period = next(condition for condition in study.conditions if condition["name"] == event["during"])
    own = {key: event[key] for key in ("name", "during", "duration", "fire") if key in event}
    for second in range(0, seconds(period["duration"]), seconds(event["every"])):
        state = State(
            study, project := stack.enter_context(Project(study.network)), branch, period | own | {"hours": 0}
        )
        state.limits = {name: limit for name, limit in state.limits.items() if name not in _OF_THE_PERIOD}
        prepare(state)
        fires = {
            node: project.get("getbasedemand", node, _last(project, node))
            for node in map(project.node, state.hydrants.values())
        }
        for node in fires:
            project.call("setbasedemand", node, _last(project, node), 0.0)
        _run_to(state, second)
        for edit in state.at_start:
            edit()
        for node, flow in fires.items():
            project.call("setbasedemand", node, _last(project, node), flow)
        for pipe in event.get("closed", []):
            project.set_link(pipe, EN.STATUS, EN.CLOSED)
        state.start = second
        yield state, Run(project, second, state.duration, depends_on_past=False)


def _last(project, node):
    return project.get("getnumdemands", node, kinds="i")


def _run_to(state, second):
    """Solve the period up to that time and at it, so that the controls which are due then have acted."""
    project = state.project
    project.set_time(EN.DURATION, second + state.duration)
    _set_levels(project, state.starting_levels())
    project.call("openH")
    project.call("initH", EN.INITFLOW)
    for _ in range(second // state.study.step + MOST_EXTRA_STEPS):
        if _solve(project) == second:
            return
        project.get("nextH", kinds="l")
    raise IllDefinedError("chatters")
