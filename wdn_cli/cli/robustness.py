"""`wdnopt robustness`"""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.cli.common import arguments, printing
from wdn_cli.cli.common.printing import headings, objectives

if TYPE_CHECKING:
    from wdn_cli.analysis.findings import Chance, Robustness
    from wdn_cli.results.run import Run


def robustness(
    folder: arguments.RunFolder,
    design: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="A design of pareto.csv. May be repeated. By default the best compromise."),
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="The whole front, or all that pass --where.")] = False,
    where: arguments.Where = None,
    deviation: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE", help="Standard deviation of each demand, as 0.2 or 20%. By default the case's, or 10%."
        ),
    ] = None,
    correlation: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Correlation of any two demands, 0 to 1. By default the case's, or 0."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="Samples of demand. By default the case's, or 1,000.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The seed of the samples, which all designs share.")
    ] = None,
    jobs: arguments.Jobs = None,
    as_json: arguments.Json = False,
) -> None:
    """Give the probability that limits hold under uncertain demand.

    It also lists what fails first, and adds its findings to the run's report.
    """
    from wdn_cli.analysis import findings
    from wdn_cli.analysis.selection import Filters, eligible
    from wdn_cli.case.faults import InputError
    from wdn_cli.runner.setup import cores
    from wdn_cli.workflows import analyses

    if every and design:
        raise InputError.at("--all", "it takes every design, and --design only some; give one of them")
    with analyses.added_to(folder, design or [], where or []) as run:
        if every:
            rows = eligible(run, Filters.parse(where or [])).tolist()
        else:
            rows = list(dict.fromkeys(arguments.chosen_row(run, name, where) for name in design or []))
            rows = rows or [arguments.chosen_row(run, None, where)]
        done, logged = [0], [time.monotonic()]

        def on_design() -> None:
            done[0] += 1
            if time.monotonic() - logged[0] >= 10:
                logged[0] = time.monotonic()
                typer.echo(f"{done[0]:,} of {len(rows):,} designs", err=True)

        given = {"deviation": deviation, "correlation": correlation, "samples": samples, "seed": seed}
        result = analyses.add_robustness(run, rows, dict(given), cores(jobs), on_design)
    if as_json:
        typer.echo(findings.as_json(result), nl=False)
    else:
        _print_robustness(run, result)
        printing.print_paths(folder, findings.ROBUSTNESS)


def _chance(chance: "Chance") -> list[str]:
    return [f"{chance.value:.1%}", f"{chance.low:.1%} to {chance.high:.1%}"]


def _print_robustness(run: "Run", result: "Robustness") -> None:
    how = f"correlated by {result.correlation:g}" if result.correlation else "independent"
    typer.echo(f"{result.samples:,} samples of demand, with a deviation of {result.deviation:.4g} of the mean, {how}\n")
    interval, shown = (
        f"{result.confidence:.0%} interval",
        [result.designs[n] for n in printing.sampled_rows(len(result.designs))],
    )
    rows = [
        [
            d.design,
            *objectives(run, run.row(d.design)).values(),
            *_chance(d.chance),
            *[w.element for w in d.weakest[:1]],
        ]
        + ["-"] * (not d.weakest)
        for d in shown
    ]
    printing.print_table(["design", *headings(run), "all limits hold", interval, "fails first"], rows)
    if len(shown) < len(result.designs):
        typer.echo(f"These are {len(shown)} of {len(result.designs):,} designs.")
    if len(shown) == 1 and shown[0].weakest:
        branches, conditions = len(run.study.tree.branches) > 1, len(run.study.conditions) > 1
        typer.echo()
        printing.print_table(
            ["element", "limit", "fails in", *["branch"] * branches, *["condition"] * conditions],
            [
                [w.element, w.limit, f"{w.chance:.1%}", *[w.branch] * branches, *[w.condition] * conditions]
                for w in shown[0].weakest
            ],
        )
        if shown[0].more_weaknesses:
            typer.echo(f"and {shown[0].more_weaknesses:,} more that fail less often")
