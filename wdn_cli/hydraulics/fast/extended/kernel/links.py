"""Opens, closes and sets the pumps, valves and switched pipes of one lane, with EPANET's meaning of each change."""

from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel.records import Tables
from wdn_cli.hydraulics.fast.laws import LEAST_SLOPE
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.settings import FIRST_LOSS
from wdn_cli.hydraulics.fast.simd import Record

_FIRST_VALVE_CONDUCTANCE = 0.1
"""m2/s, of a valve that has just opened."""
_LEAST_OPENING, _MOST_MINOR = 1e-6, 1e8
"""EPANET's bounds for a positional control valve: on its share of the full flow, and on its loss in feet and cfs."""
_MINOR_IN_FEET = 0.02517


@subroutine
def has(lanes: int, lane: int) -> bool:
    return lanes >> lane & 1 == 1


@subroutine
def with_lane(lanes: int, lane: int, value: bool) -> int:
    return lanes | 1 << lane if value else lanes & ~(1 << lane)


@subroutine
def value_of(tables: Tables, lane: int, setting: Record) -> float:
    value: float = tables.states[lane, setting.parameter] if setting.parameter >= 0 else setting.value
    return value


@subroutine
def interpolate(tables: Tables, first: int, last: int, x: float) -> float:
    """On some of `Tables.points`. Beyond their ends it keeps the value at the end."""
    points = tables.points
    if x <= points[first].x:
        return float(points[first].y)
    for index in range(first + 1, last):
        before, after = points[index - 1], points[index]
        if x <= after.x:
            return float(before.y + (x - before.x) * (after.y - before.y) / (after.x - before.x))
    return float(points[last - 1].y)


@subroutine
def status_of(tables: Tables, link: Record, lane: int) -> int:
    if has(tables.network.edges[link.edge].open, lane):
        return r.ACTIVE if has(link.active, lane) else r.OPEN
    holds_pressure = r.PRV <= link.kind <= r.PSV and has(link.regulates, lane)
    return r.HELD_SHUT if has(link.enabled, lane) and not holds_pressure else r.CLOSED


@subroutine
def would_change(tables: Tables, link: Record, lane: int, status: int, setting: float) -> bool:
    """Whether EPANET ends a time step where a control with this action is due."""
    return bool(link.setting[lane] != setting) or status_of(tables, link, lane) != status


@subroutine
def obey_control(tables: Tables, index: int, lane: int, status: int, setting: float) -> None:
    link = tables.operated[index]
    before = r.CLOSED if status_of(tables, link, lane) < r.OPEN else r.OPEN
    if before != status or link.setting[lane] != setting:
        link.opening[lane] = setting
        change(tables, index, lane, status, setting)


@subroutine
def obey_pressure_control(tables: Tables, index: int, lane: int, status: int, setting: float) -> bool:
    """Returns whether it changed the link. As in EPANET, it gives a positional valve a setting, but no new loss."""
    link = tables.operated[index]
    by_status = link.kind != r.PUMP and setting == r.NO_SETTING
    if link.setting[lane] == setting and not (by_status and status_of(tables, link, lane) != status):
        return False
    change(tables, index, lane, status, setting)
    return True


@subroutine
def obey_rule(tables: Tables, index: int, lane: int, status: int, setting: float) -> bool:
    """A rule gives a status, or else a setting. Returns whether it changed the link."""
    link = tables.operated[index]
    if setting != r.NO_SETTING:
        if abs(setting - link.setting[lane]) <= link.tolerance:
            return False
        set_setting(tables, index, lane, setting)
        return True
    if status != (r.OPEN if status_of(tables, link, lane) < r.OPEN else r.CLOSED):
        return False
    change(tables, index, lane, status, (1.0 if status == r.OPEN else 0.0) if link.kind == r.PUMP else r.NO_SETTING)
    return True


@subroutine
def set_setting(tables: Tables, index: int, lane: int, setting: float) -> None:
    """As a rule or a speed pattern does, which keeps the status where it can."""
    link = tables.operated[index]
    status = status_of(tables, link, lane)
    if link.kind == r.PUMP:
        if setting == link.setting[lane] and (setting == 0 or status == r.OPEN):
            return
        status = r.OPEN if setting > 0 else r.CLOSED
    elif link.kind == r.FCV:
        status = r.ACTIVE
    elif status == r.HELD_SHUT or (status == r.CLOSED and not has(link.regulates, lane)):
        status = r.OPEN
    link.opening[lane] = setting
    change(tables, index, lane, status, setting)


