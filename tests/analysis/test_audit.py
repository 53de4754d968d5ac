import json
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tests.analysis.towns import table, wdnopt
from tests.plain_epanet import plain_pressures
from tests.plain_fire_flow import plain_fire_flows
from wdn_cli.case.files import locate
from wdn_cli.cli.main import app
from wdn_cli.workflows.cases import evaluate

# A loop (AB, AC, BC) with a check valve, a dead end behind a valve (BD, E), a controlled pipe (CF) and a well (W).
TOWN = """[JUNCTIONS]
A 0 5
B 10 10
C 20 4
D 0 0
E 0 2
F 5 3
W 0 -1
[RESERVOIRS]
R 60
[PIPES]
RA R A 1000 250 120
AB A B 500 150 120 0 CV
AC A C 500 150 110
BC B C 900 80 120
BD B D 200 100 120
CF C F 300 100 120
WC W C 100 100 120
[VALVES]
V D E 100 PRV 30
[CONTROLS]
LINK CF OPEN AT TIME 0
[OPTIONS]
Units LPS
"""
ONE_PIPE = "[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 50\n[PIPES]\nP R J 1000 200 120\n[OPTIONS]\nUnits LPS\n"


def carried(loss):
    """L/s in the pipe of ONE_PIPE, by Hazen-Williams."""
    return 1000 * (loss * 120**1.852 * 0.2**4.871 / 10.667 / 1000) ** (1 / 1.852)


def by_id(path):
    return {next(iter(row.values())): row for row in table(Path(path))}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("town.inp").write_text(TOWN)
    Path("pipe.inp").write_text(ONE_PIPE)


@pytest.mark.parametrize("network", ["town.inp", "epyt:Net3.inp"])
def test_fire_flows_agree_with_a_bisection_in_plain_epanet(network):
    wdnopt("audit", network, "--out", "a", "--jobs", "1", "--set", "conditions=[{name: start}]")
    ours = by_id("a/fire_flow.csv")
    for node, (flow, limiting) in plain_fire_flows(locate(network, Path()), list(ours)[:40], 20).items():
        assert float(ours[node]["available_flow"]) == pytest.approx(flow, rel=0.005, abs=0.002), node
        assert ours[node]["limiting_node"] == limiting or not flow


def test_the_results_do_not_depend_on_the_number_of_cores():
    for jobs in "12":
        wdnopt("audit", "epyt:Net3.inp", "--out", jobs, "--jobs", jobs, "--set", "conditions=[{name: start}]")
    assert all(
        Path("1", name).read_bytes() == Path("2", name).read_bytes() for name in ("fire_flow.csv", "outages.csv")
    )


def test_a_pressure_driven_fire_is_drawn_in_full_while_the_demand_falls():
    settings = ["--set", "demand_model=pressure_driven", "--set", "limits.min_pressure=40"]
    wdnopt("audit", "pipe.inp", "--out", "a", "--fire-pressure", "10", *settings)
    expected = carried(50 - 10) - 10 * (10 / 40) ** 0.5
    assert float(by_id("a/fire_flow.csv")["J"]["available_flow"]) == pytest.approx(expected, rel=0.002)


def test_outages_are_ranked_by_the_demand_that_they_cut_off():
    wdnopt("audit", "town.inp", "--out", "a", "--set", "limits.min_pressure=25")
    rows = by_id("a/outages.csv")
    lost = {pipe: float(row["undelivered_demand"]) for pipe, row in rows.items()}
    assert list(lost.items())[:3] == [("RA", 24), ("CF", 3), ("BD", 2)]
    assert [rows[pipe]["nodes_below_limit"] for pipe in ("RA", "CF", "BD")] == ["5", "1", "1"]
    for pipe in ("AB", "AC", "BC"):
        lines = (
            " ".join([*line.split()[:6], "0 Closed"]) if line.startswith(pipe) else line for line in TOWN.split("\n")
        )
        Path("closed.inp").write_text("\n".join(lines))
        consumers = plain_pressures(Path("closed.inp"))[0][0][[0, 1, 2, 4, 5]]
        assert (lost[pipe], int(rows[pipe]["nodes_below_limit"])) == (0, (consumers < 25).sum())
    assert int(rows["AB"]["nodes_below_limit"]) > 0


