"""What every run writes beside its tables."""

from wdn_cli.results.run import Run


def write_outputs(run: Run) -> None:
    pass
