"""Level triggers and valve settings. The expected pressures are plain EPANET's, for controls written by hand."""

import numpy as np
import pytest

from tests.analysis.towns import problem_for, section, write_case
from tests.plain_epanet import plain_pressures
from wdn_cli.analysis.replan.replan import replan
from wdn_cli.case.faults import InputError
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.hydraulics.export import state_file
from wdn_cli.hydraulics.inp.portable import needs_later_version
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.designs import choices, design_in_file, design_table, read_design
from wdn_cli.report.content.works import WorksLister
from wdn_cli.runner.setup import starting_designs

OWN = "LINK P OPEN IF NODE T BELOW 1\nLINK P CLOSED IF NODE T ABOVE 5\n"
NETWORK = f"""[JUNCTIONS]
A 0 0
B 10 15 use
C 5 0
D 0 5 use
E 0 3 use
[RESERVOIRS]
R 10
[TANKS]
T 45 3 0 6 8 0
[PIPES]
AT A T 300 200 120
TB T B 400 200 120
BC B C 300 150 120
DE D E 300 100 120
back B E 300 60 120 0 CV
[PUMPS]
P R A HEAD curve
[VALVES]
V C D 150 PRV 30 0
[CURVES]
curve 40 42
[PATTERNS]
use 0.6 0.6 1.2 1.4 1 0.8
[CONTROLS]
{OWN}[TIMES]
Duration 24
Pattern Timestep 4
Start Clocktime 0:00
[OPTIONS]
Units LPS
Accuracy 0.00001
"""
JUNCTIONS, HOUR = "ABCDE", 3600
TOLERANCE = 0.005
"""Metres. A control acts at a whole second."""
LATER_WORK = "{kind: parallel, pipes: [DE], catalogue: [{diameter: 100, cost: 1, roughness: 120}], stages: [2]}"
TRIGGERS = "{kind: triggers, links: [P], step: 0.5}"
LEVELS = "P,start,2\nP,stop,4\n"
NEW_VALVE = "{kind: valve, pipes: [TB], setting: [20, 25], optional: true, cost: 700}"
NEW_TANK = (
    "{kind: tank, sites: [A], catalogue: [{volume: 78.5398163, cost: 1}], elevation: [44, 46, 47], height: 4,"
    " initial_level: [2], riser: {length: 50, catalogue: [{diameter: 150, cost: 1, roughness: 120}]}}"
)


def controls(link, start, stop, tank="T", on="OPEN"):
    return f"LINK {link} {on} IF NODE {tank} BELOW {start}\nLINK {link} CLOSED IF NODE {tank} ABOVE {stop}\n"


def rules(name, when, start, stop):
    return "".join(
        f"RULE {name}{status}\nIF {when}\nAND TANK T LEVEL {test}\nTHEN PUMP P STATUS IS {status}\n"
        for test, status in ((f"BELOW {start}", "OPEN"), (f"ABOVE {stop}", "CLOSED"))
    )


