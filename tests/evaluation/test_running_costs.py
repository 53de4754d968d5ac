"""Leaks, tariffs, demand charges, annual costs and tank margins, against plain EPANET on the exported file."""

import numpy as np
import pytest

from tests.analysis.towns import problem_for, write_case
from tests.plain_quality import plain_run
from wdn_cli.analysis.export.design import export_design
from wdn_cli.analysis.replan.replan import replan
from wdn_cli.case.faults import InputError
from wdn_cli.evaluation.assessment import Assessor

TOWN = """[JUNCTIONS]
A 0 0
B 5 20 use
[RESERVOIRS]
R 10
[TANKS]
T 40 2 0.5 5 20 0
[PIPES]
AB A B 1000 200 120
BT B T 100 200 120
[PUMPS]
P R A HEAD curve
[CURVES]
curve 25 38
efficiency 25 80
[PATTERNS]
use 0.6 1.4 1.2 0.8 2
[CONTROLS]
LINK P CLOSED IF NODE T ABOVE 4
LINK P OPEN IF NODE T BELOW 1
[ENERGY]
Global Price 0.1
Pump P Efficiency efficiency
Demand Charge 0.4
[TIMES]
Duration 24
Start ClockTime 6 AM
[OPTIONS]
Units LPS
"""
PARALLEL = (
    "decisions: [{kind: parallel, pipes: [AB], catalogue: [{diameter: 100, cost: 3, carbon: 0.01, roughness: 120}]}]\n"
)
WEEK = "conditions: [{name: week, duration: 7 d}]\n"


def scored(folder, keys, design=(1,)):
    """The assessment, and plain EPANET's run of the first exported file."""
    study, design = problem_for(write_case(folder, PARALLEL + keys, TOWN)).study, np.array(design, np.int16)
    files = export_design(study, design, "1", folder / "export").files
    return Assessor(study).assess(design), plain_run(folder / "export" / files[0])


@pytest.mark.parametrize(
    "leak", ["{pipes: all, area: 2, expansion: 0.1}", "{nodes: [B], coefficient: 0.03, exponent: 1.1}"]
)
def test_lost_water_is_measured_and_paid_for(tmp_path, leak):
    keys = (
        f"leakage: {leak}\nfuture: {{stages: [10]}}\neconomics: {{water_price: 2, energy_price: 0, demand_charge: 0}}"
    )
    found, run = scored(tmp_path, keys)
    daily = run.lost @ run.weights * 86.4
    assert daily > 10
    assert found.metrics["leakage"] == pytest.approx(daily, rel=1e-4)
    assert found.branches[0].costs == pytest.approx({"parallel": 3000, "water": 2 * daily * 3650}, rel=1e-4)
    assert found.metrics["cost"] == pytest.approx(3000 + 2 * daily * 3650, rel=1e-4)


@pytest.mark.parametrize(("keys", "charge"), [("", 0.4), ("economics: {demand_charge: 3}", 3)])
def test_the_peak_power_is_charged_for(tmp_path, keys, charge):
    found, run = scored(tmp_path, keys)
    expected = 24 * 0.1 * run.power @ run.weights + charge * run.power[:-1].max()
    assert found.metrics["daily_energy_cost"] == pytest.approx(expected, rel=1e-4)


def test_the_case_s_efficiency_replaces_the_file_s(tmp_path):
    (given, _), (found, run) = scored(tmp_path / "a", ""), scored(tmp_path / "b", "economics: {pump_efficiency: 40%}")
    assert found.branches[0].energy == pytest.approx(24 * run.power @ run.weights, rel=1e-4)
    assert found.branches[0].energy == pytest.approx(2 * given.branches[0].energy)


HOURLY = [0.3 if 31 <= hour < 120 else 0.1 for hour in range(168)]


