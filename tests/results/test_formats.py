"""What an earlier release wrote must still open."""

import shutil
from pathlib import Path

import pytest

from tests.results.make_samples import other_settings
from tests.small_runs import info_of, replace_in, rows_of, wdnopt
from wdn_cli import api
from wdn_cli.results.checkpoint import load_checkpoint
from wdn_cli.results.folder import FORMAT
from wdn_cli.results.run import read_run
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.setup import search_for
from wdn_cli.search.driver import rounds


@pytest.fixture(params=range(1, FORMAT + 1))
def samples(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name(f"format-{request.param}"), tmp_path / "samples")


def test_a_finished_run_opens_and_its_designs_still_score_the_same(samples):
    run = read_run(samples / "finished")
    rows = rows_of(run.folder / "pareto.csv")
    assert run.ids == [row["design"] for row in rows]
    assert len(rows) > 1
    for row in rows:
        scores = api.evaluate(run.study.case, run.folder / "designs.csv", row["design"]).objectives
        assert scores == pytest.approx({name: float(row[name]) for name in ("cost", "network_resilience")}, rel=1e-5)


def test_a_finished_run_is_reported_on_and_compared(samples):
    assert wdnopt("report", samples / "finished").exit_code == 0
    assert "town" in (samples / "finished" / "report.md").read_text(encoding="utf-8")
    assert "nsga2" in wdnopt("compare", samples).stdout


def test_a_checkpoint_resumes_from_where_it_was(samples):
    folder = samples / "interrupted"
    before, history = rows_of(folder / "pareto.csv")[0], rows_of(folder / "convergence.csv")
    assert info_of(folder)["status"] == "interrupted"
    assert wdnopt("run", folder, "--resume", "--jobs", 1).exit_code == 0
    assert (info_of(folder)["status"], info_of(folder)["evaluations"]) == ("finished", 4000)
    assert rows_of(folder / "convergence.csv")[: len(history)] == history
    assert 419_000 <= float(rows_of(folder / "pareto.csv")[0]["cost"]) <= float(before["cost"])


def test_each_algorithm_goes_on_from_its_checkpoint(samples):
    case, saved = api.load(samples / "interrupted/inputs/case.yaml"), sorted((samples / "checkpoints").iterdir())
    assert len(saved) >= 6
    for path in saved:
        progress = load_checkpoint(path)
        before = (progress.evaluations, progress.archive.objectives[0, 0])
        next(rounds(search_for(ProblemFactory(case.changed(*other_settings(path.stem)))), progress))
        assert progress.evaluations > before[0] > 0
        assert 419_000 <= progress.archive.objectives[0, 0] <= before[1]


def test_a_later_format_asks_for_an_upgrade(samples):
    info = samples / "finished" / "run.json"
    replace_in(info, f'"format": {info_of(info.parent)["format"]}', f'"format": {FORMAT + 1}')
    with pytest.raises(api.InputError, match="upgrade"):
        read_run(info.parent)
