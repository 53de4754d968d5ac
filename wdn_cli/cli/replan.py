"""`wdnopt replan`"""

from pathlib import Path
from typing import Annotated

import typer

from wdn_cli.cli.common import arguments, printing


def replan(
    folder: arguments.RunFolder,
    branch: Annotated[
        str, typer.Option(metavar="ID", help="The branch that has come true, such as south, or g2 for growth.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the new case.")],
    design: Annotated[
        str | None, typer.Option(metavar="ID", help="The design that was built. By default the best compromise.")
    ] = None,
    stage: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="The stage that starts now, where the branch lasts for several."),
    ] = None,
    where: arguments.Where = None,
    force: arguments.Force = False,
) -> None:
    """Write a new case for the stages that are left.

    What the design has built by then is part of the new case's network.
    """
    from wdn_cli.analysis.replan import replan as replanning
    from wdn_cli.case.load import CASE_FILE
    from wdn_cli.results.run import read_run

    run = read_run(folder)
    row = arguments.chosen_row(run, design, where)
    result = replanning.replan(run.study, run.designs[row], branch, out, stage, force)
    printing.warn([f"design {run.ids[row]} is not feasible"] * (not run.feasible[row]) + result.notes)
    stages, scenarios = len(result.study.tree.years), len(result.study.tree.scenarios)
    typer.echo(f"Design {run.ids[row]} is built up to year {result.year:g}, and stage {result.stage} is now the first.")
    left = f"{stages} stage{'s' * (stages > 1)} and {scenarios:,} scenario{'s' * (scenarios > 1)}"
    basis = "annual costs from" if result.study.spec.economics.annual else "present values in"
    typer.echo(f"The new case has {left}; its costs are {basis} year {result.year:g}.")
    typer.echo(f"Next: wdnopt {'run' if result.study.variables else 'evaluate'} {printing.quoted(out / CASE_FILE)}")
