import signal
import statistics
import threading
from contextlib import nullcontext

import pytest
from joblib.externals.loky.process_executor import TerminatedWorkerError

from tests.small_runs import FRONT, files_in, quicken, replace_in, result_of, rows_of, wait_until, wdnopt, write_case
from wdn_cli import api
from wdn_cli.workflows import sweep as sweeping


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    quicken(monkeypatch)


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr("wdn_cli.report.render.sweep_plot.sweep_plot", lambda comparisons: b"")


def sweep(folder, text, *flags, jobs=1):
    (folder / "sweep.yaml").write_text(text, encoding="utf-8")
    return wdnopt("sweep", folder / "sweep.yaml", "--out", folder / "out", "--jobs", jobs, *flags)


def statuses(folder):
    return [row["status"] for row in rows_of(folder / "out" / "summary.csv")]


def test_a_sweep_gives_the_results_of_single_runs_with_a_summary_and_a_plot(tmp_path):
    case = write_case(tmp_path)
    write_case(tmp_path, FRONT, "{algorithm: nsga2}", name="front.yaml")
    text = "cases: [town.yaml, front.yaml]\nseeds: [1, 2]\n"
    text += "settings: {limits.min_pressure: [25, 30], search: {evaluations: 150}}"
    assert sweep(tmp_path, text).exit_code == 0
    rows = rows_of(tmp_path / "out" / "summary.csv")
    assert [row["folder"] for row in rows] == [
        f"{name}/min_pressure={limit}/seed-{seed}"
        for name in ("town", "front")
        for limit in (25, 30)
        for seed in (1, 2)
    ]
    alone = api.load(case, settings=["limits.min_pressure=25", "search.evaluations=150", "search.seed=2"])
    single = api.run(alone, tmp_path / "single", jobs=1)
    assert result_of(tmp_path / "out" / rows[1]["folder"]) == result_of(single.folder)
    assert float(rows[1]["best_cost"]) == single.objectives["cost"][0]
    assert all(0 < float(row["hypervolume_ratio"]) <= 1 for row in rows[4:])
    assert (tmp_path / "out" / "summary.png").read_bytes().startswith(b"\x89PNG")
    assert "town/min_pressure=25 " in wdnopt("compare", tmp_path / "out").stdout


def test_a_repeated_sweep_skips_finished_runs_and_resumes_the_others(tmp_path, no_plot):
    case, runs = write_case(tmp_path), tmp_path / "out" / "town" / "default"
    sweep(tmp_path, "cases: town.yaml\nseeds: [1]")
    before, second = files_in(runs / "seed-1"), api.load(case, settings=["search.seed=2"])
    seen = []
    sweeping.run_case(second, runs / "seed-2", sweeping.Cores(1), stop=lambda: seen, watch=lambda *_: seen.append(1))
    first_round = rows_of(runs / "seed-2" / "convergence.csv")[0]
    result = sweep(tmp_path, "cases: town.yaml\nseeds: [1, 2]")
    assert "1 finished earlier, 1 finished" in result.stdout
    assert files_in(runs / "seed-1") == before
    assert rows_of(runs / "seed-2" / "convergence.csv")[0] == first_round
    assert result_of(runs / "seed-2") == result_of(api.run(second, tmp_path / "single", jobs=1).folder)


def test_a_sweep_outlives_runs_that_fail(tmp_path, no_plot):
    write_case(tmp_path)
    result = sweep(tmp_path, "cases: [gone.yaml, town.yaml]\nsettings:\n  search.algorithm: [saa, sa]")
    assert (result.exit_code, statuses(tmp_path)) == (2, ["failed", "failed", "failed", "finished"])
    assert "sweep.yaml:3" in result.stderr
    assert 'no algorithm "saa"' in rows_of(tmp_path / "out" / "summary.csv")[2]["error"]


def test_a_sweep_outlives_a_run_that_kills_its_worker(tmp_path, monkeypatch, no_plot):
    def deadly(tasks):
        """Like a pool of two, which loses both its tasks when either worker dies."""
        tasks = list(tasks)
        for pair in (tasks[first : first + 2] for first in range(0, len(tasks), 2)):
            if any(arguments[0].seed == 1 for _, arguments, _ in pair):
                raise TerminatedWorkerError
            yield from (function(*arguments) for function, arguments, _ in pair)

    monkeypatch.setattr(sweeping, "workers", lambda *_, **__: nullcontext(deadly))
    write_case(tmp_path)
    result = sweep(tmp_path, "cases: town.yaml\nseeds: [0, 1, 2, 3]", jobs=2)
    assert (result.exit_code, statuses(tmp_path)) == (1, ["finished", "failed", "finished", "finished"])
    assert "its process died" in result.stderr


