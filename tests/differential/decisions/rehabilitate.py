"""Lining, duplicating or replacing an existing pipe."""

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
    pipes, stages = draw_pipes(network, case, network.pipes), len(case["future"].get("stages", [0]))
    decision = {"pipes": pipes, "catalogue": draw_catalogue(network), "lined_roughness": network.roughness()}
    return decision | draw_terms(network, pipes) | {"stages": [network.rng.randint(1, stages)]} if pipes else None


def choose(rng, study, decision):
    rows = []
    for pipe in decision["pipes"]:
        for point in study.decision_points(decision["stages"]):
            if action := rng.choice([None, "line", "duplicate", "replace"]):
                diameter = "" if action == "line" else any_diameter(rng, decision["catalogue"])
                rows.append(Row("rehabilitate", pipe, *point, action, diameter))
    return grouped(decision, rows)


def as_is(study, decision):
    return []


def apply(state, decision, rows):
    for branch in state.branch.path:
        for row in taken_in(rows, branch):
            if row.setting == "line":
                state.lay(row.element, branch.start, roughness=decision["lined_roughness"])
            else:
                lay = state.add_parallel if row.setting == "duplicate" else state.lay
                lay(row.element, branch.start, row.value, entry(decision["catalogue"], row.value).get("roughness"))


def cost(study, branch, decision, rows):
    def price(row):
        prices = entry(decision["catalogue"], row.value or study.diameter[row.element])
        return prices["lining" if row.setting == "line" else "cost"]

    taken = taken_in(rows, branch)
    return fixed_costs(decision, taken) + sum(price(row) * study.length[row.element] for row in taken)
