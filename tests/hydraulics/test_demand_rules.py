"""A rule on a junction's demand acts as in plain EPANET, wherever the model draws that demand."""

import numpy as np
import pytest

from tests.analysis.towns import gaps, problem_for, write_case
from tests.plain_epanet import plain_pressures
from wdn_cli.analysis.export.design import export_design
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.planning.designs import design_in_file
from wdn_cli.runner.case_warnings import case_warnings

NETWORK = """[JUNCTIONS]
J 0 5
K 30 2
L 0 2
[RESERVOIRS]
R 60
[PIPES]
main R J 1000 200 120
standby R J 1000 200 120 0 Closed
JK J K 100 150 120
JL J L 100 150 120
[RULES]
RULE 1
IF JUNCTION J DEMAND > 35
THEN PIPE standby STATUS IS OPEN
[TIMES]
Duration 1:00
[OPTIONS]
Units LPS
Demand Multiplier 2
"""
DRIVEN = "demand_model: pressure_driven\nlimits: {desired_pressure: {default: 40, nodes: {J: 20}}}\n"
FIRES = "conditions: [{name: large, duration: 1 h, fire: {J: 30}}, {name: small, duration: 1 h, fire: {J: 20}}]"


def test_a_rule_sees_a_fire(tmp_path):
    study = problem_for(write_case(tmp_path, FIRES, NETWORK)).study
    results = Assessor(study).solve(design_in_file(study), 0).results
    for state, fire in enumerate((30, 20)):
        (tmp_path / "plain.inp").write_text(NETWORK.replace("J 0 5", f"J 0 {5 + fire / 2}"))
        expected = plain_pressures(tmp_path / "plain.inp")[0][3600][0]
        assert results.of(state).head[-1, 0] == pytest.approx(expected, abs=0.001)


def test_a_rule_sees_a_fire_and_a_moved_demand_in_a_pressure_driven_export(tmp_path):
    study = problem_for(write_case(tmp_path, DRIVEN + FIRES, NETWORK)).study
    design = design_in_file(study)
    results = Assessor(study).solve(design, 0).results
    assert [results.of(state).open[-1, 1] for state in (0, 1)] == [True, False]  # 10 + 30 and 10 + 20 L/s
    export_design(study, design, "1", tmp_path / "out")
    assert np.max(gaps(study, design, tmp_path / "out")) < 0.01


@pytest.mark.parametrize(
    ("leakage", "warned"), [("[EMITTERS]\nJ 1", True), ("[LEAKAGE]\nJL 5 0", True), ("[EMITTERS]\nK 1", False)]
)
def test_leakage_that_a_rule_cannot_see_is_a_warning(leakage, warned, tmp_path):
    warnings = case_warnings(problem_for(write_case(tmp_path, DRIVEN, NETWORK + leakage)))
    assert any("DEMAND of nodes J " in warning.message for warning in warnings) == warned
