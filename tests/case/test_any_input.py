"""Whatever a file holds, reading it ends in a result or an InputError that says where."""

import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.small_town import FILES, NETWORK, write
from wdn_cli import api
from wdn_cli.case.formula import Formula
from wdn_cli.case.tables import read_table
from wdn_cli.case.units import FACTORS, Units, parse_quantity
from wdn_cli.runner.case_warnings import case_warnings
from wdn_cli.workflows.cases import problem_of

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

RICH = FILES | {
    "town.inp": NETWORK
    + """\
[TANKS]
T 50 2 1 5 10 0
[PIPES]
3 Sé T 100 200 120
[PUMPS]
P R 11 HEAD c SPEED 1
Q R 11 POWER 2
[VALVES]
V 11 Sé 100 TCV 30 0
[CURVES]
c 10 20
[STATUS]
3 Open
[CONTROLS]
LINK 2 CLOSED IF NODE T ABOVE 4.5
[RULES]
RULE 1
IF TANK T LEVEL > 3
THEN PUMP P STATUS IS CLOSED
ELSE PUMP Q STATUS IS OPEN
[ENERGY]
Global Efficiency 70
[TAGS]
LINK 1 new
[TIMES]
Duration 2:00
Hydraulic Timestep 1:00
""",
    "case.yaml": """\
network: town.inp
demand_model: pressure_driven
decisions:
  - {kind: size, pipes: {tag: new}, catalogue: pipes.csv, optional: true}
  - {kind: parallel, pipes: [2], catalogue: [{diameter: 100, cost: 5}], stages: [2], cost_factor: 1.1}
  - {kind: rehabilitate, pipes: [3], catalogue: pipes.csv}
  - {kind: pump, pumps: [P], lift: {min: 10, max: 20, step: 5}, cost: 9 * flow**0.7, lifetime: 5, efficiency: 0.7}
  - {kind: schedule, pumps: [Q], step: 1 h, max_starts: 2}
  - kind: tank
    sites: [11]
    catalogue: [{volume: 50, cost: 9}]
    elevation: 50
    height: 4
    riser: {length: 10, catalogue: pipes.csv}
limits:
  min_pressure: limits.csv
  desired_pressure: {default: 30, nodes: {11: 31}}
  max_velocity: 3 m/s
  budget: [1e9, 1e9]
conditions:
  - {name: day, duration: 2, start: 1, hours: 24}
  - {name: fire, fire: {11: 5}, closed: [3], multiplier: 1.2, probability: 0.1, limits: {min_pressure: 5}}
future:
  stages: [5, 5]
  areas: {east: {nodes: [T]}}
  tree:
    - {name: up, probability: 0.5, develop: [east], demand: {factor: 1.2}}
    - {name: flat, probability: 0.5}
  growth: {percent: [2], slowdown: 0.1}
  ageing: -0.5
economics: {discount_rate: 4%, tariff: {"07:00": 0.1}, grid_emissions: 0.001}
objectives: [cost, {metric: pressure_deficit, futures: cvar, tail: 0.2}]
search: {algorithm: amosa, evaluations: 100, time: 5, sa: {cooling: 0.9}}
""",
}
WORDS = [
    "", "0", "-1", "1", "11", "2.5", "1e9", "1e-9", "1e29", "1e308", "nan", "inf", "1,5", "x", "all", "null", "true",
    "[]", "{}", "[1, 1]", "{a: 1}", "[[1]]", '"', '""', ";", ",", "é", "\0", "\n", "5 ft", "9" * 400, "*a", "R", "T",
]  # fmt: skip


def spoilt(text, rng):
    for _ in range(rng.choice([1, 1, 2])):
        lines = text.split("\n")
        if rng.random() < 0.2:
            line = lines.pop(rng.randrange(len(lines)))
            for _ in range(rng.choice([0, 1, 2])):
                lines.insert(rng.randrange(len(lines) + 1), line)
            text = "\n".join(lines)
        elif spans := [found.span() for found in re.finditer(rng.choice([r"[\w.]+", r"[\d.]+|\[.*?\]"]), text)]:
            start, end = rng.choice(spans)
            text = text[:start] + rng.choice(WORDS) + text[end:]
    return text


def is_read(folder, name, content):
    texts = {file.partition(".")[0]: text for file, text in (RICH | {name: content}).items()}
    try:
        case_warnings(problem_of(api.load(write(folder, **texts))))
    except api.InputError as error:
        assert error.faults and all(fault.place.file.startswith(str(folder)) for fault in error.faults)
        return False
    return True


@pytest.mark.parametrize(
    ("name", "count"), [("case.yaml", 150), ("town.inp", 100), ("pipes.csv", 30), ("limits.csv", 30)]
)
def test_a_spoilt_file_is_read_or_refused(tmp_path, name, count):
    rng = random.Random(name)
    assert is_read(tmp_path, name, RICH[name])
    assert {is_read(tmp_path, name, spoilt(RICH[name], rng)) for _ in range(count)} == {True, False}


@pytest.mark.parametrize("name", ["case.yaml", "town.inp", "pipes.csv"])
def test_random_bytes_are_refused(tmp_path, name):
    rng = random.Random(name)
    marks = [b"", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04"]
    assert not any(is_read(tmp_path, name, mark + rng.randbytes(size)) for mark in marks for size in (1, 50, 999))


@seeded
@given(st.integers(0, 10**11), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]), st.sampled_from(["", "$", "EUR "]))
def test_a_price_with_cents_is_read_in_any_national_form(cents, marks, sign):
    written = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    table = read_table(f"diameter;cost\n1;{sign}{written}".encode(), "pipes.csv", ["cost"])
    assert table.quantity(table.rows[0], "cost", "per length").value == cents / 100


@seeded
@given(st.text("0123456789.,-+eE: /%mftpsiLh\u2212\u00b3\u0663", max_size=9), st.sampled_from(sorted(FACTORS)))
def test_a_quantity_is_finite_or_refused_in_words(text, dimension):
    try:
        value = Units().si(parse_quantity(text, dimension))
    except ValueError as error:
        assert '"' in str(error)
    else:
        assert abs(value) < 1e40


@seeded
@given(
    st.lists(st.sampled_from([*"()+-*/^,.[] 19", "**", "flow", "min", "sqrt", "1e999", "if", "'", "\0"]), max_size=9)
)
def test_a_formula_gives_one_number_or_is_refused_in_words(parts):
    try:
        formula = Formula.parse("".join(parts), ["flow"])
    except ValueError as error:
        assert "formula" in str(error) or "arithmetic" in str(error)
    else:
        assert formula(flow=2.0).shape == ()
