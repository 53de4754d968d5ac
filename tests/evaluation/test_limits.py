"""Each limit, just met and just missed, by hand."""

import numpy as np
import pytest
from scipy import optimize, stats

from tests.planning.oracle import assess, broken, design_of, epanet_run, hazen_williams, line, pumped, study_of
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.planning.designs import design_in_file
from wdn_cli.runner.problem import Problem

AT_A = 50 - hazen_williams(30, 1000, 200, 100)
AT_B = AT_A - 5 - hazen_williams(10, 500, 150, 100)
TANK = {
    "JUNCTIONS": {"A": [0, 10]},
    "TANKS": {"T": [50, 4, 0, 5, (400 / np.pi) ** 0.5, 0]},
    "PIPES": {"TA": ["T", "A", 100, 400, 130]},
    "TIMES": ["Duration 5"],
    "OPTIONS": ["Units LPS"],
}
"""100 m2, so it falls 1.8 m."""
NEW_TANK = {
    "kind": "tank", "sites": ["B"], "catalogue": [{"volume": 500, "cost": 1}], "elevation": 45, "height": 5,
    "riser": {"length": 10, "catalogue": [{"diameter": 100, "cost": 1}]},
}  # fmt: skip


def failures(study, *rows):
    """What the assessment lists; the search must agree on whether there is anything."""
    found, design = broken(assess(study, *rows)), design_of(study, *rows) if rows else design_in_file(study)
    assert (Problem(study).evaluate(design[None]).violation[0] > 0) == bool(found)
    return found


@pytest.mark.parametrize(
    ("sections", "limit", "value", "ceiling", "element"),
    [
        (line(), "min_pressure", AT_B, False, "node B"),
        (line(), "max_pressure", AT_A, True, "node A"),
        (line(), "min_velocity", 0.01 / (np.pi * 0.075**2), False, "pipe AB"),
        (line(), "max_velocity", 0.03 / (np.pi * 0.1**2), True, "pipe RA"),
        (line(), "source_flow", 30, True, "reservoir R"),
        (line(), "source_volume", 30 * 86.4, True, "reservoir R"),
        (line(PATTERNS=["1 1 0.5 0.3"], TIMES=["Duration 3"]), "source_volume", 18 * 86.4, True, "reservoir R"),
        (line(PATTERNS=["1 1 1.2 1"], TIMES=["Duration 3"]), "source_flow", 36, True, "reservoir R"),
        (TANK, "tank_recovery", 1.8, True, "tank T"),
        (TANK, "tank_reserve", 2.2, False, "tank T"),
    ],
)
def test_a_limit_is_just_met_and_just_missed(tmp_path, sections, limit, value, ceiling, element):
    loose, tight = (1.0001, 0.9999) if ceiling else (0.9999, 1.0001)
    assert failures(study_of(tmp_path, sections, limits={limit: value * loose})) == []
    study = study_of(tmp_path, sections, limits={limit: value * tight})
    assert failures(study) == [(limit, element)]
    assert assess(study).violations[0].value == pytest.approx(value, rel=1e-4)


def test_a_days_source_volume_is_summed_over_the_conditions_by_their_hours(tmp_path):
    conditions = [
        {"name": "usual", "hours": 18},
        {"name": "peak", "multiplier": 1.5, "hours": 6},
        {"name": "fire", "fire": {"A": 5}},
    ]
    (violation,) = assess(study_of(tmp_path, line(), conditions=conditions, limits={"source_volume": 1})).violations
    assert violation.value == pytest.approx(3.6 * (18 * 30 + 6 * 45), rel=1e-4)


