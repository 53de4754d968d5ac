"""What the benchmarks share."""

import platform
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np

from wdn_cli import api
from wdn_cli.case.load import Case
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.setup import search_for
from wdn_cli.search.driver import Progress, Search, begin, rounds

CASES = Path(__file__).parents[1] / "cases"
_SIZES = {"mm": (100, 150, 200, 250, 300, 400, 500, 600, 750, 900), "in": (4, 6, 8, 10, 12, 16, 20, 24, 30, 36)}


def shipped(name: str) -> Case:
    return api.load(CASES / (name if name.endswith(".yaml") else f"{name}/case.yaml"))


def sizing(network: str, unit: str, limits: str, more: str = "") -> Case:
    """Every pipe of a network that EPyT ships, from ten sizes whose price grows as the diameter to the power 1.5."""
    rows = ", ".join(f"{{diameter: {size}, cost: {20 * (size / _SIZES[unit][0]) ** 1.5:.2f}}}" for size in _SIZES[unit])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{Path(network).stem}.yaml")
        decisions = f"decisions: [{{kind: size, pipes: all, catalogue: [{rows}]}}]"
        path.write_text(f"network: epyt:{network}\n{decisions}\nlimits: {limits}\n{more}", "utf-8")
        return api.load(path)


def trial(
    case: Case,
    settings: Sequence[str],
    jobs: int,
    done: Callable[[Progress], bool] | None = None,
    start: np.ndarray | None = None,
) -> tuple[Search, Progress]:
    """A search, until its budget is spent or it is `done`. Starting the workers is not timed."""
    case = case.changed("search.evaluations=null", *(f"search.{setting}" for setting in settings))
    search = search_for(ProblemFactory(case, case.spec.search.engine))
    if start is not None:
        search = replace(search, starts=start[None])
    progress = begin(search)
    for _ in rounds(search, progress, jobs, lambda: bool(done and progress.archive.feasible and done(progress))):
        pass
    return search, progress


def front(search: Search, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The designs that EPANET finds feasible, and their objectives."""
    scores = search.problem().confirm(progress.archive.designs)
    return progress.archive.designs[scores.violation == 0], scores.objectives[scores.violation == 0]


def heading(title: str, *columns: str) -> None:
    print(f"\n{title} ({platform.machine()}, {joblib.cpu_count()} cores)\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
