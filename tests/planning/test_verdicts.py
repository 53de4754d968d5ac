"""Verdicts that are easy to get wrong in silence. Expected values are worked by hand."""

import numpy as np
import pytest
from scipy import optimize

from tests.planning.oracle import hazen_williams
from tests.small_town import command
from wdn_cli import api
from wdn_cli.runner.case_warnings import case_warnings
from wdn_cli.workflows.cases import problem_of

SIZES = """
decisions:
  - {kind: size, pipes: [main], catalogue: [{diameter: 100, cost: 10}, {diameter: 150, cost: 15}, {diameter: 200, cost: 20}]}
"""  # noqa: E501
TOWN = "[JUNCTIONS]\nTown 0 10\n[RESERVOIRS]\nLake 50\n[PIPES]\nmain Lake Town 1000 150 120\n"


def case_of(folder, network, keys):
    (folder / "net.inp").write_text(f"{network}\n[OPTIONS]\nUnits LPS\n", encoding="utf-8")
    (folder / "case.yaml").write_text(f"network: net.inp\n{keys}\n", encoding="utf-8")
    return folder / "case.yaml"


def score(case, **rows):
    """With a row for each element that is given."""
    table = case.with_name("design.csv")
    table.write_text("element,value\n" + "".join(f"{element},{value}\n" for element, value in rows.items()))
    return api.evaluate(api.load(case), table if rows else None)


def broken(result):
    return [(violation.limit, violation.element) for violation in result.violations]


def warnings(case):
    return "\n".join(fault.message for fault in case_warnings(problem_of(api.load(case)), thorough=True))


@pytest.mark.parametrize("loss", ["[EMITTERS]\nJ 1.5", "[LEAKAGE]\nP 300 0", "[LEAKAGE]\nP 0 20"])
def test_leakage_is_not_delivery(tmp_path, loss):
    network = f"[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 15\n[PIPES]\nP R J 100 900 120\n{loss}"
    keys = "demand_model: pressure_driven\nlimits: {min_pressure: 5, desired_pressure: 20, min_delivery: 90%}"
    result = score(case_of(tmp_path, network, keys))
    assert broken(result) == [("min_delivery", "node J")]
    assert result.violations[0].value == pytest.approx((15 / 20) ** 0.5, abs=1e-3)
    assert result.metrics["undelivered_demand"] == pytest.approx(10 * (1 - (15 / 20) ** 0.5), abs=1e-2)


def test_the_power_that_an_emitter_takes_is_lost_to_the_resilience_indices(tmp_path):
    head = optimize.brentq(lambda h: 50 - h - hazen_williams(10 + h**0.5, 1000, 150, 120), 0, 50)
    expected = 10 * (head - 20) / ((10 + head**0.5) * 50 - 10 * 20)
    metrics = score(case_of(tmp_path, TOWN + "[EMITTERS]\nTown 1", "limits: {min_pressure: 20}")).metrics
    assert [metrics["resilience_index"], metrics["network_resilience"]] == pytest.approx([expected] * 2, rel=1e-3)


def test_no_design_lives_on_water_from_an_emitter(tmp_path):
    network = "[JUNCTIONS]\nTown 0 20\nHill 60 0\n[RESERVOIRS]\nLake 40\n[PIPES]\nmain Lake Town 2000 150 120\n"
    case = case_of(
        tmp_path, network + "spur Town Hill 100 150 120\n[EMITTERS]\nHill 3", SIZES + "limits: {min_pressure: 20}"
    )
    assert [score(case, main=size).feasible for size in (100, 150, 200)] == [False, False, True]
    (violation,) = score(case, main=150).violations
    assert violation.value == pytest.approx(40 - hazen_williams(20, 2000, 150, 120), abs=0.02)


@pytest.mark.parametrize(("status", "expected"), [("Open", [("min_velocity", "pipe P2")]), ("Closed", [])])
def test_a_stagnant_pipe_is_too_slow_and_a_closed_one_is_not(tmp_path, status, expected):
    network = (
        "[JUNCTIONS]\nJ1 0 27\nJ2 0 0\nJ3 0 20\n[RESERVOIRS]\nR 169\n[PIPES]\nP1 R J1 500 250 0.1\n"
        f"P2 J1 J2 757 100 0.1 0 {status}\nP3 J1 J3 400 150 0.1\nP4 R J3 900 150 0.1\n[OPTIONS]\nHeadloss D-W"
    )
    assert broken(score(case_of(tmp_path, network, "limits: {min_pressure: 20, min_velocity: 0.3}"))) == expected


BEHIND_A_VALVE = TOWN + "[JUNCTIONS]\nHospital 0 0\n[VALVES]\ngate Town Hospital 100 TCV 0 0\n[STATUS]\ngate Closed"


