"""`wdnopt robustness` and `flexibility`: how a design stands up to what is not known."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.cli import common
from wdn_cli.cli.common import number
from wdn_cli.cli.decide import Design, Json, Where, chosen_row, headings, objectives

if TYPE_CHECKING:
    from wdn_cli.analysis.findings import Chance, Flexibility, Robustness
    from wdn_cli.results.run import Run

_MOST_SHOWN = 20


def robustness(
    folder: common.RunFolder,
    design: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="A design of pareto.csv. May be repeated. By default the best compromise."),
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="The whole front, or all that pass --where.")] = False,
    where: Where = None,
    deviation: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE", help="Standard deviation of each demand, as 0.2 or 20%. By default the case's, or 10%."
        ),
    ] = None,
    correlation: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Between any two demands, from 0 to 1. By default the case's, or 0."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="Demands to draw. By default the case's, or 1,000.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Draws the samples, which all designs share.")
    ] = None,
    jobs: common.Jobs = None,
    as_json: Json = False,
) -> None:
    """Give the chance that limits hold under uncertain demand.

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
            rows = list(dict.fromkeys(chosen_row(run, name, where) for name in design or []))
            rows = rows or [chosen_row(run, None, where)]
        done, logged = [0], [time.monotonic()]

        def tick() -> None:
            done[0] += 1
            if time.monotonic() - logged[0] >= 10:
                logged[0] = time.monotonic()
                typer.echo(f"{done[0]:,} of {len(rows):,} designs", err=True)

        given = {"deviation": deviation, "correlation": correlation, "samples": samples, "seed": seed}
        result = analyses.add_robustness(run, rows, dict(given), cores(jobs), tick)
    if as_json:
        typer.echo(findings.as_json(result), nl=False)
    else:
        _print_robustness(run, result)
        _point_to(folder, findings.ROBUSTNESS)


def _chance(chance: "Chance") -> list[str]:
    return [f"{chance.value:.1%}", f"{chance.low:.1%} to {chance.high:.1%}"]


def _spread(count: int) -> list[int]:
    """At most a screenful of places, evenly spaced."""
    shown = min(count, _MOST_SHOWN)
    return [round(place * (count - 1) / max(shown - 1, 1)) for place in range(shown)]


def _print_robustness(run: "Run", result: "Robustness") -> None:
    how = f"correlated by {result.correlation:g}" if result.correlation else "independent"
    typer.echo(f"{result.samples:,} samples of demand, with a deviation of {result.deviation:.4g} of the mean, {how}\n")
    interval, shown = f"{result.confidence:.0%} interval", [result.designs[n] for n in _spread(len(result.designs))]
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
    common.print_table(["design", *headings(run), "all limits hold", interval, "fails first"], rows)
    if len(shown) < len(result.designs):
        typer.echo(f"These are {len(shown)} of {len(result.designs):,} designs.")
    if len(shown) == 1 and shown[0].weakest:
        branches, conditions = len(run.study.tree.branches) > 1, len(run.study.conditions) > 1
        typer.echo()
        common.print_table(
            ["element", "limit", "fails in", *["branch"] * branches, *["condition"] * conditions],
            [
                [w.element, w.limit, f"{w.chance:.1%}", *[w.branch] * branches, *[w.condition] * conditions]
                for w in shown[0].weakest
            ],
        )
        if shown[0].more_weaknesses:
            typer.echo(f"and {shown[0].more_weaknesses:,} more that fail less often")


def flexibility(
    folder: common.RunFolder,
    design: Design = None,
    where: Where = None,
    evaluations: Annotated[
        int | None,
        typer.Option(
            parser=common.count, metavar="N", help="For each search of the whole tree. By default up to the run's own."
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="Of the searches. By default the run's.")] = None,
    jobs: common.Jobs = None,
    as_json: Json = False,
) -> None:
    """Put a value on deciding later.

    It sets the adaptive plan beside a first stage alone, one fixed plan and perfect foresight, and adds its findings
    to the run's report.
    """
    from wdn_cli.analysis import findings
    from wdn_cli.runner.setup import cores
    from wdn_cli.workflows import analyses

    def say(step: str) -> None:
        if not as_json:
            typer.echo(f"{step} ...", err=True)

    with analyses.added_to(folder, [design] if design else [], where or []) as run:
        result = analyses.add_flexibility(run, chosen_row(run, design, where), evaluations, seed, cores(jobs), say)
    if as_json:
        typer.echo(findings.as_json(result), nl=False)
    else:
        _print_flexibility(result)
        _point_to(folder, findings.FLEXIBILITY)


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
    common.print_table(["", f"spent today{unit}", f"expected {result.metric}{unit}"], rows)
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
        planned, shown = result.strategies[:-1], _spread(len(result.scenarios))
        rows = [[result.scenarios[n], result.probabilities[n], *(cell(s.regrets[n]) for s in planned)] for n in shown]
        common.print_table(["scenario", "probability", *(s.name.replace("_", " ") for s in planned)], rows)
        if len(shown) < len(result.scenarios):
            typer.echo(f"These are {len(shown)} of {len(result.scenarios):,} scenarios.")


def _point_to(folder: Path, name: str) -> None:
    typer.echo(f"\nAll figures: {folder / name}\nReport: {folder / 'report.html'}")