def test_sigterm_makes_a_sweeps_workers_write_their_fronts(tmp_path, no_plot):
    def signal_once_both_run():
        wait_until(lambda: ended.is_set() or len(list(tmp_path.glob("out/*/*/*/inputs/case.yaml"))) == 2)
        if not ended.is_set():
            signal.raise_signal(signal.SIGTERM)

    write_case(tmp_path, search="{algorithm: sa, evaluations: 1e12}")
    ended = threading.Event()
    threading.Thread(target=signal_once_both_run).start()
    try:
        result = sweep(tmp_path, "cases: town.yaml\nseeds: [1, 2, 3]", jobs=2)
    finally:
        ended.set()
    assert (result.exit_code, statuses(tmp_path)) == (130, ["interrupted", "interrupted", "waiting"])
    assert rows_of(tmp_path / "out/town/default/seed-1/pareto.csv")


def test_a_changed_case_is_never_taken_for_finished(tmp_path, no_plot):
    write_case(tmp_path)
    sweep(tmp_path, "cases: town.yaml")
    replace_in(tmp_path / "town.yaml", "30", "31")
    result = sweep(tmp_path, "cases: town.yaml")
    assert result.exit_code == 2
    assert "limits.min_pressure was 30 and is now 31" in result.stderr
    assert sweep(tmp_path, "cases: town.yaml", "--force").exit_code == 0
    assert b"31" in (tmp_path / "out/town/default/seed-0/inputs/case.yaml").read_bytes()


def test_paths_are_relative_to_the_sweep_file(tmp_path, no_plot):
    write_case(tmp_path / "town", name="case.yaml")
    (tmp_path / "dear.csv").write_text("diameter,cost\n609.6,1000\n", encoding="utf-8")
    (tmp_path / "quick.yaml").write_text("search: {evaluations: 30}", encoding="utf-8")
    sweep(tmp_path, "cases: town/case.yaml\nconfigs: [quick.yaml]\nsettings: {decisions.0.catalogue: [dear.csv]}")
    (row,) = rows_of(tmp_path / "out" / "summary.csv")
    assert (row["folder"], row["best_cost"]) == ("town/quick,catalogue=dear.csv/seed-0", "8000000")


def test_all_faults_of_a_sweep_file_come_at_once(tmp_path):
    result = sweep(tmp_path, "cases: [a.yaml]\nseed: [1]\nseeds: [1, x, 1]\nsettings:\n  search.engine: []")
    assert result.exit_code == 2
    for words in (':2  seed: there is no such key. Did you mean "seeds"', "a whole number", "twice", ":5"):
        assert words in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_sweep_refuses_a_folder_of_other_work(tmp_path):
    write_case(tmp_path / "out")
    before = files_in(tmp_path / "out")
    assert sweep(tmp_path, "cases: out/town.yaml").exit_code == 2
    assert files_in(tmp_path / "out") == before


def table_row(result, label):
    return next(line.split() for line in result.stdout.splitlines() if line.startswith(label))


def test_compare_gives_the_best_and_the_median_over_seeds(tmp_path, no_plot):
    write_case(tmp_path)
    sweep(tmp_path, "cases: town.yaml\nseeds: [0, 1, 2]")
    costs = [float(rows_of(path)[0]["cost"]) for path in tmp_path.rglob("pareto.csv")]
    shown = table_row(wdnopt("compare", tmp_path / "out"), "town/default")
    assert shown[-2:] == [f"{min(costs):,.0f}", f"{statistics.median(costs):,.0f}"]


@pytest.mark.parametrize(
    "table", ["cost,network_resilience\n1e6,0.5\n2e6,0.9", "Cost_millions;Network resilience\n1;0,5\n2;0,9"]
)
def test_compare_measures_against_a_reference_front(tmp_path, table):
    run = api.run(write_case(tmp_path, FRONT, "{algorithm: nsga2, evaluations: 50}"), tmp_path / "one", jobs=1)
    (run.folder / "pareto.csv").write_text(
        "design,feasible,cost,network_resilience\n1,true,1.5e6,0.7", encoding="utf-8"
    )
    (tmp_path / "front.csv").write_text(table, encoding="utf-8")
    result = wdnopt("compare", run.folder, "--reference", tmp_path / "front.csv")
    # Scaled, ours is (0.5, 0.5) and theirs (0, 1) and (1, 0): 0.6 x 0.6 against 1.1 x 1.1 - 1.
    figures = [float(cell) for cell in table_row(result, str(run.folder))[-4:]]
    assert figures == pytest.approx([0.36 / 0.21] * 2 + [0.5] * 2, rel=1e-4)


def test_compare_says_what_is_no_run(tmp_path):
    result = wdnopt("compare", tmp_path)
    assert result.exit_code == 2
    assert "there is no run here" in result.stderr
