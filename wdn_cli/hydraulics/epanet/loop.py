"""The compiled loop that drives EPANET through a batch of states.

The library's functions arrive as addresses, because numba cannot cache code that refers to a ctypes object.
"""

from typing import Any, NamedTuple, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from wdn_cli.core.contract import Lists
from wdn_cli.core.jit import compiled
from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.parameters import RUNNING
from wdn_cli.hydraulics.results import HydraulicResults, Outcome
from wdn_cli.hydraulics.step_caps import TINY_STEP, step_caps
from wdn_cli.hydraulics.summary import Cutoff

FUNCTIONS = (
    "EN_setlinkvalue", "EN_setnodevalue", "EN_setbasedemand", "EN_setcontrol", "EN_setcurvevalue", "EN_settankdata",
    "EN_settimeparam", "EN_setdemandmodel", "EN_openH", "EN_closeH", "EN_initH", "EN_runH", "EN_nextH",
    "EN_getnodevalues", "EN_getlinkvalues", "EN_getnodevalue", "EN_getlinkvalue", "EN_getstatistic",
    "EN_setcontrolenabled",
)  # fmt: skip
_LINK, _NODE, _DEMAND, _CONTROL, _CURVE, _TANK, _TIME, _MODEL, _OPEN, _CLOSE, _INIT, _RUN, _NEXT = range(13)
_GET_NODES, _GET_LINKS, _GET_NODE, _GET_LINK, _GET_STATISTIC, _ENABLE, _HANDLE, _NO_NAME = range(13, 21)

NOTHING, SET_DIAMETER, SET_SETTING, SET_STATUS, SET_SPEED, SET_LIFT, SET_TIMER, SET_DUTY = range(8)
SET_DEMAND, SET_ELEVATION, SET_TANK, SET_LEVEL, SET_DURATION, SET_START, SET_WAGNER = range(8, 15)
"""The codes of an Action. SET_SETTING sets EPANET's initial setting, which for a pipe is the roughness."""
_SOLVED, _ERROR, _UNBALANCED, _TOO_MANY_STEPS, _STOPPED = map(int, Outcome)
_ILLEGAL_NUMBER, _FIRST_ERROR = 202, 100
"""EPANET's codes. Those below the first error are warnings."""
_DAY = 86400
_EMITTER_FLOW, _LEAKAGE_FLOW = 29, 30
"""From epanet2_enums.h."""
_REPORT_STEP, _HYDRAULIC_TIME = 5, 11
"""The same."""
_AS_FILE = -2.0
"""In place of the lift or the timer of a pump that follows the file's controls."""
LEAST_LIFT = 1e-4
"""Metres. A lift of zero still passes water, which a pump at no speed would not."""
SEEPAGE = 2.9e-6
"""m3/s. EPANET takes a smaller flow, such as a closed link lets through, for none, and leaves an empty tank open."""


class Action(NamedTuple):
    """How one parameter is sent to EPANET. Other parameters are given by their place in the state, or -1."""

    code: int
    target: int = 0
    """EPANET's index of the link, node, control or curve that is set."""
    scale: float = 1.0
    """The file's units in one SI unit."""
    together: tuple[int, int, int] = (-1, -1, -1)
    """The parameters that EPANET takes in the same call, in the order of its arguments."""
    presence: int = -1
    """For a lift or a timer, the pump's PRESENCE."""
    file_controls: int = -1
    """For a lift or a timer, the pump's FILE_CONTROLS."""
    pump: int = 0
    """For a timer, EPANET's index of the pump."""
    second: float = 0.0
    """For a timer, when it acts."""
    category: int = 0
    """For a demand, counted from 1."""
    minor_loss: float = 0.0
    file_setting: float = 0.0
    """The status or the speed of a link that is present."""
    min_level: float = 0.0
    max_level: float = 0.0


