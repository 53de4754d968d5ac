import errno
import itertools
import os
import signal
from pathlib import Path

import pytest

from tests.small_runs import (
    FRONT,
    files_in,
    info_of,
    quicken,
    replace_in,
    result_of,
    rows_of,
    wdnopt,
    write_case,
    write_growing_case,
)
from wdn_cli import api
from wdn_cli.results.folder import locked
from wdn_cli.runner import problem
from wdn_cli.search import registry
from wdn_cli.workflows.run import Cores, run_case

SEARCHES = [(name, FRONT, write_case) for name in registry.NAMES if registry.algorithm(name).many_objectives]
SEARCHES += [(name, "[cost]", write_case) for name in ("auto", "sa", "cmaes")]
SEARCHES += [
    ("auto", objectives, write_growing_case)
    for objectives in ("[cost]", "[cost, {metric: min_surplus, futures: rank}]")
]


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    quicken(monkeypatch)


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "case")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def unbroken(case, tmp_path):
    return result_of(api.run(case, tmp_path / "unbroken", jobs=1).folder)


def interrupted_after(rounds, case, out):
    vars(problem._THREAD).clear()  # As in a new process.
    seen = []
    return run_case(case, out, Cores(1), True, stop=lambda: len(seen) >= rounds, watch=lambda *_: seen.append(1))


def signal_after_first_round(monkeypatch, number=signal.SIGINT):
    from wdn_cli.search import driver

    def record(progress, original=driver._record):
        original(progress)
        if progress.rounds == 1:
            signal.raise_signal(number)

    monkeypatch.setattr(driver, "_record", record)


@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize(("algorithm", "objectives", "write"), SEARCHES)
def test_the_result_is_the_same_on_two_cores_and_after_interruptions(tmp_path, algorithm, objectives, write, engine):
    search = f"{{algorithm: {algorithm}, engine: {engine}, evaluations: 600, islands: 2, seed: 5}}"
    case = api.load(write(tmp_path, objectives, search))
    one, two = (api.run(case, tmp_path / str(jobs), jobs=jobs) for jobs in (1, 2))
    assert one.info["engine"] == engine
    assert result_of(one.folder) == result_of(two.folder)

    legs = (interrupted_after(rounds, case, tmp_path / "broken") for rounds in (2**n for n in itertools.count()))
    assert list(itertools.takewhile(lambda run: run.info["status"] == "interrupted", legs))
    assert result_of(tmp_path / "broken") == result_of(one.folder)


def test_a_round_that_is_cut_short_does_not_count(tmp_path):
    case = api.load(write_case(tmp_path, search="{algorithm: sa, evaluations: 200, islands: 4}"))
    asked = itertools.count()
    assert run_case(case, tmp_path / "a", Cores(1), stop=lambda: next(asked) >= 3).info["status"] == "interrupted"
    assert result_of(api.run(case, tmp_path / "a", jobs=1, resume=True).folder) == result_of(
        api.run(case, tmp_path / "b", jobs=1).folder
    )


@pytest.mark.parametrize("over_an_earlier_run", [False, True])
def test_a_run_that_dies_at_any_change_to_its_folder_resumes_to_the_unbroken_result(
    case, tmp_path, monkeypatch, unbroken, over_an_earlier_run
):
    monkeypatch.setattr("wdn_cli.workflows.run._SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr("wdn_cli.workflows.run._SHARE_FOR_CHECKPOINTS", float("inf"))
    monkeypatch.setattr(os, "fsync", lambda _: None)
    out, moments = tmp_path / "out", []
    if over_an_earlier_run:
        api.run(api.load(case, settings=["search.seed=9"]), out, jobs=1)
    before = files_in(out)

    def noting(original):
        return lambda *arguments, **named: (moments.append(files_in(out)), original(*arguments, **named))[1]

    with monkeypatch.context() as patch:
        patch.setattr("wdn_cli.results.folder.LOCK", "../lock")  # Windows cannot read a locked file.
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, noting(getattr(Path, name)))
        api.run(case, out, jobs=1, force=True)
    # Until the earlier run is first touched, it is still the one to resume.
    begun = [files for files in moments if not before or files["run.json"] != before["run.json"]]
    distinct = {(frozenset(files), files.get("run.json")): files.items() for files in begun}.values()
    assert len(distinct) > 10
    for number, files in enumerate(distinct):
        folder = tmp_path / f"left-{number}"
        for name, content in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        assert result_of(api.run(case, folder, jobs=1, resume=True).folder) == unbroken
        assert files_in(folder).keys() == files_in(out).keys()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_front_so_far(case, out, monkeypatch, number):
    signal_after_first_round(monkeypatch, number)
    handler = signal.getsignal(number)
    result = wdnopt("run", case, "--out", out, "--jobs", 1)
    assert result.exit_code == 130
    assert "--resume" in result.stderr
    assert info_of(out)["status"] == "interrupted"
    assert 0 < info_of(out)["evaluations"] < 200
    assert rows_of(out / "pareto.csv")
    assert signal.getsignal(number) is handler


