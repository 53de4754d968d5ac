"""Writes the samples of the second format of checkpoints. See checkpoint-format-2/README.md."""

import shutil
import sys
import tempfile
from pathlib import Path

from tests.search.random_trees import draw, write_case
from wdn_cli import api
from wdn_cli.workflows.run import Cores, run_case

ROUNDS = 2


def make(target):
    with tempfile.TemporaryDirectory() as scratch:
        case, seen = api.load(write_case(draw(0, 2), Path(scratch))), []
        api.run(case.changed("search.evaluations=12000"), target / "finished", jobs=1, force=True)
        run_case(
            case, target / "interrupted", Cores(1), force=True, stop=lambda: len(seen) >= ROUNDS,
            watch=lambda *_: seen.append(1),
        )  # fmt: skip
    for name in ("finished", "interrupted"):
        shutil.rmtree(target / name / "export")
        for report in (target / name).glob("report.*"):
            report.unlink()


if __name__ == "__main__":
    make(Path(sys.argv[1]))
