"""`wdnopt init`"""

from pathlib import Path
from typing import Annotated

import typer

from wdn_cli.case.faults import InputError
from wdn_cli.cli.common import printing


def init(
    network: Annotated[
        str, typer.Argument(metavar="NETWORK.inp", help="An EPANET file, or epyt:NAME.inp.", show_default=False)
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The case file to write.")] = Path("case.yaml"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file.")] = False,
    existing: Annotated[
        bool | None,
        typer.Option(
            "--existing/--new",
            help="Whether the network is built already. By default it is, if the file has real diameters, and a tank "
            "or pipes that differ in roughness.",
            show_default=False,
        ),
    ] = None,
    audit: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Reinforce the network for what `wdnopt audit` found and wrote there."),
    ] = None,
) -> None:
    """Write a commented case for your network.

    The case runs as it is, at made-up prices. It reinforces an existing network, or sizes every pipe of a new one.
    """
    from wdn_cli.results.files import write_atomically
    from wdn_cli.workflows.starter import starter

    out = out / "case.yaml" if out.is_dir() or not out.suffix else out
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError.at(out, "a case is YAML; give --out a name that ends in .yaml")
    if out.exists() and not force:
        raise InputError.at(out, "it exists already; choose another name with --out, or overwrite it with --force")
    if audit and existing is False:
        raise InputError.at("--audit", "it is for a network that exists, and --new is not; give one of them")
    existing = True if audit else existing
    case = starter(network, out, existing, audit)
    write_atomically(out, case.text)
    printing.warn(case.warnings)
    if existing is None and case.existing:
        typer.echo("The network seems to exist, so the case reinforces it. If it is yet to be built, add --new.")
    elif existing is None:
        typer.echo("The network seems to be new, so the case sizes every pipe. If it is built already, add --existing.")
    typer.echo(f"Wrote {out}. Its prices are made up, so put in your own. Next: wdnopt run {printing.quoted(out)}")
