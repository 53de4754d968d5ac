"""Present values, pumps, tariffs, penalties and regret, by hand."""

from dataclasses import replace

import numpy as np
import pytest

from tests.planning.oracle import WEIGHT, assess, broken, design_of, hazen_williams, line, pumped, study_of
from wdn_cli.runner.problem import Problem
from wdn_cli.runner.scenario_optima import scenario_optima

CATALOGUE = [{"diameter": 100, "cost": 10, "carbon": 0.1}, {"diameter": 150, "cost": 30, "carbon": 0.2}]
SIZE = {"kind": "size", "pipes": ["AB"], "catalogue": CATALOGUE}
PARALLEL = {"kind": "parallel", "pipes": ["AB"], "catalogue": CATALOGUE, "cost_factor": 1.5}
KILOWATTS = WEIGHT * 0.03 * 50 / 0.75
FORK = [
    {"name": "high", "probability": 0.25, "demand": {"factor": 2, "nodes": ["B"]}},
    {"name": "low", "probability": 0.75},
]


def near(value):
    return pytest.approx(value, rel=1e-4)


def test_works_are_paid_when_their_stage_starts_and_weighted_once_by_their_branch(tmp_path):
    future = {"stages": [10, 5, 5], "tree": FORK}
    study = study_of(tmp_path, line(), decisions=[SIZE, PARALLEL], future=future, economics={"discount_rate": 0.1})
    metrics = assess(study, "size,AB,,,,150", "parallel,AB,2,high,,100", "parallel,AB,3,,,100").metrics
    high, low = 7500 / 1.1**10 + 11_250 / 1.1**15, 7500 / 1.1**15
    assert metrics["cost"] == near(15_000 + 0.25 * high + 0.75 * low)
    assert metrics["carbon"] == near(100 + 0.25 * 50 + 50)


@pytest.mark.parametrize("discounted", [False, True])
@pytest.mark.parametrize("rate", [0, 0.06])
def test_energy_is_an_annuity_and_carbon_is_discounted_only_on_request(tmp_path, rate, discounted):
    economics = {"discount_rate": rate, "energy_price": 0.2, "grid_emissions": 0.001, "carbon_price": 50}
    study = study_of(
        tmp_path, pumped(), future={"stages": [4, 6]}, economics=economics | {"discount_carbon": discounted}
    )
    metrics, yearly = assess(study).metrics, KILOWATTS * 24 * 365
    years = sum((1 + rate) ** -year for year in range(1, 11))
    assert metrics["carbon"] == near(10 * yearly * 0.001)
    assert metrics["daily_energy_cost"] == near(KILOWATTS * 24 * 0.2)
    assert metrics["cost"] == near(yearly * (0.2 * years + 0.05 * (years if discounted else 10)))


@pytest.mark.parametrize(
    ("lifetime", "existing", "purchases"),
    [(None, 0, {0: 2}), (15, 0, {0: 2, 15: 2, 30: 2}), (20, 0, {0: 2, 20: 2}), (25, 1, {0: 1, 25: 2}), (40, 3, {})],
)
def test_pumps_are_bought_again_each_lifetime(tmp_path, lifetime, existing, purchases):
    pump = {"kind": "pump", "pumps": ["P"], "units": [2], "cost": 1000, "existing": existing}
    pump |= {"lifetime": lifetime} if lifetime else {}
    study = study_of(
        tmp_path, pumped(), decisions=[pump], future={"stages": [20, 20]}, economics={"discount_rate": 0.03}
    )
    cost = assess(study, "pump,P,,,units,2").metrics["cost"]
    assert cost == near(sum(1000 * count / 1.03**year for year, count in purchases.items()))


def test_a_pump_is_priced_on_the_dearest_duty_of_its_lifetime(tmp_path):
    pump = {
        "kind": "pump",
        "pumps": ["P"],
        "lift": [20, 40, 60],
        "cost": "100 * power",
        "efficiency": 0.5,
        "lifetime": 20,
    }
    study = study_of(tmp_path, pumped(), decisions=[pump], future={"stages": [10, 10, 10]})
    assessment = assess(study, "pump,P,1,,,20", "pump,P,2,,,60", "pump,P,3,,,40")
    assert assessment.metrics["cost"] == near(100 * WEIGHT * 0.03 * (60 + 40) / 0.5)


def test_a_contingency_pump_is_bought_only_if_it_runs_and_lets_water_past_while_off(tmp_path):
    sections = line(
        JUNCTIONS={"S": [0, 0], "A": [10, 20], "B": [15, 10]},
        PIPES=line()["PIPES"] | {"RA": ["S", "A", 1000, 200, 100]},
        PUMPS={"P": ["R", "S", "HEAD", "c"]},
        CURVES=["c 30 50"],
    )
    pump = {"kind": "pump", "pumps": ["P"], "lift": [10, 20], "optional": True, "bypass": True, "conditions": ["fire"]}
    study = study_of(
        tmp_path,
        sections,
        decisions=[pump | {"cost": "500 + flow * head"}],
        conditions=[{"name": "usual"}, {"name": "fire", "fire_each": {"nodes": ["A", "B"], "flow": 15}}],
        objectives=[{"metric": "min_surplus", "conditions": "sum"}],
        economics={"energy_price": 1},
    )
    flows = [(30, 10), (45, 10), (45, 25)]
    surplus = sum(45 - hazen_williams(a, 1000, 200, 100) - hazen_williams(b, 500, 150, 100) for a, b in flows)
    without = assess(study, "pump,P,,,lift:fire:A,0")
    assert (without.metrics["cost"], without.objectives["min_surplus"]) == (0, near(surplus))
    running = assess(study, "pump,P,,,lift:fire:A,10", "pump,P,,,lift:fire:B,20")
    assert running.objectives["min_surplus"] == near(surplus + 30)
    assert (running.metrics["cost"], running.metrics["daily_energy_cost"]) == (near(500 + 45 * 20), 0)