def test_today_has_no_growth_and_each_future_has_its_own():
    future = "{stages: [10, 10], growth: {percent: 10}}"
    Path("case.yaml").write_text(f"network: pipe.inp\nlimits: {{min_pressure: 45, waive: all}}\nfuture: {future}\n")
    printed = wdnopt("audit", "case.yaml", "--out", "a", "--fire-pressure", "20").stdout
    flows = [float(row["available_flow"]) for name in ("a", "a/futures") for row in table(Path(name, "fire_flow.csv"))]
    assert flows == pytest.approx([carried(30) - 10 * 1.1**years for years in (0, 10, 20)], rel=0.002)
    assert [row["below_limit"] for row in table(Path("a/futures/pressures.csv"))] == ["false", "true"]
    assert "rise from 0 to 1 in the worst future (Year 20)" in printed


def test_an_extended_period_gives_tank_levels_and_age():
    # 1 L/s drains the tank by 3.6 m3 an hour, of 100 m2. The pipe holds 7.85 m3.
    text = "[JUNCTIONS]\nJ 0 1\n[TANKS]\nT 40 5 0 9 11.28379 0\n[PIPES]\nP T J 1000 100 120\n"
    Path("tank.inp").write_text(text + "[TIMES]\nDuration 10\n[OPTIONS]\nUnits LPS\n")
    wdnopt("audit", "tank.inp", "--out", "a")
    assert float(by_id("a/tank_levels.csv")["T"]["end"]) == pytest.approx(5 - 0.36, abs=1e-3)
    assert float(by_id("a/pressures.csv")["J"]["water_age"]) == pytest.approx(10, abs=0.2)
    assert float(by_id("a/velocities.csv")["P"]["velocity"]) == pytest.approx(0.1273, abs=1e-4)


def test_an_event_begins_from_the_level_that_the_tank_has_reached():
    # The tank falls 0.36 m an hour without the fire, and twice as fast with it. The pipe loses no head to speak of.
    text = "[JUNCTIONS]\nJ 0 10\n[TANKS]\nT 40 5 0 9 11.28379 0\n[PIPES]\nP T J 1 1000 120\n[OPTIONS]\nUnits LPS\n"
    Path("tank.inp").write_text(text)
    conditions = "conditions=[{name: day, duration: 4}, {name: fire, during: day, duration: 1, fire: {J: 10}}]"
    wdnopt("audit", "tank.inp", "--out", "a", "--set", conditions)
    assert float(by_id("a/pressures.csv")["J"]["pressure"]) == pytest.approx(45 - 3 * 0.36 - 0.72, abs=1e-3)
    assert [row["condition"] for row in table(Path("a/tank_levels.csv"))] == ["day"]


def test_a_case_without_decisions_is_not_run_but_pointed_to_the_audit():
    Path("case.yaml").write_text("network: town.inp\n")
    result = CliRunner().invoke(app, ["run", "case.yaml"])
    assert result.exit_code == 2
    assert "wdnopt audit" in result.output


def test_the_last_command_writes_a_case_for_the_hydrants_that_fall_short():
    printed = wdnopt("audit", "town.inp", "--out", "my audit", "--fire-flow", "30", "--hydrants", "A,E,F").stdout
    plain = plain_fire_flows(Path("town.inp"), "AEF", 20)
    short = {node for node, (flow, _) in plain.items() if flow < 30}
    assert set(json.loads(Path("my audit/audit.json").read_text())["hydrants_below_required"]) == short == {"E", "F"}
    wdnopt(*shlex.split(printed.partition("Next: wdnopt")[2], posix="\\" not in printed))
    # E lies on no main.
    assert "fire_each: {nodes: [F], flow: 30}" in Path("my audit/case.yaml").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--hydrants", "A,Z"], '--hydrants: town.inp has no junction "Z"'),
        (["--fire-pressure", "20 gpm"], '--fire-pressure: "gpm" is not a unit of pressure'),
        (["--out", "."], "--force"),
    ],
)
def test_a_wrong_flag_is_named(arguments, message):
    result = CliRunner().invoke(app, ["audit", "town.inp", *arguments])
    assert result.exit_code == 2
    assert message in result.output


@pytest.mark.parametrize("model", ["demand_driven", "pressure_driven"])
@pytest.mark.parametrize("waive", ["", ", waive: all"])
def test_the_metric_counts_demand_that_is_cut_off(model, waive):
    keys = f"demand_model: {model}\nlimits: {{min_pressure: 10{waive}}}\nconditions: [{{name: burst, closed: [CF]}}]"
    Path("case.yaml").write_text(f"network: town.inp\n{keys}\n")
    assert evaluate("case.yaml").metrics["undelivered_demand"] == pytest.approx(3, abs=1e-3)
