"""What plain EPANET says of a design. Neither this module nor any that it imports uses the package under test."""

from collections import defaultdict
from contextlib import ExitStack
from functools import lru_cache, partial

from tests.differential import budgets, events, waivers
from tests.differential.decisions import KINDS
from tests.differential.epanet import EN, Project
from tests.differential.measures import MEASURES, supply
from tests.differential.results import Results
from tests.differential.rules import rule_text
from tests.differential.simulation import IllDefinedError, simulate
from tests.differential.state import State


def assess(study, design, disturb=None):
    """Raises IllDefinedError. `disturb(state)` may make a last edit to each state."""
    results = _assess(study, design, disturb)
    if past := [key for key in results.breaches if key[0] == "pump_curve"]:
        # A pump may run past its curve where it does so in the network as it is.
        as_is = set(past) if design is None else _as_is(study, disturb).breaches
        for limit, pump, *where in past:
            if (limit, pump.removesuffix("-unit"), *where) in as_is:
                del results.breaches[limit, pump, *where]
    if "waive" in study.case.get("limits", {}):
        waivers.apply(study, results, _as_is(study, disturb))
    results.feasible = not results.breaches
    return results


@lru_cache(maxsize=16)
def _as_is(study, disturb):
    try:
        return _assess(study, None, disturb)
    except IllDefinedError as error:  # It says nothing of the design that is being assessed.
        raise IllDefinedError(f"{error}") from None


def _assess(study, design, disturb):
    results, total, capital = Results(), 0.0, {}
    decisions = [
        (kind, decision, _rows(study, kind, decision, design))
        for name, kind in KINDS.items()
        for decision in study.case.get("decisions", [])
        if decision["kind"] == name
    ]
    for branch in study.branches:
        with ExitStack() as stack:
            solved = []
            for condition in study.conditions:
                if "during" in condition:
                    prepare = partial(_prepare, decisions=decisions, disturb=disturb)
                    for state, run in events.runs(study, stack, branch, condition, prepare):
                        solved.append((state, run))
                        _check(results, state, run)
                    continue
                state = State(study, stack.enter_context(Project(study.network)), branch, condition)
                solved.append((state, _solve(state, decisions, disturb)))
                _check(results, *solved[-1])
            if results.has_lost_supply(branch.id):
                continue
            values = {name: value for measure in MEASURES for name, value in measure.metrics(solved).items()}
        costs = defaultdict(float)
        for kind, decision, rows in decisions:
            costs[decision["kind"]] += kind.cost(study, branch, decision, rows) * study.works_factor(branch)
        capital[branch] = sum(costs.values())
        values |= {f"cost of {name}": cost for name, cost in costs.items()}
        results.values |= {(name, branch.id): value for name, value in values.items()}
        total += branch.probability * (sum(costs.values()) + values["cost of energy"] + values["cost of water"])
    if results.has_lost_supply():  # A pump's price depends on its duty in later branches too.
        results.values = {key: value for key, value in results.values.items() if key[0] != "cost of pump"}
    else:
        results.values["cost",] = total
        for element, value, bound in budgets.breaches(study, capital):
            results.add_breach("budget", element, None, None, value, bound)
    return results


def _rows(study, kind, decision, design):
    """None where the decision leaves the file as it is."""
    if design is None:
        return kind.as_is(study, decision)
    elements = next(decision[key] for key in ("links", "valves", "pipes", "pumps", "sites", "tanks") if key in decision)
    # A further unit or a new valve is named after its link.
    return [row for row in design if row.decision == decision["kind"] and row.element.partition("-")[0] in elements]


def _prepare(state, decisions, disturb):
    for kind, decision, rows in decisions:
        if rows is not None:
            kind.apply(state, decision, rows)
    state.finish()
    if disturb:
        disturb(state)


def _solve(state, decisions, disturb):
    _prepare(state, decisions, disturb)
    earlier_rules = [rule_text(rule) for rule in state.earlier_rules]
    levels = state.starting_levels()
    return simulate(state.project, state.start, state.duration, levels, earlier_rules, state.at_start)


def _check(results, state, run):
    where = (state.branch.id, state.condition["name"])
    for measure in MEASURES:
        for limit, element, value, bound in measure.breaches(state, run):
            results.add_breach(limit, element, *where, value, bound)
    results.depends_on_past |= run.depends_on_past
    if supply.is_lost(state, run):
        results.without_supply.add(where)
    elif "during" not in state.condition:  # The exported file has only its worst run.
        results.values |= heads(state.study, run, where)


def heads(study, run, where):
    """At the regular steps, for the comparison with exported files."""
    regular = run.times % study.step == 0
    return {
        ("heads", *where, node): run.node(node, EN.HEAD)[regular]
        for node in study.junctions + study.tanks
        if node in run.nodes and run.supplied(node).all()
    }


def heads_of_file(study, path, where):
    """Of a file that is run as it stands."""
    with Project(path) as project:
        return heads(study, simulate(project, 0, project.time(EN.DURATION), {}), where)
