"""Candidate pipes, the network as it is, smaller pipes, mains and fixed costs."""

import json

import numpy as np
import pytest

from tests.analysis.test_replan import assert_goes_on_alike
from tests.analysis.towns import gaps, section, table, wdnopt
from tests.planning.oracle import assess, design_of, epanet_run, line, random_designs, study_of
from wdn_cli.analysis.export.quantities import bill_of_quantities
from wdn_cli.case.faults import InputError
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.evaluation.repair import Repair
from wdn_cli.planning.designs import choices, design_in_file
from wdn_cli.runner.problem import Problem

PRICES = [{"diameter": size, "cost": size / 10} for size in (100, 150, 200, 300)]
CANDIDATE = {"kind": "size", "pipes": ["2"], "catalogue": PRICES, "optional": True}
PIPES = line()["PIPES"]
CLOSED = {
    "in pipes": {"PIPES": PIPES | {"2": ["R", "B", 800, 0.0001, 100, 0, "CLOSED"]}},
    "with no minor loss": {"PIPES": PIPES | {"2": ["R", "B", 800, 200, 100, "Closed"]}},
    "in status": {"PIPES": PIPES | {"2": ["R", "B", 800, 200, 100]}, "STATUS": ["2 Closed"]},
    "in a range": {"PIPES": PIPES | {"2": ["R", "B", 800, 200, 100]}, "STATUS": ["1 3 Closed"]},
}


def pressure_at_b(study, design):
    return Assessor(study).solve(design, 0).pressure[0, study.model.base.node_index["B"]]


@pytest.mark.parametrize("drawn", CLOSED)
def test_a_candidate_that_is_drawn_closed_is_absent_until_it_is_built_and_then_open(tmp_path, drawn):
    study = study_of(tmp_path, line(**CLOSED[drawn]), decisions=[CANDIDATE])
    without = epanet_run(tmp_path, line()).pressure["B"][0]
    built = epanet_run(tmp_path, line(PIPES=PIPES | {"2": ["R", "B", 800, 150, 100]})).pressure["B"][0]
    assert study.notes == []
    assert assess(study).metrics["cost"] == 0
    assert pressure_at_b(study, design_in_file(study)) == pytest.approx(without, abs=1e-3)
    assert pressure_at_b(study, design_of(study, "size,2,,,,150")) == pytest.approx(built, abs=1e-3)


def test_both_engines_and_the_export_build_a_candidate_that_is_drawn_closed(tmp_path):
    least = epanet_run(tmp_path, line(PIPES=PIPES | {"2": ["R", "B", 800, 100, 100]})).pressure["B"][0] + 0.1
    study = study_of(tmp_path, line(**CLOSED["in pipes"]), decisions=[CANDIDATE], limits={"min_pressure": float(least)})
    designs = np.arange(5, dtype=np.int16)[:, None]
    for engine in ("epanet", "fast"):
        assert (Problem(study, engine).evaluate(designs).violation == 0).tolist() == [False, False, True, True, True]
    assert wdnopt("check", tmp_path / "case.yaml").stderr == ""
    wdnopt("run", tmp_path / "case.yaml", "--evaluations", 30, "--jobs", 1, "--out", tmp_path / "run")
    assert float(table(tmp_path / "run" / "pareto.csv")[0]["cost"]) == 800 * 15
    assert max(gaps(study, designs[2], tmp_path / "run" / "export")) < 1e-3


def test_a_closed_pipe_that_must_be_built_stays_closed_and_a_warning_says_so(tmp_path):
    study = study_of(tmp_path, line(**CLOSED["in status"]), decisions=[CANDIDATE | {"optional": False}])
    assert "stays closed" in study.notes[0].message
    expected = epanet_run(tmp_path, line()).pressure["B"][0]
    assert pressure_at_b(study, design_in_file(study)) == pytest.approx(expected, abs=1e-3)


