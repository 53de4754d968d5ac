"""The diameter of a new pipe, or no pipe."""

from tests.differential.decisions.pipes import (
    any_diameter,
    draw_catalogue,
    draw_pipes,
    draw_terms,
    entry,
    fixed_costs,
    grouped,
)
from tests.differential.epanet import EN
from tests.differential.study import Row, taken_in


def draw(network, case):
    optional = network.chance(0.4)
    candidates = [pipe for pipe in network.pipes if pipe in network.spare or not optional] + network.area_pipes
    if pipes := draw_pipes(network, case, candidates):
        # The network as it is gives a group one diameter, so only pipes that are alike in the file are grouped.
        alike = [p for p in pipes if p in network.pipes and network.diameters[p] == network.diameters[pipes[0]]]
        terms = draw_terms(network, [] if optional else alike)
        return {"pipes": pipes, "catalogue": draw_catalogue(network), "optional": optional} | terms
    return None


def _points(study, decision):
    for pipe in decision["pipes"]:
        for point in study.decision_points(wanted=lambda branch, pipe=pipe: study.first_branch(pipe, branch) is branch):
            yield pipe, *point


def _candidates(study, decision):
    return study.drawn_closed if decision.get("optional") else set()


def choose(rng, study, decision):
    points = [point for point in _points(study, decision) if not decision["optional"] or rng.random() < 0.7]
    return grouped(decision, [Row("size", *point, "", any_diameter(rng, decision["catalogue"])) for point in points])


def as_is(study, decision):
    """A pipe that is drawn open is new all the same, and has the price of its size."""
    points = [point for point in _points(study, decision) if point[0] not in _candidates(study, decision)]
    return [Row("size", *point, "", study.diameter[point[0]]) for point in points]


def apply(state, decision, rows):
    for pipe in decision["pipes"]:
        first = state.study.first_branch(pipe, state.branch)
        chosen = [row for row in taken_in(rows, first) if row.element == pipe] if first else []
        if not chosen:
            state.absent.add(pipe)
            continue
        state.lay(pipe, first.start, chosen[0].value, entry(decision["catalogue"], chosen[0].value).get("roughness"))
        if pipe in _candidates(state.study, decision):
            state.project.set_link(pipe, EN.INITSTATUS, EN.OPEN)


def cost(study, branch, decision, rows):
    laid = [row for row in taken_in(rows, branch) if study.first_branch(row.element, branch) is branch]
    prices = (entry(decision["catalogue"], row.value)["cost"] * study.length[row.element] for row in laid)
    return fixed_costs(decision, laid) + sum(prices)