@subroutine
def change(tables: Tables, index: int, lane: int, status: int, setting: float) -> None:
    """Give the link this status and setting, and a first linearisation if it has none that fits."""
    link = tables.operated[index]
    edge = tables.network.edges[link.edge]
    regulates = link.kind > r.PUMP and setting != r.NO_SETTING
    was_open, is_open = has(edge.open, lane), status != r.CLOSED and (link.kind != r.PUMP or setting > 0)
    new_setting = link.setting[lane] != setting
    link.setting[lane], link.regulates = setting, with_lane(link.regulates, lane, regulates)
    link.enabled = with_lane(link.enabled, lane, is_open or (regulates and r.PRV <= link.kind <= r.PSV))
    link.active = with_lane(link.active, lane, status == r.ACTIVE)
    edge.present, edge.open = link.enabled, with_lane(edge.open, lane, is_open)
    tables.common[0].switched |= (was_open != is_open) << lane
    if not was_open and not tables.common[0].accuracy:
        tables.flows[link.edge].value[lane] = 0.0
    if link.kind > r.PUMP:
        edge.minor[lane] = _minor_loss(tables, link, lane)
    if not is_open:
        edge.conductance[lane], edge.offset[lane] = edge.leak, 0.0
    elif link.kind == r.PUMP:
        if new_setting or not was_open:
            _start_pump(tables, tables.pumps[index], edge, lane, setting)
    elif link.kind == r.PIPE:
        if not was_open:
            edge.conductance[lane] = edge.total[lane] * FIRST_LOSS**-0.5
    elif regulates and status == r.ACTIVE and link.kind <= r.PSV:
        edge.conductance[lane], edge.offset[lane] = edge.leak, tables.flows[link.edge].value[lane]
    elif new_setting or not was_open:
        edge.conductance[lane], edge.offset[lane] = _FIRST_VALVE_CONDUCTANCE, 0.0


@subroutine
def _minor_loss(tables: Tables, link: Record, lane: int) -> float:
    """Of a valve, for a unit of flow."""
    setting, minor = link.setting[lane], tables.common[0].minor
    unit = minor / link.diameter[lane] ** 4
    if setting == r.NO_SETTING or link.kind not in (r.TCV, r.PCV):
        return float(link.minor_loss * unit)
    if link.kind == r.TCV:
        return float(setting * unit)
    opening = link.opening[lane]
    if opening == r.NO_SETTING:
        return 0.0
    if opening >= 100:
        return float(link.minor_loss * unit)
    share = interpolate(tables, link.first, link.last, opening) if link.first < link.last else opening
    most = _MOST_MINOR * minor / _MINOR_IN_FEET / 0.3048**4
    return float(min(link.minor_loss * unit / min(max(share / 100, _LEAST_OPENING), 1) ** 2, most) if opening else most)


@subroutine
def set_segment(tables: Tables, pump: Record, lane: int, speed: float, flow: float) -> None:
    """Take the straight piece of the pump's curve that holds this flow."""
    curve, segments = tables.curves[pump.curve[lane]], tables.segments
    index = curve.first
    while index + 1 < curve.last and flow > segments[index + 1].flow * speed:
        index += 1
    pump.shutoff[lane], pump.factor[lane] = segments[index].shutoff * speed * speed, segments[index].slope * speed


@subroutine
def _start_pump(tables: Tables, pump: Record, edge: Record, lane: int, speed: float) -> None:
    """Scale its curve to the speed, and take the tangent at its rated flow."""
    curve = tables.curves[pump.curve[lane]]
    flow, head = pump.rated_flow[lane] * speed, pump.rated_head[lane] * speed * speed
    pump.flow[lane] = flow
    pump.top[lane] = pump.shutoff[lane] = head * curve.highest
    if curve.form == t.CONSTANT_POWER:
        pump.factor[lane], slope = head * flow, head / flow
    elif curve.form == t.POWER_CURVE:
        pump.factor[lane] = head * (curve.highest - 1) / flow**curve.exponent
        slope = head * (curve.highest - 1) / flow * max(curve.exponent, 1)
    else:
        set_segment(tables, pump, lane, speed, flow)
        slope = pump.factor[lane]
        head = pump.shutoff[lane] - slope * flow
    edge.conductance[lane] = 1 / max(slope, LEAST_SLOPE)
    edge.offset[lane] = flow + edge.conductance[lane] * head
