"""Pumps from a catalogue, existing tanks, generators and events, against plain EPANET on files edited by hand."""

import ctypes
import os
from contextlib import contextmanager

import numpy as np
import pytest

from tests.analysis.towns import problem_for, section, table, wdnopt, write_case
from tests.plain_epanet import plain_pressures
from wdn_cli import api
from wdn_cli.analysis.explanation.projects import old_sizes, projects_of
from wdn_cli.analysis.export.design import export_design
from wdn_cli.analysis.replan.replan import replan
from wdn_cli.core.contract import WorkingSet
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.guidance.budgets import Budgets
from wdn_cli.guidance.shortlist import Shortlister
from wdn_cli.hydraulics.toolkit import library
from wdn_cli.planning.designs import design_table, read_design
from wdn_cli.runner.setup import starting_designs

NETWORK = """[JUNCTIONS]
A 0 0
B 10 15 use
C 15 10 use
[RESERVOIRS]
R 10
[TANKS]
T 45 3 0 6 14 0
[PIPES]
AB A B 800 250 120
BC B C 600 200 120
CT C T 900 200 120
[PUMPS]
P R A HEAD curve
[CURVES]
curve 40 45
[PATTERNS]
use 0.5 0.6 1 1.6 1.9 1.2 0.8 0.7
[CONTROLS]
LINK P OPEN IF NODE T BELOW 2.5
LINK P CLOSED IF NODE T ABOVE 3.6
[ENERGY]
Global Efficiency 60
[TIMES]
Duration 8
[OPTIONS]
Units LPS
Accuracy 0.00001
"""
HOUR, HEAD, PRESSURE, STATUS, ENERGY = 3600, 10, 11, 11, 13
PUMPS = """model,flow (L/s),head,efficiency (%),cost,power
big,0,70,,900,40
,50,55,80,,
,100,20,70,,
small,20,45,75,400,
"""
DAY = "{name: day, duration: 8 h}"
CUT = "{name: cut, during: day, duration: 2 h, power_cut: true}"
CATALOGUE = "{kind: pump, pumps: [P], catalogue: pumps.csv, units: [1, 2]}"
GENERATOR = "{kind: generator, pumps: [P], catalogue: [{power: 30, cost: 50}, {power: 60, cost: 80}]}"
VOLUME = "{kind: tank, tanks: [T], catalogue: [{volume: 600, cost: 70}]}"


def case(folder, decisions="", conditions=DAY, keys="", pumps=PUMPS, network=NETWORK):
    path = write_case(folder, f"decisions: [{decisions}]\nconditions: [{conditions}]\n{keys}", network)
    (folder / "pumps.csv").write_text(pumps, encoding="utf-8")
    return path


def design_of(study, *rows):
    text = "\n".join(["decision,element,stage,setting,value", *rows])
    return read_design(study, design_table(text.encode(), "design.csv"))


def edited(folder, *changes):
    text = NETWORK
    for old, new in changes:
        text = text.replace(old, new) if old else f"{text}{new}\n"
    (folder / "by-hand.inp").write_text(text, encoding="utf-8")
    return folder / "by-hand.inp"


def hourly(path, first=0):
    """[hour, (B, C)] the pressures of plain EPANET."""
    pressures, converged = plain_pressures(path)
    assert converged
    return np.array([row[1:3] for second, row in pressures.items() if second % HOUR == 0 and second >= first])


def ours(study, design, condition=0, branch=0):
    solved = Assessor(study).solve(design, branch)
    moments = slice(*solved.results.start[condition : condition + 2])
    return solved.pressure[moments][solved.results.time[moments] % HOUR == 0][:, 1:3]


@contextmanager
def opened(path):
    epanet, project = library(), ctypes.c_void_p()
    epanet.EN_createproject(ctypes.byref(project))
    assert epanet.EN_open(project, os.fsencode(path), os.fsencode(os.devnull), b"") == 0

    def call(name, *arguments, result=None):
        found = [result()] if result else []
        assert getattr(epanet, f"EN_{name}")(project, *arguments, *map(ctypes.byref, found)) < 100
        return found[0].value if found else None

    call("openH"), call("initH", 0)
    yield call
    call("closeH"), call("deleteproject")


