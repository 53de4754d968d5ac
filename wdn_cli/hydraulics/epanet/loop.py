"""The compiled loop that drives EPANET through a batch of states.

The library's functions arrive as addresses, because numba cannot cache code that refers to a ctypes object.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from wdn_cli.core.jit import compiled
from wdn_cli.hydraulics import toolkit as en

FUNCTIONS = (
    "EN_setlinkvalue", "EN_setnodevalue", "EN_setbasedemand", "EN_setcontrol", "EN_setcurvevalue", "EN_settankdata",
    "EN_settimeparam", "EN_setdemandmodel", "EN_openH", "EN_closeH", "EN_initH", "EN_runH", "EN_nextH",
    "EN_getnodevalues", "EN_getlinkvalues", "EN_getnodevalue", "EN_getlinkvalue", "EN_getstatistic",
    "EN_setcontrolenabled",
)  # fmt: skip
_LINK, _NODE, _DEMAND, _CONTROL, _CURVE, _TANK, _TIME, _MODEL, _OPEN, _CLOSE, _INIT, _RUN, _NEXT = range(13)
_GET_NODES, _GET_LINKS, _GET_NODE, _GET_LINK, _GET_STATISTIC, _ENABLE, _HANDLE, _NO_NAME = range(13, 21)

NOTHING, SET_DIAMETER, SET_ROUGHNESS, SET_STATUS, SET_SPEED, SET_LIFT, SET_TIMER, SET_DUTY = range(8)
SET_DEMAND, SET_ELEVATION, SET_TANK, SET_LEVEL, SET_DURATION, SET_START, SET_WAGNER = range(8, 15)
TRIALS, STEP, CONSTANT_LAYOUT, DURATION_PARAMETER, READY = range(5)
_SOLVED, _ERROR, _UNBALANCED, _TOO_MANY_STEPS = range(4)
_EMITTER_FLOW, _LEAKAGE_FLOW = 29, 30
"""From epanet2_enums.h."""
_AS_FILE = -2.0
"""In place of the lift or the timer of a pump that follows the file's controls."""
LEAST_LIFT = 1e-4
"""Metres. A lift of zero still passes water, which a pump at no speed would not."""
_TINY_STEP, _TINY_STEPS_A_DAY = 5, 200
"""Two full tanks that a pump keeps filling trade water in steps of a second or two, thousands of them. The networks
that EPyT ships take at most two such steps."""
_SEEPAGE = 2.9e-6
"""m3/s. EPANET takes a smaller flow, such as a closed link lets through, for none, and leaves an empty tank open."""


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
    """A tank is full or empty only exactly at its end, where rounding may make EPANET refuse. So close in on it."""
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
def _apply(api: np.ndarray, codes: np.ndarray, numbers: np.ndarray, applied: np.ndarray, state: np.ndarray) -> int:
    """Send EPANET the parameters that changed. Returns -1 if it refused one, 1 if the solver must be reopened, else 0."""
    handle, result, refused = api[_HANDLE], 0, False
    for parameter in range(len(state)):
        value, action, index = state[parameter], codes[parameter, 0], codes[parameter, 1]
        if action == NOTHING:
            continue
        if codes[parameter, 2] >= 0 and state[codes[parameter, 2]] <= 0:
            value = -1.0  # The pump is closed or absent, whatever its schedule or lift.
        elif (action == SET_LIFT or action == SET_TIMER) and state[codes[parameter, 4]] > 0:  # noqa: SIM109
            if action == SET_TIMER and applied[parameter] != _AS_FILE:
                call(api[_ENABLE], (handle, index, 0))
            applied[parameter] = _AS_FILE
            continue
        if value == applied[parameter]:
            continue
        first, second, third = numbers[parameter, 0], numbers[parameter, 1], numbers[parameter, 2]
        code = 0
        if not np.isfinite(value):
            code = 202
        elif action == SET_DIAMETER:
            code = call(api[_LINK], (handle, index, en.DIAMETER, value * first))
            if second > 0:  # A new diameter rescales the minor loss, and the rounding would pile up.
                call(api[_LINK], (handle, index, en.MINOR_LOSS, second))
        elif action == SET_ROUGHNESS:
            code = call(api[_LINK], (handle, index, en.INIT_SETTING, value * first))
        elif action == SET_STATUS:
            code = call(api[_LINK], (handle, index, en.INIT_STATUS, first if value > 0 else 0.0))
        elif action == SET_SPEED or action == SET_LIFT:  # noqa: SIM109 (numba compiles this faster than a tuple)
            speed = first if value > 0 else 0.0
            if action == SET_LIFT and value >= 0:
                speed = np.sqrt(max(value, LEAST_LIFT))
            call(api[_LINK], (handle, index, en.INIT_STATUS, 1.0 if speed > 0 else 0.0))
            code = call(api[_LINK], (handle, index, en.INIT_SETTING, speed))
        elif action == SET_TIMER:
            code = call(api[_CONTROL], (handle, index, en.TIMER, codes[parameter, 3], max(value, 0.0), 0, first))
            call(api[_ENABLE], (handle, index, 1))
        elif action == SET_DUTY:
            code = call(
                api[_CURVE], (handle, index, 1, state[codes[parameter, 3]] * first, state[codes[parameter, 4]] * second)
            )
            result = 1
        elif action == SET_DEMAND:
            code = call(api[_DEMAND], (handle, index, codes[parameter, 3], value * first))
        elif action == SET_ELEVATION:
            code = call(api[_NODE], (handle, index, en.ELEVATION, value * first))
        elif action == SET_LEVEL:
            code = _set_level(api, index, value * first, second * first, third * first)
        elif action == SET_TANK:
            bottom, diameter = state[codes[parameter, 3]] * first, state[codes[parameter, 4]] * first
            level = min(max(state[codes[parameter, 5]], second), third) * first
            shape = (bottom, level, second * first, third * first, diameter, 0.0)
            code = call(api[_TANK], (handle, index, *shape, api[_NO_NAME]))
        elif action == SET_DURATION:
            code = call(api[_TIME], (handle, en.DURATION, int(value)))
        elif action == SET_START:
            call(api[_TIME], (handle, en.PATTERN_START, int(first + value)))
            code = call(api[_TIME], (handle, en.START_TIME, int(second + value) % 86400))
        elif action == SET_WAGNER:
            code = call(
                api[_MODEL], (handle, 1, state[codes[parameter, 3]] * first, state[codes[parameter, 4]] * first, second)
            )
        applied[parameter] = np.nan if code else value
        refused |= code != 0
    return -1 if refused else result


