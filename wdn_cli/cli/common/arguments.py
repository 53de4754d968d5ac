"""The arguments and options that several commands take."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wdn_cli.case.faults import Fault, InputError, Place

if TYPE_CHECKING:
    from wdn_cli.results.run import Run

CaseFile = Annotated[
    Path,
    typer.Argument(metavar="CASE", help="A case file, a folder with a case.yaml, or a run folder.", show_default=False),
]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A folder that `wdnopt run` wrote.", show_default=False)]
Config = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Merge this file's keys into the case. May be repeated.")
]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one key. May be repeated.")]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to use. By default all.")]
Engine = Annotated[
    str | None,
    typer.Option(
        metavar="epanet|fast", help="The hydraulic solver that guides the search. Every reported number is EPANET's."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite what the folder holds.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only errors.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Do the work on this Dask cluster, such as tcp://host:8786.")
]
Design = Annotated[
    str | None, typer.Option(metavar="ID", help="A design of pareto.csv. By default the best compromise.")
]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="FILTER", help='Only designs that pass this filter, such as "cost<=12e6". May be repeated.'),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]


def case_in(path: Path) -> Path:
    """The file that the argument CASE refers to."""
    from wdn_cli.case.files import is_file
    from wdn_cli.case.load import CASE_FILE
    from wdn_cli.results.folder import INFO, INPUTS

    if is_file(path / INFO):
        return path / INPUTS / CASE_FILE
    return path / CASE_FILE if is_file(path / CASE_FILE) else path


def count(text: str) -> int:
    """Parse a count as a case file does, where 1e6 is a whole number."""
    with suppress(ValueError):
        if (value := float(text)) >= 1 and value.is_integer():
            return int(value)
    raise typer.BadParameter(f"{text!r} is not a whole number above zero, such as 20000 or 1e6")


@contextmanager
def search_settings(settings: list[str] | None, **flags: object) -> Iterator[list[str]]:
    """The `--set` settings, then the flags that set keys of `search`. A fault in a flag names that flag."""
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        yield [*(settings or []), *(f"search.{key}={value}" for key, value in given.items())]
    except InputError as error:
        places = {Place("--set", 0, f"search.{key}"): Place(f"--{key}") for key in given}
        error.faults = [Fault(places.get(fault.place, fault.place), fault.message) for fault in error.faults]
        raise


def chosen_row(run: "Run", design: str | None, where: list[str] | None) -> int:
    """The row of the design that --design names, or of the best compromise among those that pass --where."""
    from wdn_cli.analysis.selection import Filters, best_compromise, eligible

    if design is not None and where:
        raise InputError.at("--where", "it picks a design, and so does --design; give one of them")
    return best_compromise(run, eligible(run, Filters.parse(where or []))) if design is None else run.row(design)
