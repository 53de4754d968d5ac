"""Counts the random small trees in which `auto`, without a budget, finds the optimum.

    python -m scripts.random_trees --count 100 --seed 1 --jobs 2

tests/search/random_trees.py draws them and solves them exactly. The exit status is 1 if more than 2% are missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from joblib import Parallel, delayed

from tests.search.random_trees import Outcome, draw, solve

LEAST_SHARE = 0.98


def _outcome(seed: int, number: int, engine: str) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        return solve(draw(seed, number), Path(folder), f"search.engine={engine}", f"search.seed={seed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--engine", choices=("epanet", "fast"), default="epanet")
    given = parser.parse_args()
    tasks = (delayed(_outcome)(given.seed, number, given.engine) for number in range(given.count))
    found = 0
    for number, outcome in enumerate(Parallel(given.jobs, return_as="generator")(tasks)):
        found += outcome.optimal
        if not outcome.optimal:
            print(f"tree {number}: {outcome.cost:,.0f}, where the optimum is {outcome.high:,.0f}", flush=True)
    print(f"auto found the optimum of {found} of {given.count} trees (seed {given.seed})")
    sys.exit(found < LEAST_SHARE * given.count)


if __name__ == "__main__":
    main()
