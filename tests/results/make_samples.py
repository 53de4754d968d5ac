"""Writes samples of the current format of run folders. See format-1/README.md."""

import shutil
import sys
import tempfile
from pathlib import Path

from tests.small_runs import FRONT, write_case
from wdn_cli import api
from wdn_cli.search import registry
from wdn_cli.workflows.run import Cores, run_case


def other_settings(algorithm):
    return [f"search.algorithm={algorithm}", "search.evaluations=100000", "search.islands=1"]


def make(target):
    with tempfile.TemporaryDirectory() as scratch:
        front = write_case(Path(scratch), FRONT, "{algorithm: nsga2, evaluations: 2000, archive: 4}")
        api.run(front, target / "finished", jobs=1, force=True)
        case, seen = api.load(write_case(Path(scratch), search="{algorithm: sa, evaluations: 4000, islands: 2}")), []
        run_case(case, target / "interrupted", Cores(1), force=True, stop=lambda: seen, watch=lambda *_: seen.append(1))
        for name in registry.NAMES:
            # Only the checkpoint, which belongs with the inputs above, under this algorithm.
            seen.clear()
            other = case.changed(*other_settings(name))
            run_case(other, Path(scratch, name), Cores(1), stop=lambda: seen, watch=lambda *_: seen.append(1))
            (target / "checkpoints").mkdir(exist_ok=True)
            shutil.copy(Path(scratch, name, "checkpoint.npz"), target / "checkpoints" / f"{name}.npz")
    for report in target.glob("*/report.*"):
        report.unlink()


if __name__ == "__main__":
    make(Path(sys.argv[1]))
