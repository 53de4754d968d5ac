"""`wdnopt reproduce`"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from wdn_cli.case.faults import InputError, suggest
from wdn_cli.cli.common import arguments, printing, stopping

_MET, _KNOWN, _MISSED = "ok", "known difference", "MISSED"


def reproduce(
    cases: Annotated[
        list[Path] | None,
        typer.Argument(metavar="CASE", help="Case files, folders, or shipped cases by name. By default all shipped."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Leave out the searches that would take long.")] = False,
    jobs: arguments.Jobs = None,
    engine: arguments.Engine = None,
    config: arguments.Config = None,
    settings: arguments.Set = None,
) -> None:
    """Check cases against their published values.

    The exit status is 1 if any value is missed. A known difference does not count as a miss.
    """
    from wdn_cli.case.load import read_case
    from wdn_cli.case.shipped import lacks_network
    from wdn_cli.runner.setup import cores
    from wdn_cli.workflows.cases import load
    from wdn_cli.workflows.reproduce import Benchmark, too_long

    files = dict(_case_files(cases or []))
    # A case that is asked for by name is always loaded, so that a missing network is then an error.
    lacking = [] if cases else [name for name, path in files.items() if lacks_network(path)]
    with arguments.search_settings(settings, engine=engine) as flags:
        benchmarks = [
            Benchmark(name, load(path, config or [], flags))
            for name, path in files.items()
            if name not in lacking and ((case := read_case(path)).spec.published or case.faults)
        ]
    if not benchmarks:
        raise InputError.at(cases[0] if cases else "cases", "there is no `published` entry to check")
    for benchmark in benchmarks:
        benchmark.validate()
    skipped = too_long(benchmarks) if quick else []
    counts: Counter[str] = Counter()
    for benchmark in benchmarks:
        rows, reasons = [], {}
        for value in benchmark.compare(cores(jobs), benchmark not in skipped):
            verdict = _MET if value.met else _KNOWN if value.known_difference else _MISSED
            counts[verdict] += 1
            how = "given design" if value.evaluations is None else f"search, {value.evaluations:,} evaluations"
            rows.append([value.source, value.name, value.published, value.ours, how, verdict])
            if value.known_difference:
                reasons[value.source] = value.known_difference
        if rows:
            typer.echo(benchmark.name)
            printing.print_table(["source", "value", "published", "ours", "from", ""], rows)
            for source, reason in reasons.items():
                typer.echo(f"Known difference from {source}: {reason}")
            typer.echo()
    if skipped:
        typer.echo("Searches skipped by --quick, with the most that each should take on one core:")
        typer.echo("\n".join(f"  {b.name} ({printing.duration(b.estimated_seconds)})" for b in skipped) + "\n")
    if lacking:
        typer.echo("Skipped, as their networks are not included. Each README says where to get one:")
        typer.echo("\n".join(f"  {name}" for name in lacking) + "\n")
    known = f", and {counts[_KNOWN]} with a known difference" if counts[_KNOWN] else ""
    typer.echo(f"{counts[_MET]} of {counts.total()} published values met{known}")
    if counts[_MISSED]:
        raise typer.Exit(stopping.FAILED)


def _case_files(given: list[Path]) -> Iterator[tuple[str, Path]]:
    """Each case's name and file. In a folder, a case is a YAML file that names a network or extends another."""
    from wdn_cli.case.document import read_yaml
    from wdn_cli.case.shipped import shipped

    home = shipped("cases")
    for name in given or [home]:
        path = next((path for path in (name, home / name, home / f"{name}.yaml") if path.exists()), None)
        if path is None:
            hint = suggest(str(name), sorted(entry.name for entry in home.iterdir() if entry.is_dir()))
            raise InputError.at(name, f"there is no such file, folder or shipped case.{hint}")
        for file in sorted(path.rglob("*.y*ml")) if path.is_dir() else [path]:
            if file == path or any(map(read_yaml(file, []).child, ("network", "extends"))):
                yield (file.relative_to(home).as_posix() if file.is_relative_to(home) else str(file)), file