@pytest.mark.parametrize(("share", "expected"), [(0.86, []), (0.87, [("min_delivery", "node B")])])
def test_min_delivery_follows_wagner_with_each_nodes_own_desired_pressure(tmp_path, share, expected):
    wide = {"RA": ["R", "A", 1, 2000, 140], "AB": ["A", "B", 1, 2000, 140]}
    limits = {"desired_pressure": {"default": 60, "nodes": {"A": 49}}, "min_delivery": share}
    sections = line(
        PIPES=wide | {"BC": ["B", "C", 1, 2000, 140]}, JUNCTIONS={"A": [10, 20], "B": [15, 10], "C": [0, 1]}
    )
    assert failures(study_of(tmp_path, sections, demand_model="pressure_driven", limits=limits)) == expected


@pytest.mark.parametrize(
    "sensing",
    [
        {"PIPES": {"RA": line()["PIPES"]["RA"], "AC": ["A", "C", 9, 99, 99]}, "VALVES": ["AB A B 150 PRV 30"]},
        {"EMITTERS": ["B 1"]},
        {"CONTROLS": ["LINK AC2 CLOSED IF NODE B BELOW 25"]},
        {"RULES": ["RULE 1", "IF NODE B PRESSURE < 25", "THEN PIPE AC2 STATUS IS CLOSED"], "TIMES": ["Duration 1"]},
    ],
)
def test_a_nodes_own_desired_pressure_moves_no_valve_emitter_or_rule(tmp_path, sensing):
    pipes = line()["PIPES"] | {"AC": ["A", "C", 500, 50, 99], "AC2": ["A", "C", 500, 50, 99]}
    sections = line(JUNCTIONS={"A": [10, 20], "B": [15, 10], "C": [0, 2]}, PIPES=pipes) | sensing
    limits = {"desired_pressure": {"default": 5, "nodes": {"B": 20}}}
    study = study_of(tmp_path, sections, demand_model="pressure_driven", limits=limits)
    heads = epanet_run(tmp_path, sections).head
    ours = Assessor(study).solve(design_in_file(study), 0).results.head[-1, :3]
    assert ours == pytest.approx([heads[node][-1] for node in "ABC"], abs=1e-3)


def test_a_fire_is_drawn_in_full_whatever_the_pressure_pattern_or_multiplier(tmp_path):
    sections = line(
        JUNCTIONS={"A": [10, 0], "B": [55, 0]}, PATTERNS=["1 0.5"], OPTIONS=["Units LPS", "Demand Multiplier 3"]
    )
    fire = {"name": "fire", "fire": {"B": 30}, "multiplier": 2}
    study = study_of(
        tmp_path, sections, demand_model="pressure_driven", conditions=[fire], limits={"desired_pressure": 20}
    )
    (violation,) = assess(study).violations
    assert violation.value == pytest.approx(
        5 - hazen_williams(30, 1000, 200, 100) - hazen_williams(30, 500, 150, 100), abs=0.01
    )


def test_limits_hold_at_consumers_and_named_nodes_and_a_condition_replaces_the_whole_entry(tmp_path):
    sections = line(JUNCTIONS={"A": [10, 0], "B": [15, 10]})

    def failing(**keys):
        return [element for _, element in failures(study_of(tmp_path, sections, **keys))]

    named = {"min_pressure": {"nodes": {"A": 60}}}
    assert failing(limits={"min_pressure": 60}) == ["node B"]
    assert failing(limits={"min_pressure": 60, "applies_to": "all_junctions"}) == ["node A", "node B"]
    assert failing(limits=named) == ["node A"]
    assert failing(limits=named, conditions=[{"name": "own", "limits": {"min_pressure": 1}}]) == []


@pytest.mark.parametrize(
    ("rule", "bounds"),
    [("never", {}), ("first_stage", {"root": 110}), ("by_probability", {"root": 110, "a": 40, "b": 80})],
)
def test_enforce_desired_raises_the_hard_limit(tmp_path, rule, bounds):
    future = {"stages": [1, 1], "tree": [{"name": "a", "probability": 0.3}, {"name": "b", "probability": 0.7}]}
    limits = {"min_pressure": 10, "desired_pressure": 110, "enforce_desired": rule}
    violations = assess(study_of(tmp_path, line(), future=future, limits=limits)).violations
    assert {each.branch: each.bound for each in violations if each.element == "node B"} == pytest.approx(bounds)


