"""Crossover by pressure zone."""

import numpy as np

from tests.analysis.towns import problem_for, write_case
from wdn_cli.guidance.periods.zones import ZoneCrossover

TWO_ZONES = """[JUNCTIONS]
a 0 0
b 0 10
c 20 0
d 20 5
[RESERVOIRS]
r 0
[TANKS]
low 30 3 0.5 6 16 0
high 60 3 0.5 6 10 0
[PIPES]
ab a b 300 250 120
bl b low 300 250 120
cd c d 300 150 120
dh d high 300 150 120
[PUMPS]
main r a HEAD curve
booster b c HEAD curve
[CURVES]
curve 25 35
[CONTROLS]
LINK main OPEN IF NODE low BELOW 4
LINK main CLOSED IF NODE low ABOVE 5
LINK booster OPEN IF NODE high BELOW 2
LINK booster CLOSED IF NODE high ABOVE 4
[TIMES]
Duration 24
[OPTIONS]
Units LPS
"""
CASE = """
decisions:
  - {kind: parallel, pipes: all, catalogue: [{diameter: 150, cost: 1}]}
  - {kind: triggers, links: [main, booster], step: 0.5}
  - {kind: generator, pumps: [booster], catalogue: [{power: 50, cost: 100}]}
conditions: [{name: day, duration: 24 h}, {name: cut, power_cut: true, during: day, every: 6 h, duration: 1 h}]
economics: {energy_price: 0.1}
future: {stages: [20]}
"""


def test_a_design_takes_one_zone_or_its_pipes_or_its_equipment_from_the_donor(tmp_path):
    study, rng = problem_for(write_case(tmp_path, CASE, TWO_ZONES)).study, np.random.default_rng(0)
    crossover, taken = ZoneCrossover(study), set()
    elements = np.array([variable.parts[0].element for variable in study.variables])
    for _ in range(100):
        crossover.change(rng, design := np.zeros(len(elements), np.int16), np.ones(len(elements), np.int16))
        assert not set(elements[design == 1]) & set(elements[design == 0])
        taken.add(" ".join(sorted(set(elements[design == 1]))))
    assert taken == {"ab bl main", "ab bl", "main", "booster cd dh", "cd dh", "booster"}