def test_a_signal_while_the_case_loads_keeps_force_from_removing_anything(case, out, monkeypatch):
    from wdn_cli.workflows import run as running

    api.run(case, out, jobs=1)
    before, read = files_in(out), running.read_case
    monkeypatch.setattr(running, "read_case", lambda *given: (signal.raise_signal(signal.SIGTERM), read(*given))[1])
    assert wdnopt("run", case, "--out", out, "--force", "--seed", 2).exit_code == 130
    assert files_in(out) == before


@pytest.mark.parametrize("repeated", ["all", "some", "none", "folder"])
def test_resuming_needs_no_flag_repeated(case, out, tmp_path, monkeypatch, repeated):
    (tmp_path / "hard.yaml").write_text("limits: {min_pressure: 32}", encoding="utf-8")
    flags = ["--seed", 3, "--algorithm", "cmaes", "--evaluations", 900, "--config", tmp_path / "hard.yaml"]
    flags += ["--set", "search.islands=2"]
    wdnopt("run", case, "--out", tmp_path / "whole", "--jobs", 1, *flags)
    signal_after_first_round(monkeypatch)
    assert wdnopt("run", case, "--out", out, "--jobs", 1, *flags).exit_code == 130
    again = {"all": flags, "some": flags[:2], "none": []}
    command = [out] if repeated == "folder" else [case, "--out", out, *again[repeated]]
    assert wdnopt("run", *command, "--resume", "--jobs", 1).exit_code == 0
    assert result_of(out) == result_of(tmp_path / "whole")


@pytest.mark.parametrize(
    ("file", "old", "new", "flags", "named"),
    [
        ("case/town.yaml", "min_pressure: 30", "min_pressure: 31", [], "limits.min_pressure was 30 and is now 31"),
        ("case/town.yaml", "limits:", "limit:", [], 'Did you mean "limits"'),
        ("case/pipes.csv", "550", "551", [], "pipes.csv has changed"),
        ("case/network.inp", "210", "211", [], "network.inp has changed"),
        ("out/inputs/pipes.csv", "550", "551", [], "pipes.csv: cannot resume"),
        ("case/town.yaml", "sa", "sa", ["--seed", 0], "search.seed was 3 and is now 0"),
        ("case/town.yaml", "sa", "sa", ["--evaluations", 2000], "search.evaluations was 200 and is now 2000"),
    ],
)
def test_a_changed_input_is_refused_by_name(case, out, tmp_path, monkeypatch, file, old, new, flags, named):
    signal_after_first_round(monkeypatch)
    wdnopt("run", case, "--out", out, "--jobs", 1, "--seed", 3)
    replace_in(tmp_path / file, old, new)
    before = files_in(out)
    result = wdnopt("run", case, "--out", out, "--resume", *flags)
    assert (result.exit_code, files_in(out)) == (2, before)
    assert named in result.stderr


def test_the_way_a_setting_is_written_is_no_change(case, out):
    interrupted_after(1, api.load(case), out)
    replace_in(case, "evaluations: 200}", "evaluations: 2e2, seed: 0}  # as before")
    assert wdnopt("run", case, "--out", out, "--resume", "--jobs", 1).exit_code == 0


def test_resume_with_force_starts_again_only_if_it_must(case, out):
    api.run(case, out, jobs=1)
    before = files_in(out)
    assert wdnopt("run", case, "--out", out, "--resume", "--force").exit_code == 0
    assert files_in(out) == before
    assert wdnopt("run", case, "--out", out, "--resume", "--force", "--seed", 1, "--jobs", 1).exit_code == 0
    assert info_of(out)["seed"] == 1


@pytest.mark.parametrize("writes_that_fit", range(6))
def test_a_full_disk_is_a_clear_error_and_loses_nothing(case, out, monkeypatch, unbroken, writes_that_fit):
    interrupted_after(2, api.load(case), out)
    before, writes = files_in(out), itertools.count()

    def flush(_):
        if next(writes) >= writes_that_fit:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush)
        patch.setattr("wdn_cli.workflows.run._SECONDS_BETWEEN_CHECKPOINTS", float("inf"))
        result = wdnopt("run", case, "--out", out, "--resume", "--jobs", 1)
    assert result.exit_code == 2
    assert "No space left on device" in result.stderr
    after = files_in(out)
    assert after.keys() == before.keys()
    assert all(after[name] == before[name] for name in ("pareto.csv", "designs.csv"))
    assert result_of(api.run(case, out, jobs=1, resume=True).folder) == unbroken


def test_a_damaged_checkpoint_is_named(case, out):
    interrupted_after(1, api.load(case), out)
    (out / "checkpoint.npz").write_bytes((out / "checkpoint.npz").read_bytes()[:500])
    with pytest.raises(api.InputError, match=r"checkpoint\.npz: this checkpoint is damaged"):
        api.run(case, out, resume=True)


@pytest.mark.parametrize("flags", [[], ["--resume"], ["--force"]])
def test_a_folder_in_use_is_left_alone(case, out, flags):
    interrupted_after(1, api.load(case), out)
    before = files_in(out)
    with locked(out):
        result = wdnopt("run", case, "--out", out, *flags)
    assert (result.exit_code, files_in(out)) == (2, before)
    assert "another wdnopt is working in this folder" in result.stderr


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(name.encode())
    return {name: name.encode() for name in names}


