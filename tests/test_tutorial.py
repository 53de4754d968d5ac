import re
import shlex
from pathlib import Path

import yaml

from tests.analysis.towns import table, wdnopt
from wdn_cli.case.shipped import shipped

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"
FILES = {"ini": "town.inp", "csv": "pipes.csv", "yaml": "plan.yaml"}
TOWN, UTILITY = TUTORIAL.read_text(encoding="utf-8").split("## 8. A real utility")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S)


def test_the_tutorial_quotes_the_shipped_case_of_a_utility():
    quoted = yaml.safe_load(dict(blocks(UTILITY))["yaml"])
    case = yaml.safe_load((shipped("cases") / "ky4" / "case.yaml").read_text(encoding="utf-8"))
    assert quoted == {key: case[key] for key in ("decisions", "limits")}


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
