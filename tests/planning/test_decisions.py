"""Each kind of decision, alone and with all the others, against ordinary networks solved afresh."""

import numpy as np
import pytest

from tests.planning import town
from tests.planning.oracle import study_of
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.planning.designs import choices

PIPES_AND_TANKS = ["size", "optional", "parallel", "rehabilitate", "tank"]


def check_branch(folder, assessor, keys, design, index, result):
    """Returns what the branch costs, in present value."""
    study, branch = assessor.study, assessor.study.tree.branches[index]
    plain = town.Plain(keys, list(choices(study, design)), list(branch.steps), branch.stage + 1)
    solved, names = assessor.solve(design, index), study.model.network.node_index
    energy = bill = dearest = 0.0
    deficits = {}
    for place, condition in enumerate(keys["conditions"]):
        series, power, price, missing = plain.run(folder, condition)
        results = solved.results.of(place)
        on_the_hour = results.time % 3600 == 0
        for name, heads in series.head.items():
            if name != "R":
                ours = results.head[on_the_hour, names[name if name in names else f"{name[1]}-tank"]]
                assert ours == pytest.approx(heads[series.time % 3600 == 0], abs=0.01), (condition["name"], name)
        share = condition.get("hours", 0) / 24
        energy, bill = energy + share * series.per_day(power), bill + share * series.per_day(power * price)
        deficits = {name: max(value, deficits.get(name, 0)) for name, value in missing.items()}
        if (
            lift := "lift" in plain.kinds
            and "P" in series.flow
            and plain.given("pump", "P", f"lift:{condition['name']}")
        ):
            dearest = max(dearest, 900 * max(series.flow["P"].max(), 0) ** 0.7 * lift**0.4)
    assert result.energy == pytest.approx(energy, rel=1e-3)
    assert result.metrics["daily_energy_cost"] == pytest.approx(bill, rel=1e-3)
    assert result.metrics["pressure_deficit"] == pytest.approx(sum(deficits.values()), abs=0.03)
    years = 10 if "future" in keys else 0
    carbon = plain.carbon + 0.0005 * energy * 365 * years
    assert result.metrics["carbon"] == pytest.approx(carbon, rel=1e-3)
    running = sum(365 * bill / 1.05**year for year in range(1, years + 1))
    cost = (plain.spent + dearest + running) / 1.05 ** (10 * branch.stage) + 20 * carbon
    assert sum(result.costs.values()) == pytest.approx(cost, rel=3e-4)
    return cost


def town_case(folder, kinds, **more):
    keys = {
        "decisions": [town.DECISIONS[kind] for kind in kinds],
        "conditions": town.CONDITIONS,
        "limits": town.LIMITS,
        "economics": town.ECONOMICS,
    } | more
    return keys, study_of(folder, town.TOWN, **keys)


@pytest.mark.parametrize("kind", town.DECISIONS)
def test_a_decision_gives_the_heads_energy_and_cost_of_an_ordinary_network(tmp_path, kind):
    keys, study = town_case(tmp_path, [kind])
    assessor = Assessor(study)
    for design in town.busy_designs(study, 3, seed=1):
        check_branch(tmp_path, assessor, keys, design, 0, assessor.assess(design).branches[0])


@pytest.mark.parametrize(
    ("pumping", "plan"), [(["duty", "schedule"], "adaptive"), (["duty"], "fixed"), (["lift"], "adaptive")]
)
def test_all_decisions_with_a_tree_growth_and_ageing_match_ordinary_networks(tmp_path, pumping, plan):
    keys, study = town_case(tmp_path, PIPES_AND_TANKS + pumping, future=town.FUTURE | {"plan": plan})
    assessor, (design,) = Assessor(study), town.busy_designs(study, 1, seed=2)
    assessment, expected = assessor.assess(design), 0.0
    chances = {"g1": 0.4, "g2": 0.6, "boom": 0.3, "calm": 0.7}
    for index, result in enumerate(assessment.branches):
        probability = np.prod([chances[step] for step in result.id.split("/")])
        expected += probability * check_branch(tmp_path, assessor, keys, design, index, result)
    assert len(assessment.branches) == 2 + 8
    assert assessment.metrics["cost"] == pytest.approx(expected, rel=3e-4)
