"""Whether `auto` gives the same advice for any seed, on the shipped trees. Run it on an idle machine."""

import argparse
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np

from scripts.trials import heading, row, shipped
from wdn_cli import api
from wdn_cli.analysis.no_regret.findings import read_no_regret
from wdn_cli.search.hypervolume import hypervolume_ratio

_HYPERVOLUME, _SHARE_MET = 0.98, 0.9


class Goal(NamedTuple):
    seeds: int
    seconds: float
    cost: float | None = None
    """That nine seeds in ten must reach, with fronts that agree. Without it, all the least costs must lie close."""
    spread: float = 0.005


GOALS = {
    "expansion": Goal(10, 120, 8_825_000),
    "many-objective": Goal(5, 300),
    "real-options": Goal(5, 300),
    "phasing/adaptive.yaml": Goal(5, 300),
    "anytown": Goal(5, 600, spread=0.01),
}


def compare_seeds(name: str, goal: Goal, folder: Path, jobs: int) -> bool:
    fronts, firm = [], defaultdict(set)
    for seed in range(1, goal.seeds + 1):
        settings = ("evaluations=null", f"time={goal.seconds}", f"seed={seed}", "engine=fast")
        case = shipped(name).changed(*(f"search.{setting}" for setting in settings))
        run = api.run(case, folder / name.removesuffix(".yaml") / str(seed), jobs=jobs, force=True)
        fronts.append(np.column_stack([run.objectives[o.name] * o.sign for o in run.study.objectives])[run.feasible])
        tested = read_no_regret(run)
        for work in tested.works if tested else ():
            firm[work.variable] |= {work.option} if work.firm else set()
        print(f"{name}, seed {seed}: {fronts[-1][:, 0].min():,.0f}", file=sys.stderr, flush=True)
    costs, union = np.array([front[:, 0].min() for front in fronts]), moocore.filter_dominated(np.concatenate(fronts))
    ratio = min(hypervolume_ratio(front, union) for front in fronts) if union.shape[1] > 1 else None
    spread, conflicts = costs.max() / costs.min() - 1, sum(len(options) > 1 for options in firm.values())
    if goal.cost:
        passed = np.mean(costs <= goal.cost) >= _SHARE_MET and (ratio or 0) >= _HYPERVOLUME
    else:
        passed = spread <= goal.spread
    row(
        name.removesuffix(".yaml") + " (missed)" * (not passed), f"{goal.seeds} of {goal.seconds:g} s",
        *(f"{cost:,.0f}" for cost in np.percentile(costs, [0, 50, 100])), f"{spread:.2%}",
        "-" if ratio is None else f"{ratio:.4f}", sum(map(bool, firm.values())), conflicts,
    )  # fmt: skip
    return bool(passed and not conflicts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(GOALS)}")
    parser.add_argument("--seeds", type=int, help="in place of each case's own number")
    parser.add_argument("--seconds", type=float, help="in place of each case's own time")
    parser.add_argument("--jobs", type=int, default=2, help="the cores of each run")
    parser.add_argument("--out", type=Path, help="keep the run folders here")
    options = parser.parse_args()
    columns = ("Runs", "Best", "Median", "Worst", "Spread", "Least hypervolume", "Firm works", "Contradicted")
    heading("The least cost over several seeds", "Case", *columns)
    with tempfile.TemporaryDirectory() as scratch:
        verdicts = [
            compare_seeds(
                name,
                goal._replace(seeds=options.seeds or goal.seeds, seconds=options.seconds or goal.seconds),
                options.out or Path(scratch),
                options.jobs,
            )
            for name, goal in GOALS.items()
            if name in (options.names or GOALS)
        ]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
