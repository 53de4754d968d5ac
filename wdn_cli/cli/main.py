"""The `wdnopt` command."""

import logging
import os
import signal
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from wdn_cli.case.faults import InputError
from wdn_cli.cli import (
    audit,
    check,
    choose,
    compare,
    evaluate,
    examples,
    export,
    flexibility,
    init,
    replan,
    report,
    reproduce,
    robustness,
    run,
    schema,
    sweep,
)
from wdn_cli.cli.common.stopping import BAD_INPUT, INTERRUPTED
from wdn_cli.core.interrupts import SIGNALS
from wdn_cli.core.notices import LOGGER


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            if ctx.params["debug"]:
                raise
            typer.echo(str(error), err=True)
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            typer.echo("Interrupted.", err=True)
            raise typer.Exit(INTERRUPTED) from None


# Help in rich's boxes would take twice as long to appear.
app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with `wdnopt audit NETWORK.inp` or `wdnopt examples DIR`. Every command has its own --help.",
)
command: Any
for command in (
    *(audit.audit, init.init, check.check, run.run, evaluate.evaluate),
    *(report.report, choose.choose, robustness.robustness, flexibility.flexibility, export.export, replan.replan),
    *(sweep.sweep, compare.compare, reproduce.reproduce, examples.examples, schema.schema),
):
    app.command()(command)


def _version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        typer.echo(f"wdnopt {metadata.version('wdnopt')}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Plan water distribution networks for an uncertain future."""


def main() -> None:
    # wdnopt divides the work among the cores itself, and idle BLAS threads only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A Windows console cannot show every letter of every id.
            stream.reconfigure(errors="replace")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    LOGGER.addHandler(handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="wdnopt")
    except Exception as error:
        if "--debug" in sys.argv:
            raise
        sys.exit(f"wdnopt failed: {type(error).__name__}: {error}\nRun `wdnopt --debug ...` for the details to report.")
    finally:
        for number in SIGNALS:  # A signal now would only interrupt the shutdown of the workers.
            signal.signal(number, signal.SIG_IGN)
