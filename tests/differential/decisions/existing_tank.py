"""Volume added to an existing tank."""

import math

from tests.differential.epanet import EN
from tests.differential.study import Row, seconds, taken_in
from tests.differential.units import rounded


def draw(network, case):
    lines = (line.split() for line in network.text().partition("[TANKS]")[2].partition("[")[0].splitlines())
    cylinders = [words[0] for words in lines if words and words[7:8] in ([], ["*"])]
    if not cylinders or not any(seconds(condition.get("duration", 0)) for condition in case["conditions"]):
        return None
    volumes = [rounded(volume * network.units.length**3) for volume in (300, 1500)]
    return {
        "tanks": [network.rng.choice(cylinders)],
        "catalogue": [{"volume": volume, "cost": 1e4 * number} for number, volume in enumerate(volumes, 1)],
        "stage": network.rng.randint(1, len(case["future"].get("stages", [0]))),
    }


def choose(rng, study, decision):
    points = [point for point in study.decision_points([decision["stage"]]) if rng.random() < 0.7]
    (tank,), volumes = decision["tanks"], [row["volume"] for row in decision["catalogue"]]
    return [Row("tank", tank, *point, "added_volume", rng.choice(volumes)) for point in points]


def as_is(study, decision):
    return []


def apply(state, decision, rows):
    (tank,), project = decision["tanks"], state.project
    added = sum(row.value for branch in state.branch.path for row in taken_in(rows, branch))
    sizes = [project.node_value(tank, what) for what in (EN.ELEVATION, EN.TANKLEVEL, EN.MINLEVEL, EN.MAXLEVEL)]
    diameter = math.sqrt(project.node_value(tank, EN.TANKDIAM) ** 2 + 4 * added / math.pi / sizes[3])
    sizes[1] = min(max(sizes[1:3]), sizes[3])
    project.call("settankdata", project.node(tank), *sizes, diameter, 0.0, "")


def cost(study, branch, decision, rows):
    prices = {row["volume"]: row["cost"] for row in decision["catalogue"]}
    return sum(prices[row.value] for row in taken_in(rows, branch))