def plain_kwh(path, pumps):
    with opened(path) as call:
        total, step = 0.0, 1
        while step:
            call("runH", result=ctypes.c_long)
            power = sum(call("getlinkvalue", pump, ENERGY, result=ctypes.c_double) for pump in pumps)
            total += power * (step := call("nextH", result=ctypes.c_long)) / HOUR
    return total


def uninterrupted(path, hour, begin):
    """[hour, (B, C)] for two hours from `hour` on, in one run from the start in which `begin` acts at that time."""
    with opened(path) as call:
        call("settimeparam", 0, ctypes.c_long((hour + 2) * HOUR))
        found, step, now = [], 1, 0
        while step:
            if now == hour * HOUR:
                begin(call)
            call("runH", result=ctypes.c_long)
            if now >= hour * HOUR and now % HOUR == 0:
                found.append([call("getnodevalue", node, PRESSURE, result=ctypes.c_double) for node in (2, 3)])
            now += (step := call("nextH", result=ctypes.c_long))
    return found


def switch_pump(status):
    def begin(call):
        call("setcontrolenabled", 1, 0), call("setcontrolenabled", 2, 0)
        call("setlinkvalue", 4, STATUS, ctypes.c_double(status))

    return begin


def start_fire(call):
    call("addpattern", b"flat")
    call("adddemand", 2, ctypes.c_double(30), b"flat", b"")


def burst(call):
    call("setlinkvalue", 1, STATUS, ctypes.c_double(0))


BOUGHT = (
    ("P R A HEAD curve", "P R A HEAD small\nQ R A HEAD big"),
    ("", "[CURVES]\nsmall 20 45\nbig 0 70\nbig 50 55\nbig 100 20\ne1 20 75\ne2 50 80\ne2 100 70"),
    ("", "[ENERGY]\nPump P Efficiency e1\nPump Q Efficiency e2"),
    ("", "[CONTROLS]\nLINK Q OPEN IF NODE T BELOW 2.5\nLINK Q CLOSED IF NODE T ABOVE 3.6"),
)
WIDER = ("6 14 0", f"6 {(14**2 + 4 * 600 / 6 / np.pi) ** 0.5} 0")


def test_pumps_are_replaced_and_added_with_their_own_curves_and_efficiencies(tmp_path):
    study = problem_for(case(tmp_path, CATALOGUE)).study
    design, by_hand = design_of(study, "pump,P,,model:small,", "pump,P,,unit2:big,"), edited(tmp_path, *BOUGHT)
    export_design(study, design, "it", tmp_path / "out")
    exported, assessed = tmp_path / "out" / "stage1_root_day.inp", Assessor(study).assess(design)

    np.testing.assert_allclose(ours(study, design), hourly(by_hand), atol=1e-3)
    np.testing.assert_allclose(hourly(exported), hourly(by_hand), atol=1e-3)
    assert assessed.metrics["cost"] == assessed.branches[0].costs["pump"] == 1300
    assert assessed.branches[0].energy == pytest.approx(3 * plain_kwh(by_hand, (4, 5)), rel=1e-4)
    assert plain_kwh(exported, (4, 5)) == pytest.approx(plain_kwh(by_hand, (4, 5)), rel=1e-4)


def test_a_catalogue_may_have_full_width_brackets(tmp_path):
    pumps = PUMPS.replace("(", "\uff08").replace(")", "\uff09")
    models = problem_for(case(tmp_path, CATALOGUE, pumps=pumps)).study.model.pump_models.values()
    assert [model.efficiency[0, 1] for model in models] == pytest.approx([0.75, 0.8])