class Options(NamedTuple):
    """What holds for the whole project."""

    trials: int
    step: int
    """Seconds; the longest hydraulic time step that is expected."""
    constant_layout: int
    """1 if no link ever opens or closes, so that the supplied nodes are found only once."""
    duration_parameter: int
    pattern_start: float
    start_clock: float
    wagner_exponent: float
    per_head: float
    """The file's units of head in one metre."""
    to_length: float
    """Metres in the file's unit. The next two are alike."""
    to_flow: float
    to_volume: float
    begin_parameter: int = -1
    """The place in a state of the time at which an event's run begins."""
    ready: int = 1
    """0 if the hydraulics must be opened again before the next solve."""


def records(kind: type[Action] | type[Options], rows: list[Any]) -> np.ndarray:
    """The rows as an array whose fields compiled code reads by name."""
    return np.array(rows, dtype=_DTYPES[kind])


_FIELD_TYPES = {int: np.int64, float: np.float64, tuple[int, int, int]: (np.int64, 3)}
_DTYPES = {
    kind: np.dtype([(name, _FIELD_TYPES[hint]) for name, hint in get_type_hints(kind).items()], align=True)
    for kind in (Action, Options)
}


class Workspace(NamedTuple):
    """All that the loop reads and keeps for one EPANET project."""

    api: np.ndarray
    """The addresses of FUNCTIONS, of the project and of an empty string."""
    options: np.ndarray
    """One record of Options."""
    actions: np.ndarray
    """[parameter] a record of Action."""
    applied: np.ndarray
    """[parameter] the value that EPANET holds, or NaN."""
    nodes: np.ndarray
    """[node] EPANET's index."""
    links: np.ndarray
    """[link] EPANET's index."""
    pumps: np.ndarray
    """[pump] EPANET's index."""
    pump_places: np.ndarray
    """[pump, (its link, its first node, its second)] in the results."""
    tanks: np.ndarray
    """The nodes that are tanks."""
    sources: np.ndarray
    """The nodes that are tanks or reservoirs."""
    touching: Lists
    """For each node, pairs of a link and the node at its other end."""
    was_open: np.ndarray
    """[link] its status at the last moment; -1 before the first."""
    fed: np.ndarray
    """[node] whether an open path joined it to a source at the last moment."""
    values: np.ndarray
    """Where EPANET writes the numbers that it is asked for."""
    clock: np.ndarray
    """Where EPANET writes a time. It is wide enough for a C long on any system."""
    effort: np.ndarray
    """One number: the moments and the trials of all states so far. A state that found no room counts only once."""


@intrinsic
def _call(context: Any, address: Any, arguments: Any) -> Any:
    """Call a C function that returns an int. On 64-bit systems an int, a long and a pointer are passed alike."""
    kinds = [types.float64 if isinstance(kind, types.Float) else types.int64 for kind in arguments]

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(32), [target.get_value_type(kind) for kind in kinds])
        function = builder.inttoptr(values[0], shape.as_pointer())
        passed = [
            target.cast(builder, builder.extract_value(values[1], place), arguments[place], kind)
            for place, kind in enumerate(kinds)
        ]
        return builder.call(function, passed)

    return types.int32(address, arguments), generate


call: Any = _call


@compiled
def _set_level(api: np.ndarray, tank: int, level: float, low: float, high: float) -> int:
    """Set the level that is nearest to the given one and that EPANET accepts, found by bisection.

    A tank is full or empty only exactly at its highest or lowest level, which EPANET may refuse through rounding.
    """
    taken, refused = min(max(level, low + 1e-9), high - 1e-9), low - 1e-9 if 2 * level < low + high else high + 1e-9
    code = call(api[_NODE], (api[_HANDLE], tank, en.TANK_LEVEL, taken))
    for _ in range(0 if taken == level else 60):
        middle = (taken + refused) / 2
        if call(api[_NODE], (api[_HANDLE], tank, en.TANK_LEVEL, middle)):
            refused = middle
        else:
            taken = middle
    return code


