"""How well `auto` reinforces networks that exist. `make bench-search` runs it; the machine should be idle."""

import argparse
import sys
import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from scripts import peers
from scripts.trials import CASES, front, heading, row, trial
from wdn_cli import api
from wdn_cli.case.load import Case
from wdn_cli.guidance.binding import margins_of
from wdn_cli.runner.problem import Problem, ProblemFactory
from wdn_cli.search.driver import Progress

JOBS = 2
SHORTLIST = 30
_NETWORKS = ("ky1", "ky2", "ky3", "ky5", "ky6", "ky7", "ky8")
_MOST_MEMORY = 2e9


def reinforcement(network: str, fires: str, flow: int, pipes: str = "all", waive: str = "unreachable") -> Case:
    """Replace or duplicate these pipes of one of EPyT's networks, so that each fire leaves 20 psi."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pipes.csv").write_bytes((CASES / "ky4" / "pipes.csv").read_bytes())
        Path(folder, "case.yaml").write_text(
            f"network: epyt:{network}.inp\n"
            f"decisions: [{{kind: rehabilitate, pipes: {pipes}, catalogue: pipes.csv}}]\n"
            f"limits: {{min_pressure: 20 psi, waive: {waive}}}\n"
            f"conditions: [{{name: fire, fire_each: {{nodes: {fires}, flow: {flow} gpm}}}}]\n",
            "utf-8",
        )
        return api.load(Path(folder, "case.yaml"))


def _quoted(names: Iterable[str]) -> str:
    return "[" + ", ".join(f'"{name}"' for name in names) + "]"


def random_fires(network: str, count: int, seed: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.yaml").write_text(f"network: epyt:{network}.inp\nconditions: [{{name: now}}]", "utf-8")
        study = ProblemFactory(api.load(Path(folder, "case.yaml")))().study
    consumers = np.flatnonzero(study.limits.consumers[0])
    return _quoted(study.model.base.nodes[node] for node in np.random.default_rng(seed).choice(consumers, count, False))


def head_losses(problem: Problem, design: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[state] the violation, and [state, variable] the head that its pipe loses."""
    study = problem.study
    solved = problem.evaluator.solved_states(design, states)
    links = [variable.parts[0].link for variable in study.variables]
    start, end = study.model.base.ends[links].T
    losses = np.abs(solved.results.head[:, start] - solved.results.head[:, end]) * solved.results.open[:, links]
    return margins_of(solved).violation, np.nan_to_num(losses)


def least_cost(case: Case, seconds: float, seed: int, enough: float = -np.inf) -> tuple[float, float, float]:
    """The cost, the seconds taken and the most memory, in all processes. It stops once the cost is `enough`."""
    memory, me = [0.0], psutil.Process()

    def done(progress: Progress) -> bool:
        memory.append(sum(process.memory_info().rss for process in [me, *me.children(recursive=True)]))
        return bool(progress.archive.objectives[0, 0] <= enough)

    search, progress = trial(case, [f"time={seconds}", f"seed={seed}", "engine=fast"], JOBS, done)
    designs, values = front(search, progress)
    confirmed = len(designs) and peers.fresh_margin(search.problem().study, designs[0]) >= 0
    return values[0, 0] if confirmed else np.inf, progress.seconds, max(memory)


def against_a_shortlist(network: str, seconds: float, seed: int) -> bool:
    """Both cases waive the nodes that the shortlist cannot serve, so that their limits are the same."""
    fires = random_fires(network, 5, seed)
    problem = ProblemFactory(reinforcement(network, fires, 1000))()
    losses = head_losses(problem, problem.reinforcement.nothing, np.arange(problem.study.states))[1].max(axis=0)
    pipes = _quoted(problem.study.variables[index].parts[0].element for index in np.argsort(-losses)[:SHORTLIST])
    study = ProblemFactory(reinforcement(network, fires, 1000, pipes))().study
    nodes = {study.model.base.nodes[n] for w in study.limits.waived if w.limit != "pump_curve" for n in w.elements}
    waive = _quoted(sorted(nodes)) if nodes else "null"
    short = least_cost(reinforcement(network, fires, 1000, pipes, waive), seconds, seed)[0]
    every, taken, _ = least_cost(reinforcement(network, fires, 1000, "all", waive), seconds, seed, short + 0.5)
    passed = every <= short + 0.5 < np.inf
    row(
        f"{network}, 5 fires",
        len(losses),
        f"{short:,.0f}, from {SHORTLIST} pipes",
        f"{every:,.0f}" + " (missed)" * (not passed),
        f"{taken:.0f} s",
    )
    return passed


def upsizing(problem: Problem) -> float:
    """The cost of a plan that keeps upsizing the pipe that loses most head in a state that fails."""
    space, guide = problem.space, problem.reinforcement
    design = guide.nothing.copy()
    while len(failing := np.flatnonzero(guide.violations(design, np.arange(guide.states)))):
        for state in failing:
            while (found := head_losses(problem, design, np.array([state])))[0][0] > 0:
                if (design == space.safe).all():
                    return np.inf
                variable = np.argmax(np.where(design < space.safe, found[1][0], -1))
                design[variable] += 1 + np.argmax(space.allowed[variable, design[variable] + 1 :])
    return float(problem.evaluate(design[None]).objectives[0, 0])


def every_fire(seconds: float, seed: int) -> bool:
    case = reinforcement("ky4", '{pattern: "J-*"}', 1000)
    problem = ProblemFactory(case, "fast")()
    baseline = upsizing(problem)
    cost, taken, _ = least_cost(case, seconds, seed)
    name = f"ky4, {problem.study.states} fires"
    row(
        name,
        len(problem.space.sizes),
        f"{baseline:,.0f}, by upsizing",
        f"{cost:,.0f}" + " (missed)" * bool(cost >= baseline),
        f"{taken:.0f} s",
    )
    return cost < baseline


def large_network(seconds: float, seed: int) -> bool:
    case = reinforcement("BWSN_Network_2", random_fires("BWSN_Network_2", 20, seed), 1500)
    cost, taken, memory = least_cost(case, seconds, seed)
    passed = cost < np.inf and memory <= _MOST_MEMORY
    row(
        "BWSN-2, 20 fires",
        "all",
        "a plan in 2 GB",
        f"{cost:,.0f} in {memory / 1e9:.1f} GB" + " (missed)" * (not passed),
        f"{taken:.0f} s",
    )
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these networks")
    parser.add_argument("--seconds", type=float, default=60, help="for each search")
    parser.add_argument("--seed", type=int, default=1, help="of the fires and of the searches")
    options = parser.parse_args()
    heading("Existing networks", "Case", "Pipes offered", "To beat", "Cost", "Time")
    # The large network goes first, since a process does not give back all the memory that it has used.
    rows = {"BWSN-2": large_network} | {name: partial(against_a_shortlist, name) for name in _NETWORKS}
    rows["ky4"] = every_fire
    verdicts = [run(options.seconds, options.seed) for name, run in rows.items() if name in (options.names or rows)]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
