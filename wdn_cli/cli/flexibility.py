"""`wdnopt flexibility`"""

from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.cli.common import arguments, printing
from wdn_cli.cli.common.printing import number

if TYPE_CHECKING:
    from wdn_cli.analysis.findings import Flexibility


def flexibility(
    folder: arguments.RunFolder,
    design: arguments.Design = None,
    where: arguments.Where = None,
    evaluations: Annotated[
        int | None,
        typer.Option(
            parser=arguments.count,
            metavar="N",
            help="For each search of the whole tree. By default up to the run's own.",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The searches' seed. By default the run's.")
    ] = None,
    jobs: arguments.Jobs = None,
    as_json: arguments.Json = False,
) -> None:
    """Give the value of flexibility: what deciding later saves.

    It compares the adaptive plan with a first stage alone, one fixed plan and perfect foresight, and adds its findings
    to the run's report.
    """
    from wdn_cli.analysis import findings
    from wdn_cli.runner.setup import cores
    from wdn_cli.workflows import analyses

    def on_step(step: str) -> None:
        if not as_json:
            typer.echo(f"{step} ...", err=True)

    with analyses.added_to(folder, [design] if design else [], where or []) as run:
        result = analyses.add_flexibility(
            run, arguments.chosen_row(run, design, where), evaluations, seed, cores(jobs), on_step
        )
    if as_json:
        typer.echo(findings.as_json(result), nl=False)
    else:
        _print_flexibility(result)
        printing.print_paths(folder, findings.FLEXIBILITY)


def _print_flexibility(result: "Flexibility") -> None:
    def money(value: float) -> str:
        return f"{number(value)} {result.unit}".rstrip()

    def cell(value: float | None) -> object:
        return "not feasible" if value is None else value

    unit, (adaptive, *others) = f" ({result.unit})" if result.unit else "", result.strategies
    typer.echo(
        f"\nThe least {result.metric} that meets the limits" + "".join(f",\n  with {s}" for s in result.held) + "\n"
    )
    rows = [[s.label, cell(s.today), cell(s.expected)] for s in result.strategies]
    printing.print_table(["", f"spent today{unit}", f"expected {result.metric}{unit}"], rows)
    typer.echo()
    for other in others[:-1]:
        against = f'Against "{other.label}"'
        if other.saving is None or other.extra_today is None:
            risk = sum(p for p, cost in zip(result.probabilities, other.costs, strict=True) if cost is None)
            typer.echo(f"{against}: the best such plan that was found fails a limit with a probability of {risk:.0%}.")
        elif other.saving == other.extra_today == 0:
            typer.echo(f"{against}: no better plan was found, so adapting neither spends more nor saves.")
        else:
            today = f"{money(abs(other.extra_today))} {'less' if other.extra_today < 0 else 'more'} today"
            typer.echo(f"{against}: adapting spends {today}, and is expected to save {money(other.saving)} in all.")
    typer.echo(f"Knowing the future would be worth {money(result.value_of_information)}.")
    if adaptive.expected is not None and adaptive.expected < result.design_cost * (1 - 1e-9):
        less = f"{money(result.design_cost - adaptive.expected)} less than design {result.design}"
        caveat = ", but may serve only as well as that design's worst branch" if result.held else ""
        typer.echo(f"The adaptive plan costs {less}{caveat}.")
    if len(result.scenarios) > 1:
        typer.echo(f"\nRegret{unit}, the cost above that with perfect foresight:\n")
        planned, shown = result.strategies[:-1], printing.sampled_rows(len(result.scenarios))
        rows = [[result.scenarios[n], result.probabilities[n], *(cell(s.regrets[n]) for s in planned)] for n in shown]
        printing.print_table(["scenario", "probability", *(s.name.replace("_", " ") for s in planned)], rows)
        if len(shown) < len(result.scenarios):
            typer.echo(f"These are {len(shown)} of {len(result.scenarios):,} scenarios.")