BY_PERIOD = "P,start:07:00,0.5\nP,stop:07:00,2\nP,start:22:00,4\nP,stop:22:00,5.5\n"
DAY_RULES = rules("day", "SYSTEM CLOCKTIME >= 7 AM\nAND SYSTEM CLOCKTIME < 10 PM", 0.5, 2)
NIGHT_RULES = rules("night", "SYSTEM CLOCKTIME >= 10 PM\nOR SYSTEM CLOCKTIME < 7 AM", 4, 5.5)
LATER = {"0.6 0.6 1.2 1.4 1 0.8": "1.2 1.4 1 0.8 0.6 0.6", "Clocktime 0:00": "Clocktime 8:00"}
LATER_START = "conditions: [{name: day, start: 8 h, duration: 24 h}]"
TIMED_VALVE = '{kind: valve, valves: [V], setting: {min: 15, max: 35, step: 5}, periods: ["06:00", "22:20"]}'
TIMED_SETTINGS = "V,setting:06:00,35\nV,setting:22:20,20\n"
CLOCK = "[CONTROLS]\nLINK V 35 AT CLOCKTIME 6 AM\nLINK V 20 AT CLOCKTIME 22.33334\n"
# The decisions, the rows of a design, the same by hand (the key "" appends), and further keys of the case.
CASES = {
    "the file's controls": (TRIGGERS, "", {}, ""),
    "a pump": (TRIGGERS, LEVELS, {OWN: controls("P", 2, 4)}, ""),
    "a pipe": (
        "{kind: triggers, links: [AT], tank: T, step: 1}",
        "AT,start,2\nAT,stop,4\n",
        {OWN: OWN + controls("AT", 2, 4)},
        "",
    ),
    "by tariff period": (
        "{kind: triggers, links: [P], step: 0.5, periods: tariff}",
        BY_PERIOD,
        {OWN: f"[RULES]\n{DAY_RULES}{NIGHT_RULES}"},
        'economics: {tariff: {"07:00": 0.2, "22:00": 0.1}}',
    ),
    "by period, from a later start": (
        '{kind: triggers, links: [P], step: 0.5, periods: ["07:00", "22:00"]}',
        BY_PERIOD,
        {OWN: f"[RULES]\n{DAY_RULES}{NIGHT_RULES}[STATUS]\nP Closed\n"} | LATER,
        LATER_START,
    ),
    "two units of three": (
        f"{TRIGGERS}, {{kind: pump, pumps: [P], units: [1, 2, 3]}}",
        f"P,units,2\n{LEVELS}P-unit,start,1\nP-unit,stop,3.5\n",
        {OWN: controls("P", 2, 4) + controls("Q", 1, 3.5), "[VALVES]": "Q R A HEAD curve\n[VALVES]"},
        "",
    ),
    "an added pump from a catalogue": (
        TRIGGERS + ", {kind: pump, pumps: [P], units: [1, 2], stages: [1],"
        " catalogue: [{model: m, flow: 20, head: 44, cost: 1}]}",
        f"P,unit2:m,\n{LEVELS}P-unit,start,2.5\nP-unit,stop,3.5\n",
        {
            OWN: controls("P", 2, 4) + controls("Q", 2.5, 3.5),
            "[VALVES]": "Q R A HEAD m\n[VALVES]",
            "[PATTERNS]": "m 20 44\n[PATTERNS]",
        },
        "",
    ),
    "a closed pump stays closed": (
        "{kind: triggers, links: [P], step: 0.5}",
        "P,start,4\nP,stop,5\n",
        {OWN: "[STATUS]\nP Closed\n", "Duration 24": "Duration 2"},
        "conditions: [{name: out, closed: [P], duration: 2 h}]",
    ),
    "a new tank": (
        f"{NEW_TANK}, {{kind: triggers, links: [P], tank: A, step: 0.5}}",
        "A,volume,78.5398163\nA,elevation,46\nP,start,1\nP,stop,3\n",
        {OWN: controls("P", 1, 3, "N"), "[PIPES]": "N 46 2 0 4 5 0\n[PIPES]\nriser A N 50 150 120"},
        "",
    ),
    "a tank that is not built": (f"{NEW_TANK}, {{kind: triggers, links: [P], tank: A, step: 0.5}}", "", {}, ""),
    "a setting": ("{kind: valve, valves: [V], setting: [0, 22]}", "V,setting,22\n", {"PRV 30": "PRV 22"}, ""),
    "the file's setting": ("{kind: valve, valves: [V], setting: [0, 22]}", "", {}, ""),
    "settings by time": (TIMED_VALVE, TIMED_SETTINGS, {"PRV 30": "PRV 20", "": CLOCK}, ""),
    "settings from a later start": (TIMED_VALVE, TIMED_SETTINGS, {"PRV 30": "PRV 35", "": CLOCK} | LATER, LATER_START),
    "a setting and triggers": (
        "{kind: valve, valves: [V], setting: [22, 25]}, {kind: triggers, links: [V], tank: T, step: 0.5}",
        "V,setting,22\nV,start,2\nV,stop,4\n",
        {"PRV 30": "PRV 22", OWN: OWN + controls("V", 2, 4, on=22)},
        "",
    ),
    "a new valve": (
        NEW_VALVE,
        "TB-valve,diameter,200\nTB-valve,setting,25\n",
        {"TB T B": "TB T X", "[RESERVOIRS]": "X 10 0\n[RESERVOIRS]", "[CURVES]": "N X B 200 PRV 25 0\n[CURVES]"},
        "",
    ),
    "a new valve that is not bought": (NEW_VALVE, "", {}, ""),
    "a new valve into a tank": (
        "{kind: valve, pipes: [AT], type: fcv, setting: [126 m3/h], cost: 1}",
        "",
        {
            "AT A T": "YT Y T 0.01 1000 140\nAT A X",
            "[RESERVOIRS]": "X 45 0\nY 45 0\n[RESERVOIRS]",
            "[CURVES]": "N X Y 200 FCV 35 0\n[CURVES]",
        },
        "",
    ),
    "a drawn valve that is not bought": (
        "{kind: valve, valves: [V], setting: [22], optional: true, cost: 1}",
        "",
        {"": "[STATUS]\nV Open\n"},
        "",
    ),
}


