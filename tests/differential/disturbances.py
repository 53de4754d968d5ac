"""Edits to a state that should change no result. Where one does, plain EPANET has no single answer."""

import random
from functools import partial

from tests.differential.epanet import EN
from tests.differential.measures import water_age


def _scale_option(what, factor, state):
    state.project.call("setoption", what, state.project.get("getoption", what) * factor)


def _set_option(what, value, state):
    state.project.call("setoption", what, float(value))


def _add_closed_pipes(beside_all, state):
    """Beside every link, or beside the closed ones. EPANET lets a closed link pass a trickle.

    It matters under heads of hundreds of metres, and it is all the flow of a pump that runs against a closed link.
    """
    project, nodes = state.project, state.project.ids("node")
    for index, name in enumerate(project.ids("link"), 1):
        if beside_all or not project.link_value(name, EN.INITSTATUS):
            ends = (nodes[node - 1] for node in project.get("getlinknodes", index, kinds="ii"))
            project.get("addlink", f"closed-{index}", EN.PIPE, *ends, kinds="i")
            project.set_link(f"closed-{index}", EN.INITSTATUS, EN.CLOSED)


def _shift_levels(metres, state):
    """EPANET rounds the time at which a tank runs empty. If it rounds down, the tank supplies one more whole step."""
    state.level_shift = metres * state.study.units.length


def _scale_earlier_demands(factor, state):
    """A condition does not define the flows before its start, but a check valve without flow stays as they left it."""
    if state.start:
        state.at_start.append(partial(_set_option, EN.DEMANDMULT, state.project.get("getoption", EN.DEMANDMULT), state))
        _scale_option(EN.DEMANDMULT, factor, state)


def _draw_earlier_everywhere(state):
    """Until a later start every junction draws a little, which opens the check valves that lead to dead ends."""
    project = state.project
    for node in map(project.node, state.junctions if state.start else []):
        project.call("adddemand", node, 0.1 * state.study.units.flow, "", "")
        category = project.get("getnumdemands", node, kinds="i")
        state.at_start.append(partial(project.call, "setbasedemand", node, category, 0.0))


def _draw_before_an_event(state):
    """The same for an event, but in one more solve at its start, so that the tanks keep their levels."""
    project = state.project

    def solve_with_demands():
        nodes = [project.node(name) for name in state.junctions]
        for node in nodes:
            project.call("adddemand", node, 0.1 * state.study.units.flow, "", "")
        project.run_step()
        for node in nodes:
            project.call("deletedemand", node, project.get("getnumdemands", node, kinds="i"))

    state.at_start += [solve_with_demands] * ("during" in state.condition)


def _start_without_past(state):
    """Where nothing acts on time, a later start is the same as a file whose patterns and clock begin later.

    EPANET then solves it from its first guess of the flows, and a control on a pressure may act on the way.
    """
    project = state.project
    timed = state.rules or any(control[0] in (EN.TIMER, EN.TIMEOFDAY) for control in project.controls())
    if not timed and not (state.duration and state.start % project.time(EN.PATTERNSTEP)):
        project.set_time(EN.PATTERNSTART, project.time(EN.PATTERNSTART) + state.start)
        project.set_time(EN.STARTTIME, (project.time(EN.STARTTIME) + state.start) % 86400)
        state.start = 0


def _keep_check_valves_open(state):
    """Low earlier demands open them, and EPANET tests them again only once it has converged."""
    _scale_earlier_demands(0.1, state)
    _set_option(EN.MAXCHECK, 1, state)


def _reverse_pipes(seed, state):
    """The direction in which a pipe is drawn gives only the solver's first guess of its flow."""
    project, rng = state.project, random.Random(seed)
    for index in range(1, project.count(EN.LINKCOUNT) + 1):
        if project.get("getlinktype", index, kinds="i") == EN.PIPE and rng.random() < 0.5:
            project.call("setlinknodes", index, *project.get("getlinknodes", index, kinds="ii")[::-1])


def _forget_valve_positions(state):
    """When a control on a junction's pressure sets a PCV, EPANET keeps the loss of the position before.

    So a PCV that is fixed open or closed at a later start gets there once more, from the position that its file gives.
    """
    project = state.project

    def move(valve, position):
        if project.link_value(valve, EN.SETTING) <= 0:
            status = project.link_value(valve, EN.STATUS)
            project.set_link(valve, EN.SETTING, position)
            project.set_link(valve, EN.STATUS, status > 0)

    valves = [words for words in state.study.sections.get("VALVES", []) if words[4] == "PCV"]
    state.at_start += [partial(move, words[0], words[5]) for words in valves]


DISTURBANCES = (
    water_age.shorten_step_in_loops,
    *(partial(_add_closed_pipes, beside_all) for beside_all in (False, True)),
    *(partial(_scale_option, EN.DEMANDMULT, 1 + change) for change in (1e-5, -1e-5, 2.5e-5, -2.5e-5)),
    *(partial(_shift_levels, metres) for metres in (1e-5, -1e-5, 3e-5, -3e-5)),
    partial(_scale_option, EN.ACCURACY, 0.1),
    partial(_set_option, EN.CHECKFREQ, 1),
    partial(_set_option, EN.CHECKFREQ, 3),
    partial(_set_option, EN.MAXCHECK, 1),
    partial(_set_option, EN.DAMPLIMIT, 0.1),
    *(partial(_scale_earlier_demands, factor) for factor in (0.1, 2.0)),
    _draw_earlier_everywhere,
    _draw_before_an_event,
    _start_without_past,
    _keep_check_valves_open,
    _forget_valve_positions,
    *(partial(_reverse_pipes, seed) for seed in range(24)),
)
"""None of these changes the network by as much as a tolerance. Most change only the solver's way to the solution."""
