"""What a schedule takes over, and when its steps act."""

import numpy as np
import pytest

from tests.planning.oracle import design_of, epanet_run, pumped, study_of
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.planning.designs import choices
from wdn_cli.runner.problem import Problem

SCHEDULE = {"kind": "schedule", "pumps": ["P"], "step": 6}
STORED = pumped(TANKS={"T": [50, 5, 0, 10, 40, 0]}, PIPES={"TA": ["T", "A", 100, 400, 130]}, TIMES=["Duration 24"])


def running(study, *rows, condition=0):
    """The hours at which each pump delivers."""
    results = Assessor(study).solve(design_of(study, *rows), 0).results.of(condition)
    return [(results.time[results.flow[:, pump] > 1e-4] / 3600).tolist() for pump in study.model.network.pumps]


def test_the_last_moment_of_a_day_has_the_first_steps_pumps(tmp_path):
    study = study_of(tmp_path, STORED, decisions=[SCHEDULE])
    assert running(study, "schedule,P,,,00:00,1") == [[0, 1, 2, 3, 4, 5, 24]]


def test_a_condition_that_starts_later_meets_the_steps_of_that_time_of_day(tmp_path):
    conditions = [{"name": "days", "duration": 27}, {"name": "late", "start": 22, "duration": 4}]
    study = study_of(tmp_path, STORED, decisions=[SCHEDULE], conditions=conditions)
    assert running(study, "schedule,P,,,00:00,1") == [[0, 1, 2, 3, 4, 5, 24, 25, 26, 27]]
    assert running(study, "schedule,P,,,00:00,1", condition=1) == [[2, 3, 4]]


def test_a_standby_unit_takes_over_from_one_that_is_out(tmp_path):
    decisions = [SCHEDULE, {"kind": "pump", "pumps": ["P"], "units": [3]}]
    study = study_of(
        tmp_path, STORED, decisions=decisions, conditions=[{"name": "out", "duration": 2, "closed": ["P"]}]
    )
    assert running(study, "schedule,P,,,00:00,1") == [[], [0, 1, 2], []]


def test_units_that_are_not_bought_neither_start_nor_show_in_the_design(tmp_path):
    decisions = [SCHEDULE | {"max_starts": 0}, {"kind": "pump", "pumps": ["P"], "units": [1, 3]}]
    study = study_of(tmp_path, STORED, decisions=decisions, future={"stages": [5, 5]})
    design = design_of(study, "pump,P,,,units,1", *(f"schedule,P,,,{6 * n}:00,{1 + n % 3}" for n in range(4)))
    assert Problem(study).evaluate(design[None]).violation[0] == 0
    assert {choice.value for choice in choices(study, design)} == {1}


def test_a_scheduled_pump_keeps_its_speed_and_other_pumps_keep_their_rules(tmp_path):
    pumps = {"P": ["R", "A", "HEAD", "c", "SPEED", 1.1], "Q": ["R", "A", "HEAD", "c"]}
    rule = ["RULE 1", "IF SYSTEM TIME >= 3", "THEN PUMP Q STATUS IS CLOSED"]
    sections = STORED | {"PUMPS": pumps, "CURVES": ["c 30 50", "e 10 40", "e 60 80"], "ENERGY": ["PUMP P EFFIC e"]}
    taken = {"RULES": [*rule, "AND PUMP P STATUS IS CLOSED"], "CONTROLS": ["LINK P CLOSED AT TIME 1"]}
    study = study_of(tmp_path, sections | taken, decisions=[SCHEDULE])
    solved = Assessor(study).solve(design_of(study, "schedule,P,,,00:00,1", "schedule,P,,,12:00,1"), 0)
    controls = [f"LINK P {speed} AT TIME {6 * step}" for step, speed in enumerate([1.1, 0, 1.1, 0, 1.1])]
    series = epanet_run(tmp_path, sections | {"RULES": rule, "CONTROLS": controls})
    assert solved.results.head[:, 2] == pytest.approx(series.head["T"], abs=1e-4)
    assert solved.power == pytest.approx(np.transpose([series.power["P"], series.power["Q"]]), rel=1e-4, abs=1e-3)
