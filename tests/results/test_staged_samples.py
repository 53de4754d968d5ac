"""Runs with two groups of islands, a cap and tested works must open and resume in every later release."""

import json
import shutil
from pathlib import Path

from tests.small_runs import info_of, rows_of, wdnopt
from wdn_cli import api
from wdn_cli.results.checkpoint import load_checkpoint
from wdn_cli.workflows.run import Cores, run_case

SAMPLES = Path(__file__).with_name("checkpoint-format-2")


def test_a_checkpoint_with_groups_goes_on_under_its_cap(tmp_path, monkeypatch):
    monkeypatch.setattr("wdn_cli.workflows.run.write_outputs", lambda run: None)
    monkeypatch.setattr("wdn_cli.search.driver.LONGEST_ROUND", 0.02)
    folder, seen = shutil.copytree(SAMPLES / "interrupted", tmp_path / "run"), []
    before, case = load_checkpoint(folder / "checkpoint.npz"), api.load(folder / "inputs" / "case.yaml")
    run_case(case, folder, Cores(1), resume=True, stop=lambda: seen, watch=lambda *_: seen.append(1))
    after = load_checkpoint(folder / "checkpoint.npz")
    assert info_of(folder)["budget"] == info_of(SAMPLES / "interrupted")["budget"]
    assert after.estimated_seconds > before.estimated_seconds > 0
    for new, old in zip(after.groups.archives, before.groups.archives, strict=True):
        assert new.objectives[0, 0] <= old.objectives[0, 0]


def test_the_tested_works_of_a_finished_run_are_still_those_of_its_best_plan():
    result = json.loads(wdnopt("choose", SAMPLES / "finished", "--json").stdout)
    rows = [row for row in rows_of(SAMPLES / "finished" / "designs.csv") if row["stage"] == "1"]
    works = [work for work in result["no_regret"] + result["open_choices"] if work["value"]]
    assert result["no_regret_tested"]
    assert works
    assert {(work["element"], work["value"]) for work in works} <= {(r["element"], float(r["value"])) for r in rows}
