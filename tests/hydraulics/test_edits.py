"""Our edits to a model change nothing else that its file says. Expected values are from EPANET on edited text."""

import numpy as np
import pytest

from tests.hydraulics.random_networks import network_of
from tests.plain_epanet import plain_pressures
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.hydraulics.export import state_file
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.network import Wagner
from wdn_cli.hydraulics.parameters import ABSENT, CLOSED, OPEN, ParameterKind

HOUR = 3600
TOWN = """
[JUNCTIONS]
a 0 5 use
b 0 10 use
c 0 10
[RESERVOIRS]
low 20
high 55
[PIPES]
ab a b 500 200 120
main high b 2000 200 120
spare high c 3000 100 120
back high a 3000 100 120 CV
[PUMPS]
duty low a HEAD curve
standby low a HEAD curve SPEED 0.95
[VALVES]
v b c 150 {valve}
[CURVES]
curve 20 40
loss 0 0
loss 50 20
[PATTERNS]
use 1 0.5 2 1.5 0.7
[STATUS]
standby Closed
[OPTIONS]
Units LPS
Accuracy 0.00001
[TIMES]
Pattern Timestep 2
"""


def town(more="", valve="PRV 45"):
    return TOWN.format(valve=valve) + more + "\n"


@pytest.fixture
def plain(tmp_path):
    def solve(text, hours=0):
        path = tmp_path / "plain.inp"
        path.write_bytes(text.to_bytes() if hasattr(text, "to_bytes") else f"{text}[TIMES]\nDuration {hours}".encode())
        pressures, converged = plain_pressures(path)
        assert converged
        return {second: values[:3] for second, values in pressures.items()}

    return solve


def assert_agree(plain, model, solver, state, expected):
    """Both the solver and the exported file give the expected pressures at a, b and c."""
    state = np.array(state, dtype=float)
    results = solver.solve(state[None])
    ours = dict(zip(results.time.tolist(), results.head[:, :3], strict=True))
    for found in (ours, plain(state_file(model, state, results))):
        assert set(expected) <= set(found)
        for second, pressures in expected.items():
            assert found[second] == pytest.approx(pressures, abs=0.01), second


TIMED = {
    "timers": "[CONTROLS]\nLINK duty CLOSED AT TIME 1\nLINK duty 0.9 AT TIME 3\nLINK v 52 AT TIME 6:30",
    "clock": "[CONTROLS]\nLINK v CLOSED AT CLOCKTIME 11 PM\nLINK v 50 AT CLOCKTIME 2 AM\nLINK v OPEN AT CLOCKTIME 5 AM"
    "\nLINK main CLOSED AT TIME 2 DISABLED\n[TIMES]\nStart ClockTime 10 PM",
    "rules": """[RULES]
        RULE night
        IF SYSTEM CLOCKTIME >= 2 AM
        AND SYSTEM CLOCKTIME < 5 AM
        THEN PUMP standby STATUS IS OPEN
        ELSE PUMP standby STATUS IS CLOSED
        RULE once
        IF SYSTEM TIME = 1:30
        THEN PUMP duty SETTING IS 1.1
        AND VALVE v SETTING IS 50
        RULE running
        IF SYSTEM TIME > 2
        THEN PUMP duty STATUS IS OPEN
        RULE late
        IF SYSTEM TIME >= 4
        OR JUNCTION a PRESSURE ABOVE 500
        THEN PUMP standby SETTING IS 1.2
        PRIORITY 3""",
}


@pytest.mark.parametrize("name", TIMED)
def test_a_later_start_continues_the_run_of_the_file(plain, name):
    whole, model_builder = plain(town(TIMED[name]), 36), ModelBuilder(network_of(town(TIMED[name])), None)
    model_builder.parameter(ParameterKind.START), model_builder.parameter(ParameterKind.DURATION)
    model = model_builder.finish()
    solver = open_solver(model, "epanet")
    for start in (1, 2, 3, 0, 4, 7, 27):
        for hours in (0, 6):
            expected = {hour * HOUR: whole[(start + hour) * HOUR] for hour in range(hours + 1)}
            assert_agree(plain, model, solver, [start * HOUR, hours * HOUR], expected)


