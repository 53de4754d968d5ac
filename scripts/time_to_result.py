"""The cost that `auto` reaches and how soon, beside pymoo's NSGA-II around EPyT: `make bench-peer` on an idle machine.

Both search from nothing, on one core, with EPANET. Every figure is a median over seeds.
"""

import argparse
from collections.abc import Sequence

import numpy as np

from scripts import peers
from scripts.trials import heading, row, shipped, trial
from wdn_cli.case.load import Case
from wdn_cli.core.contract import DESIGN
from wdn_cli.runner.problem import ProblemFactory

BENCHMARKS = {"Hanoi": "hanoi", "New York tunnels": "new-york", "Balerma": "balerma"}
History = Sequence[tuple[float, float]]
"""The seconds so far, and the least cost of a feasible design by then."""


def auto_history(case: Case, seconds: float, seed: int) -> History:
    progress = trial(case, [f"time={seconds}", f"seed={seed}", "algorithm=auto", "engine=epanet"], 1)[1]
    return [(elapsed, cost) for _, elapsed, _, violation, cost in progress.history if violation == 0]


def peer_history(case: Case, seconds: float, seed: int) -> History:
    problem = ProblemFactory(case)()
    improvements = peers.pymoo_around_epyt(problem.study, seconds, seed)
    if improvements:
        _, cost, design = improvements[-1]
        scores = problem.confirm(design[None].astype(DESIGN))
        if scores.violation[0] > 0.01 or not np.isclose(scores.objectives[0, 0], cost):
            raise RuntimeError(f"the peer and wdnopt score a design of {case.spec.name} differently")
    return [(elapsed, cost) for elapsed, cost, _ in improvements if elapsed <= seconds]


def median_cost(histories: Sequence[History]) -> float:
    return float(np.median([history[-1][1] if history else np.inf for history in histories]))


def median_time(histories: Sequence[History], cost: float) -> float:
    """Infinite unless most seeds reach the cost, to the nearest unit of money."""
    times = [next((elapsed for elapsed, ours in history if ours <= cost + 0.5), np.inf) for history in histories]
    return float(np.median(times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5, help="of each run of auto")
    parser.add_argument("--seeds", type=int, default=5, help="of auto; an odd number")
    parser.add_argument("--peer-seconds", type=float, default=20, help="of each run of the peer")
    parser.add_argument("--peer-seeds", type=int, default=3, help="an odd number")
    options = parser.parse_args()
    heading(
        "Time to a result, on one core", "Benchmark", f"`auto` after {options.seconds:g} s", "Reached in",
        "The peer reaches it in", f"The peer after {options.peer_seconds:g} s", "`auto` reaches that in",
    )  # fmt: skip

    def shown_cost(cost: float) -> str:
        return f"{cost:,.0f}" if np.isfinite(cost) else "nothing feasible"

    def shown_time(seconds: float, limit: float) -> str:
        return f"{seconds:.2f} s" if np.isfinite(seconds) else f"not within {limit:g} s"

    for name, folder in BENCHMARKS.items():
        case = shipped(folder)
        auto_history(case, options.seconds / 10, 0)  # Loads the compiled code.
        ours = [auto_history(case, options.seconds, seed + 1) for seed in range(options.seeds)]
        theirs = [peer_history(case, options.peer_seconds, seed + 1) for seed in range(options.peer_seeds)]
        our_cost, their_cost = median_cost(ours), median_cost(theirs)
        row(
            name, shown_cost(our_cost), shown_time(median_time(ours, our_cost), options.seconds),
            shown_time(median_time(theirs, our_cost), options.peer_seconds), shown_cost(their_cost),
            shown_time(median_time(ours, their_cost), options.seconds) if np.isfinite(their_cost) else "-",
        )  # fmt: skip


if __name__ == "__main__":
    main()
