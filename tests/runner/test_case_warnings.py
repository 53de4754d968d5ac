import pytest

from tests.small_town import CASE, NETWORK, command, write
from wdn_cli import api
from wdn_cli.runner.case_warnings import case_warnings
from wdn_cli.workflows.cases import problem_of

PUMPED = NETWORK + "[PUMPS]\nP R 11 POWER 1\n"
INCHES = "diameter,cost\n8,1\n12,2\n"
WARNINGS = {
    'call the column "diameter (in)"': {"pipes": INCHES},
    'call the column "diameter (mm)"': {"town": NETWORK.replace("LPS", "GPM").replace("300", "12").replace("200", "8")},
    "it is not met at node Sé": {"limits": "node,value\nSé,47.9\n"},
    "at nodes 11 it asks for a head above the highest source (60 m)": {"limits": "node,value\n11,200\n"},
    "no open link joins nodes X, Y to": {"town": NETWORK + "[JUNCTIONS]\nX 0 1\nY 0 0\n[PIPES]\n9 X Y 1 200 120"},
    "no open link joins nodes V, W to": {"town": NETWORK + "[JUNCTIONS]\nV 0 0\nW 0 0\n[PIPES]\n9 V W 1 200 120"},
    "in branch root, no open link joins nodes Sé": {
        "case": CASE + "future: {stages: [1, 1], areas: {between: {nodes: [11], stage: 2}}}"
    },
    "pipes 1, 2 does not look like a Darcy-Weisbach": {"town": NETWORK + "[OPTIONS]\nHeadloss D-W"},
    "its roughness does not look like a Hazen-Williams": {"pipes": "diameter,cost,roughness\n200,1,250\n300,2,130\n"},
    'the column "roughness_c" is not read': {"pipes": "diameter,cost,Roughness C\n200,1,130\n300,2,130\n"},
    "pipes 9 are too thin": {"town": NETWORK + "[PIPES]\n9 R Sé 1 0.0001 120", "case": CASE.replace("all", "[1]")},
    "no decisions": {"case": "network: town.inp"},
    "no min_pressure": {"case": CASE.replace("min_pressure: limits.csv", "max_velocity: 2")},
    "give future.stages": {"town": PUMPED, "case": CASE + "economics: {energy_price: 0.1}"},
    "give economics.energy_price": {"town": PUMPED, "case": CASE + "future: {stages: 20}"},
    "undelivered_demand is always zero": {"case": CASE.replace("cost", "cost, undelivered_demand")},
    "pressure_deficit is always zero": {"case": CASE.replace("cost", "cost, pressure_deficit")},
    "no effect without a tank": {"case": CASE.replace("limits:", "limits:\n  tank_recovery: 0")},
    "below the min_pressure at nodes Sé": {"case": CASE.replace("limits:", "limits:\n  desired_pressure: 22")},
}  # fmt: skip


@pytest.mark.parametrize("warning", WARNINGS)
def test_what_looks_wrong_is_named(tmp_path, warning):
    problem = problem_of(api.load(write(tmp_path, **WARNINGS[warning])))
    assert warning in case_warnings(problem, thorough=True)[0].message


@pytest.mark.parametrize(
    "changes",
    [{}, {"town": PUMPED}, {"town": PUMPED, "case": CASE + "future: {stages: 9}\neconomics: {energy_price: 1}"}],
)
def test_a_sound_case_draws_no_warning(tmp_path, changes):
    assert case_warnings(problem_of(api.load(write(tmp_path, **changes))), thorough=True) == []


@pytest.mark.parametrize("least, warned", [(22, False), (28, True)])
def test_a_limit_that_only_the_largest_pumps_break_is_within_reach(tmp_path, least, warned):
    """In the 200 mm suction pipe one pump loses about 4 m and three lose 11 m. The file's 100 mm pipe loses 12 m."""
    town = "[OPTIONS]\nUnits LPS\n[JUNCTIONS]\ns 0 1\n[RESERVOIRS]\nlow 30\nhigh 50\n[PIPES]\n1 low s 300 100 120\n"
    town += "[PUMPS]\nP s high HEAD c\n[CURVES]\nc 50 25\n"
    case = CASE.replace("limits:", "  - {kind: pump, pumps: [P], units: [1, 3], existing: 1, cost: 10}\nlimits:")
    path = write(
        tmp_path, town=town, case=case.replace("limits.csv", str(least)), pipes="diameter,cost\n100,1\n200,2\n"
    )
    messages = [fault.message for fault in case_warnings(problem_of(api.load(path)), thorough=True)]
    assert any("it is not met at node s" in message for message in messages) == warned


def test_check_and_run_print_the_warnings(tmp_path):
    case = write(tmp_path, pipes=INCHES)
    checked = command("check", case)
    assert checked.exit_code == 0 and "diameter (in)" in checked.stderr and "nodes Sé, 11" in checked.stderr
    assert "diameter (in)" in command("run", case, "--evaluations", 5, "--jobs", 1, "--out", tmp_path / "run").stderr