@compiled
def _flood(sources: np.ndarray, start: np.ndarray, touching: np.ndarray, is_open: np.ndarray, fed: np.ndarray) -> None:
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
def solve(
    api: np.ndarray, codes: np.ndarray, numbers: np.ndarray, applied: np.ndarray, options: np.ndarray,
    scales: np.ndarray, nodes: np.ndarray, links: np.ndarray, pumps: np.ndarray, tanks: np.ndarray,
    sources: np.ndarray, touching_start: np.ndarray, touching: np.ndarray, was_open: np.ndarray, fed: np.ndarray,
    values: np.ndarray, clock: np.ndarray, states: np.ndarray, done: int,
    outcome: np.ndarray, overdraw: np.ndarray, start: np.ndarray, time: np.ndarray, share: np.ndarray,
    head: np.ndarray, demand: np.ndarray, shortfall: np.ndarray, flow: np.ndarray, speed: np.ndarray,
    leakage: np.ndarray, is_open: np.ndarray,
) -> int:  # fmt: skip
    """Fill the frames from state `done` on. Returns the first state that found no room."""
    handle, to_length, to_flow = api[_HANDLE], scales[0], scales[1]
    at_values, at_clock = values.ctypes.data, clock.ctypes.data
    for state in range(done, len(states)):
        frame = start[state]
        if frame == len(time):
            return state
        change = _apply(api, codes, numbers, applied, states[state])
        if change or not options[READY]:
            call(api[_CLOSE], (handle,))
            options[READY] = call(api[_OPEN], (handle,)) == 0
        result, drawn, tiny, reached = _SOLVED, 0.0, 0, 0
        # Fresh flows each time make the result a function of the state alone.
        if change < 0 or not options[READY] or call(api[_INIT], (handle, en.FRESH_FLOWS)):
            result = _ERROR
        duration = states[state, options[DURATION_PARAMETER]] if options[DURATION_PARAMETER] >= 0 else 0.0
        days = max(duration / 86400, 1.0)
        most_steps = 500 + 10 * duration / options[STEP] + 50 * len(tanks) * days
        while result == _SOLVED:
            if frame == len(time):
                return state
            code = call(api[_RUN], (handle, at_clock))
            reached = clock[0]
            call(api[_GET_STATISTIC], (handle, en.ITERATIONS, at_values))
            if code >= 100 or code == en.UNBALANCED or values[0] > options[TRIALS]:
                result = _ERROR if code >= 100 else _UNBALANCED
                break
            time[frame], share[frame] = clock[0], 1.0

            if not options[CONSTANT_LAYOUT] or was_open[0] < 0:
                call(api[_GET_LINKS], (handle, en.STATUS, at_values))
                changed = False
                for link in range(len(links)):
                    changed |= was_open[link] != values[links[link] - 1]
                    was_open[link] = values[links[link] - 1]
                if changed:
                    _flood(sources, touching_start, touching, was_open, fed)
            call(api[_GET_NODES], (handle, en.HEAD, at_values))
            total = 0.0
            for node in range(len(nodes)):
                total += values[nodes[node] - 1]
                head[frame, node] = values[nodes[node] - 1] * to_length if fed[node] else np.nan
            if not np.isfinite(total):
                result = _ERROR
                break
            call(api[_GET_NODES], (handle, en.DEMAND, at_values))
            for node in range(len(nodes)):
                demand[frame, node] = values[nodes[node] - 1] * to_flow
            if shortfall.shape[1]:
                call(api[_GET_NODES], (handle, en.DEMAND_DEFICIT, at_values))
                for node in range(len(nodes)):
                    shortfall[frame, node] = max(values[nodes[node] - 1] * to_flow, 0.0)
            if leakage.shape[1]:
                leakage[frame] = 0.0
                for outflow in (_EMITTER_FLOW, _LEAKAGE_FLOW):
                    call(api[_GET_NODES], (handle, outflow, at_values))
                    for node in range(len(nodes)):
                        leakage[frame, node] += values[nodes[node] - 1] * to_flow
            call(api[_GET_LINKS], (handle, en.FLOW, at_values))
            for link in range(len(links)):
                is_open[frame, link] = was_open[link] > 0
                flow[frame, link] = values[links[link] - 1] * to_flow
            for pump in range(len(pumps)):
                call(api[_GET_LINK], (handle, pumps[pump], en.SETTING, at_values))
                speed[frame, pump] = values[0]
            frame += 1
            if duration == 0:
                break

            held = np.empty(len(tanks))
            for tank in range(len(tanks)):
                call(api[_GET_NODE], (handle, nodes[tanks[tank]], en.TANK_VOLUME, at_values))
                call(api[_GET_NODE], (handle, nodes[tanks[tank]], en.MIN_VOLUME, at_values + 8))
                held[tank] = max(values[0] - values[1], 0.0) * scales[2]
            code = call(api[_NEXT], (handle, at_clock))
            tiny += clock[0] <= _TINY_STEP < options[STEP]
            if code >= 100:
                result = _ERROR
            elif tiny > _TINY_STEPS_A_DAY * days or frame - start[state] > most_steps:
                result = _TOO_MANY_STEPS
            elif clock[0] == 0 and time[frame - 1] < duration:
                result = _UNBALANCED  # EPANET ends such a run early, with no sign but the time.
            share[frame - 1] = max(min(clock[0], duration - time[frame - 1]), 0.0) / duration
            # A tank under half a second from empty supplies the whole next step. Steps are whole seconds: allow two.
            for tank in range(len(tanks)):
                supply = -demand[frame - 1, tanks[tank]] - _SEEPAGE
                drawn += max(supply * max(clock[0] - 2, 0) - held[tank], 0.0)
            if clock[0] == 0:
                break
        if result != _SOLVED:
            frame = start[state]
            time[frame], share[frame], head[frame], demand[frame], flow[frame] = reached, 1.0, np.nan, 0.0, 0.0
            shortfall[frame], speed[frame], leakage[frame], is_open[frame] = 0.0, 0.0, 0.0, False
            frame += 1
        outcome[state], overdraw[state], start[state + 1] = result, drawn, frame
    return len(states)
