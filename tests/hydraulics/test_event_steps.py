"""An event is run in the file's own time steps."""

import pytest

from tests.analysis.towns import write_case
from wdn_cli.api import evaluate, load

NETWORK = """[JUNCTIONS]
J 0 10
[TANKS]
T 40 9 0 10 20 0
[PIPES]
outlet T J 1 1000 120
[EMITTERS]
J 10
[TIMES]
Hydraulic Timestep 2:00
Pattern Timestep 2:00
Report Timestep 2:00
[OPTIONS]
Units LPS
"""
CASE = """limits: {min_pressure: 50}
conditions: [{name: day, duration: 2 h}, {name: fire, during: day, duration: 2 h, every: 2 h, fire: {J: 20}}]
"""


def test_an_event_keeps_a_step_of_two_hours(tmp_path):
    lowest = min(found.value for found in evaluate(load(write_case(tmp_path, CASE, NETWORK))).violations)
    # One step of 7200 s at 10 + 20 + 10 * sqrt(49) L/s, from a tank of 314.16 m2.
    assert lowest == pytest.approx(49 - 0.1 * 7200 / 314.16, abs=0.002)
