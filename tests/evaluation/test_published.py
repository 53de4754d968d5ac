"""The scores that Pham (2015) and Creaco, Franchini and Walski (2014) print for given designs."""

import numpy as np
import pytest

from tests.planning.oracle import CASES, assess, shipped
from wdn_cli.api import evaluate
from wdn_cli.runner.problem import Problem

# Pham (2015), Tables 5.9 and 5.12: cost, network resilience, and robustness under each of UNCERTAINTIES.
TWO_LOOP = {
    "18 10 16 4 16 10 10 1": (419_000, 0.1535, [39.1, 31.6, 47.0]),
    "20 14 16 10 14 4 10 10": (487_000, 0.4153, [88.7, 60.2, 79.7]),
    "20 16 18 14 14 14 14 14": (690_000, 0.6418, [100, 99.0, 100]),
    "22 14 20 14 16 14 14 14": (860_000, 0.7251, [100, 100, 100]),
}
UNCERTAINTIES = ["deviation: 0.1", "deviation: 0.3", "deviation: 0.1, correlation: 0.5"]
# Creaco et al. (2014), Tables 5 to 9: cost, and the surplus in each stage under steady low, middle and high growth.
PHASING = {
    1: (395_400, [14.4, 14.1, 14.0, 14.3], [13.9, 13.0, 11.4, 10.4], [13.4, 11.5, 2.7, 1.6]),
    3: (235_228, [2.0, 0.6, 0.9, 0.1], [-0.1, -4.6, -92.1, -78.1], [-2.3, -32.1, -271.8, -228.7]),
    4: (320_564, [6.6, 5.7, 5.6, 6.9], [5.2, 2.3, 0.0, 0.1], [3.8, -1.6, -23.0, -21.0]),
    5: (383_136, [11.2, 10.5, 11.5, 12.5], [10.3, 8.0, 8.2, 8.5], [9.3, 5.1, 1.3, 0.1]),
    6: (380_509, [13.7, 13.3, 13.2, 13.8], [13.1, 11.6, 9.2, 9.4], [12.6, 9.6, 2.7, -2.3]),
}


def sizes(inches):
    return [f"size,{pipe},,,,{size} in" for pipe, size in enumerate(inches.split(), 1)]


@pytest.mark.parametrize("inches", TWO_LOOP)
def test_two_loop_cost_and_network_resilience(inches):
    assessment = assess(shipped("two-loop/case.yaml"), *sizes(inches))
    assert assessment.feasible
    assert assessment.metrics["cost"] == pytest.approx(TWO_LOOP[inches][0])
    assert assessment.metrics["network_resilience"] == pytest.approx(TWO_LOOP[inches][1], abs=0.0003)


@pytest.mark.parametrize("column", range(3))
def test_two_loop_robustness(column):
    uncertainty = f"uncertainty={{samples: 10000, {UNCERTAINTIES[column]}}}"
    study = shipped("two-loop/case.yaml", "objectives=[robustness]", uncertainty)
    found = [100 * assess(study, *sizes(inches)).objectives["robustness"] for inches in TWO_LOOP]
    assert found == pytest.approx([published[2][column] for published in TWO_LOOP.values()], abs=1.5)


def test_two_loop_five_indices():
    metrics = assess(shipped("two-loop/case.yaml"), *sizes("24 24 24 1 24 1 24 24")).metrics
    published = {
        "min_surplus": 12.8559,
        "total_surplus": 127.0719,
        "resilience_index": 0.9002,
        "network_resilience": 0.6223,
        "pressure_uniformity": 0.8773,
    }
    assert {name: metrics[name] for name in published} == pytest.approx(published, abs=0.0003)


@pytest.mark.parametrize("number", PHASING)
def test_phasing_costs_and_surpluses(number):
    assessment = evaluate(CASES / "phasing/case.yaml", CASES / f"phasing/design-{number}.csv")
    scenarios = {scenario.name: scenario for scenario in assessment.scenarios}
    assert assessment.metrics["cost"] == pytest.approx(PHASING[number][0], rel=0.0005)
    for outcome, printed in enumerate(PHASING[number][1:], 1):
        for stage, surplus in zip(scenarios["/".join([f"g{outcome}"] * 4)].stages, printed, strict=True):
            assert stage["min_surplus"] == pytest.approx(surplus, abs=0.25 if surplus >= -5 else -0.05 * surplus)


def test_the_81_scenarios_of_phasing_take_120_solves_and_a_late_change_only_its_own():
    problem = Problem(shipped("phasing/case.yaml"))
    design = problem.space.safe[None].copy()
    assert problem.evaluate(design).outcomes.shape == (1, 1, 81)
    assert problem.counters.solves == 120
    design[0, np.argmax([variable.stage for variable in problem.study.variables])] -= 1
    problem.evaluate(design)
    # A few more, where two keys share a slot of the cache.
    assert 81 <= problem.counters.solves - 120 < 90