@compiled
def _apply(api: np.ndarray, options: Any, actions: np.ndarray, applied: np.ndarray, state: np.ndarray) -> int:
    """Send EPANET the parameters that changed. Returns -1 if it refused one, 1 if it must be reopened, else 0."""
    handle, result, refused = api[_HANDLE], 0, False
    for parameter in range(len(state)):
        value, action = state[parameter], actions[parameter]
        what, index, scale = action.code, action.target, action.scale
        if what == NOTHING:
            continue
        if action.presence >= 0 and state[action.presence] <= 0:
            value = -1.0  # The pump is closed or absent, whatever its schedule or lift.
        elif action.file_controls >= 0 and state[action.file_controls] > 0:
            if what == SET_TIMER and applied[parameter] != _AS_FILE:
                call(api[_ENABLE], (handle, index, 0))
            applied[parameter] = _AS_FILE
            continue
        elif what == SET_TIMER and action.presence >= 0 and state[action.presence] == RUNNING:
            value = 1.0
        if value == applied[parameter]:
            continue
        code = 0
        if not np.isfinite(value):
            code = _ILLEGAL_NUMBER
        elif what == SET_DIAMETER:
            code = call(api[_LINK], (handle, index, en.DIAMETER, value * scale))
            if action.minor_loss > 0:  # A new diameter rescales the minor loss, and the rounding would pile up.
                call(api[_LINK], (handle, index, en.MINOR_LOSS, action.minor_loss))
        elif what == SET_SETTING:
            code = call(api[_LINK], (handle, index, en.INIT_SETTING, value * scale))
        elif what == SET_STATUS:
            code = call(api[_LINK], (handle, index, en.INIT_STATUS, action.file_setting if value > 0 else 0.0))
        elif what == SET_SPEED or what == SET_LIFT:  # noqa: SIM109 (numba compiles this faster than a tuple)
            speed = action.file_setting if value > 0 else 0.0
            if what == SET_LIFT and value >= 0:
                speed = np.sqrt(max(value, LEAST_LIFT))
            call(api[_LINK], (handle, index, en.INIT_STATUS, 1.0 if speed > 0 else 0.0))
            code = call(api[_LINK], (handle, index, en.INIT_SETTING, speed))
        elif what == SET_TIMER:
            code = call(api[_CONTROL], (handle, index, en.TIMER, action.pump, max(value, 0.0), 0, action.second))
            call(api[_ENABLE], (handle, index, 1))
        elif what == SET_DUTY:
            flow, head = state[action.together[0]] * scale, state[action.together[1]] * options.per_head
            code = call(api[_CURVE], (handle, index, 1, flow, head))
            result = 1
        elif what == SET_DEMAND:
            code = call(api[_DEMAND], (handle, index, action.category, value * scale))
        elif what == SET_ELEVATION:
            code = call(api[_NODE], (handle, index, en.ELEVATION, value * scale))
        elif what == SET_LEVEL:
            code = _set_level(api, index, value * scale, action.min_level * scale, action.max_level * scale)
        elif what == SET_TANK:
            bottom, diameter = state[action.together[0]] * scale, state[action.together[2]] * scale
            level = min(max(state[action.together[1]], action.min_level), action.max_level) * scale
            shape = (bottom, level, action.min_level * scale, action.max_level * scale, diameter, 0.0)
            code = call(api[_TANK], (handle, index, *shape, api[_NO_NAME]))
        elif what == SET_DURATION:
            code = call(api[_TIME], (handle, en.DURATION, int(value)))
        elif what == SET_START:
            call(api[_TIME], (handle, en.PATTERN_START, int(options.pattern_start + value)))
            code = call(api[_TIME], (handle, en.START_TIME, int(options.start_clock + value) % _DAY))
        elif what == SET_WAGNER:
            zero, full = state[action.together[0]] * scale, state[action.together[1]] * scale
            code = call(api[_MODEL], (handle, 1, zero, full, options.wagner_exponent))
        applied[parameter] = np.nan if code else value
        refused |= code != 0
    return -1 if refused else result


@compiled
def _mark_fed(
    sources: np.ndarray, start: np.ndarray, touching: np.ndarray, is_open: np.ndarray, fed: np.ndarray
) -> None:
    """Mark the nodes that an open path joins to a source. EPANET itself reports plausible heads for the others."""
    queue, count = np.empty(len(fed), np.int64), 0
    fed[:] = False
    for node in sources:
        fed[node], queue[count] = True, node
        count += 1
    while count:
        count -= 1
        node = queue[count]
        for place in range(start[node], start[node + 1], 2):
            other = touching[place + 1]
            if is_open[touching[place]] > 0 and not fed[other]:
                fed[other], queue[count] = True, other
                count += 1


