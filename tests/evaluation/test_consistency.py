"""A design's score depends on the design alone: not on order, cache, ceiling, threads, units or how it is written."""

import csv
import io
from dataclasses import astuple

import numpy as np
import pytest

from tests.planning import town
from tests.planning.oracle import assess, design_of, line, pumped, random_designs, study_of
from wdn_cli.case.faults import InputError
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.planning.designs import COLUMNS, as_run, choices
from wdn_cli.planning.metrics import METRICS
from wdn_cli.planning.variables import is_active
from wdn_cli.runner.problem import Problem

WORKS = ["size", "optional", "parallel", "rehabilitate", "tank"]
LIMITS = town.LIMITS | {
    "desired_pressure": {"default": 38, "nodes": {"E": 31, "F": 30}}, "tank_reserve": 0.6, "max_pressure": 80,
    "max_velocity": 3, "min_delivery": 0.5, "min_connections": 1, "tank_recovery": 2, "source_flow": 150,
    "source_volume": 7000, "budget": 2e6, "enforce_desired": "never",
}  # fmt: skip


def everything(folder, pumping, **more):
    keys = {
        "decisions": [town.DECISIONS[kind] for kind in WORKS + pumping],
        "conditions": [
            condition | {"tanks": "full"} if "fire" in condition else condition for condition in town.CONDITIONS
        ],
        "future": town.FUTURE,
        "limits": LIMITS,
        "economics": town.ECONOMICS | {"penalties": {"pressure": 10, "demand": 10}},
        "objectives": [name for name, metric in METRICS.items() if not metric.needs],
    }
    return study_of(folder, town.TOWN | {"EMITTERS": ["C 0.1"]}, **keys | more)


@pytest.mark.parametrize("model", ["demand_driven", "pressure_driven"])
@pytest.mark.parametrize("pumping", [["lift"], ["duty"], ["duty", "schedule"]])
def test_order_cache_ceiling_and_threads_change_no_score(tmp_path, pumping, model):
    study = everything(tmp_path, pumping, demand_model=model)
    designs, assessor = town.busy_designs(study, 8, seed=0), Assessor(study)
    late = np.array([variable.stage > 0 for variable in study.variables])
    designs[4:] = np.where(late, designs[4:], designs[0])
    problem = Problem(study)
    first = problem.evaluate(designs)
    assert np.isfinite(first.objectives).all(axis=1).sum() >= 4

    for row in (0, 1, 0, 5):
        assessment = assessor.assess(designs[row])
        signed = [assessment.objectives[o.name] * o.sign * o.scale(study) for o in study.objectives]
        assert np.nan_to_num(signed, nan=np.inf) == pytest.approx(first.objectives[row], rel=1e-12)
        assert assessment.feasible == (first.violation[row] == 0)

    def same(scores, rows):
        return (scores.objectives == first.objectives[rows]).all() and (scores.violation == first.violation[rows]).all()

    solves = problem.counters.solves
    assert same(problem.evaluate(designs[[3, 3, 0]]), [3, 3, 0])
    assert problem.counters.solves == solves
    problem.reset(threads=2)
    assert same(problem.evaluate(designs[::-1].copy()), slice(None, None, -1))
    assert same(problem.evaluate(designs, first.objectives[:, 0]), slice(None))
    problem.reset()
    assert np.isinf(problem.evaluate(designs, np.zeros(8)).violation).all()
    assert problem.counters.solves == 0


def test_robustness_and_rules_go_with_every_decision_and_a_tree(tmp_path):
    limits = LIMITS | {"min_robustness": 0.5}
    study = everything(tmp_path, ["duty"], uncertainty={"samples": 4}, limits=limits, objectives=["cost", "robustness"])
    problem = Problem(study)
    designs = np.stack([problem.space.safe, random_designs(study, 1)[0]])
    scores = problem.evaluate(designs, np.array([np.inf, 0]))
    assessment = Assessor(study).assess(designs[0])
    assert -scores.objectives[0, 1] == assessment.objectives["robustness"]
    assert (scores.violation == 0).tolist() == [assessment.feasible, False]


@pytest.mark.parametrize("seed", range(3))
def test_the_same_network_and_case_score_the_same_in_us_and_si_units(tmp_path, seed):
    def study(units, foot, inch, flow):
        sections = {
            "JUNCTIONS": {"A": [10 / foot, 20 / flow], "B": [15 / foot, 10 / flow]},
            "RESERVOIRS": {"R": [5 / foot]},
            "PIPES": {"AB": ["A", "B", 900 / foot, 150 / inch, 0.5 / foot, 3]},
            "PUMPS": {"P": ["R", "A", "HEAD", "c"]},
            "CURVES": [f"c {30 / flow} {50 / foot}"],
            "OPTIONS": [f"Units {units}", "Headloss D-W", "Accuracy 0.00001"],
        }
        catalogue = [{"diameter (mm)": size, "cost (/m)": size / 3, "roughness (mm)": 0.1} for size in (100, 150)]
        decisions = [
            {"kind": "parallel", "pipes": "all", "catalogue": catalogue},
            {"kind": "pump", "pumps": "all", "flow": ["30 L/s", "40 L/s"], "head": "50 m", "cost": "90 * power"},
            {"kind": "schedule", "pumps": "all", "step": 2},
            {
                "kind": "tank", "sites": ["B"], "catalogue": [{"volume (m3)": 3000, "cost": 5}], "elevation": "45 m",
                "height": "8 m", "optional": False, "riser": {"length": "30 m", "catalogue": catalogue},
            },
        ]  # fmt: skip
        return study_of(
            tmp_path,
            sections,
            decisions=decisions,
            demand_model="pressure_driven",
            zero_flow_pressure="5 m",
            conditions=[{"name": "day", "duration": 6}, {"name": "fire", "fire": {"B": "15 L/s"}}],
            limits={
                "min_pressure": "270 kPa",
                "desired_pressure": {"default": "40 psi", "nodes": {"B": "50 psi"}},
                "max_velocity": "1 m/s",
                "tank_recovery": "0.1 m",
            },
            future={"stages": [10, 10], "growth": {"add": ["0.1 L/s"]}, "ageing": "0.02 mm"},
            economics={"energy_price": 0.1, "grid_emissions": 0.001, "discount_rate": 0.03},
            objectives=[name for name, metric in METRICS.items() if not metric.needs and name != "penalised_cost"],
        )

    studies = study("LPS", 1, 1, 1), study("GPM", 0.3048, 25.4, 0.0630901964)
    si, us = (Problem(each).evaluate(random_designs(studies[0], 5, seed)) for each in studies)
    assert np.isfinite(si.objectives).all()
    for place, objective in enumerate(studies[0].objectives):
        # A surplus is a difference of heads, so its error is not in proportion to it.
        metres = 2e-4 * (objective.metric.dimension == "pressure")
        assert us.objectives[:, place] == pytest.approx(si.objectives[:, place], rel=2e-4, abs=metres)
    assert us.violation == pytest.approx(si.violation, rel=2e-4)