def closing(text, link):
    network = network_of(text)
    model_builder = ModelBuilder(network, None)
    (
        model_builder.parameter(ParameterKind.PRESENCE, network.link_index[link]),
        model_builder.parameter(ParameterKind.DURATION),
    )
    model = model_builder.finish()
    return model, open_solver(model, "epanet")


@pytest.mark.parametrize("valve", ["PRV 45", "PSV 50", "PBV 4", "FCV 6", "TCV 300", "GPV loss", "PCV 5 10"])
@pytest.mark.parametrize("status", ["", "[STATUS]\nv Open", "[STATUS]\nv Closed"])
def test_a_valve_is_as_before_once_it_is_back_in_service(plain, valve, status):
    model, solver = closing(town(status, valve), "v")
    for presence, text in [(OPEN, status), (CLOSED, "[STATUS]\nv Closed")] * 2:
        assert_agree(plain, model, solver, [presence, 0], plain(town(text, valve)))


@pytest.mark.parametrize("presence", [CLOSED, ABSENT])
@pytest.mark.parametrize("premise", ["PUMP duty STATUS IS CLOSED", "PUMP duty FLOW BELOW 1", "PUMP duty SETTING < 0.5"])
def test_rules_see_that_a_pump_is_out_of_service_and_keep_their_other_actions(plain, premise, presence):
    kept = f"[RULES]\nRULE 1\nIF {premise}\nTHEN PUMP standby STATUS IS OPEN\n"
    given = f"""{kept}AND PUMP duty STATUS IS OPEN
        RULE 2
        IF SYSTEM TIME < 1.5
        AND JUNCTION a PRESSURE ABOVE 0
        OR SYSTEM TIME > 100
        THEN PUMP duty SETTING IS 1.05
        ELSE VALVE v SETTING IS 51
        PRIORITY 2
        [CONTROLS]
        LINK duty OPEN AT TIME 1
        LINK duty 1.1 IF NODE c BELOW 46"""
    without = f"{kept}[STATUS]\nduty 0\n[CONTROLS]\nLINK v 51 AT TIME 1.6"
    model, solver = closing(town(given), "duty")
    for value, text in [(presence, without), (OPEN, given)] * 2:
        expected = {second: values for second, values in plain(town(text), 3).items() if second % HOUR == 0}
        assert_agree(plain, model, solver, [value, 3 * HOUR], expected)


def test_rules_see_that_a_check_valve_is_out_of_service(plain):
    text = town("[STATUS]\nduty Closed\n[RULES]\nRULE 1\nIF PIPE back STATUS IS CLOSED\nTHEN VALVE v SETTING IS 30")
    model, solver = closing(text, "back")
    for presence, given in [
        (CLOSED, text.replace("CV", "0 Closed")),
        (OPEN, text),
        (ABSENT, text.replace("CV", "0 Closed")),
    ]:
        assert_agree(plain, model, solver, [presence, HOUR], plain(given, 1))


def test_rules_read_a_pump_with_a_lift_as_at_full_speed(plain):
    text = town("[RULES]\nRULE 1\nIF PUMP duty SETTING > 1.5\nTHEN VALVE v STATUS IS CLOSED")
    network = network_of(text)
    model_builder = ModelBuilder(network, None)
    model_builder.defaults[model_builder.lift(network.link_index["duty"])] = 36.0
    model_builder.parameter(ParameterKind.DURATION, default=HOUR)
    model = model_builder.finish()
    assert open_solver(model, "epanet").solve(model.defaults[None]).open[:, network.link_index["v"]].all()


