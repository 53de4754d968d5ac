"""`wdnopt compare`"""

from pathlib import Path
from typing import Annotated

import typer

from wdn_cli.cli.common import printing
from wdn_cli.cli.common.comparison import print_comparisons


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN", help="Run folders, or folders that hold runs.")],
    reference: Annotated[
        Path | None,
        typer.Option(metavar="FRONT.csv", help="The front to measure against. By default the best of all the runs."),
    ] = None,
) -> None:
    """Compare runs, by their best and median over seeds.

    One objective is compared by its value, and several by the hypervolume ratio and IGD+.
    """
    from wdn_cli.analysis.compare import comparisons, run_folders
    from wdn_cli.case.faults import InputError

    ready, unready = run_folders(folders)
    if not ready:
        again = f"wdnopt run {printing.quoted(unready[0])} --resume"
        raise InputError.at(unready[0], f"this run has no results yet; finish it with `{again}`")
    found = comparisons(ready, reference)
    printing.warn(f"{folder} has no results yet, and is left out" for folder in unready)
    runs = (run for comparison in found for run in comparison.runs)
    printing.warn(f"{e.folder} did not finish; its front so far counts" for e in runs if e.info["status"] != "finished")
    print_comparisons(found, folders[0] if len(folders) == 1 else None, reference)
