import numpy as np
import pytest

from tests.plain_epanet import plain_pressures
from wdn_cli.analysis.export.design import export_design
from wdn_cli.api import load
from wdn_cli.planning.designs import design_in_file
from wdn_cli.workflows.cases import problem_of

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
UNJOINED_TANK = """[JUNCTIONS]
b 0 20
[RESERVOIRS]
r 60
s 30
[TANKS]
t 40 5 0 6 10 0
[PIPES]
high r b 1 1000 120
low s b 1 1000 120
riser b t 100 200 120 0 Closed
[CONTROLS]
LINK high CLOSED IF NODE t ABOVE 4
[OPTIONS]
Units LPS
"""
OPTIONAL_RISER = """network: net.inp
decisions: [{kind: size, pipes: [riser], optional: true, catalogue: [{diameter: 200, cost: 1}]}]
"""


def exported_pressure(folder, network, case, design=None):
    """At the first junction, in plain EPANET."""
    (folder / "net.inp").write_text(network)
    (folder / "case.yaml").write_text(case)
    study = problem_of(load(folder / "case.yaml")).study
    design = design_in_file(study) if design is None else np.array(design, np.int16)
    (name,) = export_design(study, design, "1", folder / "out").files
    pressures, converged = plain_pressures(folder / "out" / name)
    assert converged
    return pressures[0][0]


def test_an_exported_fire_keeps_the_pressure_behind_a_flow_control_valve(tmp_path):
    # The valve leaves 10 of the 20 L/s for the consumer, which takes a quarter of the desired pressure.
    assert exported_pressure(tmp_path, NETWORK, CASE) == pytest.approx(10, abs=0.01)


def test_a_control_still_reads_a_tank_whose_pipe_is_not_built(tmp_path):
    assert exported_pressure(tmp_path, UNJOINED_TANK, OPTIONAL_RISER) == pytest.approx(30, abs=0.01)


def test_a_pump_of_constant_power_without_an_outlet_stays_shut(tmp_path):
    network = """[JUNCTIONS]
a 22.727 0
b 5.6419 17
[RESERVOIRS]
r 2.4184
high 57
[PIPES]
1 high b 256 250 1
[PUMPS]
curved r a HEAD curve SPEED 0.91139
rated r a POWER 27.538
[VALVES]
v a b 205.64 PRV 25.807 0
[CURVES]
curve 44.257 55.686
[OPTIONS]
Units LPS
Headloss D-W
"""
    shut_off_head = 55.686 * 4 / 3 * 0.91139**2
    found = exported_pressure(tmp_path, network, "network: net.inp")
    assert found == pytest.approx(2.4184 + shut_off_head - 22.727, abs=0.01)


def test_a_lift_that_only_seepage_passes_keeps_its_head(tmp_path):
    network = """[JUNCTIONS]
a 0 0
b 0 10
[RESERVOIRS]
r 60
[PIPES]
1 r b 1 1000 120
2 r a 100 100 120 0 Closed
3 r a 100 100 120 0 Closed
[PUMPS]
p a b HEAD curve
[CURVES]
curve 40 10
[OPTIONS]
Units LPS
"""
    case = """network: net.inp
decisions:
  - {kind: pump, pumps: all, lift: [200]}
  - {kind: parallel, pipes: [2], catalogue: [{diameter: 100, cost: 1}]}
"""
    assert exported_pressure(tmp_path, network, case, design=[0, 0]) == pytest.approx(60 - 200, abs=0.01)
