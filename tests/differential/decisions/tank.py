"""A new tank with its riser."""

import math

from tests.differential.decisions.pipes import any_diameter, draw_catalogue, entry
from tests.differential.epanet import EN
from tests.differential.study import Row, taken_in
from tests.differential.units import rounded


def draw(network, case):
    def lengths(*metres):
        return [rounded(value * network.units.length) for value in metres]

    volumes = [rounded(volume * network.units.length**3) for volume in (800, 2000)]
    return {
        "sites": network.rng.sample(network.junctions[1:], network.rng.choice([1, 1, 2])),
        "catalogue": [{"volume": volume, "cost": 1e5 * number} for number, volume in enumerate(volumes, 1)],
        "elevation": lengths(48, 52, 56),
        "height": network.draw("length", 6, 8),
        "min_level": network.rng.choice(lengths(0, 0.5)),
        "initial_level": lengths(2, 4),
        "riser": {"length": network.draw("length", 50, 400), "catalogue": draw_catalogue(network, (100, 200))},
        "stage": network.rng.randint(1, len(case["future"].get("stages", [0]))),
    }


def choose(rng, study, decision):
    rows = []
    for site in decision["sites"]:
        for point in study.decision_points([decision["stage"]]):
            values = {key: rng.choice(decision[key]) for key in ("elevation", "initial_level")}
            values["volume"] = rng.choice(decision["catalogue"])["volume"]
            values["riser"] = any_diameter(rng, decision["riser"]["catalogue"])
            rows += [Row("tank", site, *point, *item) for item in values.items()] if rng.random() < 0.6 else []
    return rows


def as_is(study, decision):
    return []


def _built(rows, branch):
    tanks = {}
    for row in taken_in(rows, branch):
        tanks.setdefault(row.element, {})[row.setting] = row.value
    return tanks


def apply(state, decision, rows):
    study, project = state.study, state.project
    for branch in state.branch.path:
        for site, chosen in _built(rows, branch).items():
            tank, riser, height = f"{site}-tank", f"{site}-riser", decision["height"]
            diameter = math.sqrt(4 * chosen["volume"] / math.pi / height)
            sizes = (chosen["elevation"], chosen["initial_level"], decision["min_level"], height, diameter, 0)
            project.call("settankdata", project.get("addnode", tank, EN.TANK, kinds="i"), *map(float, sizes), "")
            state.add_link(riser, EN.PIPE, site, tank)
            project.set_link(riser, EN.LENGTH, decision["riser"]["length"])
            nearby = [pipe for pipe in study.pipes if site in study.ends[pipe]] or study.pipes
            smoothest = (max if study.hazen_williams else min)(study.roughness[pipe] for pipe in nearby)
            roughness = entry(decision["riser"]["catalogue"], chosen["riser"]).get("roughness", smoothest)
            state.pipes[riser] = riser
            state.lay(riser, branch.start, chosen["riser"], roughness)
            state.tanks.append(tank)


def cost(study, branch, decision, rows):
    prices, riser = {row["volume"]: row["cost"] for row in decision["catalogue"]}, decision["riser"]
    return sum(
        prices[chosen["volume"]] + entry(riser["catalogue"], chosen["riser"])["cost"] * riser["length"]
        for chosen in _built(rows, branch).values()
    )