def test_a_solver_gives_the_files_pump_back_after_a_model(tmp_path):
    study = problem_for(case(tmp_path, CATALOGUE, network=NETWORK.replace("HEAD curve", "POWER 18"))).study
    used, fresh = Assessor(study), Assessor(study)
    used.solve(design_of(study, "pump,P,,model:big,"), 0)
    kept = design_of(study, "pump,P,,unit2:small,")
    np.testing.assert_array_equal(used.solve(kept, 0).pressure, fresh.solve(kept, 0).pressure)


def test_added_volume_widens_the_tank(tmp_path):
    study = problem_for(case(tmp_path, VOLUME)).study
    design, expected = design_of(study, "tank,T,,added_volume,600"), hourly(edited(tmp_path, WIDER))
    export_design(study, design, "it", tmp_path / "out")
    np.testing.assert_allclose(ours(study, design), expected, atol=1e-3)
    np.testing.assert_allclose(hourly(tmp_path / "out" / "stage1_root_day.inp"), expected, atol=1e-3)
    assert Assessor(study).assess(design).metrics["cost"] == 70


def test_an_emergency_starts_from_the_reserve_that_the_day_must_keep(tmp_path):
    fire = "{name: fire, duration: 1 h, tanks: low, fire: {B: 30}}"
    study = problem_for(case(tmp_path, "{kind: tank, tanks: [T], reserve: [1, 2.9]}", f"{DAY}, {fire}")).study
    lowest = min(row[-1] for row in plain_pressures(edited(tmp_path))[0].values())
    assert Assessor(study).assess(design_of(study, "tank,T,,reserve,1")).feasible
    (violation,) = Assessor(study).assess(high := design_of(study, "tank,T,,reserve,2.9")).violations
    assert violation.value == pytest.approx(2.9 - lowest, abs=1e-4)
    export_design(study, high, "it", tmp_path / "out")
    assert section(tmp_path / "out" / "stage1_root_fire.inp", "TANKS")[0][2] == "2.9"


SUPPLIED = ("generator,P,,power,30", "generator,P,,supplies:P,")
TIMERS = "LINK P CLOSED AT TIME 1.5\nLINK P OPEN AT CLOCKTIME 4:30 AM"
EVENTS = {
    "power cut": ("power_cut: true", "", (), switch_pump(0), ()),
    "standby": ("power_cut: true", GENERATOR, SUPPLIED, lambda call: None, ()),
    "continuous": ("power_cut: true", GENERATOR[:-1] + ", continuous: true}", SUPPLIED, switch_pump(1), ()),
    "fire": ("fire: {B: 30}", "", (), start_fire, ()),
    "burst": ("closed: [AB]", "", (), burst, ()),
    "timers": ("fire: {B: 30}", "", (), start_fire, (("LINK P OPEN IF NODE T BELOW 2.5", TIMERS),)),
    "valve": (
        "fire: {B: 30}",
        "",
        (),
        start_fire,
        (
            ("C 15 10 use", "C 15 10 use\nX 0 0"),
            ("AB A B", "AB X B"),
            ("", "[VALVES]\nV A X 100 TCV 1 0\n[CONTROLS]\nLINK V 9 AT TIME 3\nLINK V OPEN AT TIME 5"),
        ),
    ),
}


@pytest.mark.parametrize(("keys", "decision", "rows", "begin", "changes"), EVENTS.values(), ids=EVENTS)
def test_an_event_continues_its_period_from_every_step(tmp_path, keys, decision, rows, begin, changes):
    by_hand = edited(tmp_path, *changes)
    conditions = f"{DAY}, {{name: event, during: day, duration: 2 h, {keys}}}"
    path = case(tmp_path, decision, conditions, "limits: {min_pressure: -20}", network=by_hand.read_text("utf-8"))
    study = problem_for(path).study
    design, expected = design_of(study, *rows), np.array([uninterrupted(by_hand, hour, begin) for hour in range(8)])
    np.testing.assert_allclose(ours(study, design, 1), expected.reshape(-1, 2), atol=2e-3)

    (worst,) = Assessor(study).assess(design).events
    assert worst.pressure <= expected.min() + 2e-3  # It may also lie between two hours.
    exported = export_design(study, design, "it", tmp_path / "out")
    assert exported.compared == 2
    assert exported.difference < 2e-3
    shown = tmp_path / "out" / "stage1_root_event.inp"
    np.testing.assert_allclose(hourly(shown), expected[int(worst.begins)], atol=2e-3)
    at_worst = plain_pressures(shown)[0][round((worst.time - worst.begins) * HOUR)]
    assert at_worst["ABC".index(worst.node)] == pytest.approx(worst.pressure, abs=2e-3)


