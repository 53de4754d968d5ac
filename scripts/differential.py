"""Compares random networks, cases and designs with plain EPANET. tests/differential/draws.py says how.

    python -m scripts.differential --draws 20000 --seed 1 --jobs 2
    python -m scripts.differential --again runs/differential/1-207-3

Each draw that differs is written as a case folder, with the differences in differences.txt. The exit status is then 1.
"""

import argparse
import sys
import tempfile
from collections import Counter
from itertools import count
from pathlib import Path

import yaml
from joblib import Parallel, delayed

from tests.differential.draws import Draw, Outcome, run_case, run_draw
from tests.differential.shrinking import shrink
from tests.differential.study import read_design

CASES_A_ROUND = 10


def _case(seed: int, number: int) -> list[tuple[Draw, Outcome]]:
    with tempfile.TemporaryDirectory() as folder:
        try:
            return run_case(seed, number, Path(folder))
        except Exception as error:
            error.add_note(f"in case {number} of seed {seed}")
            raise


def _save(draw: Draw, outcome: Outcome, folder: Path) -> None:
    draw.write(folder)
    (folder / "differences.txt").write_text("".join(f"{sentence}\n" for _, sentence in outcome.differences))
    print(f"{folder}: {' '.join(outcome.differences[0][1].split())[:200]}", flush=True)


def run(draws: int, seed: int, jobs: int, out: Path) -> bool:
    outcomes: Counter[str] = Counter()
    checks: Counter[str] = Counter()
    numbers = count()
    with Parallel(jobs) as parallel:
        while outcomes.total() < draws:
            for results in parallel(delayed(_case)(seed, next(numbers)) for _ in range(CASES_A_ROUND)):
                results = results[: draws - outcomes.total()]
                outcomes.update(outcome.kind for _, outcome in results)
                checks.update(check for _, outcome in results for check in outcome.checks)
                for draw, outcome in [result for result in results if result[1].kind == "different"][:1]:
                    _save(draw, outcome, out / draw.name)
            if sys.stderr.isatty():
                print(f"{outcomes.total():,} draws, {outcomes['different']} different", end="\r", file=sys.stderr)
    for kind, number in sorted(outcomes.items()):
        print(f"{kind:34}{number:8,}{number / draws:8.2%}")
    print("Also compared:", ", ".join(f"{check} {number:,}" for check, number in sorted(checks.items())))
    return not outcomes["different"]


def again(folder: Path) -> bool:
    """Compare a saved draw once more. If it still differs, shrink it in place."""
    design = read_design(folder / "design.csv") if (folder / "design.csv").exists() else None
    case = yaml.safe_load((folder / "case.yaml").read_text())
    draw = Draw(folder.name, (folder / "network.inp").read_text(), case, design)
    with tempfile.TemporaryDirectory() as scratch:
        outcome = run_draw(draw, Path(scratch))
        if outcome.kind != "different":
            print(f"{folder}: {outcome.kind}")
            return True
        _save(*shrink(draw, outcome, Path(scratch)), folder)
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("runs/differential"), help="where draws that differ go")
    parser.add_argument("--again", type=Path, nargs="+", metavar="FOLDER", help=again.__doc__)
    arguments = parser.parse_args()
    if arguments.again:
        sys.exit(0 if sum(not again(folder) for folder in arguments.again) == 0 else 1)
    sys.exit(0 if run(arguments.draws, arguments.seed, arguments.jobs, arguments.out) else 1)


if __name__ == "__main__":
    main()