@pytest.mark.parametrize(
    ("limits", "feasible"),
    [
        ("min_pressure: {default: 20, nodes: {Hospital: 80}}", False),
        ("min_pressure: 20, applies_to: all_junctions", False),
        ("max_pressure: {nodes: {Hospital: 80}}", False),
        ("min_pressure: 20", True),
        ("min_pressure: 20, applies_to: all_junctions, waive: unreachable", True),
    ],
)
def test_a_node_with_a_limit_may_not_be_cut_off(tmp_path, limits, feasible):
    case = case_of(tmp_path, BEHIND_A_VALVE, SIZES + f"limits: {{{limits}}}")
    assert broken(score(case)) == [("supply", "node Hospital is cut off from every source")] * (not feasible)
    assert ("no design is feasible" in warnings(case)) != feasible


def test_an_island_without_demand_is_not_said_to_prevent_every_design(tmp_path):
    network = TOWN + "stub X Y 50 100 120\n[JUNCTIONS]\nX 0 0\nY 0 0"
    found = warnings(case_of(tmp_path, network, SIZES + "limits: {min_pressure: 20}"))
    assert "nodes X, Y" in found and "no design is feasible" not in found


def pumped(curve, size=100, speed=1):
    """The pump lifts 10 m through `main`."""
    points = "\n".join(f"C {flow} {head}" for flow, head in curve)
    return (
        f"[JUNCTIONS]\nJ 0 1\n[RESERVOIRS]\nLow 0\nHigh 10\n[PIPES]\nmain J High 1000 {size} 120\n"
        f"[PUMPS]\nP Low J HEAD C SPEED {speed}\n[CURVES]\n{points}"
    )


@pytest.mark.parametrize("speed", [1, 0.8])
def test_a_pump_may_not_run_past_the_end_of_its_curve(tmp_path, speed):
    case = case_of(tmp_path, pumped([(0, 50), (20, 30)], speed=speed), SIZES)
    flow = optimize.brentq(lambda q: 50 * speed**2 - speed * q - 10 - hazen_williams(q - 1, 1000, 200, 120), 1, 50)
    (violation,) = score(case, main=200).violations
    assert (violation.limit, violation.element) == ("pump_curve", "pump P")
    assert violation.value == pytest.approx(flow / (20 * speed), rel=1e-3)
    searched = problem_of(api.load(case)).evaluate(np.array([[0], [1], [2]], dtype=np.int16)).violation
    assert 0 == searched[0] < searched[1] < searched[2]


def test_a_curve_of_one_point_ends_at_twice_its_flow(tmp_path):
    case = case_of(tmp_path, pumped([(10, 30)]).replace("High 10\n", "High -5\n").replace("J 0", "J -9"), SIZES)
    assert [score(case, main=size).feasible for size in (100, 200)] == [True, False]


def test_a_pump_that_is_past_its_curve_already_draws_a_warning_only(tmp_path):
    case = case_of(tmp_path, pumped([(0, 50), (20, 30)], size=150), SIZES)
    assert score(case, main=200).feasible
    assert "pump P runs past the end of its curve" in warnings(case)


def test_check_names_the_controls_that_a_schedule_leaves_behind(tmp_path):
    keys = "network: epyt:Net3.inp\ndecisions: [{kind: schedule, pumps: all}]\nconditions: [{name: day, duration: 24}]"
    (tmp_path / "case.yaml").write_text(keys)
    found = [
        fault.message
        for fault in case_warnings(problem_of(api.load(tmp_path / "case.yaml")))
        if "controls" in fault.message
    ]
    assert len(found) == 1 and "pump 335" in found[0] and "rules of 330," in found[0]


def test_check_names_a_standby_pump_whose_rule_reads_a_scheduled_one(tmp_path):
    network = pumped([(10, 30)]) + "\n[JUNCTIONS]\nK 0 0\n[PIPES]\nside K High 9 99 99\n[PUMPS]\nS Low K HEAD C\n"
    network += "[RULES]\nRULE 1\nIF PUMP P STATUS IS CLOSED\nTHEN PUMP S STATUS IS OPEN\n[TIMES]\nDuration 2"
    assert "rules of S," in warnings(case_of(tmp_path, network, "decisions: [{kind: schedule, pumps: [P]}]"))


def test_every_violation_is_listed(tmp_path):
    nodes = range(40)
    network = TOWN + "".join(f"p{n} Town n{n} 1 150 120\n" for n in nodes)
    network += "[JUNCTIONS]\n" + "".join(f"n{n} 0 0.01\n" for n in nodes)
    keys = "limits: {min_pressure: 60}\nconditions: [{name: fire, fire_each: {nodes: all, flow: 1}}]"
    case = case_of(tmp_path, network, SIZES + keys)
    assert len(score(case).as_json()["violations"]) == 41 * 41
    ran = command("run", case, "--evaluations", 3, "--jobs", 1, "--out", tmp_path / "run")
    assert "and 1,676 more" in ran.stderr and "waive: unreachable" in ran.stderr
