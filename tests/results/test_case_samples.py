"""Runs of every kind of case that an earlier release interrupted must still open and resume."""

import shutil
from pathlib import Path

import pytest

from tests.results.make_case_samples import CASES, EVALUATIONS
from tests.small_runs import info_of, rows_of, wdnopt
from wdn_cli import api
from wdn_cli.results.checkpoint import load_checkpoint
from wdn_cli.results.run import design_lines, read_run

SAMPLES = Path(__file__).with_name("format-1-cases")
CORRECTED = {"existing-pump"}
"""That release gave an existing pump a new duty point for nothing, so the cost that it stored is too low."""
each_sample = pytest.mark.parametrize("name", CASES)


@each_sample
def test_the_designs_of_a_run_and_of_its_checkpoint_still_mean_the_same_works(name):
    run, stored = read_run(SAMPLES / name), (SAMPLES / name / "designs.csv").read_text(encoding="utf-8")
    assert "".join(design_lines(run.study, run.ids, run.designs)) == stored
    saved = load_checkpoint(SAMPLES / name / "checkpoint.npz").archive.designs
    works = {"".join(design_lines(run.study, [""], design[None])) for design in saved}
    assert works == {"".join(design_lines(run.study, [""], design[None])) for design in run.designs}


@each_sample
def test_the_designs_still_score_the_same(name):
    case, rows = api.load(SAMPLES / name / "inputs" / "case.yaml"), rows_of(SAMPLES / name / "pareto.csv")
    for row in (rows[0], rows[-1]):
        score = api.evaluate(case, SAMPLES / name / "designs.csv", row["design"])
        stored = {objective: float(row[objective]) for objective in score.objectives}
        assert score.feasible
        if name in CORRECTED:
            assert score.objectives["cost"] >= stored["cost"]
        else:
            assert score.objectives == pytest.approx(stored, rel=1e-5)


@each_sample
def test_a_run_is_reported_on_and_resumes_from_where_it_was(name, tmp_path, monkeypatch):
    folder = shutil.copytree(SAMPLES / name, tmp_path / name)
    assert wdnopt("report", folder).exit_code == 0
    assert name in (folder / "report.md").read_text(encoding="utf-8")
    before, history = rows_of(folder / "pareto.csv")[0], rows_of(folder / "convergence.csv")
    monkeypatch.setattr("wdn_cli.workflows.run.write_outputs", lambda run: None)
    assert wdnopt("run", folder, "--resume", "--jobs", 1).exit_code == 0
    assert (info_of(folder)["status"], info_of(folder)["evaluations"]) == ("finished", EVALUATIONS)
    assert rows_of(folder / "convergence.csv")[: len(history)] == history
    after, objective = rows_of(folder / "pareto.csv")[0], list(before)[2]
    assert after["feasible"] == "true"
    assert name in CORRECTED or float(after[objective]) <= float(before[objective]) * (1 + 1e-5)


def test_the_samples_hold_what_their_names_say():
    early, late = (load_checkpoint(SAMPLES / f"growth-{when}" / "checkpoint.npz") for when in ("early", "late"))
    assert early.evaluations < 0.3 * EVALUATIONS < late.evaluations
    diameters = {"1": 300, "2": 250, "3": 200, "4": 200, "5": 150}
    replaced = [row for row in rows_of(SAMPLES / "smaller-replacement" / "designs.csv") if row["setting"] == "replace"]
    assert any(float(row["value"]) < diameters[row["element"]] for row in replaced)