@pytest.mark.parametrize(
    ("decision", "rows"),
    [
        ("{kind: schedule, pumps: [P], step: 3 h}", ["schedule,P,,00:00,1", "schedule,P,,06:00,1"]),
        ("{kind: triggers, links: [P], step: 0.5}", ["triggers,P,,start,3", "triggers,P,,stop,3.5"]),
        ("{kind: pump, pumps: [P], lift: [42]}", ["pump,P,,lift:day,42"]),
        ("{kind: parallel, pipes: [CT], catalogue: [{diameter: 150, cost: 1}]}", ["parallel,CT,,,150"]),
    ],
    ids=["schedule", "triggers", "lift", "parallel"],
)
@pytest.mark.parametrize("continuous", ["false", "true"])
def test_an_event_that_changes_nothing_follows_the_other_decisions(tmp_path, decision, rows, continuous):
    generator = GENERATOR[:-1] + f", continuous: {continuous}}}"
    study = problem_for(case(tmp_path, f"{decision}, {generator}", f"{DAY}, {CUT}")).study
    design = design_of(study, *rows, "generator,P,,power,60", "generator,P,,supplies:P,")
    day, events = ours(study, design), ours(study, design, 1).reshape(8, 3, 2)
    if continuous == "true":
        solved = Assessor(study).solve(design, 0)
        assert (solved.results.of(1).flow[:, 3] > 0).all()
    else:
        np.testing.assert_allclose(events[:7], [day[hour : hour + 3] for hour in range(7)], atol=2e-3)
    assert export_design(study, design, "it", tmp_path / "out").difference < 0.01


def test_the_ratings_of_the_supplied_pumps_must_fit_the_generator(tmp_path):
    study = problem_for(case(tmp_path, f"{CATALOGUE}, {GENERATOR}", f"{DAY}, {CUT}")).study
    both = ("pump,P,,unit2:big,", "generator,P,,supplies:P,", "generator,P,,supplies:P-unit,")
    assessed = Assessor(study).assess(design_of(study, *both, "generator,P,,power,60"))
    (violation,) = (it for it in assessed.violations if it.limit == "generator")
    assert violation.value == pytest.approx(9.81 * 0.040 * 45 / 0.6 + 40 - 60, abs=0.05)
    assert assessed.metrics["cost"] == 900 + 80


def test_a_condition_may_let_pumps_run_past_their_curves(tmp_path):
    short = "model,flow,head,cost\nshort,1,60,1\nshort,5,59,\n"
    conditions = "{name: held}, {name: free, limits: {pump_curve: extrapolate}}"
    study = problem_for(case(tmp_path, CATALOGUE, conditions, pumps=short)).study
    violations = Assessor(study).assess(design_of(study, "pump,P,,model:short,")).violations
    assert [(violation.limit, violation.condition) for violation in violations] == [("pump_curve", "held")]


def test_a_power_cut_needs_no_period(tmp_path):
    study = problem_for(case(tmp_path, GENERATOR, "{name: cut, power_cut: true}")).study
    steady = ("Duration 8", "Duration 0")
    stopped = hourly(edited(tmp_path, steady, ("", "[STATUS]\nP Closed")))
    np.testing.assert_allclose(ours(study, design_of(study, "generator,P,,power,0")), stopped, atol=1e-3)
    np.testing.assert_allclose(ours(study, design_of(study, *SUPPLIED)), hourly(edited(tmp_path, steady)), atol=1e-3)


