"""What every run writes beside its tables."""

from wdn_cli.report.writing import write_report
from wdn_cli.results.run import Run


def write_outputs(run: Run) -> None:
    write_report(run)
