"""Selections by property and from a table, and demand and growth by district."""

import io

import openpyxl
import pytest

from tests.analysis.test_replan import assert_goes_on_alike
from tests.analysis.towns import WORKS, problem_for, random_design, write_case
from tests.planning.oracle import line, study_of
from wdn_cli.case.faults import InputError

NETWORK = line(
    JUNCTIONS={"A": [10, 20], "B": [15, 10], "C": [30.48, 5]},
    PIPES={"RA": ["R", "A", 1000, 304.8, 130], "P-1": ["A", "B", 500, 152.4, 100], "7": ["B", "C", 91.44, 100, 80]},
)


def deciding(folder, pipes):
    decision = {"kind": "parallel", "pipes": pipes, "catalogue": [{"diameter": 100, "cost": 1}]}
    return study_of(folder, NETWORK, decisions=[decision])


def selected(study):
    return [variable.parts[0].element for variable in study.variables]


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        ({"diameter": {"max": "6 in"}}, ["P-1", "7"]),
        ({"diameter": {"min": "6 in", "max": "12 in"}}, ["RA", "P-1"]),
        ({"diameter": "12 in"}, ["RA"]),
        ({"roughness": {"max": 100}, "length": {"min": "0.5 km"}}, ["P-1"]),
        ({"length": {"min": 0, "max": "300 ft"}}, ["7"]),
        ({"diameter": {"max": 200}, "exclude": [7]}, ["P-1"]),
    ],
)
def test_bounds_on_a_property_include_both_ends_in_any_unit(tmp_path, selection, expected):
    assert selected(deciding(tmp_path, selection)) == expected


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"elevation": {"min": 3}}, "only nodes can be selected by elevation, and this selects pipes"),
        ({"diameter": {"min": 300, "max": 100}}, "the min is above the max"),
        ({"diameter": {"min": "3 psi"}}, "not a unit of diameter"),
        ({"diameter": [100, 200]}, "give {min, max}"),
        ({"length": {}}, "give a min, a max"),
        ({"diameter": {"min": 900}}, "selects no pipe"),
        ({"table": "none.csv"}, "none.csv"),
    ],
)
def test_a_selection_that_cannot_be_meant_is_one_fault(tmp_path, selection, message):
    with pytest.raises(InputError) as error:
        deciding(tmp_path, selection)
    assert [message in fault.message for fault in error.value.faults] == [True]


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        b"P-1\n7\n",
        b"id\nP-1\n7.0\n",
        b"P-1, 7",
        b"Old mains 2024\n\nid\nP-1\n7\nP-1\n",
        b"Survey\nid;Pipe ID;cost\n1;P-1;2,5\n2;7;3\n;;5,5\n",
        "pipe\r\n7\r\nP-1\r\n".encode("utf-16"),
        workbook(["P-1"], [7]),
        workbook(["Year", "Link"], [1950, "P-1"], [1960, 7.0]),
    ],
    ids=range(8),
)
def test_a_table_of_ids_needs_no_heading_and_is_kept_with_the_case(tmp_path, content):
    (tmp_path / "old.dat").write_bytes(content)
    study = deciding(tmp_path, {"table": "old.dat"})
    assert (selected(study), study.notes) == (["P-1", "7"], [])
    assert study.case.as_files()["old.dat"] == content


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("P-2\n7\n", r'old.csv:1.*no pipe "P-2"'),
        ("pipe\n7\nA\n", r'old.csv:3.*no pipe "A"'),
        ("7,100\nRA,200\n", "several columns"),
        ("pipe\n", "lists no pipe"),
        ("\n", "empty"),
    ],
)
def test_a_wrong_table_of_ids_is_refused_at_its_line(tmp_path, content, message):
    (tmp_path / "old.csv").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        deciding(tmp_path, {"table": "old.csv"})


def test_a_first_word_that_is_no_id_is_read_as_a_heading_with_a_warning(tmp_path):
    (tmp_path / "old.csv").write_text("Leitung\n7\n", encoding="utf-8")
    study = deciding(tmp_path, {"table": "old.csv"})
    assert selected(study) == ["7"]
    assert "read as a heading" in study.notes[0].message


def demands(branch):
    """L/s at A, B and C."""
    return (branch.scale[:3] * [20, 10, 5] + 1000 * branch.added[:3]).tolist()


def test_a_branch_changes_each_district_by_its_own_factor(tmp_path):
    changes = [{"factor": 1.1}, {"factor": 2, "nodes": {"elevation": {"min": "100 ft"}}}, {"factor": 0, "nodes": ["B"]}]
    future = {"stages": [5, 5], "tree": [{"name": "hills", "probability": 1, "demand": changes}]}
    assert demands(study_of(tmp_path, NETWORK, future=future).tree.branches[1]) == pytest.approx([22, 0, 11])


def test_districts_grow_at_their_own_rates_under_one_drawn_outcome(tmp_path):
    districts = {"east": {"nodes": ["B"], "percent": [9, 0]}, "hill": {"nodes": ["C"], "add": 0.5}}
    growth = {"percent": [1, 2], "probabilities": [0.3, 0.7], "districts": districts}
    tree = study_of(tmp_path, NETWORK, future={"stages": [10], "growth": growth}).tree
    assert tree.probabilities == pytest.approx([0.3, 0.7])
    assert demands(tree.branches[0]) == pytest.approx([20 * 1.01**10, 10 * 1.09**10, 10])
    assert demands(tree.branches[1]) == pytest.approx([20 * 1.02**10, 10, 10])
    assert [branch.severest for branch in tree.branches] == [True, False]


@pytest.mark.parametrize(
    ("hill", "message"),
    [
        ({"nodes": "all", "percent": 1}, "node B is in the district east too"),
        ({"nodes": ["C"], "percent": [1, 2]}, "hill has 2 rates; give one, or all 3"),
        ({"nodes": {"diameter": 100}, "percent": 1}, "only pipes can be selected by diameter"),
    ],
)
def test_districts_that_do_not_fit_together_are_refused(tmp_path, hill, message):
    growth = {"districts": {"east": {"nodes": ["B"], "percent": [0, 1, 2]}, "hill": hill}}
    with pytest.raises(InputError, match=message):
        study_of(tmp_path, NETWORK, future={"stages": [10], "growth": growth})


@pytest.mark.parametrize("own", ["percent: [0, 1], slowdown: 0.05, ", ""])
def test_replan_carries_districts_and_keeps_what_a_selection_meant(tmp_path, own):
    case = """
decisions: [{kind: rehabilitate, pipes: {diameter: {max: 100}}, catalogue: CATALOGUE, stages: [1, 2, 3]}]
conditions: [{name: fire, fire_each: {nodes: {table: hydrants.csv}, flow: 2}}]
future:
  stages: [5, 5, 5]
  growth: {OWNdistricts: {hill: {nodes: {elevation: {min: 26}}, add: [0.1, 0.2], slowdown: 0.01}}}
  tree:
    - name: busy
      probability: 1
      demand: [{factor: 1.1}, {factor: 1.3, nodes: {table: hydrants.csv}}]
      then: [{name: more, probability: 1, demand: [{factor: 1.2, nodes: [B]}, {factor: 0.9, nodes: [B, C]}]}]
"""
    (tmp_path / "hydrants.csv").write_text("C\nD\n", encoding="utf-8")
    problem = problem_for(write_case(tmp_path, case.replace("OWN", own), WORKS))
    assert_goes_on_alike(problem.study, random_design(problem, 0), "g2/busy", tmp_path / "new")
