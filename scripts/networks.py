"""Takes every network that EPyT ships through init, check and a short run, and measures how a solve scales.

    python -m scripts.networks [PART-OF-A-NAME ...]

Times are CPU seconds. It exits with 1 if a network fails or a solve grows much faster than its network.
"""

import gc
import multiprocessing
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from typer.testing import CliRunner

from tests.plain_epanet import plain_pressures
from wdn_cli import api
from wdn_cli.case.files import epyt_folder
from wdn_cli.cli.main import app
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.planning.designs import design_in_file
from wdn_cli.workflows.cases import problem_of

EVALUATIONS = 30
TOLERANCES = (1e-6, 1e-3)
"""Metres, for the two designs of `pressure_gaps`."""
SIZES = (1_000, 10_000)
MOST_GROWTH = 20


def pressure_gaps(case_file: Path, network: Path) -> tuple[float, float, str]:
    """The most, in metres, by which two untouched designs differ from plain EPANET, and over what time.

    The first has no decisions, and is compared at every node. The second sizes each pipe as it is, which moves the
    last bit of a diameter. It is compared at consumers, as the head between a stopped pump and a shut valve is noise.
    """
    expected, converged = plain_pressures(network)
    whole = ["future=null", f"conditions={'null' if converged else '[{name: first}]'}"]
    gaps, span = [], "0 h; EPANET does not converge later"
    for sized in (False, True)[: 1 + (api.load(case_file).spec.search.start is not None)]:
        study = problem_of(api.load(case_file, settings=whole + ["decisions=null"] * (not sized))).study
        solved = Assessor(study).solve(design_in_file(study), 0)
        times = solved.results.time.astype(int).tolist()
        if solved.results.outcome[0] != Outcome.SOLVED or (converged and times != list(expected)):
            return np.inf, np.inf, f"{Outcome(solved.results.outcome[0]).name}, {len(times)} steps for {len(expected)}"
        gap = np.abs(solved.pressure - np.array([expected[at] for at in times]) * study.units.factor("pressure"))
        consumers = study.limits.consumers[0]
        gaps.append(float(np.nanmax(gap[:, consumers] if sized and consumers.any() else gap)))
        # A node that is cut off has no pressure here, and one without meaning in EPANET.
        cut_off = np.isnan(gap).any(axis=0).sum()
        span = f"{times[-1] / 3600:g} h" + f"; {cut_off} nodes cut off at times" * bool(cut_off) if converged else span
    return gaps[0], gaps[-1], span


def _command(*arguments: object) -> tuple[int, float]:
    started = time.process_time()
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    return result.exit_code, time.process_time() - started


def _passes(network: Path, folder: Path) -> bool:
    case = folder / "case.yaml"
    status, seconds = _command("init", network, "--out", case)
    if status:
        print(f"{network.stem[:26]:<26} refused with exit status {status}")
        return status == 2 and not _opens(network)
    run = ("run", case, "--evaluations", EVALUATIONS, "--jobs", 1, "--out", folder / "run")
    steps = [(status, seconds), _cold("check", case), _cold(*run)]
    plain, sized, span = pressure_gaps(case, network)
    passed = not any(status for status, _ in steps) and plain <= TOLERANCES[0] and sized <= TOLERANCES[1]
    nodes = len(problem_of(api.load(case)).study.model.base.nodes)
    times = "".join(f"{seconds:7.1f}{f' (exit {status})' if status else ''}" for status, seconds in steps)
    verdict = f"{plain:10.0e}{sized:10.0e}  {span}{'' if passed else '  FAILED'}"
    print(f"{network.stem[:26]:<26}{nodes:7,}{times}{verdict}", flush=True)
    return passed


def _cold(*arguments: object) -> tuple[int, float]:
    """Under a name of its own, so that it finds no problem already built."""
    return _command(*arguments, "--set", f"name={arguments[0]}")


def _opens(network: Path) -> bool:
    try:
        plain_pressures(network)
    except AssertionError:
        return False
    return True


def street_grid(nodes: int) -> str:
    """Districts of 10 x 10 junctions, each fed from a trunk main, so that a larger town has more of the same."""
    junctions, pipes = [], []
    for district in range(nodes // 100):
        for place in range(100):
            node = 100 * district + place
            junctions.append(f"J{node} 0 0.05")
            ends = [node - 1] * (place % 10 > 0) + [node - 10] * (place >= 10 and place % 3 == 0)
            pipes += [f"J{other} J{node} 100 150 120" for other in ends]
        pipes.append(f"{f'J{100 * district - 100}' if district else 'R'} J{100 * district} 500 1000 120")
    links = [f"P{number} {pipe}" for number, pipe in enumerate(pipes)]
    return "\n".join(["[JUNCTIONS]", *junctions, "[RESERVOIRS]", "R 80", "[PIPES]", *links, "[OPTIONS]", "UNITS LPS"])


def _cost_of_a_solve(nodes: int) -> tuple[float, float, float]:
    """Seconds and bytes for one solve, and the bytes that the loaded case holds."""
    catalogue = ", ".join(f"{{diameter: {size}, cost: {size}}}" for size in (300, 400, 600, 800))
    with tempfile.TemporaryDirectory() as name:
        case = Path(name, "case.yaml")
        case.write_text(f"network: n.inp\ndecisions: [{{kind: size, pipes: all, catalogue: [{catalogue}]}}]", "utf-8")
        for size in (100, nodes):  # The first loads the compiled code.
            gc.collect()
            before = psutil.Process().memory_info().rss
            Path(name, "n.inp").write_text(street_grid(size), "utf-8")
            problem = problem_of(api.load(case))
            designs = np.random.default_rng(0).integers(4, size=(41, len(problem.space.sizes)))
            designs = designs.astype(problem.space.safe.dtype)[:, None]
            tracemalloc.start()
            problem.evaluate(designs[0])
            tracemalloc.reset_peak()
            held = tracemalloc.get_traced_memory()[0]
            problem.evaluate(designs[1])
            solving = tracemalloc.get_traced_memory()[1] - held
            tracemalloc.stop()
        started = time.process_time()
        for design in designs[2:]:
            problem.evaluate(design)
        return (time.process_time() - started) / len(designs[2:]), solving, psutil.Process().memory_info().rss - before


def _scales() -> bool:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        costs = np.array(list(pool.map(_cost_of_a_solve, SIZES)))
    print(f"\n{'nodes':>7}{'ms a solve':>12}{'MB a solve':>12}{'MB held':>12}")
    for nodes, row in zip(SIZES, costs * (1e3, 1e-6, 1e-6), strict=True):
        print(f"{nodes:7,}" + "".join(f"{value:12.2f}" for value in row))
    print(f"{'ratio':>7}" + "".join(f"{value:12.1f}" for value in costs[1] / costs[0]))
    return bool((costs[1] / costs[0] <= MOST_GROWTH).all())


def main(wanted: list[str]) -> int:
    networks = sorted((epyt_folder() / "networks").rglob("*.inp"), key=lambda path: path.stat().st_size)
    print(f"{'network':<26}{'nodes':>7}{'init':>7}{'check':>7}{'run':>7}{'gap (m)':>10}{'if sized':>10}  over")
    passed = []
    for network in networks:
        if not wanted or any(part in network.name for part in wanted):
            with tempfile.TemporaryDirectory() as folder:
                passed.append(_passes(network, Path(folder)))
    print(f"{sum(passed)} of {len(passed)} as they should be")
    return 0 if (bool(wanted) or _scales()) and all(passed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