@pytest.mark.parametrize("flags", [[], ["--resume"]])
def test_a_folder_of_other_work_is_refused(case, out, flags):
    theirs = put(out, "notes.txt")
    result = wdnopt("run", case, "--out", out, *flags)
    assert (result.exit_code, files_in(out)) == (2, theirs)
    assert "notes.txt" in result.stderr


def test_force_removes_an_earlier_runs_files_and_keeps_the_users(case, out):
    api.run(case, out, jobs=1)
    theirs = put(out, "notes.txt", "inputs/survey.csv", "figures/photo.png", "export-1/edited.inp", ".lock")
    put(out, "robustness.json")
    (case.parent / "pipes.csv").rename(case.parent / "prices.csv")
    replace_in(case, "pipes.csv", "prices.csv")
    result = wdnopt("run", case, "--out", out, "--force", "--jobs", 1)
    assert files_in(out).items() >= theirs.items()
    assert files_in(out).keys().isdisjoint({"robustness.json", "inputs/pipes.csv"})
    assert "notes.txt" in result.stderr


def test_force_sets_aside_the_users_files_that_have_our_names(case, out, monkeypatch):
    monkeypatch.undo()
    theirs = put(out, "designs.csv", "report.md", "run.json", "designs.csv.1.bak", "export/design.csv")
    theirs |= put(out, "export/stage1_root_base.inp")
    assert api.run(case, out, jobs=1, force=True).info["status"] == "finished"
    assert set(files_in(out).values()) > set(theirs.values())


def test_force_keeps_an_input_that_is_the_earlier_runs_under_another_name(case, out):
    api.run(case, out, jobs=1)
    (case.parent / "pipes.csv").rename(case.parent / "Pipes.csv")
    replace_in(case, "pipes.csv", "Pipes.csv")
    if not (out / "inputs/Pipes.csv").exists():  # As it does on macOS.
        (out / "inputs/Pipes.csv").symlink_to("pipes.csv")
    api.run(case, out, jobs=1, force=True)
    assert (out / "inputs/Pipes.csv").read_bytes() == (case.parent / "Pipes.csv").read_bytes()


def test_files_that_a_virus_scanner_briefly_holds_are_moved_and_removed_after_all(case, out, monkeypatch, unbroken):
    def refusing_every_other_time(original):
        calls = itertools.count()

        def change(path, *arguments, **named):
            if path.exists() and not path.name.endswith(".lock") and next(calls) % 2 == 0:
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return original(path, *arguments, **named)

        return change

    put(out, "designs.csv")
    monkeypatch.setattr("wdn_cli.results.files._RETRIES", (0,))
    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(Path, name, refusing_every_other_time(getattr(Path, name)))
    for _ in ("over the user's file", "over the earlier run"):
        assert result_of(api.run(case, out, jobs=1, force=True).folder) == unbroken
        assert not (out / "checkpoint.npz").exists()


def test_force_never_replaces_a_users_own_inputs(tmp_path):
    case = write_case(tmp_path / "inputs", name="case.yaml")
    before = files_in(tmp_path)
    with pytest.raises(api.InputError, match="would replace this file of yours"):
        api.run(case, tmp_path, force=True)
    assert files_in(tmp_path) == before
    case = case.rename(case.with_name("town.yaml"))
    api.run(case, tmp_path, jobs=1, force=True)
    assert list(info_of(tmp_path)["inputs"]) == ["case.yaml"]


def test_the_inputs_alone_repeat_a_run(case, out, tmp_path):
    wdnopt("run", case, "--out", out, "--jobs", 1, "--seed", 7, "--set", "limits.min_pressure=33")
    for path in case.parent.iterdir():
        path.unlink()
    alone = (out / "inputs").rename(tmp_path / "elsewhere")
    assert wdnopt("run", alone / "case.yaml", "--out", tmp_path / "again", "--jobs", 1).exit_code == 0
    assert result_of(tmp_path / "again") == result_of(out)


def test_with_no_feasible_design_the_nearest_are_written_with_what_they_violate(case, out):
    # The reservoir is at 210 m and node 6 at 165 m, so it can never have 50 m.
    result = wdnopt("run", case, "--out", out, "--jobs", 1, "--set", "limits.min_pressure=50")
    rows = rows_of(out / "pareto.csv")
    assert result.exit_code == 3
    assert "node 6" in result.stderr
    assert rows
    assert all(row["feasible"] == "false" and "node 6" in row["violations"] for row in rows)
    assert {row["design"] for row in rows_of(out / "designs.csv")} == {row["design"] for row in rows}


def test_each_run_without_out_gets_a_new_folder_and_resume_takes_the_latest(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wdnopt("run", case, "--jobs", 1)
    signal_after_first_round(monkeypatch)
    wdnopt("run", case, "--jobs", 1)
    wdnopt("run", case, "--jobs", 1, "--resume")
    statuses = {folder.name: info_of(folder)["status"] for folder in (tmp_path / "runs").iterdir()}
    assert statuses == {"town": "finished", "town-2": "finished"}