@compiled
def _breach(head: np.ndarray, least_head: np.ndarray) -> float:
    """Metres, summed over the nodes that have a limit; infinite if one of those is cut off."""
    total = 0.0
    for node in range(len(least_head)):
        if least_head[node] > -np.inf:
            total += np.inf if np.isnan(head[node]) else max(least_head[node] - head[node], 0.0)
    return total


@compiled
def _least_cost(head: np.ndarray, flow: np.ndarray, pump_places: np.ndarray, prices: np.ndarray) -> float:
    """An hour, at one moment. `prices` is [period, pump] for the periods that its time step touches."""
    total = 0.0
    for pump in range(len(pump_places)):
        work = flow[pump_places[pump, 0]] * (head[pump_places[pump, 2]] - head[pump_places[pump, 1]])
        price = np.inf
        for period in range(len(prices)):
            price = min(price, prices[period, pump])
        total += work * price if work > 0 else 0.0
    return total


@compiled
def solve(workspace: Workspace, states: np.ndarray, done: int, results: HydraulicResults, cutoff: Cutoff) -> int:
    """Fill the results from state `done` on. Returns the first state that found no room."""
    # Each use of a tuple's array counts a reference, so the arrays are taken out once, before the loops.
    api, options, actions, applied = workspace.api, workspace.options[0], workspace.actions, workspace.applied
    nodes, links, pumps, tanks = workspace.nodes, workspace.links, workspace.pumps, workspace.tanks
    was_open, fed, values, clock = workspace.was_open, workspace.fed, workspace.values, workspace.clock
    outcome, overdraw, start, time = results.outcome, results.overdraw, results.start, results.time
    share, head, demand, shortfall = results.share, results.head, results.demand, results.shortfall
    flow, speed, leakage, is_open = results.flow, results.speed, results.leakage, results.open
    handle, to_length, to_flow = api[_HANDLE], options.to_length, options.to_flow
    at_values, at_clock = values.ctypes.data, clock.ctypes.data
    least_head, most_breach, most_cost, prices, price_step = cutoff
    total_effort = workspace.effort
    for state in range(done, len(states)):
        moment = start[state]
        if moment == len(time):
            return state
        change = _apply(api, options, actions, applied, states[state])
        if change or not options.ready:
            call(api[_CLOSE], (handle,))
            options.ready = call(api[_OPEN], (handle,)) == 0
        result, drawn, cost, effort, tiny, reached = _SOLVED, 0.0, 0.0, 0.0, 0, 0
        begin = int(states[state, options.begin_parameter]) if options.begin_parameter >= 0 else -1
        if begin >= 0:  # EPANET takes its first report time from the report step, and ends a step at each such time.
            call(api[_TIME], (handle, _REPORT_STEP, begin + options.step))
        # Fresh flows each time make the result a function of the state alone.
        if change < 0 or not options.ready or call(api[_INIT], (handle, en.FRESH_FLOWS)):
            result = _ERROR
        if begin >= 0:
            call(api[_TIME], (handle, _REPORT_STEP, options.step))
            call(api[_TIME], (handle, _HYDRAULIC_TIME, begin))
        duration = states[state, options.duration_parameter] if options.duration_parameter >= 0 else 0.0
        most_steps, most_tiny = step_caps(duration - max(begin, 0), options.step, len(tanks))
        while result == _SOLVED:
            if moment == len(time):
                return state
            code = call(api[_RUN], (handle, at_clock))
            reached = clock[0]
            call(api[_GET_STATISTIC], (handle, en.ITERATIONS, at_values))
            effort += 1 + values[0]
            if code >= _FIRST_ERROR or code == en.UNBALANCED or values[0] > options.trials:
                result = _ERROR if code >= _FIRST_ERROR else _UNBALANCED
                break
            time[moment], share[moment] = clock[0], 1.0

            if not options.constant_layout or was_open[0] < 0:
                call(api[_GET_LINKS], (handle, en.STATUS, at_values))
                changed = False
                for link in range(len(links)):
                    changed |= was_open[link] != values[links[link] - 1]
                    was_open[link] = values[links[link] - 1]
                if changed:
                    _mark_fed(workspace.sources, workspace.touching.start, workspace.touching.items, was_open, fed)
            call(api[_GET_NODES], (handle, en.HEAD, at_values))
            total = 0.0
            for node in range(len(nodes)):
                total += values[nodes[node] - 1]
                head[moment, node] = values[nodes[node] - 1] * to_length if fed[node] else np.nan
            if not np.isfinite(total):
                result = _ERROR
                break
            if most_breach < np.inf and duration > 0 and _breach(head[moment], least_head) + drawn**0.5 > most_breach:
                result = _STOPPED
                break
            call(api[_GET_NODES], (handle, en.DEMAND, at_values))
            for node in range(len(nodes)):
                demand[moment, node] = values[nodes[node] - 1] * to_flow
            if shortfall.shape[1]:
                call(api[_GET_NODES], (handle, en.DEMAND_DEFICIT, at_values))
                for node in range(len(nodes)):
                    shortfall[moment, node] = max(values[nodes[node] - 1] * to_flow, 0.0)
            if leakage.shape[1]:
                leakage[moment] = 0.0
                for outflow in (_EMITTER_FLOW, _LEAKAGE_FLOW):
                    call(api[_GET_NODES], (handle, outflow, at_values))
                    for node in range(len(nodes)):
                        leakage[moment, node] += values[nodes[node] - 1] * to_flow
            call(api[_GET_LINKS], (handle, en.FLOW, at_values))
            for link in range(len(links)):
                is_open[moment, link] = was_open[link] > 0
                flow[moment, link] = values[links[link] - 1] * to_flow
            for pump in range(len(pumps)):
                call(api[_GET_LINK], (handle, pumps[pump], en.SETTING, at_values))
                speed[moment, pump] = values[0]
            moment += 1
            if duration == 0:
                break

            held = np.empty(len(tanks))
            for tank in range(len(tanks)):
                call(api[_GET_NODE], (handle, nodes[tanks[tank]], en.TANK_VOLUME, at_values))
                call(api[_GET_NODE], (handle, nodes[tanks[tank]], en.MIN_VOLUME, at_values + 8))
                held[tank] = max(values[0] - values[1], 0.0) * options.to_volume
            code = call(api[_NEXT], (handle, at_clock))
            tiny += clock[0] <= TINY_STEP < options.step
            if code >= _FIRST_ERROR:
                result = _ERROR
            elif tiny > most_tiny or moment - start[state] > most_steps:
                result = _TOO_MANY_STEPS
            elif clock[0] == 0 and time[moment - 1] < duration:
                result = _UNBALANCED  # EPANET ends such a run early, with no sign but the time.
            share[moment - 1] = max(min(clock[0], duration - time[moment - 1]), 0.0) / duration
            # A tank under half a second from empty supplies the whole next step. Steps are whole seconds: allow two.
            for tank in range(len(tanks)):
                supply = -demand[moment - 1, tanks[tank]] - SEEPAGE
                drawn += max(supply * max(clock[0] - 2, 0) - held[tank], 0.0)
            if clock[0] == 0:
                break
            if most_cost < np.inf:
                first, last = min(reached // price_step, len(prices) - 1), (reached + clock[0] - 1) // price_step
                rate = _least_cost(head[moment - 1], flow[moment - 1], workspace.pump_places, prices[first : last + 1])
                cost += share[moment - 1] * rate
                result = _STOPPED if cost > most_cost and result == _SOLVED else result
        if result != _SOLVED:
            moment = start[state]
            time[moment], share[moment], head[moment], demand[moment], flow[moment] = reached, 1.0, np.nan, 0.0, 0.0
            shortfall[moment], speed[moment], leakage[moment], is_open[moment] = 0.0, 0.0, 0.0, False
            moment += 1
        outcome[state], overdraw[state], start[state + 1] = result, drawn, moment
        total_effort[0] += effort
    return len(states)