def test_a_design_that_fails_its_period_skips_the_events_and_ranks_below_one_that_fails_them(tmp_path):
    def scored(day, cut):
        conditions = f"{DAY[:-1]}, limits: {{min_pressure: {day}}}}}, {CUT[:-1]}, limits: {{min_pressure: {cut}}}}}"
        problem = problem_for(case(tmp_path / f"{day}-{cut}", VOLUME, conditions))
        return problem.evaluate(np.zeros((1, 1), np.int16)).violation[0], problem.counters.estimated_seconds

    just_too_high = round(hourly(edited(tmp_path)).min() + 0.01, 3)
    (feasible, full), (in_event, _), (in_period, brief) = scored(5, 5), scored(5, 90), scored(just_too_high, 5)
    assert feasible == 0 < in_event < in_period
    assert brief < full


def test_replanning_keeps_what_was_bought(tmp_path):
    path = case(tmp_path, f"{CATALOGUE}, {VOLUME}, {GENERATOR}", f"{DAY}, {CUT}", "future: {stages: [5, 5]}")
    study = problem_for(path).study
    rows = ["pump,P,1,model:small,", "pump,P,1,unit2:big,", "tank,T,1,added_volume,600", "generator,P,1,power,60"]
    design = design_of(study, *rows, "generator,P,,supplies:P-unit,")
    replan(study, design, "root", tmp_path / "later")
    later = problem_for(tmp_path / "later" / "case.yaml").study
    (plan,), by_hand = starting_designs(later), edited(tmp_path, *BOUGHT, WIDER)

    np.testing.assert_allclose(ours(later, plan), hourly(by_hand), atol=1e-3)
    np.testing.assert_allclose(ours(later, plan, 1), ours(study, design, 1, branch=1), atol=1e-3)
    assessed = Assessor(later).assess(plan)
    assert assessed.branches[0].energy == pytest.approx(3 * plain_kwh(by_hand, (4, 5)), rel=1e-4)
    assert assessed.metrics["cost"] == 0
    assert "generator" not in {violation.limit for violation in assessed.violations}


def test_a_run_buys_the_generator_that_a_long_power_cut_needs_and_reports_it(tmp_path):
    cut = "{name: cut, during: day, every: 4 h, duration: 16 h, power_cut: true}"
    path = case(tmp_path, f"{CATALOGUE}, {GENERATOR}", f"{DAY}, {cut}", "limits: {min_pressure: 20}")
    wdnopt("run", path, "--out", tmp_path / "run", "--evaluations", 100, "--jobs", 1)
    assert [row["setting"] for row in table(tmp_path / "run" / "designs.csv")] == ["power", "supplies:P"]
    report = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "Install a generator at pump P" in report
    assert "cut is worst if it begins" in report


