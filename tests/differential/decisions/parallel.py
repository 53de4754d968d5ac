"""One more pipe beside an existing one, in any stage."""

from tests.differential.decisions.pipes import (
    any_diameter,
    draw_catalogue,
    draw_pipes,
    draw_terms,
    entry,
    fixed_costs,
    grouped,
)
from tests.differential.study import Row, taken_in


def draw(network, case):
    pipes = draw_pipes(network, case, network.pipes)
    factor = network.rng.choice([1, 1.2])
    decision = {"pipes": pipes, "catalogue": draw_catalogue(network), "cost_factor": factor}
    return decision | draw_terms(network, pipes) if pipes else None


def choose(rng, study, decision):
    points = [(pipe, *point) for pipe in decision["pipes"] for point in study.decision_points() if rng.random() < 0.5]
    rows = [Row("parallel", *point, "", any_diameter(rng, decision["catalogue"])) for point in points]
    return grouped(decision, rows)


def as_is(study, decision):
    return []


def apply(state, decision, rows):
    for branch in state.branch.path:
        for row in taken_in(rows, branch):
            roughness = entry(decision["catalogue"], row.value).get("roughness")
            state.add_parallel(row.element, branch.start, row.value, roughness)


def cost(study, branch, decision, rows):
    earlier = [row.element for before in branch.earlier for row in taken_in(rows, before)]
    return fixed_costs(decision, taken_in(rows, branch)) + sum(
        entry(decision["catalogue"], row.value)["cost"]
        * study.length[row.element]
        * decision.get("cost_factor", 1) ** (1 + earlier.count(row.element))
        for row in taken_in(rows, branch)
    )