@pytest.mark.parametrize(
    ("condition", "price"),
    [
        ({"duration": 24}, (15.5 * 0.3 + 8.5 * 0.1) / 24),
        ({}, (15.5 * 0.3 + 8.5 * 0.1) / 24),
        ({"duration": 4}, (1.5 * 0.1 + 2.5 * 0.3) / 4),
        ({"duration": 2, "start": 16}, (0.3 + 0.1) / 2),
        ({"start": 20}, 0.1),
        ({"duration": 4, "energy_price": 2}, 2),
    ],
)
def test_a_tariff_follows_the_clock_even_within_a_step(tmp_path, condition, price):
    economics = {"tariff": {"07:30": 0.3, "23:00": 0.1}}
    sections = pumped(TIMES=["Start ClockTime 6 AM"])
    study = study_of(tmp_path, sections, conditions=[{"name": "day", **condition}], economics=economics)
    assert assess(study).metrics["daily_energy_cost"] == near(24 * KILOWATTS * price)


def test_penalties_are_squared_by_node_and_weighted_by_the_conditions_probabilities(tmp_path):
    # So wide a pipe loses no head, which leaves A at 50 m and B at 45 m.
    wide = {"RA": ["R", "A", 1, 2000, 140], "AB": ["A", "B", 1, 2000, 140]}
    study = study_of(
        tmp_path,
        line(PIPES=wide),
        demand_model="pressure_driven",
        zero_flow_pressure=10,
        conditions=[
            {"name": "usual"},
            {"name": "peak", "multiplier": 2, "probability": 0.2, "limits": {"desired_pressure": 60}},
        ],
        limits={"desired_pressure": 20},
        economics={"penalties": {"pressure": 3, "demand": 7}},
        objectives=["penalised_cost"],
    )
    missing = 40 * (1 - (40 / 50) ** 0.5), 20 * (1 - (35 / 50) ** 0.5)
    assessment = assess(study)
    assert assessment.metrics["undelivered_demand"] == near(sum(missing))
    assert assessment.objectives["penalised_cost"] == near(0.2 * (3 * (10**2 + 15**2) + 7 * np.dot(missing, missing)))


def test_regret_is_measured_from_each_scenarios_own_optimum(tmp_path):
    # 100 mm leaves B 22 m with 10 L/s, and nothing with 20 L/s; 150 mm serves both.
    study = study_of(
        tmp_path,
        line(),
        decisions=[SIZE],
        future={"stages": [10, 10], "tree": FORK},
        limits={"min_pressure": 15},
        economics={"regret": 0.001},
        objectives=["cost_with_regret"],
        search={"evaluations": 50},
    )
    optima = scenario_optima(study, 1)
    assert optima == (near(15_000), near(5_000))
    assessment = assess(replace(study, optima=np.array(optima)), "size,AB,,,,150")
    assert assessment.objectives["cost_with_regret"] == near(15_000 + 0.75 * 0.001 * 10_000**2)


@pytest.mark.parametrize(
    ("budget", "over"),
    [(15_000 + 7500 / 2 + 0.01, []), (18_000, ["works"]), ([15_000, 7500], []), ([20_000, 7499], ["stage 2"])],
)
def test_a_budget_caps_the_dearest_scenario_or_what_each_stage_spends(tmp_path, budget, over):
    study = study_of(
        tmp_path,
        line(),
        decisions=[SIZE, PARALLEL],
        future={"stages": [1, 1], "tree": FORK},
        limits={"budget": budget},
        economics={"discount_rate": 1},
    )
    rows = "size,AB,,,,150", "parallel,AB,2,high,,100"
    assert broken(assess(study, *rows)) == [("budget", label) for label in over]
    assert (Problem(study).evaluate(design_of(study, *rows)[None]).violation[0] > 0) == bool(over)


def test_a_catalogue_without_carbon_gets_it_from_its_mass_and_prices_come_by_district(tmp_path):
    rows = [{"diameter": 152.4, "mass": 269.88 / 9.56, "town": 7, "country": 3}]
    decisions = [
        {"kind": "size", "pipes": [pipe], "catalogue": {"rows": rows, "columns": {"cost": district}}}
        for pipe, district in (("RA", "town"), ("AB", "country"))
    ]
    metrics = assess(study_of(tmp_path, line(), decisions=decisions)).metrics
    assert (metrics["cost"], metrics["carbon"]) == (near(8500), near(1500 * 760.17 * 0.000637))
