import pytest

from tests.plain_epanet import plain_pressures
from wdn_cli.analysis.export import export_design
from wdn_cli.api import load
from wdn_cli.api.cases import problem_of
from wdn_cli.planning.designs import design_in_file

NETWORK = """[JUNCTIONS]
b 0 20
a 0 0
[RESERVOIRS]
r 60
[PIPES]
1 r a 100 300 120
[VALVES]
v a b 300 FCV 15
[OPTIONS]
Units LPS
"""
CASE = """network: net.inp
demand_model: pressure_driven
limits: {desired_pressure: 40}
conditions: [{name: fire, fire: {b: 5}}]
"""


def test_an_exported_fire_keeps_the_pressure_behind_a_flow_control_valve(tmp_path):
    (tmp_path / "net.inp").write_text(NETWORK)
    (tmp_path / "case.yaml").write_text(CASE)
    study = problem_of(load(tmp_path / "case.yaml")).study
    (name,) = export_design(study, design_in_file(study), "1", tmp_path / "out").files
    pressures, converged = plain_pressures(tmp_path / "out" / name)
    # The valve leaves 10 of the 20 L/s for the consumer, which takes a quarter of the desired pressure.
    assert converged
    assert pressures[0][0] == pytest.approx(10, abs=0.01)
