import re
import shlex
from pathlib import Path

from tests.analysis.towns import table, wdnopt

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"
FILES = {"ini": "town.inp", "csv": "pipes.csv", "yaml": "plan.yaml"}
UTILITY, TOWN = TUTORIAL.read_text(encoding="utf-8").split("## A plan for several futures")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S)


def commands(page):
    lines = (line for language, text in blocks(page) if language == "sh" for line in text.splitlines())
    return [words[1:] for line in lines if (words := shlex.split(line, comments=True))[:1] == ["wdnopt"]]


def test_the_readme_starts_with_the_commands_of_the_tutorial():
    readme = (TUTORIAL.parents[1] / "README.md").read_text(encoding="utf-8")
    assert commands(readme)[:4] == commands(UTILITY)


def test_a_network_goes_through_audit_plan_and_hand_over(tmp_path, monkeypatch):
    """On a smaller network than the tutorial's, to be quick."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    for command in commands(UTILITY.replace("ky4.inp", "Net3.inp")):
        wdnopt(*command, *["--evaluations", "100", "--engine", "epanet"] * (command[0] == "run"))
    assert table(Path("plan/pareto.csv"))[0]["feasible"] == "true"
    assert table(Path("works/quantities.csv"))
    assert all(Path("works", name).is_file() for name in ("plan.xlsx", "plan.gpkg"))


def test_the_tutorial_runs_as_it_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    printed = {}
    for language, text in blocks(TOWN):
        if language in FILES:
            Path(FILES[language]).write_text(text, encoding="utf-8")
            continue
        for program, command, *arguments in map(shlex.split, text.splitlines()):
            assert program == "wdnopt"
            printed[command] = wdnopt(command, *arguments).stdout
    assert " ".join(printed) == "init check run choose robustness flexibility report export replan"
    assert "best compromise" in printed["choose"]
    assert any(row["stage"] == "1" for row in table(Path("works/quantities.csv")))
    assert len(list(Path("works").glob("*.inp"))) == len(list(Path("town-run/export").glob("*.inp"))) == 3 * 2
    report = Path("town-run/report.md").read_text(encoding="utf-8").lower()
    assert "robustness" in report
    assert "perfect foresight" in report
    assert table(Path("year-10-run/pareto.csv"))[0]["feasible"] == "true"
