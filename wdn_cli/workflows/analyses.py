"""Analyses that add to a run's folder, and so to its report."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from wdn_cli.analysis.findings import Flexibility, Robustness, read_robustness, write_findings
from wdn_cli.analysis.flexibility.strategies import flexibility
from wdn_cli.analysis.robustness import merged, robustness
from wdn_cli.analysis.selection import Filters
from wdn_cli.case.faults import InputError
from wdn_cli.report.writing import write_report
from wdn_cli.results import folder as names
from wdn_cli.results.files import write_atomically
from wdn_cli.results.run import Run, design_lines, read_run


@contextmanager
def opened(folder: Path) -> Iterator[Run]:
    """Read the run, and lock its folder so that no other wdnopt changes it meanwhile."""
    names.read_info(folder)  # Taking the lock would make a folder that is not there.
    with names.locked(folder):
        yield read_run(folder)


@contextmanager
def added_to(folder: Path, designs: Sequence[str], where: Sequence[str]) -> Iterator[Run]:
    """Open the run. Afterwards its report is written again, around the designs that were asked for."""
    with opened(folder) as run:
        yield run
        write_report(run, designs, Filters.parse(where))


def add_robustness(
    run: Run, rows: Sequence[int], given: dict[str, object], jobs: int, on_design: Callable[[], object]
) -> Robustness:
    result, earlier = robustness(run, rows, given, jobs, on_design), None
    with suppress(InputError):  # A damaged file is replaced.
        earlier = read_robustness(run)
    write_findings(run, merged(earlier, result, run.ids))
    return result


def add_flexibility(
    run: Run, row: int, evaluations: int | None, seed: int | None, jobs: int, on_step: Callable[[str], object]
) -> Flexibility:
    result, plans = flexibility(run, row, evaluations, seed, jobs, on_step)
    designs = np.array(list(plans.designs.values()))
    write_atomically(run.folder / names.PLANS, design_lines(plans.study, list(plans.designs), designs))
    write_findings(run, result)
    return result
