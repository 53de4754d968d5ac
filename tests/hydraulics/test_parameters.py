"""Every kind of hydraulic parameter is set by both engines, exported and replanned.

Each kind has a small case that uses it, and the same change made by hand to the network's text. The expected
pressures are those of plain EPANET on that text.
"""

from typing import NamedTuple

import numpy as np
import pytest

from tests.analysis.towns import problem_for, section, write_case
from tests.hydraulics.random_networks import network_of
from tests.plain_epanet import plain_pressures
from wdn_cli.analysis.replan.replan import replan
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.hydraulics.export import state_file
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind
from wdn_cli.runner.setup import starting_designs

NETWORK = """[JUNCTIONS]
A 0 0
B 10 20 use
C 15 10
[RESERVOIRS]
Low 10
High 45
[PIPES]
AB A B 800 200 120
BC B C 600 150 120
HC High C 2000 200 120
[PUMPS]
P Low A HEAD curve
[CURVES]
curve 30 40
[PATTERNS]
use 1 1.4 0.6
[OPTIONS]
Units LPS
Accuracy 0.00001
"""
JUNCTIONS, GROUND, HOUR = ("A", "B", "C"), np.array([0, 10, 15]), 3600
TOLERANCE = 0.005
"""Metres. An exported lift is a curve, and the fast engine works partly in single precision."""
LATER_WORK = "{kind: parallel, pipes: [HC], catalogue: [{diameter: 100, cost: 1, roughness: 120}], stages: [2]}"
"""Leaves something to replan. No design here builds it."""


class Case(NamedTuple):
    edits: dict[str, str]
    """Text of NETWORK and its replacement. The key "" appends."""
    decision: str = ""
    keys: str = ""
    """Further lines of the case file."""
    option: int = -1
    """The option that each variable of the decision takes; -1 for the last, which for a pump is the file's own."""
    fast: bool = True
    """False if the fast engine leaves the state to EPANET."""
    moves_pressures: bool = True


SIZE = Case(
    {"600 150 120": "600 250 90"}, "{kind: size, pipes: [BC], catalogue: [{diameter: 250, cost: 1, roughness: 90}]}"
)
DUTY = Case({"curve 30 40": "curve 25 50"}, "{kind: pump, pumps: [P], flow: [25], head: [50]}", option=0)
LIFT = "{kind: pump, pumps: [P], lift: [55]}"
FILE_PUMP = Case({}, LIFT, fast=False)
TANK = Case(
    {"": "[TANKS]\nT 41 3 0 4 5 0\n[PIPES]\nriser C T 50 150 120\n[TIMES]\nDuration 2"},
    "{kind: tank, sites: [C], catalogue: [{volume: 78.5398, cost: 1}], elevation: [41], height: 4, initial_level: [3],"
    " riser: {length: 50, catalogue: [{diameter: 150, cost: 1, roughness: 120}]}}",
    "conditions: [{name: day, duration: 2 h}]",
)
STEADY_TANK = Case({"": TANK.edits[""].partition("[TIMES]")[0]}, TANK.decision)
PRESSURE_DRIVEN = Case(
    {"": "Demand Model PDA\nMinimum Pressure 5\nRequired Pressure 60"},
    keys="demand_model: pressure_driven\nzero_flow_pressure: 5\nlimits: {desired_pressure: 60}",
)
TRIGGERS = Case(
    {"": TANK.edits[""] + "\n[CONTROLS]\nLINK P OPEN IF NODE T BELOW 3\nLINK P CLOSED IF NODE T ABOVE 3.5"},
    TANK.decision.replace("height", "optional: false, height")
    + ", {kind: triggers, links: [P], tank: C, step: 0.5, levels: {min: 3, max: 3.5}}",
    TANK.keys,
    option=0,
)
VALVE = Case(
    {"AB A B": "AB A X", "[RESERVOIRS]": "X 10 0\n[RESERVOIRS]", "": "[VALVES]\nV X B 200 PRV 30 0"},
    "{kind: valve, pipes: [AB], setting: [30], cost: 1}",
)
CASES = {
    ParameterKind.START_LEVEL: TRIGGERS,
    ParameterKind.STOP_LEVEL: TRIGGERS,
    ParameterKind.SETTING: VALVE,
    ParameterKind.VALVE_DIAMETER: VALVE._replace(
        decision=VALVE.decision.replace("cost", "type: tcv, cost"),
        edits={old: new.replace("PRV 30", "TCV 30") for old, new in VALVE.edits.items()},
    ),
    ParameterKind.DIAMETER: SIZE,
    ParameterKind.ROUGHNESS: SIZE,
    ParameterKind.PRESENCE: Case(
        {"": "[PIPES]\nbeside A B 800 100 120"},
        "{kind: parallel, pipes: [AB], catalogue: [{diameter: 100, cost: 1, roughness: 120}], stages: [1]}",
    ),
    ParameterKind.LIFT: Case({"curve 30 40": "curve 0 55.0002\ncurve 100 54.9998"}, LIFT, option=0),
    ParameterKind.DUTY_FLOW: DUTY,
    ParameterKind.DUTY_HEAD: DUTY,
    ParameterKind.FILE_CURVE: FILE_PUMP,
    ParameterKind.FILE_CONTROLS: FILE_PUMP,
    ParameterKind.UNPAID: Case(
        {}, "{kind: pump, pumps: [P], flow: [25], head: [50], cost: 900}", fast=False, moves_pressures=False
    ),
    ParameterKind.PUMP_MODEL: Case(
        DUTY.edits, "{kind: pump, pumps: [P], catalogue: [{model: M, flow: 25, head: 50, cost: 1}]}"
    ),
    ParameterKind.STANDBY: Case(
        {},
        "{kind: generator, pumps: [P], catalogue: [{power: 50, cost: 1}]}",
        "conditions: [{name: cut, power_cut: true}]",
        moves_pressures=False,
    ),
    ParameterKind.RUNS: Case(
        {"": "[STATUS]\nP Closed\n[TIMES]\nDuration 1"},
        "{kind: schedule, pumps: [P], step: 12 h}",
        "conditions: [{name: day, duration: 1 h}]",
        option=0,
    ),
    ParameterKind.DEMAND: Case(
        {"B 10 20": "B 10 30", "C 15 10": "C 15 15"}, keys="conditions: [{name: peak, multiplier: 1.5}]"
    ),
    ParameterKind.ELEVATION: STEADY_TANK,
    ParameterKind.TANK_DIAMETER: TANK,
    ParameterKind.TANK_LEVEL: STEADY_TANK,
    ParameterKind.DURATION: Case({"": "[TIMES]\nDuration 2"}, keys="conditions: [{name: day, duration: 2 h}]"),
    ParameterKind.START: Case({"use 1 1.4 0.6": "use 1.4"}, keys="conditions: [{name: noon, start: 1 h}]"),
    ParameterKind.ZERO_PRESSURE: PRESSURE_DRIVEN,
    ParameterKind.FULL_PRESSURE: PRESSURE_DRIVEN,
    ParameterKind.WATER_AGE: Case(
        {"": "[TIMES]\nDuration 2"},
        keys="conditions: [{name: day, duration: 2 h}]\nobjectives: water_age",
        moves_pressures=False,
    ),
}
OF_EVENTS = (ParameterKind.EVENT, ParameterKind.IN_EVENT)
"""They make many runs of one state, which tests/planning/test_assets.py compares with plain EPANET."""


