"""Speed and memory, each as a ratio to a peer in the same run. Run it on an idle machine: `make bench`.

Only what wdnopt controls has a bound. The ratio to a Python script depends on the processor, so it is only reported.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import wdn_cli
from scripts import peers
from scripts.operated import operated_cases, searched_design, typical_designs
from scripts.trials import CASES, heading, row, shipped, sizing, trial
from wdn_cli.case.load import Case
from wdn_cli.runner.problem import Problem, ProblemFactory

RUN_OVER_BARE, RUN_OVER_BARE_IF_TINY = 1.5, 2.0
"""The most time that a whole run may take for a solve, as a multiple of the bare loop's. Choosing and scoring a design
takes about 10 µs, which counts for more where a solve takes only 20."""
TINY = 100
"""Links."""
LEAST_USE_OF_TWO_CORES = 0.85
"""Of what a second core gains the bare loop. Where that doubles the rate, the bound is 1.7 times one core."""
_LEAST_DESIGNS = 60
"""A whole run lasts as long as EPANET needs for this many designs."""
missed: list[str] = []


def judged(name: str, value: float, low: float = 0, high: float = np.inf, digits: int = 1) -> str:
    if not low <= value <= high:
        missed.append(name)
    return f"{value:.{digits}f}" + ("" if low <= value <= high else " (missed)")


def interleaved(repeats: int, *measures: Callable[[], float]) -> np.ndarray:
    """[measure, repeat], taken in rotation so that a slow spell hits all measures alike."""
    return np.array([[measure() for measure in measures] for _ in range(repeats)]).T


def rate(task: Callable[[], object], count: int, seconds: float) -> float:
    """Solves a second, of a task that makes `count` of them and is repeated for this long."""
    started, done = time.perf_counter(), 0
    while not done or time.perf_counter() - started < seconds:
        task()
        done += count
    return done / (time.perf_counter() - started)


def some_designs(problem: Problem) -> np.ndarray:
    sizes, count = problem.space.sizes, max(int(0.1 / problem.estimated_seconds) // 16, 2) * 16
    return np.random.default_rng(0).integers(sizes // 2, sizes, (count, len(sizes))).astype(np.int16)


def solve_rate(case: Case, algorithm: str, engine: str, jobs: int, seconds: float) -> float:
    progress = trial(case, [f"time={seconds}", f"algorithm={algorithm}", f"engine={engine}"], jobs)[1]
    return progress.solves / progress.seconds


def searched_designs(case: Case, count: int, seconds: float) -> np.ndarray:
    """A sample of those that `sa` tries. The time of a solve depends on the design, so the peers get the same ones."""
    batches, evaluate = [], Problem.evaluate

    def recorded(problem: Problem, designs: np.ndarray, *rest: np.ndarray | None) -> object:
        batches.append(designs.copy())
        return evaluate(problem, designs, *rest)

    with mock.patch.object(Problem, "evaluate", recorded):
        solve_rate(case, "sa", "epanet", 1, seconds)
    return np.random.default_rng(0).choice(np.concatenate(batches), count)


def against_epanet(name: str, case: Case, seconds: float, repeats: int) -> None:
    problem = ProblemFactory(case)()
    study, network = problem.study, problem.study.model.base
    sizes = np.array([option.value for option in study.variables[0].options]) / study.units.factor("diameter")
    diameters = sizes[searched_designs(case, len(some_designs(problem)), seconds / 4)]
    loops = [partial(peers.BareLoop(network), diameters) for _ in range(2)]
    loops[0]()  # Compiles it.

    def bare(cores: int) -> float:
        with ThreadPoolExecutor(cores) as pool:
            return sum(pool.map(lambda loop: rate(loop, len(diameters), seconds / 4), loops[:cores]))

    script, bare_one, one, bare_two, two = interleaved(
        repeats, partial(peers.epyt_script, network, diameters, seconds / 8),
        partial(bare, 1), partial(solve_rate, case, "sa", "epanet", 1, seconds),
        partial(bare, 2), partial(solve_rate, case, "sa", "epanet", 2, seconds),
    )  # fmt: skip
    most = RUN_OVER_BARE_IF_TINY if len(network.links) < TINY and not study.extended else RUN_OVER_BARE
    least = LEAST_USE_OF_TWO_CORES * min(np.median(bare_two / bare_one), 2)
    row(
        name, *(f"{np.median(rates):,.0f}" for rates in (script, bare_one, one)), f"{np.median(one / script):.1f}",
        judged(f"{name}: whole run", np.median(bare_one / one), high=most, digits=2) + f" (at most {most})",
        judged(f"{name}: two cores", np.median(two / one), least, digits=2) + f" (at least {least:.2f})",
    )  # fmt: skip


def fast_engine(name: str, case: Case, seconds: float, repeats: int) -> None:
    problem = ProblemFactory(case, "fast")()
    designs, branches = some_designs(ProblemFactory(case)()), len(problem.study.tree.branches)
    states = problem.study.decoder.states(designs, *np.indices((len(designs), branches)).reshape(2, -1))
    solvers = [partial(evaluator.solver.solve, states) for evaluator in (problem.judge, problem.evaluator)]
    for solve in solvers:
        solve()  # Loads its compiled code.
    algorithm = "sa" if problem.objective_count == 1 else "amosa"
    slow, fast, before, after = interleaved(
        repeats,
        *(partial(rate, solve, len(states), seconds / 20) for solve in solvers),
        *(partial(solve_rate, case, algorithm, engine, 1, seconds / 4) for engine in ("epanet", "fast")),
    )
    row(
        name, *(f"{1e6 / np.median(rates):,.1f}" for rates in (slow, fast)),
        judged(f"{name}: fast solves", np.median(fast / slow), 10),
        judged(f"{name}: fast run", np.median(after / before), 5),
    )  # fmt: skip


def extended_periods(name: str, case: Case, seconds: float, repeats: int) -> None:
    """The designs are near one that a short search found, since a random one fails within minutes."""
    problem = ProblemFactory(case, "fast")()
    base = searched_design(case)
    designs = typical_designs(problem, base, 4 * problem.evaluator.lanes)
    states = problem.study.decoder.states(designs, np.arange(len(designs)), np.zeros(len(designs), np.int64))

    def exact() -> None:
        for state in states[::4]:
            problem.judge.solver.solve(state[None])

    def fast() -> None:
        problem.reset()
        problem.evaluate(designs)

    def whole_run(engine: str) -> float:
        progress = trial(case, [f"time={length}", f"engine={engine}", "islands=1"], 1, start=base)[1]
        return progress.evaluations / progress.seconds

    exact(), fast()  # Loads their compiled code.
    length = max(seconds / 2, _LEAST_DESIGNS * problem.confirming_seconds)
    slow, quick, before, after = interleaved(
        repeats, partial(rate, exact, len(states[::4]), seconds / 20), partial(rate, fast, len(designs), seconds / 20),
        partial(whole_run, "epanet"), partial(whole_run, "fast"),
    )  # fmt: skip
    row(
        name, *(f"{1e3 / np.median(rates):,.2f}" for rates in (slow, quick)),
        judged(f"{name}: fast periods", np.median(quick / slow), 10),
        judged(f"{name}: fast run of periods", np.median(after / before), 6),
    )  # fmt: skip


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=4.5, help="of each whole run with EPANET")
    parser.add_argument("--repeats", type=int, default=3, help="of each measurement; the median counts")
    parser.add_argument("--part", choices=("epanet", "fast", "periods", "memory"), help="only one of the tables")
    parser.add_argument("--public", type=Path, help="a folder with d-town/d-town.inp")
    options = parser.parse_args()
    cases = {"Hanoi": shipped("hanoi"), "Balerma": shipped("balerma")}
    cases["KL"] = sizing("asce-tf-wdst/KL.inp", "in", "{min_pressure: 40}")
    if options.part in (None, "epanet"):
        heading(
            "Solves a second with EPANET", "Network", "EPyT script", "Bare loop", "Whole `sa` run", "Run over script",
            "Time of the run over the bare loop's", "Two cores over one",
        )  # fmt: skip
        extended = {"Net3, 24 hours": sizing("asce-tf-wdst/Net3.inp", "in", "{min_pressure: 20}")}
        for name, case in (cases | extended).items():
            against_epanet(name, case, options.seconds, options.repeats)
    if options.part in (None, "fast"):
        heading("The fast engine", "Case", "EPANET, µs a state", "Fast", "Ratio (10 or more)", "Whole run (5 or more)")
        for name, case in (cases | {"Phasing": shipped("phasing"), "Expansion": shipped("expansion")}).items():
            fast_engine(name, case, options.seconds, options.repeats)
    if options.part in (None, "periods"):
        columns = ("Network", "EPANET, ms a design", "Fast", "Ratio (10 or more)", "Whole run (6 or more)")
        heading("The fast engine over extended periods", *columns)
        for name, case in operated_cases(options.public, week_alone=True).items():
            if name != "L-TOWN":  # Its case is another kind of search.
                extended_periods(name, case, options.seconds, options.repeats)
    if options.part in (None, "memory"):
        start_and_memory()
    if missed:
        sys.exit(f"\nMissed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
