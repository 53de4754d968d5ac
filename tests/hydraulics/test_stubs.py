"""The short pipes that the model adds must not keep EPANET from solving."""

import pytest

from wdn_cli.api import evaluate

NETWORK = """[JUNCTIONS]
a 0 10
next 0 1
later 0 1
[RESERVOIRS]
r 50
[PIPES]
1 r a 1 1000 {roughness}
2 a next 500 200 {roughness}
3 next later 500 200 {roughness}
[OPTIONS]
Units LPS
Headloss {formula}
Viscosity 1.1
"""
CASE = """network: net.inp
future: {stages: [10, 10], areas: {new: {nodes: [next, later], stage: 2}}}
conditions: [{name: fire, fire: {later: 10}}]
"""


@pytest.mark.parametrize(("formula", "roughness"), [("H-W", 120), ("D-W", 0.1), ("C-M", 0.012)])
def test_a_fire_in_an_area_that_is_not_built_yet_leaves_the_rest_solvable(tmp_path, formula, roughness):
    (tmp_path / "net.inp").write_text(NETWORK.format(formula=formula, roughness=roughness))
    (tmp_path / "case.yaml").write_text(CASE)
    assessment = evaluate(tmp_path / "case.yaml")
    assert assessment.feasible
    assert assessment.branches[0].metrics["min_surplus"] == pytest.approx(50, abs=1e-3)