def test_replan_keeps_a_built_candidate_and_the_pipe_beside_it_open(tmp_path):
    decisions = [CANDIDATE, {"kind": "parallel", "pipes": "all", "catalogue": PRICES, "fixed_cost": 70}]
    study = study_of(tmp_path, line(**CLOSED["in status"]), decisions=decisions, future={"stages": [5, 5, 5]})
    design = design_of(study, "size,2,1,,,100", "parallel,2,2,,,100", "parallel,AB,3,,,150")
    assert study.notes == []
    assert_goes_on_alike(study, design, "root", tmp_path / "new", stage=3)
    assert section(tmp_path / "new" / "network.inp", "STATUS") == []


def test_the_network_as_it_is_costs_nothing_but_a_drawn_new_pipe_has_its_price(tmp_path):
    tank = {"kind": "tank", "sites": ["B"], "catalogue": [{"volume": 100, "cost": 9}], "elevation": [0, 40]}
    tank |= {"height": 5, "riser": {"length": 10, "catalogue": PRICES}}
    others = [
        {"kind": kind, "pipes": ["RA"], "catalogue": PRICES, "fixed_cost": 5} for kind in ("parallel", "rehabilitate")
    ]
    assert assess(study_of(tmp_path, line(), decisions=[tank, *others])).metrics["cost"] == 0
    study = study_of(tmp_path, line(), decisions=[tank, CANDIDATE | {"pipes": ["AB"]}])
    assert assess(study).metrics["cost"] == 500 * 15
    with pytest.raises(InputError, match="needs a row for tank B riser"):
        design_of(study, "tank,B,,,volume,100")


def replacing(folder, future=None, **keys):
    decision = {"kind": "rehabilitate", "pipes": "all", "catalogue": PRICES} | keys
    return study_of(folder, line(), decisions=[decision], future=future or {})


def repaired(study, *rows):
    designs = design_of(study, *rows)[None]
    Repair(study.variables, study.tree)(designs)
    return [(c.element, c.stage, c.setting, c.value) for c in choices(study, designs[0])]


def test_a_smaller_pipe_can_be_scored_but_is_taken_out_of_a_search_unless_it_is_allowed(tmp_path):
    rows = "rehabilitate,RA,,,replace,150", "rehabilitate,AB,,,replace,150"
    study = replacing(tmp_path)
    assert assess(study, *rows).metrics["cost"] == 1500 * 15
    assert repaired(study, *rows) == [("AB", 1, "replace", 150)]
    assert repaired(study, "rehabilitate,RA,,,duplicate,100") == [("RA", 1, "duplicate", 100)]
    assert repaired(replacing(tmp_path, groups="mains"), *rows) == []
    study = replacing(tmp_path, allow_smaller=True)
    assert len(repaired(study, *rows)) == 2
    assert not Repair(study.variables, study.tree).needed


@pytest.mark.parametrize(("size", "kept"), [(199, True), (196, False)])
def test_a_size_that_differs_only_by_rounding_is_not_smaller(tmp_path, size, kept):
    study = replacing(tmp_path, catalogue=[{"diameter": size, "cost": 1}])
    assert bool(repaired(study, f"rehabilitate,RA,,,replace,{size}")) == kept


@pytest.mark.parametrize("plan", ["adaptive", "fixed"])
def test_no_repaired_design_ever_reduces_a_diameter_and_no_other_choice_is_touched(tmp_path, plan):
    tree = [{"name": name, "probability": 0.5} for name in "ab"]
    study = replacing(tmp_path, {"stages": [5, 5, 5], "tree": tree, "plan": plan}, stages=[1, 2, 3])
    before = random_designs(study, 200)
    after = before.copy()
    Repair(study.variables, study.tree)(after)
    for given, design in zip(before, after, strict=True):
        for path in study.tree.paths:
            size = {"RA": 0.2, "AB": 0.15}
            for index, variable in enumerate(study.variables):
                option, pipe = variable.options[given[index]], variable.parts[0].element
                if set(variable.taken) & set(path):
                    replaces = option is not None and option.setting == "replace"
                    assert design[index] == (0 if replaces and option.value < size[pipe] - 1e-9 else given[index])
                    size[pipe] = max(size[pipe], option.value if replaces else 0)


def pipes(*routes, closed=()):
    return {name: [*name[:2], 100, 150, 100, 0, "Closed" if name in closed else "Open"] for name in routes}


