"""Speed and memory, each as a ratio to a peer in the same run. Run it on an idle machine: `make bench`."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

import wdn_cli
from scripts import peers
from scripts.trials import CASES, heading, row, shipped, sizing, trial
from wdn_cli.case.load import Case
from wdn_cli.planning.problem import Problem, Recipe

SECONDS = 3
missed: list[str] = []


def judged(name: str, value: float, low: float = 0, high: float = np.inf, digits: int = 1) -> str:
    if not low <= value <= high:
        missed.append(name)
    return f"{value:.{digits}f}" + ("" if low <= value <= high else " (missed)")


def quickest(*tasks: Callable[[], object]) -> list[float]:
    """Each task's least time over some turns, taken in rotation so that a slow spell hits them alike."""
    times = np.empty((6, len(tasks)))
    for turn in times:
        for place, task in enumerate(tasks):
            started = time.perf_counter()
            task()
            turn[place] = time.perf_counter() - started
    return times.min(axis=0).tolist()


def some_designs(problem: Problem) -> np.ndarray:
    sizes, count = problem.space.sizes, max(int(0.1 / problem.effort) // 16, 2) * 16
    return np.random.default_rng(0).integers(sizes // 2, sizes, (count, len(sizes))).astype(np.int16)


def solve_rate(case: Case, algorithm: str, engine: str, jobs: int) -> float:
    progress = trial(case, [f"time={SECONDS}", f"algorithm={algorithm}", f"engine={engine}"], jobs)[1]
    return progress.solves / progress.seconds


def against_epyt(name: str, case: Case) -> None:
    problem = Recipe(case)()
    study, designs = problem.study, some_designs(problem)
    sizes = np.array([option.value for option in study.variables[0].options]) / study.units.factor("diameter")
    bare = peers.BareLoop(study.model.base)
    alone, batch = quickest(lambda: bare(sizes[designs]), lambda: (problem.reset(), problem.evaluate(designs)))
    script = peers.epyt_script(study.model.base, sizes[designs], SECONDS / 2)
    one, two, auto = (
        solve_rate(case, *how) for how in (("sa", "epanet", 1), ("sa", "epanet", 2), ("auto", "epanet", 1))
    )
    least = 0 if study.extended else 15  # Over many steps, the script too spends its time inside EPANET.
    row(
        name, f"{script:,.0f}", f"{one:,.0f}", judged(f"{name}: whole run", one / script, least),
        f"{auto / script:.1f}", judged(f"{name}: batch", batch / alone, high=1.3, digits=2),
        judged(f"{name}: two cores", two / one, 1.7, digits=2),
    )  # fmt: skip


def fast_engine(name: str, case: Case) -> None:
    problem = Recipe(case, "fast")()
    designs, branches = some_designs(Recipe(case)()), len(problem.study.tree.branches)
    states = problem.study.decoder.states(designs, *np.indices((len(designs), branches)).reshape(2, -1))
    slow, fast = quickest(lambda: problem.judge.solver.solve(states), lambda: problem.scorer.solver.solve(states))
    algorithm = "sa" if problem.objective_count == 1 else "amosa"
    before, after = (solve_rate(case, algorithm, engine, 1) for engine in ("epanet", "fast"))
    times = (f"{seconds / len(states) * 1e6:,.1f}" for seconds in (slow, fast))
    row(name, *times, judged(f"{name}: fast solves", slow / fast, 10), judged(f"{name}: fast run", after / before, 5))


def command(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the process."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "wdn_cli", *map(str, arguments)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        sys.exit(f"wdnopt {arguments[0]} failed")
    return time.perf_counter() - started, peak / 2**20


def start_and_memory() -> None:
    def compiled_files() -> dict[Path, int]:
        return {path: path.stat().st_mtime_ns for path in Path(wdn_cli.__file__).parent.rglob("*.nb[ci]")}

    with tempfile.TemporaryDirectory() as folder:
        run = (
            "run",
            CASES / "hanoi/resilience.yaml",
            "--out",
            folder,
            "--force",
            "--quiet",
            "--jobs",
            1,
            "--evaluations",
        )
        command(*run, 20_000)
        before = compiled_files()
        short, long = (command(*run, evaluations)[1] for evaluations in (100_000, 1_000_000))
    heading("Start and memory", "Measure", "Value")
    row("`wdnopt --help`, seconds", judged("--help", min(command("--help")[0] for _ in range(3)), high=0.5, digits=2))
    row(
        "Files compiled by later runs",
        judged("compiling", len(compiled_files().items() - before.items()), high=0, digits=0),
    )
    row("Peak MB, 100,000 evaluations", judged("memory", short, high=600, digits=0))
    row("Peak MB, 1,000,000 evaluations", judged("flat memory", long, high=min(600, 1.1 * short), digits=0))


def main() -> None:
    cases = {"Hanoi": shipped("hanoi"), "Balerma": shipped("balerma")}
    cases["KL"] = sizing("asce-tf-wdst/KL.inp", "in", "{min_pressure: 40}")
    heading(
        "Solves a second with EPANET", "Network", "EPyT script", "Whole `sa` run, one core", "Ratio (15 or more)",
        "Ratio for `auto`", "Batch over bare loop (1.3 or less)", "Two cores over one (1.7 or more)",
    )  # fmt: skip
    for name, case in (cases | {"Net3, 24 hours": sizing("asce-tf-wdst/Net3.inp", "in", "{min_pressure: 20}")}).items():
        against_epyt(name, case)
    heading("The fast engine", "Case", "EPANET, µs a state", "Fast", "Ratio (10 or more)", "Whole run (5 or more)")
    for name, case in (cases | {"Phasing": shipped("phasing"), "Expansion": shipped("expansion")}).items():
        fast_engine(name, case)
    start_and_memory()
    if missed:
        sys.exit(f"\nMissed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
