"""`wdnopt examples`"""

from pathlib import Path
from typing import Annotated

import typer

from wdn_cli.case.faults import InputError, listed
from wdn_cli.case.shipped import lacks_network, shipped_files
from wdn_cli.cli.common import printing


def examples(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.", show_default=False)],
    force: Annotated[bool, typer.Option("--force", help="Overwrite copies that have been changed.")] = False,
) -> None:
    """Copy the ready cases and configs to a folder."""
    from wdn_cli.case.text import read_bytes
    from wdn_cli.results.files import write_atomically

    files = shipped_files()
    there = {name: read_bytes(folder / name) for name in files if (folder / name).exists()}
    if (changed := [name for name, content in there.items() if content != files[name]]) and not force:
        raise InputError.at(folder, f"it holds other versions of {listed(changed)}; choose another folder, or --force")
    for name, content in files.items():
        if there.get(name) != content:
            write_atomically(folder / name, content)
    cases = sorted(name.parent for name in files if name.name == "case.yaml")
    typer.echo(f"Copied the configs and {len(cases)} cases to {folder}: {', '.join(case.name for case in cases)}")
    if lacking := [case.name for case in cases if lacks_network(folder / case / "case.yaml")]:
        typer.echo(f"The networks of these are not included, and each README says where to get one: {listed(lacking)}")
    typer.echo(f"Next: wdnopt run {printing.quoted(folder / 'cases' / 'two-loop')}")