STREETS = {
    "JUNCTIONS": {name: [0, 1] for name in "abcdefghijxyz"},
    "RESERVOIRS": {"R": [60]},
    "TANKS": {"T": [40, 2, 0, 5, 10, 0]},
    "PIPES": pipes(
        *("Ra", "ab", "bc", "cd", "de", "ec", "cf", "fT", "Tg", "hi", "ij", "xy", "yz", "zx", "ab2", "bc2"),
        closed=("ab2", "bc2"),
    ),
    "VALVES": {"V": ["g", "h", 100, "TCV", 1]},
    "OPTIONS": ["Units LPS"],
}


def groups_of(folder, selection, network=STREETS):
    decision = {"kind": "parallel", "pipes": selection, "catalogue": PRICES, "groups": "Mains"}
    study = study_of(folder, network, decisions=[decision])
    return [" ".join(part.element for part in variable.parts) for variable in study.variables]


def test_a_main_ends_at_a_branch_point_a_tank_or_a_valve_and_a_ring_is_one_main(tmp_path):
    assert groups_of(tmp_path, "all") == ["Ra ab bc", "cd de ec", "cf fT", "Tg", "hi ij", "xy yz zx", "ab2 bc2"]


def test_pipes_outside_the_selection_make_branch_points_and_do_not_divide_a_main(tmp_path):
    assert groups_of(tmp_path, ["Ra", "bc", "cf"]) == ["Ra bc", "cf"]
    crossed = STREETS | {"PIPES": STREETS["PIPES"] | pipes("af", closed=["af"])}
    assert groups_of(tmp_path, ["Ra", "ab", "bc"], crossed) == ["Ra", "ab bc"]


def test_another_word_for_groups_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match='write "mains", or a list'):
        replacing(tmp_path, groups="streets")


@pytest.mark.parametrize(
    ("kind", "setting", "more", "pipe_cost"),
    [("size", "", {}, 30_000), ("rehabilitate", "replace", {}, 30_000), ("parallel", "", {"cost_factor": 1.5}, 45_000)],
)
@pytest.mark.parametrize(("groups", "works"), [([], 2), ("mains", 1)])
def test_the_fixed_cost_is_paid_once_for_each_work(tmp_path, kind, setting, more, pipe_cost, groups, works):
    decision = {"kind": kind, "pipes": "all", "catalogue": PRICES, "fixed_cost": 700, "groups": groups} | more
    study = study_of(tmp_path, line(), decisions=[decision], limits={"budget": pipe_cost + 700})
    result = assess(study, *(f"{kind},{pipe},,,{setting},200" for pipe in ("RA", "AB")))
    assert result.metrics["cost"] == pipe_cost + 700 * works
    assert result.feasible == (works == 1)
    assert sum(row[-1] for row in bill_of_quantities(study, result)[1:]) == pipe_cost + 700 * works


def test_replan_keeps_a_main_whole_though_it_has_been_duplicated(tmp_path):
    study = replacing(tmp_path, {"stages": [5, 5]}, stages=[1, 2], groups="mains", fixed_cost=700)
    design = design_of(study, "rehabilitate,RA,1,,duplicate,100", "rehabilitate,RA,2,,replace,300")
    assert_goes_on_alike(study, design, "root", tmp_path / "new")


def test_a_runs_design_that_builds_nothing_can_be_scored_though_it_has_no_rows(tmp_path):
    decision = {"kind": "parallel", "pipes": ["RA"], "catalogue": PRICES}
    study_of(tmp_path, line(), decisions=[decision], objectives=["cost", "min_surplus"])
    case, designs = tmp_path / "case.yaml", tmp_path / "run" / "designs.csv"
    wdnopt("run", case, "--evaluations", 30, "--jobs", 1, "--out", designs.parent)
    assert "1" not in {row["design"] for row in table(designs)}
    assert json.loads(wdnopt("evaluate", case, designs, "--design", 1, "--json").stdout)["objectives"]["cost"] == 0
    assert "choose one" in wdnopt("evaluate", case, designs, "--design", 99, status=2).stderr