@pytest.mark.parametrize("pump", ["HEAD curve PATTERN slow", "POWER 9"])
@pytest.mark.parametrize("decide", [lambda it, pump: it.lift(pump), lambda it, pump: it.duty(pump, 0.03, 50.0)])
def test_a_pump_can_have_the_file_s_curve_and_controls_back(plain, pump, decide):
    text = town("[PATTERNS]\nslow 1 0.95\n[CONTROLS]\nLINK duty CLOSED AT TIME 1").replace("HEAD curve\n", f"{pump}\n")
    network = network_of(text)
    model_builder = ModelBuilder(network, None)
    decide(model_builder, network.link_index["duty"])
    model_builder.parameter(ParameterKind.DURATION, default=3 * HOUR)
    model = model_builder.finish()
    solver, as_is = open_solver(model, "epanet"), model.defaults.copy()
    as_is[
        [
            place
            for parameter, place in model.parameters.items()
            if parameter.kind in (ParameterKind.FILE_CURVE, ParameterKind.FILE_CONTROLS)
        ]
    ] = 1
    first = solver.solve(model.defaults[None])
    # In a metric file EPANET 2.3.5 reads the power as if it were in horsepower.
    assert_agree(plain, model, solver, as_is, plain(text.replace("POWER 9", f"POWER {9 * 0.7457}"), 3))
    np.testing.assert_array_equal(solver.solve(model.defaults[None]).head, first.head)


@pytest.mark.parametrize("leak", ["40 0", "0 0.5"])
def test_a_pipe_leaks_when_it_is_closed_but_not_when_it_is_not_built(plain, leak):
    text = town(f"[LEAKAGE]\nback {leak}")
    model, solver = closing(text, "back")
    shut = text.replace("CV", "0 Closed")
    for presence, given in [(OPEN, text), (ABSENT, shut.replace(f"back {leak}", "")), (CLOSED, shut), (OPEN, text)]:
        assert_agree(plain, model, solver, [presence, 0], plain(given))


def test_raised_ground_changes_no_leak_emitter_or_control():
    text = town("[LEAKAGE]\nab 40 0.1\n[EMITTERS]\nc 0.5\n[CONTROLS]\nLINK standby OPEN IF NODE a BELOW 45")
    results = []
    for rise in (0, 18):
        model_builder = ModelBuilder(network_of(text), Wagner(0, 10, 0.5))
        model_builder.parameter(ParameterKind.PRESENCE, model_builder.base.link_index["standby"])
        for node in range(3 if rise else 0):
            model_builder.parameter(ParameterKind.ELEVATION, node, default=rise)
        model = model_builder.finish()
        solved = open_solver(model, "epanet").solve(model.defaults[None])
        results.append([solved.head[0, :3], np.bincount(model.home, solved.leakage[0])[:3] * 1000])
    assert results[0][1].min() > 1
    np.testing.assert_allclose(*results, atol=0.002)


def test_an_emitter_above_the_water_supplies_nothing(plain):
    text = town("[JUNCTIONS]\nhill 90 0\n[PIPES]\nspur b hill 100 150 120\n[EMITTERS]\nhill 3")
    model, solver = closing(text, "ab")
    assert_agree(plain, model, solver, [OPEN, 0], plain(town()))


def test_a_status_range_holds_for_the_file_s_links_and_no_others(plain):
    text = town("[PIPES]\n2 high a 100 200 120\n3 high b 100 200 120\n4 high c 900 80 120 CV\n[STATUS]\n2 4 Closed")
    for link in ("2", "4"):
        model, solver = closing(text, link)
        assert_agree(plain, model, solver, [OPEN, 0], plain(text))
    assert_agree(plain, *closing(text, "2"), [ABSENT, 0], plain(text))


def test_an_exported_lift_passes_nothing_while_another_pump_gives_more(plain):
    text = town("[STATUS]\nstandby 1.2\n[CONTROLS]\nLINK standby CLOSED AT TIME 2")
    model_builder = ModelBuilder(network_of(text), None)
    model_builder.parameter(ParameterKind.DURATION, default=HOUR)
    model_builder.defaults[model_builder.lift(model_builder.base.link_index["duty"])] = 36.0
    model = model_builder.finish()
    assert_agree(plain, model, open_solver(model, "epanet"), model.defaults, plain(f"{text}[STATUS]\nduty 0\n", 1))
