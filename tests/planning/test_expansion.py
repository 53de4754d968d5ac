"""The expansion case against a slow, obvious reference that builds each branch's network separately."""

import csv

import numpy as np
import pytest

from tests.planning.oracle import CASES, WEIGHT, epanet_run, random_designs, shipped
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.planning.designs import choices
from wdn_cli.runner.problem import Problem

AREAS = {1: ["9", "10", "11"], 2: ["12", "13"], 3: ["14", "15"], 4: ["16", "17"]}
BRANCHES = {
    "root": (1.0, []),
    "both": (0.1, [1, 2]), "both/further": (0.06, [1, 2, 3, 4]), "both/steady": (0.04, [1, 2]),
    "south": (0.3, [1]), "south/further": (0.18, [1, 3]), "south/steady": (0.12, [1]),
    "north": (0.3, [2]), "north/further": (0.18, [2, 4]), "north/steady": (0.12, [2]),
    "steady": (0.3, []), "steady/steady": (0.15, []), "steady/decline": (0.15, []),
}  # fmt: skip
CONDITIONS = {"average": (20, 1.0, 21.099, 28.132), "peak": (4, 1.5, 10.55, 17.583)}
"""Hours, multiplier, minimum and desired pressure."""


def section(name):
    text = (CASES / "expansion/network.inp").read_text(encoding="utf-8").split(f"[{name}]")[1].split("[")[0]
    return {words[0]: words[1:] for words in map(str.split, text.strip().splitlines())}


def history(branch):
    return ["root"] if branch == "root" else list(dict.fromkeys(["root", branch.split("/")[0], branch]))


def solve(folder, rows, branch, condition):
    _, multiplier, _, desired = CONDITIONS[condition]
    unbuilt = {node for area, nodes in AREAS.items() if area not in BRANCHES[branch][1] for node in nodes}
    junctions = {
        node: [ground, float(demand) * multiplier * (0.7 if branch.endswith("decline") and node in "67" else 1)]
        for node, (ground, demand) in section("JUNCTIONS").items()
        if node not in unbuilt
    }
    sizes = {row.element: row.value for row in rows if row.decision == "size" and row.branch in history(branch)}
    pipes = {
        name: [*pipe[:3], sizes[name], 100] for name, pipe in section("PIPES").items() if not unbuilt & {*pipe[:2]}
    }
    (lift,) = (row.value for row in rows if (row.branch, row.setting) == (branch, f"lift:{condition}"))
    network = {
        "JUNCTIONS": junctions,
        # A constant lift from a reservoir is a higher reservoir behind a check valve.
        "RESERVOIRS": section("RESERVOIRS") | {"1": [35.48 + lift]},
        "PIPES": pipes | {"1": ["1", "2", 0.01, 1000, 140, 0, "CV"]},
        "OPTIONS": ["Units LPS", "Accuracy 0.00001", "Demand Model PDA", f"Required Pressure {desired}"],
    }
    return epanet_run(folder, network), lift, [node for node, (_, demand) in junctions.items() if demand]


def reference(folder, rows):
    """The four objectives, whether the design is feasible, and each branch's kWh a day and solutions."""
    with (CASES / "expansion/pipes.csv").open(encoding="utf-8") as file:
        catalogue = {float(row["diameter"]): row for row in csv.DictReader(file)}
    totals, feasible, details = np.zeros(4), True, {}
    for branch, (probability, _) in BRANCHES.items():
        built = [
            (float(section("PIPES")[r.element][2]), catalogue[r.value])
            for r in rows
            if r.branch == branch and r.decision == "size"
        ]
        runs = {condition: solve(folder, rows, branch, condition) for condition in CONDITIONS}
        energy = pump = 0.0
        deficit, undelivered, drawn = {}, {}, {"4": 0.0, "8": 0.0}
        for condition, (series, lift, consumers) in runs.items():
            hours, _, minimum, desired = CONDITIONS[condition]
            flow = max(series.flow["1"][0], 0) / 1000
            energy += hours * WEIGHT * flow * lift / 0.75
            pump = max(pump, 700473.4 * flow**0.7 * lift**0.4)
            for node in consumers:
                deficit[node] = max(deficit.get(node, 0), desired - series.pressure[node][0])
                undelivered[node] = max(undelivered.get(node, 0), series.shortfall[node][0])
                feasible &= series.pressure[node][0] >= (desired if branch == "root" else minimum)
            drawn = {node: volume - 3.6 * hours * series.demand[node][0] for node, volume in drawn.items()}
        feasible &= max(drawn.values()) <= 6000
        start = 20 * (len(history(branch)) - 1)
        cost = (sum(length * float(row["cost"]) for length, row in built) + pump) / 1.04**start
        cost += sum(365 * energy * 0.075 / 1.04 ** (start + year) for year in range(1, 21))
        carbon = sum(length * float(row["carbon"]) for length, row in built) + 0.000637 * energy * 365 * 20
        scenarios = sum(branch in history(leaf) for leaf in BRANCHES if "/" in leaf)
        totals += np.array([cost, carbon, sum(deficit.values()), sum(undelivered.values())]) * np.repeat(
            [probability, scenarios], 2
        )
        details[branch] = energy, runs
    return totals, feasible, details


@pytest.fixture(scope="module")
def study():
    return shipped("expansion/case.yaml")


def mixed_designs(study):
    """Two random ones, one with wide pipes and high lifts, and one whose lifts are too low to pump."""
    designs = random_designs(study, 4, seed=3)
    lifts = np.array([variable.decision == "pump" for variable in study.variables])
    designs[2] = np.where(lifts, 50 + designs[2] % 20, 7)
    designs[3] = np.where(lifts, designs[3] % 10, 6 + designs[3] % 2)
    return designs


@pytest.mark.parametrize("number", range(4))
def test_pressures_deliveries_energy_and_objectives_match_the_reference(tmp_path, study, number):
    assessor, design = Assessor(study), mixed_designs(study)[number]
    totals, feasible, details = reference(tmp_path, list(choices(study, design)))
    assessment, nodes = assessor.assess(design), study.model.network.node_index
    for index, branch in enumerate(assessment.branches):
        solved, (energy, runs) = assessor.solve(design, index), details[branch.id]
        assert branch.energy == pytest.approx(energy, rel=2e-4, abs=0.1)
        for moment, (series, _, consumers) in enumerate(runs.values()):
            at = [nodes[node] for node in consumers]
            assert solved.pressure[moment, at] == pytest.approx([series.pressure[n][0] for n in consumers], abs=0.005)
            assert 1000 * solved.results.demand[moment, at] == pytest.approx(
                [series.demand[n][0] for n in consumers], abs=0.02
            )
    assert list(assessment.objectives.values()) == pytest.approx(totals, rel=2e-4, abs=0.01)
    assert assessment.feasible == feasible
    idle = [energy == 0 for energy, _ in details.values()]
    assert {2: feasible and not any(idle), 3: any(idle)}.get(number, True)


def test_the_search_scores_as_the_assessment_does(study):
    designs, assessor = mixed_designs(study), Assessor(study)
    scores = Problem(study).evaluate(designs)
    for design, objectives, violation in zip(designs, scores.objectives, scores.violation, strict=True):
        assessment = assessor.assess(design)
        assert objectives * [1, 1, 1, 1000] == pytest.approx(list(assessment.objectives.values()), rel=1e-12)
        assert (violation == 0) == assessment.feasible