def study_of(folder, decisions, keys="", network=NETWORK):
    return problem_for(write_case(folder, f"decisions: [{decisions}]\n{keys}", network)).study


def design_of(study, rows):
    return read_design(study, design_table(f"element,setting,value\n{rows}".encode(), "design.csv"))


def plain(path):
    """[hour, junction] the pressures that EPANET finds for a file."""
    pressures, converged = plain_pressures(path)
    assert converged
    names = [words[0] for words in section(path, "JUNCTIONS")]
    return np.array([row[[names.index(name) for name in JUNCTIONS]] for t, row in pressures.items() if t % HOUR == 0])


def assert_solves_as(study, design, expected):
    """The solver has solved other designs first, as in a search."""
    model, random = study.model, np.random.default_rng(1)
    others = random.integers([len(variable.options) for variable in study.variables], size=(3, len(design)))
    states = study.decoder.states(np.vstack([others, design]).astype(design.dtype), np.arange(4), np.zeros(4, int))
    results, nodes = open_solver(model, "epanet").solve(states).of(3), [model.base.node_index[n] for n in JUNCTIONS]
    found = results.head[results.time % HOUR == 0][:, nodes] - model.base.elevation[nodes]
    supplied = ~np.isnan(found)
    assert supplied[:, 1:].all()
    np.testing.assert_allclose(found[supplied], expected[supplied], rtol=0, atol=TOLERANCE)
    return states[3], results, supplied


@pytest.mark.parametrize("name", CASES)
def test_a_design_is_solved_exported_and_replanned_as_epanet_runs_it(name, tmp_path):
    (decisions, rows, edits, keys), text = CASES[name], NETWORK
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new) if old else text + new
    (tmp_path / "by-hand.inp").write_text(text, encoding="utf-8")
    expected = plain(tmp_path / "by-hand.inp")

    study = study_of(tmp_path, f"{decisions}, {LATER_WORK}", f"future: {{stages: [5, 5]}}\n{keys}")
    design = design_of(study, rows)
    state, results, supplied = assert_solves_as(study, design, expected)

    file = state_file(study.model, state, results)
    assert not needs_later_version(file, study.units)
    (tmp_path / "exported.inp").write_bytes(file.to_bytes())
    np.testing.assert_allclose(plain(tmp_path / "exported.inp")[supplied], expected[supplied], rtol=0, atol=TOLERANCE)

    replan(study, design, "root", tmp_path / "replanned")
    remaining = problem_for(tmp_path / "replanned" / "case.yaml").study
    assert_solves_as(remaining, starting_designs(remaining)[0], expected)


def test_every_design_starts_below_where_it_stops_and_is_read_back_as_it_ran(tmp_path):
    study = study_of(tmp_path, "{kind: triggers, links: [P], step: 2}, {kind: pump, pumps: [P], units: [1, 2]}")
    sizes = [len(variable.options) for variable in study.variables]
    for design in np.random.default_rng(0).integers(sizes, size=(60, len(sizes))).astype(np.int16):
        rows = {(choice.element, choice.setting): choice.value for choice in choices(study, design)}
        assert all(rows[unit, "start"] < stop for (unit, setting), stop in rows.items() if setting == "stop")
        assert any(unit == "P-unit" for unit, _ in rows) == (rows["P", "units"] == 2)
        read = design_of(study, "".join(f"{u},{s},{'' if v is None else v}\n" for (u, s), v in rows.items()))
        states = study.decoder.states(np.array([design, read]), np.arange(2), np.zeros(2, int))
        heads = [results.head for results in map(open_solver(study.model, "epanet").solve(states).of, range(2))]
        np.testing.assert_array_equal(*heads)


def test_a_valve_bought_in_one_branch_is_replanned_in_that_branch_alone(tmp_path):
    tree = "[{name: up, probability: 0.5, demand: {factor: 1.1}}, {name: same, probability: 0.5}]"
    future = f"future: {{stages: [5, 5, 5], tree: {tree}}}"
    study = study_of(tmp_path, f"{TRIGGERS}, {NEW_VALVE.replace('cost', 'stage: 2, cost')}", future)
    rows = "TB-valve,2,up,diameter,200\nTB-valve,2,up,setting,25\nTB-valve,3,up,setting,20\n"
    design = read_design(study, design_table(f"element,stage,branch,setting,value\n{rows}".encode(), "design.csv"))
    assert Assessor(study).assess(design).metrics["cost"] == pytest.approx(0.5 * 700)
    for branch, valves in (("up", {"V": 30, "TB-valve": 25}), ("same", {"V": 30})):
        new = replan(study, design, branch, tmp_path / branch, stage=3).study
        assert {words[0]: float(words[5]) for words in section(tmp_path / branch / "network.inp", "VALVES")} == valves
        assert {variable.parts[0].element for variable in new.variables} == {"P", *valves} - {"V"}


