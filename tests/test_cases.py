import csv

import pytest

from wdn_cli.api import load, run
from wdn_cli.case.faults import InputError
from wdn_cli.case.load import read_case
from wdn_cli.case.shipped import lacks_network, shipped
from wdn_cli.workflows.cases import problem_of

CASES = shipped("cases")
FILES = sorted(CASES.glob("*/*.yaml"))
FOLDERS = sorted({file.parent.name for file in FILES})
LACKING = [folder for folder in FOLDERS if lacks_network(CASES / folder / "case.yaml")]
EVALUATIONS = {"l-town": 2, "richmond": 2, "anytown": 8, "batinah": 40, "many-objective": 40, "phasing": 40}
"""Fewer where a design is slow to score."""
SHORTER = {
    "l-town": ["conditions[0].duration=1 h"],
    "richmond": [f"search.start={(CASES / 'richmond/start.csv').as_posix()}"],
}


@pytest.mark.parametrize(
    "file", [file for file in FILES if not lacks_network(file)], ids=lambda file: f"{file.parent.name}/{file.stem}"
)
def test_a_shipped_case_loads_and_can_use_the_engine_that_it_names(file):
    case = load(file)
    assert problem_of(case).engine == case.spec.search.engine


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_is_described_in_its_readme_and_in_the_docs(folder):
    readme = (CASES / folder / "README.md").read_text(encoding="utf-8")
    variants = [file.name for file in (CASES / folder).glob("*.yaml") if file.name != "case.yaml"]
    assert [name for name in variants if f"`{name}`" not in readme] == []
    assert f"cases/{folder}/README.md" in (CASES.parent / "docs" / "cases.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_case_inherits_the_published_values_of_another(folder):
    published = [read_case(file).spec.published for file in (CASES / folder).glob("*.yaml")]
    assert all(published.count(entries) == 1 for entries in published if entries)


@pytest.mark.parametrize("folder", LACKING)
def test_a_case_without_its_network_says_how_to_run_it(folder):
    assert "--set network=" in (CASES / folder / "README.md").read_text(encoding="utf-8")
    for file in (CASES / folder).glob("*.yaml"):
        with pytest.raises(InputError, match="README") as error:
            load(file)
        assert len(error.value.faults) == 1


@pytest.mark.parametrize("folder", [folder for folder in FOLDERS if folder not in LACKING])
def test_a_short_run_finds_a_feasible_design(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("wdn_cli.analysis.export.design.MOST_FILES", 2)  # tests/analysis checks each case's export.
    settings = [f"search.evaluations={EVALUATIONS.get(folder, 200)}", "search.seed=1", *SHORTER.get(folder, [])]
    run(load(CASES / folder / "case.yaml", settings=settings), tmp_path / "run", jobs=1)
    with (tmp_path / "run" / "pareto.csv").open(encoding="utf-8", newline="") as table:
        assert {row["feasible"] for row in csv.DictReader(table)} == {"true"}