REFUSED = [
    ({"conditions": f"{{name: day}}, {CUT}"}, "case.yaml:3", "is a steady state; give it a duration"),
    ({"conditions": f"{DAY}, {CUT.replace('day', 'dya')}"}, "case.yaml:3", "Choose from cut, day"),
    ({"conditions": CUT.replace("day", "cut")}, "case.yaml:3", "name the ordinary period"),
    ({"conditions": f"{DAY}, {{name: e, during: day}}"}, "case.yaml:3", "nothing happens in this event"),
    ({"conditions": f"{DAY}, {CUT[:-1]}, every: 20 min}}"}, "case.yaml:3", "hydraulic steps (60 min)"),
    ({"conditions": f"{DAY}, {CUT[:-1]}, tanks: low}}"}, "case.yaml:3", 'give it to "day" instead'),
    ({"decisions": GENERATOR}, "case.yaml:2", "add a condition with `power_cut: true`"),
    ({"decisions": VOLUME, "conditions": "{name: peak}"}, "case.yaml:2", "give a condition a duration"),
    ({"decisions": VOLUME.replace("tanks", "sites")}, "case.yaml:2", "for an existing one, name it in tanks"),
    ({"decisions": "{kind: tank, tanks: [T], reserve: [7]}"}, "case.yaml:2", "are from 0 m to 6 m"),
    ({"decisions": CATALOGUE.replace("units", "lift")}, "case.yaml:2", "remove lift"),
    ({"decisions": CATALOGUE, "pumps": PUMPS.replace("100,20", "100,60")}, "pumps.csv:4", "head that falls"),
    ({"decisions": CATALOGUE, "pumps": PUMPS.replace(" (%)", "")}, "pumps.csv:3", "for per cent write 75%"),
    ({"decisions": CATALOGUE, "pumps": PUMPS.replace("80,,", "80,950,")}, "pumps.csv:3", "give one cost"),
    ({"decisions": CATALOGUE, "pumps": PUMPS + "Total,170,190,,1300,"}, "pumps.csv:6", "a row of totals"),
]


@pytest.mark.parametrize(("keys", "line", "remedy"), REFUSED, ids=[remedy for *_, remedy in REFUSED])
def test_the_impossible_is_refused_with_the_line_and_the_remedy(tmp_path, keys, line, remedy):
    with pytest.raises(api.InputError) as caught:
        problem_for(case(tmp_path, **keys))
    assert any(line in str(fault) and remedy in str(fault) for fault in caught.value.faults), str(caught.value)


def test_a_generator_replaces_nothing_though_its_pump_draws_from_a_tank(tmp_path):
    network = NETWORK.replace("P R A", "P T A")
    study = problem_for(case(tmp_path, f"{GENERATOR}, {VOLUME}", f"{DAY}, {CUT}", network=network)).study
    design = design_of(study, "generator,P,1,power,30", "tank,T,1,added_volume,600")
    old = {key[2]: sizes for key, sizes in old_sizes(study, design, projects_of(study, design)).items()}
    assert old == {"generator": {}, "tank": {"volume": pytest.approx(np.pi / 4 * 14**2 * 6)}}


def test_a_pipe_beside_one_that_bursts_in_an_event_is_predicted_to_help(tmp_path):
    network = "[JUNCTIONS]\nA 0 20\n[RESERVOIRS]\nR 40\n[PIPES]\nmain R A 1000 200 120\nold R A 1000 100 120\n"
    parallel = "{kind: parallel, pipes: [main], catalogue: [{diameter: 200, cost: 1, roughness: 120}]}"
    conditions = f"{DAY}, {{name: burst, during: day, duration: 1 h, closed: [main]}}"
    path = case(
        tmp_path, parallel, conditions, "limits: {min_pressure: 20}", network=f"{network}[OPTIONS]\nUnits LPS\n"
    )
    problem = problem_for(path)
    budgets = Budgets(problem.study, problem.rates.start)
    guide = Shortlister(problem.study, problem.space, problem.evaluator, budgets, np.arange(1))
    working = WorkingSet(np.array([1]), guide.nothing, problem.space.sizes - 1, np.zeros(guide.memory, np.float32))
    violation, shortlist = guide.shortlist(np.random.default_rng(0), guide.nothing, working)
    # By Hazen-Williams, 20 L/s lose 80 m in the old pipe alone, and 2 m with the new one beside it.
    assert violation > 0
    assert shortlist.effects.max() == pytest.approx(78, rel=0.05)


def test_a_tank_that_starts_half_full_keeps_a_margin_that_its_own_level_does_not(tmp_path):
    network, half = NETWORK.replace("T 45 3 ", "T 45 0.5 "), "{name: day, duration: 1 h, tanks: half}"
    problem = problem_for(case(tmp_path, VOLUME, half, "limits: {tank_margin: 1}", network=network))
    assert problem.confirm(problem.space.safe[None]).violation[0] == 0
