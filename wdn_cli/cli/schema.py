"""`wdnopt schema`"""

import json
from pathlib import Path
from typing import Annotated

import typer


def schema(
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it here, not to standard output.")] = None,
) -> None:
    """Print the JSON Schema of a case, for completion in editors."""
    from wdn_cli.results.files import write_atomically
    from wdn_cli.workflows.json_schema import editor_schema

    text = json.dumps(editor_schema(), indent=2)
    if out is None:
        typer.echo(text)
    else:
        write_atomically(out, text + "\n")
