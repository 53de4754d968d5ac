"""The file's rules, and the level triggers that differ by period, tested in one lane as EPANET tests rules."""

import math

from wdn_cli.hydraulics.controls import CLOCKTIME, DEMAND, SETTING, STATUS, TIME, Relation
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel.links import has, obey_rule, status_of, value_of
from wdn_cli.hydraulics.fast.extended.kernel.records import Tables
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import Record

HEAD, GRADE, LEVEL, PRESSURE, FLOW, FILL_TIME, DRAIN_TIME = 1, 2, 3, 4, 5, 11, 12
"""From epanet2_enums.h."""
TOLERANCE = 1e-3
"""EPANET's, in the file's units for a premise, and in feet and cfs for an action."""
_EQUAL, _UNEQUAL, _AT_MOST, _AT_LEAST, _LESS, _GREATER = map(int, Relation)


@subroutine
def fire_rules(tables: Tables, lane: int, first: int, last: int) -> bool:
    """At the end of the seconds from `first` to `last`. Returns whether a link changed."""
    rules, premises, actions, operated = tables.rules, tables.premises, tables.actions, tables.operated
    for index in range(len(rules)):
        rule, holds = rules[index], True
        for place in range(rule.first, rule.last):  # OR binds more tightly than AND.
            if not (holds or premises[place].is_or):
                break
            if not (holds and premises[place].is_or):
                holds = _holds(tables, premises[place], lane, first, last)
        rule.holds = holds
    for index in range(len(actions)):
        operated[actions[index].link].taken = False
    changed = False
    for index in range(len(rules)):
        rule = rules[index]
        for place in range(rule.then if rule.holds else rule.otherwise, rule.otherwise if rule.holds else rule.end):
            action = actions[place]
            link = operated[action.link]
            if has(link.follows, lane) and not link.taken:
                link.taken = True
                changed |= obey_rule(tables, action.link, lane, action.status, action.setting)
    return _fire_triggers(tables, lane, last) or changed


@subroutine
def period_at(tables: Tables, first: int, last: int, time: int) -> int:
    """Which of these rows of `Tables.periods` is in force. Before the day's first, that is the last."""
    periods, now, found = tables.periods, (time + tables.common[0].clock) % r.DAY, last - 1
    for index in range(first, last):
        found = index if periods[index].second <= now else found
    return found


@subroutine
def _fire_triggers(tables: Tables, lane: int, time: int) -> bool:
    operated, states, tolerance, changed = tables.operated, tables.states, tables.common[0].level_tolerance, False
    for index in range(len(operated)):
        link = operated[index]
        if has(link.by_period, lane):
            period = tables.periods[period_at(tables, link.triggers, link.triggers_end, time)]
            tank = tables.sources[link.tank]
            level = tables.network.nodes[tank.node].head[lane] - tank.floor[lane]
            if level <= states[lane, period.start] + tolerance:
                changed |= obey_rule(tables, index, lane, r.OPEN, link.running[lane])
            elif level >= states[lane, period.stop] - tolerance:
                changed |= obey_rule(tables, index, lane, r.CLOSED, r.NO_SETTING)
    return changed


@subroutine
def link_flow(tables: Tables, index: int, lane: int) -> float:
    link = tables.network.links[index]
    edge = tables.network.edges[link.edge]
    flows = has(link.present & edge.open, lane)
    return float(tables.flows[link.edge].value[lane] * link.share[lane] / edge.total[lane]) if flows else 0.0


@subroutine
def _holds(tables: Tables, premise: Record, lane: int, first: int, last: int) -> bool:
    relation, bound = premise.relation, premise.value
    if premise.variable == TIME or premise.variable == CLOCKTIME:
        if premise.variable == CLOCKTIME:
            first, last = (first + tables.common[0].clock) % r.DAY, (last + tables.common[0].clock) % r.DAY
        at = int(bound)
        if relation <= _UNEQUAL:
            return bool((first <= at <= last if first <= last else at >= first or at <= last) == (relation == _EQUAL))
        if last == at:
            return bool(relation <= _AT_LEAST)
        return bool((last < at) == (relation in (_AT_MOST, _LESS)))
    if premise.variable == STATUS:
        return bool(relation <= _UNEQUAL and (_status(tables, premise, lane) == premise.status) == (relation == _EQUAL))
    excess = _value(tables, premise, lane) / premise.unit - bound
    if relation <= _UNEQUAL:
        return bool(abs(excess) <= TOLERANCE if relation == _EQUAL else abs(excess) >= TOLERANCE)
    # EPANET gives the tolerance to the strict relations, and takes it from the others.
    if relation <= _AT_LEAST:
        return bool((-excess if relation == _AT_MOST else excess) >= TOLERANCE)
    return bool((-excess if relation == _LESS else excess) >= -TOLERANCE)


@subroutine
def _status(tables: Tables, premise: Record, lane: int) -> int:
    if premise.operated >= 0:
        status = status_of(tables, tables.operated[premise.operated], lane)
        return r.CLOSED if status < r.OPEN else status
    links = tables.network.links
    lanes = links[premise.link].present & tables.network.edges[links[premise.link].edge].open
    return r.OPEN if has(lanes & links[premise.isolation_pipe].present, lane) else r.CLOSED


@subroutine
def _value(tables: Tables, premise: Record, lane: int) -> float:
    """In SI; NaN where the premise cannot hold."""
    network, variable = tables.network, premise.variable
    if variable == FLOW:
        return abs(link_flow(tables, premise.link, lane))
    if variable == SETTING and premise.operated >= 0:
        link = tables.operated[premise.operated]
        setting = float(link.setting[lane])
        if link.lift >= 0 and not has(link.follows, lane):  # Its speed makes the lift, and represents full speed.
            return 1.0 if setting > 0 else 0.0
        return setting if setting != r.NO_SETTING else math.nan
    if premise.node < 0:
        return _system_demand(tables, lane) if variable == DEMAND else math.nan
    head = float(network.nodes[premise.node].head[lane])
    if HEAD <= variable <= GRADE:
        return head
    if premise.source < 0:
        if variable == DEMAND:
            losses, fire = tables.losses[premise.node], value_of(tables, lane, premise.fire)
            drawn = network.nodes[premise.node].demand[lane] + fire * network.options[0].multiplier
            return float(drawn - losses.shortfall[lane] + losses.leakage[lane])
        return float(head - premise.elevation) if variable <= PRESSURE else math.nan
    source = tables.sources[premise.source]
    if variable <= PRESSURE:
        return float(source.inflow[lane] if variable == DEMAND else head - source.floor[lane])
    fills = variable == FILL_TIME
    if not source.tank or (source.inflow[lane] if fills else -source.inflow[lane]) <= tables.common[0].least_flow:
        return math.nan
    return float(((source.full[lane] if fills else source.empty[lane]) - source.volume[lane]) / source.inflow[lane])


@subroutine
def _system_demand(tables: Tables, lane: int) -> float:
    demands, patterns, total = tables.network.demands, tables.network.patterns, 0.0
    for index in range(len(demands)):
        total += max(tables.base_demands[index].value[lane] * patterns[demands[index].pattern].factor[lane], 0.0)
    return total
