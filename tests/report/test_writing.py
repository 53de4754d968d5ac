import shutil
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from typer.testing import CliRunner

from tests.report import runs
from tests.report.runs import CASES, TWO_LOOP_BEST, make_run
from wdn_cli.analysis.findings import (
    Chance,
    DesignRobustness,
    Flexibility,
    Robustness,
    Strategy,
    Weakness,
    write_findings,
)
from wdn_cli.cli.main import app
from wdn_cli.report.writing import write_report

TWO_LOOP = CASES / "two-loop" / "case.yaml"


def wdnopt(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def read(folder, name):
    return (folder / name).read_text(encoding="utf-8")


def rendered(markdown):
    """The text of each heading, paragraph and cell, and the kinds of markup within them."""
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(markdown)
    assert "html_block" not in {token.type for token in tokens}
    inline = [token.children for token in tokens if token.type == "inline"]
    texts = ["".join(child.content for child in children) for children in inline]
    return texts, {child.type for children in inline for child in children}


def test_every_run_writes_its_report_which_depends_on_nothing_but_the_folder(tmp_path):
    case = CASES / "two-loop" / "resilience.yaml"
    options = ["--algorithm", "nsga2", "--evaluations", 400, "--jobs", 1, "--quiet"]
    assert wdnopt("run", case, "--out", tmp_path / "first", *options).exit_code == 0
    moved = shutil.copytree(tmp_path / "first", tmp_path / "moved", ignore=shutil.ignore_patterns("report.*"))
    assert wdnopt("report", moved).exit_code == 0
    for name in ("report.html", "report.md"):
        assert (moved / name).read_bytes() == (tmp_path / "first" / name).read_bytes()
    front = runs.embedded(read(moved, "report.html"))["shared"]["front"]
    assert front["axes"][0]["values"] == [float(row["cost"]) for row in runs.pareto(moved).values()]


def test_a_single_design_in_a_single_stage_shows_no_empty_parts(tmp_path):
    write_report(make_run(tmp_path, TWO_LOOP, [TWO_LOOP_BEST]))
    headings = [line for line in read(tmp_path, "report.md").splitlines() if line.startswith("##")]
    assert headings == [
        "## Recommendation",
        "### Works to do now",
        "## Why each work is needed",
        "## What drives the cost",
        "## How the search went",
        "## Repeat and go further",
    ]
    page = runs.visible(read(tmp_path, "report.html"))
    for absent in ('id="front"', 'id="tree"', "<select", "No-regret", "Carbon", "leaves out", "Robustness"):
        assert absent not in page


def test_names_stay_plain_text_in_markdown(tmp_path):
    run = runs.town_run(tmp_path)
    write_report(run)
    texts, markup = rendered(read(run.folder, "report.md"))
    assert markup <= {"text", "strong_open", "strong_close", "code_inline", "softbreak"}
    between = f"{runs.NODE} \N{EN DASH} {runs.OTHER_NODE}"
    assert {runs.TITLE, runs.BRANCH, between, f"Lay pipe {runs.PIPE}", f"{runs.OBJECTIVE} (m)"} <= set(texts)


def test_figures_are_saved_under_safe_names_with_their_labels_as_written(tmp_path):
    run = runs.town_run(tmp_path)
    (run.folder / "figures").mkdir()
    for name in ("map-9-stale.svg", "mine.svg"):
        (run.folder / "figures" / name).touch()
    before = set(tmp_path.rglob("*"))
    assert wdnopt("report", run.folder, "--figures", "svg").exit_code == 0
    assert {path.parent for path in set(tmp_path.rglob("*")) - before} == {run.folder, run.folder / "figures"}
    saved = {path.stem for path in (run.folder / "figures").iterdir()}
    assert {"front-2", "front-3", "parallel", "tree", "map-1-root", "map-3", "cost-by-kind", "mine"} <= saved
    assert "map-9-stale" not in saved

    def labels(name):
        return set(ElementTree.parse(run.folder / "figures" / f"{name}.svg").getroot().itertext())

    assert {runs.NODE, runs.OTHER_NODE, runs.TANK} <= labels("map-1-root")
    assert {f"Pump {runs.PUMP}", f"When pumps run, {runs.CONDITION}"} <= labels("pumps-1-1-root")


def test_figures_can_be_png(tmp_path):
    make_run(tmp_path, TWO_LOOP, [TWO_LOOP_BEST])
    assert wdnopt("report", tmp_path, "--figures", "png").exit_code == 0
    assert (tmp_path / "figures" / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_design_can_be_chosen_by_id_or_by_filter(tmp_path):
    make_run(tmp_path, CASES / "two-loop" / "resilience.yaml", [TWO_LOOP_BEST, 11, 13])
    assert "Build design 3: 8 new pipes, at a cost of 4,400,000." in wdnopt("report", tmp_path, "--design", 3).output
    assert "Build design 1" in wdnopt("report", tmp_path, "--where", "cost<=5e5").output
    assert "Build design 1" in read(tmp_path, "report.md")


@pytest.mark.parametrize(
    ("arguments", "message"), [(["--design", "9"], 'no design "9"'), (["--where", "cost<5"], "no design has cost<5")]
)
def test_a_choice_that_leaves_no_design_is_refused(tmp_path, arguments, message):
    make_run(tmp_path, TWO_LOOP, [TWO_LOOP_BEST])
    result = wdnopt("report", tmp_path, *arguments)
    assert (result.exit_code, (tmp_path / "report.html").exists()) == (2, False)
    assert message in result.output


def test_robustness_and_flexibility_join_the_report_once_computed(tmp_path):
    run = runs.town_run(tmp_path)
    weakness = Weakness("min_pressure", "node N", "root", "peak", 0.125)
    tested = DesignRobustness("2", Chance(0.875, 0.85, 0.9), {}, [weakness])
    write_findings(run, Robustness(0.1, 0.0, 1000, 0, 0.95, [tested]))
    strategies = [
        Strategy("adaptive", "adaptive plan", 700, 1000, [1300, 900], [100, 60], 0, 0),
        Strategy("first_stage", "first stage alone", 500, 1250, [2300, 900], [1100, 60], 200, 250),
        Strategy("fixed", "one fixed plan", None, None, [None, None], [None, None], None, None),
        Strategy("foresight", "perfect foresight", 600, 930, [1200, 840], [0, 0], 100, -70),
    ]
    write_findings(run, Flexibility("2", 1000, "cost", "EUR", [], ["a", "b"], [0.25, 0.75], strategies, 70, 10, 0))
    write_report(run, ["2"])
    for text in (read(run.folder, "report.md"), runs.visible(read(run.folder, "report.html"))):
        text = text.replace("\N{NO-BREAK SPACE}", " ")
        assert "a probability of 87.5% (95% interval: 85% to 90%)" in text
        assert "Node N" in text
        assert "spends 200 EUR more today and on average saves 250 EUR" in text
        assert "would be worth 70 EUR" in text
