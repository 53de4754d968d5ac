"""`wdnopt evaluate`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from wdn_cli.cli.common import arguments, printing

_MOST_SHOWN = 15


def evaluate(
    case_file: arguments.CaseFile,
    table: Annotated[
        Path | None,
        typer.Argument(metavar="DESIGN.csv", help="Rows like those of designs.csv. Without it, the network as it is."),
    ] = None,
    design: Annotated[str | None, typer.Option(metavar="ID", help="Which design, if the table holds several.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
    config: arguments.Config = None,
    settings: arguments.Set = None,
) -> None:
    """Score one design, or the network as it is, with EPANET."""
    from wdn_cli.evaluation.waived import past_their_curves, summary
    from wdn_cli.hydraulics.validation import network_warnings
    from wdn_cli.planning.metrics import METRICS
    from wdn_cli.planning.objectives import Objective
    from wdn_cli.workflows import cases

    case = cases.load(arguments.case_in(case_file), config or [], settings or [])
    result, study = cases.evaluate(case, table, design), cases.problem_of(case).study
    printing.warn(network_warnings(study.model.base))
    printing.warn(past_their_curves(study))
    if as_json:
        typer.echo(json.dumps(result.as_json(), indent=2))
        return
    typer.echo(f"{case.spec.name}: the design is {'feasible' if result.feasible else 'not feasible'}")
    for violation in result.violations[:_MOST_SHOWN]:
        typer.echo(f"  {violation.message}")
    if len(result.violations) > _MOST_SHOWN:
        typer.echo(f"  and {len(result.violations) - _MOST_SHOWN:,} more, which --json lists")
    for event in result.events[:_MOST_SHOWN]:
        typer.echo(event.message)
    if len(result.events) > _MOST_SHOWN:
        typer.echo(f"  and {len(result.events) - _MOST_SHOWN:,} more events, which --json lists")
    for line in summary(study, result.waived):
        typer.echo(line)
    typer.echo()
    printing.print_table(
        ["objective", "value", "unit"], [[o.name, result.objectives[o.name], o.unit(study)] for o in study.objectives]
    )
    typer.echo()
    others = [Objective(METRICS[name], name) for name in result.metrics if name not in result.objectives]
    printing.print_table(["metric", "value", "unit"], [[o.name, result.metrics[o.name], o.unit(study)] for o in others])
    if len(result.scenarios) > 1:
        typer.echo()
        rows = [[scenario.name, scenario.probability, *scenario.objectives.values()] for scenario in result.scenarios]
        printing.print_table(["scenario", "probability", *result.objectives], rows)