def plain(path):
    """[hour, junction] the pressures that EPANET finds for a file."""
    pressures, converged = plain_pressures(path)
    assert converged
    names = [words[0] for words in section(path, "JUNCTIONS")]
    return np.array([row[[names.index(name) for name in JUNCTIONS]] for t, row in pressures.items() if t % HOUR == 0])


def hourly(model, results):
    """[hour, junction] the pressures in an engine's results."""
    return results.head[results.time % HOUR == 0][:, [model.network.node_index[name] for name in JUNCTIONS]] - GROUND


def assert_close(found, expected):
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=0, atol=TOLERANCE)


@pytest.mark.parametrize("kind", [kind for kind in ParameterKind if kind not in OF_EVENTS], ids=lambda kind: kind.name)
def test_a_parameter_is_set_exported_and_replanned(kind, tmp_path):
    assert kind in CASES, f"add a case for {kind.name} to CASES"
    case, text = CASES[kind], NETWORK
    for old, new in case.edits.items():
        text = text.replace(old, new) if old else f"{text}{new}\n"
    (tmp_path / "by-hand.inp").write_text(text, encoding="utf-8")
    expected = plain(tmp_path / "by-hand.inp")

    decisions = ", ".join(filter(None, [case.decision, LATER_WORK]))
    keys = f"decisions: [{decisions}]\nfuture: {{stages: [5, 5]}}\n{case.keys}"
    study = problem_for(write_case(tmp_path, keys, NETWORK)).study
    model = study.model
    design = np.array([case.option % len(variable.options) for variable in study.variables], np.int16)
    design[[variable.parts[0].element == "HC" for variable in study.variables]] = 0
    states = Assessor(study).solve(design, 0).states

    epanet = open_solver(model, "epanet")
    results = epanet.solve(states)
    assert_close(hourly(model, results), expected)
    fast = open_solver(model, "fast")
    assert_close(hourly(model, fast.solve(states)), expected)
    assert fast.handed_over == (not case.fast)

    # The case must depend on this very kind, or it would pass if nothing handled it.
    places = [place for parameter, place in model.parameters.items() if parameter.kind == kind]
    other = states.copy()
    other[:, places] = np.where(other[:, places] == 0, 1, np.where(other[:, places] == 1, 0, 0.5 * other[:, places]))
    changed = hourly(model, epanet.solve(other))
    same = changed.shape == expected.shape and np.allclose(changed, expected, rtol=0, atol=10 * TOLERANCE)
    assert places
    assert same != case.moves_pressures

    (tmp_path / "exported.inp").write_bytes(state_file(model, states[0], results).to_bytes())
    assert_close(plain(tmp_path / "exported.inp"), expected)

    replan(study, design, "root", tmp_path / "replanned")
    remaining = problem_for(tmp_path / "replanned" / "case.yaml").study
    (carried,) = starting_designs(remaining)
    later = open_solver(remaining.model, "epanet").solve(Assessor(remaining).solve(carried, 0).states)
    assert_close(hourly(remaining.model, later), expected)


@pytest.mark.parametrize("default", [None, 1.0])
def test_an_unknown_kind_is_an_error(default):
    with pytest.raises(AssertionError, match="99"):
        ModelBuilder(network_of(NETWORK), None).parameter(99, default=default)


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_no_engine_takes_an_unknown_kind_for_another(engine):
    builder = ModelBuilder(network_of(NETWORK), None)
    builder.parameters[Parameter(99)] = 0
    builder.defaults.append(0.0)
    with pytest.raises(AssertionError, match="99"):
        open_solver(builder.finish(), engine)