def test_starts_are_counted_from_the_results(tmp_path):
    """The demand is 23 L/s and the pump gives 43 to 44, so 1 m of the tank (50.3 m3) takes 36 min to draw and 41 to
    fill. From halfway, the pump first starts after 20 + 36 min, and then at 2:13, 3:30, 4:47 and 6:04."""
    network = NETWORK.replace("0.6 0.6 1.2 1.4 1 0.8", "1").replace("Duration 24", "Duration 5")
    study = study_of(tmp_path, "{kind: triggers, links: [P], step: 0.5, max_starts: 3}", network=network)
    (violation,) = Assessor(study).assess(design_of(study, "P,start,2.5\nP,stop,3.5\n")).violations
    assert (violation.limit, violation.element, violation.value) == ("max_starts", "pump P", 4)
    assert Assessor(study).assess(design_in_file(study)).feasible


def test_a_valve_is_priced_by_the_diameter_of_its_pipe(tmp_path):
    prices = "catalogue: [{diameter: 100, cost: 300}, {diameter: 160, cost: 500}, {diameter: 250, cost: 900}]"
    valve = f"{{kind: valve, pipes: [BC], setting: [40], optional: true, {prices}}}"
    study = study_of(tmp_path, valve)
    result = Assessor(study).assess(design_of(study, "BC-valve,diameter,160\n")).branches[0]
    assert [work.cost for work in result.works if not KINDS["valve"].is_operation(work.choice)] == [500]
    assert WorksLister(study).describe(result.works[0].choice).size.split() == ["160", "mm", "PRV"]

    sizes = "{kind: size, pipes: [BC], catalogue: [{diameter: 160, cost: 0}, {diameter: 250, cost: 0}]}"
    study = study_of(tmp_path, f"{valve}, {sizes}")
    for pipe, limits in ((160, []), (250, ["valve_diameter"])):
        assessment = Assessor(study).assess(design_of(study, f"BC,,{pipe}\nBC-valve,diameter,160\n"))
        assert [violation.limit for violation in assessment.violations] == limits


@pytest.mark.parametrize(
    ("decisions", "keys", "message"),
    [
        (TRIGGERS, "conditions: [{name: peak}]", "need an extended period; give a condition a duration"),
        ("{kind: triggers, links: [back], tank: T, step: 1}", "", "cannot switch a check valve"),
        ("{kind: triggers, links: [V], step: 1}", "", "read no tank; name one with `tank`"),
        ("{kind: triggers, links: [P], tank: B, step: 1}", "", "is not a tank"),
        ("{kind: triggers, links: [P], step: 7}", "", "take a smaller step"),
        ("{kind: triggers, links: [P], step: 1, periods: tariff}", "", "same all day"),
        ('{kind: triggers, links: [P], step: 1, periods: ["07:00", "25:00"]}', "", "from 00:00 to 23:59"),
        (f"{TRIGGERS}, {{kind: schedule, pumps: [P]}}", "", "already decides on the running of P"),
        (f"{TIMED_VALVE}, {{kind: triggers, links: [V], tank: T, step: 1}}", "", "give it one setting"),
        (TIMED_VALVE, "conditions: [{name: peak}]", "need a condition with a duration"),
        ("{kind: valve, valves: [back], setting: 3}", "", "is a check valve, which has no setting; to put a new"),
        ("{kind: valve, valves: [V], setting: 3 L/s}", "", "the setting of a PRV is a pressure"),
        ("{kind: valve, valves: [V], setting: -3}", "", "zero or more"),
        ("{kind: valve, setting: 3}", "", "give either `valves`"),
        ("{kind: valve, pipes: [TB], setting: 3, catalogue: [{diameter: 90, cost: 1}]}", "", "no valve as large"),
    ],
)
def test_the_impossible_is_refused_with_its_line_and_remedy(decisions, keys, message, tmp_path):
    with pytest.raises(InputError) as error:
        study_of(tmp_path, decisions, keys)
    (fault,) = error.value.faults
    assert message in fault.message
    assert fault.place.line


def test_a_design_that_stops_below_its_start_is_refused(tmp_path):
    with pytest.raises(InputError, match="must be above the value on line 2"):
        design_of(study_of(tmp_path, TRIGGERS), "P,start,3\nP,stop,3\n")