@pytest.mark.parametrize(
    "table",
    [
        None,
        "hour_from_monday,usd_per_kwh\n" + "".join(f"{hour},{price}\n" for hour, price in enumerate(HOURLY)),
        "Our tariff\nDay;Time;Price (EUR/kWh)\nTuesday;07:00;0,3\nSat;0:00;0,1\n",
    ],
    ids=["in place", "by the hour", "by day and time"],
)
def test_a_weekly_tariff_follows_the_file_s_clock_from_monday(tmp_path, table):
    (tmp_path / "prices.csv").write_text(table or "", encoding="utf-8")
    tariff = "prices.csv" if table else '{"Tue 07:00": 0.3, "Sat 00:00": 0.1}'
    found, run = scored(tmp_path, f"{WEEK}economics: {{demand_charge: 0, tariff: {tariff}}}")
    prices = np.array(HOURLY)[(run.times // 3600 + 6) % 168]
    assert found.metrics["daily_energy_cost"] == pytest.approx(24 * (run.power * prices) @ run.weights, rel=1e-4)


def test_annual_costs_are_those_of_one_year(tmp_path):
    keys = "economics: {annual: true, days_a_year: 280, demand_charge: 0, grid_emissions: 0.001, discount_rate: 5%}"
    found, run = scored(tmp_path, keys)
    energy = 280 * 24 * run.power @ run.weights
    assert found.metrics["cost"] == pytest.approx(3000 + 0.1 * energy, rel=1e-4)
    assert found.metrics["carbon"] == pytest.approx(10 + 0.001 * energy, rel=1e-4)


def test_an_annual_price_is_paid_from_its_stage_on(tmp_path):
    keys = "future: {stages: [1, 2]}\neconomics: {annual: true, energy_price: 0, demand_charge: 0, discount_rate: 100%}"
    found, _ = scored(tmp_path, keys, (0, 1))
    assert found.metrics["cost"] == pytest.approx(3000 * (1 / 4 + 1 / 8) / (1 / 2 + 1 / 4 + 1 / 8))
    assert found.metrics["carbon"] == pytest.approx(10 * 2 / 3)


def test_a_tank_must_keep_its_margin_from_both_ends(tmp_path):
    found, run = scored(tmp_path, f"{WEEK}limits: {{tank_margin: 1.2}}")
    (violation,) = found.violations
    nearest = min(run.level["T"].min() - 0.5, 5 - run.level["T"].max())
    assert (violation.limit, violation.value) == ("tank_margin", pytest.approx(nearest, abs=1e-4))


def test_a_replanned_case_keeps_the_leaks_the_efficiency_and_the_tariff(tmp_path):
    (tmp_path / "prices.csv").write_text("time,price\n7,0.3\n22,0.1\n", encoding="utf-8")
    keys = """leakage: {nodes: all, coefficient: 0.1}
future: {stages: [5, 5]}
limits: {max_age: 20, tank_margin: 0.1}
economics: {pump_efficiency: 50%, tariff: prices.csv, water_price: 1}"""
    study = problem_for(write_case(tmp_path, PARALLEL + keys, TOWN)).study
    before = Assessor(study).assess(np.array([1, 0], np.int16)).branches[1].metrics
    later = replan(study, np.array([1, 0], np.int16), "root", tmp_path / "later").study
    after = Assessor(later).assess(np.zeros(len(later.variables), np.int16)).metrics
    for name in ("leakage", "daily_energy_cost", "water_age"):
        assert after[name] == pytest.approx(before[name], rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("limits: {tank_margin: 3}", "more than half the depth of tank T; give a smaller"),
        ("limits: {tank_margin: 2}", "tank T starts nearer"),
        ("limits: {tank_margin: 1}\nconditions: [{name: peak}]", "it needs a tank, and an extended period"),
        ("leakage: {pipes: all, coefficient: 1}", "give either pipes with an area"),
        ("leakage: {nodes: [T], coefficient: 1}", "not a junction"),
        ("economics: {pump_efficiency: 0}", "at least 1%"),
        ('economics: {tariff: {"Mon 07:00": 1, "22:00": 2}}', "each with its day"),
        ('economics: {tariff: {"07:00": -1}}', "greater than or equal to 0"),
        ("economics: {tariff: none.csv}", "none.csv"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_line(tmp_path, keys, message):
    with pytest.raises(InputError, match=f"case.yaml:2 .*{message}"):
        problem_for(write_case(tmp_path, keys, TOWN))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("hour,price\n1,0.1\n24,0.2", "3: .*from 0 to 23 for a day"),
        ("hour,price\n1,0.1\n168,0.2", "3: .*from 0 to 167"),
        ("hour,price\n1,0.1\n1,0.2", "3: .*once"),
        ("hour,price\n1,\n2,0.2", "2: .*give a price"),
        ("hour,cents_per_kwh\n0,10", "1: .*whole units"),
        ("hour,price (EUR/MWh)\n0,100", "1: .*one kWh"),
        ("0,0.1\n1,0.2", "1: .*heading row"),
    ],
)
def test_a_tariff_table_that_could_be_misread_is_refused(tmp_path, table, message):
    (tmp_path / "prices.csv").write_text(table, encoding="utf-8")
    with pytest.raises(InputError, match=f"prices.csv:{message}"):
        problem_for(write_case(tmp_path, "economics: {tariff: prices.csv}", TOWN))