def test_min_connections_counts_no_parallel_pipe_and_keeps_the_layout_in_one_piece(tmp_path):
    sections = line(RESERVOIRS={"R": [60], "S": [60]}, PIPES=line()["PIPES"] | {"SB": ["S", "B", 100, 150, 100]})
    catalogue = [{"diameter": 150, "cost": 1}]
    decisions = [
        {"kind": "size", "pipes": ["AB"], "catalogue": catalogue, "optional": True},
        {"kind": "parallel", "pipes": ["RA"], "catalogue": catalogue},
    ]
    study = study_of(tmp_path, sections, decisions=decisions, limits={"min_connections": 2})
    assert failures(study, "size,AB,,,,150") == []
    assert [element for _, element in failures(study, "parallel,RA,,,,150")] == [
        "node A",
        "node B",
        "pieces of the layout",
    ]


def test_tank_limits_pass_over_a_tank_that_is_not_built(tmp_path):
    limits = {"tank_recovery": -0.1, "tank_reserve": 4.9}
    study = study_of(tmp_path, line(TIMES=["Duration 1"]), decisions=[NEW_TANK], limits=limits)
    assert failures(study, "tank,B,,,volume,0") == []
    assert ("tank_reserve", "tank B-tank") in failures(study, "tank,B,,,volume,500")


def test_a_tank_that_starts_and_ends_full_has_recovered(tmp_path):
    for height in np.random.default_rng(0).uniform(3, 9, 6).round(2).tolist():
        decision = NEW_TANK | {"elevation": 20.3, "height": height, "initial_level": height, "optional": False}
        assert assess(
            study_of(tmp_path, line(TIMES=["Duration 2"]), decisions=[decision], limits={"tank_recovery": 0})
        ).feasible


def test_max_tanks_counts_over_all_sites(tmp_path):
    study = study_of(tmp_path, line(), decisions=[NEW_TANK | {"sites": ["A", "B"], "max_tanks": 1}])
    assert failures(study, "tank,A,,,volume,500") == []
    assert failures(study, "tank,A,,,volume,500", "tank,B,,,volume,500") == [("max_tanks", "new tanks")]


@pytest.mark.parametrize(("running", "starts"), [([0, 18], 1), ([0, 12], 2), ([0, 6, 12, 18], 0)])
def test_starts_are_counted_in_a_day_that_repeats(tmp_path, running, starts):
    sections = pumped(
        TANKS={"T": [50, 5, 0, 10, 40, 0]}, PIPES={"TA": ["T", "A", 100, 400, 130]}, TIMES=["Duration 24"]
    )
    study = study_of(tmp_path, sections, decisions=[{"kind": "schedule", "pumps": "all", "step": 6, "max_starts": 0}])
    violations = assess(study, *(f"schedule,P,,,{hour}:00,1" for hour in running)).violations
    assert [violation.value for violation in violations] == [starts] * (starts > 0)


def test_min_robustness_is_the_chance_that_the_demand_stays_below_what_the_pipe_can_carry(tmp_path):
    most = optimize.brentq(lambda flow: 50 - hazen_williams(flow, 1000, 200, 100) - 40, 1, 100)
    chance = float(stats.norm.cdf(most, 30, 3))
    sections = line(JUNCTIONS={"A": [10, 30], "B": [15, 0]})
    assert failures(study_of(tmp_path, sections, limits={"min_pressure": 40, "min_robustness": chance - 0.002})) == []
    study = study_of(tmp_path, sections, limits={"min_pressure": 40, "min_robustness": chance + 0.002})
    assert [limit for limit, _ in failures(study)] == ["min_robustness"]