@pytest.mark.parametrize("plan", ["adaptive", "fixed"])
@pytest.mark.parametrize("pumping", [["lift"], ["duty", "schedule"]])
def test_the_rows_of_a_design_read_back_as_that_design(tmp_path, pumping, plan):
    study = everything(tmp_path, pumping, future=town.FUTURE | {"plan": plan})
    for design in as_run(study, random_designs(study, 5)):
        rows = [astuple(choice) for choice in choices(study, design)]
        kept = [column for column in range(6) if any(row[column] for row in rows)]
        text = io.StringIO()
        csv.writer(text).writerows([row[column] for column in kept] for row in rows if row[5] != 0)
        again = design_of(study, *text.getvalue().splitlines(), columns=",".join(COLUMNS[1 + n] for n in kept))
        active = [is_active(variable, design) for variable in study.variables]
        assert (again[active] == design[active]).all()


def test_columns_that_say_nothing_may_be_left_out(tmp_path):
    study = study_of(tmp_path, pumped(), decisions=[{"kind": "pump", "pumps": "all", "lift": [2000, 2000.01, 2000.02]}])
    assert design_of(study, "P,2000.02", columns="element,value").tolist() == [2]


def test_a_row_that_could_build_in_several_stages_must_say_which(tmp_path):
    parallel = {"kind": "parallel", "pipes": "all", "catalogue": town.PIPES}
    study = study_of(tmp_path, line(), decisions=[parallel], future={"stages": [5, 5]})
    with pytest.raises(InputError, match="give its stage"):
        design_of(study, "AB,100", columns="element,value")


def test_no_pipe_is_laid_beside_one_that_is_not_built_but_its_group_still_may_be(tmp_path):
    size = {"kind": "size", "pipes": ["AB"], "catalogue": town.PIPES, "optional": True}
    parallel = {"kind": "parallel", "pipes": "all", "catalogue": town.PIPES, "stages": [2]}
    with pytest.raises(InputError, match="is not built"):
        assess(study_of(tmp_path, line(), decisions=[size, parallel], future={"stages": [5, 5]}), "parallel,AB,,,,100")
    study = study_of(tmp_path, line(), decisions=[size, parallel | {"groups": ["all"]}], future={"stages": [5, 5]})
    assert assess(study, "parallel,RA,,,,100").metrics["cost"] == 1500 * 40


def test_a_pipe_may_be_left_by_name(tmp_path):
    study = study_of(tmp_path, line(), decisions=[{"kind": "rehabilitate", "pipes": "all", "catalogue": town.PIPES}])
    assert assess(study, "rehabilitate,AB,,,leave,150").metrics["cost"] == 0


PARALLEL = {"kind": "parallel", "pipes": "all", "catalogue": town.PIPES}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"decisions": [town.DECISIONS["schedule"]], "conditions": [{"name": "peak"}]}, "needs an extended period"),
        ({"future": {"stages": [1] * 40, "growth": {"percent": [1, 2, 3]}}}, "limit is 100,000"),
        ({"future": town.FUTURE, "objectives": ["robustness"], "uncertainty": {"samples": 10_001}}, "100,010 states"),
        ({"decisions": [town.DECISIONS["lift"], town.DECISIONS["schedule"]]}, "already decides"),
        ({"decisions": [PARALLEL, PARALLEL | {"stages": [2]}], "future": town.FUTURE}, "parallel pipe in stage 2"),
        (
            {"conditions": [{"name": "late", "start": "0:30", "duration": 2}]},
            "whole number of the file's hydraulic steps",
        ),
        ({"demand_model": "pressure_driven"}, "needs a desired_pressure"),
        ({"future": {"stages": [5], "ageing": 0.5}}, "makes pipes smoother"),
        ({"objectives": ["cost_with_regret"]}, "needs economics.regret"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(tmp_path, keys, reason):
    with pytest.raises(InputError, match=reason):
        study_of(tmp_path, town.TOWN, **keys)


@pytest.mark.parametrize(
    ("sections", "decisions", "words"),
    [
        (line(STATUS=["AB Closed"]), [PARALLEL], "AB closed"),
        (line(), [town.DECISIONS["tank"] | {"sites": ["B"]}], "never runs down"),
    ],
)
def test_what_is_allowed_but_would_mislead_is_pointed_out(tmp_path, sections, decisions, words):
    (note,) = study_of(tmp_path, sections, decisions=decisions).notes
    assert words in note.message
