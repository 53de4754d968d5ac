"""What every run writes beside its tables."""

from wdn_cli.analysis.export import export_best
from wdn_cli.report.writing import write_report
from wdn_cli.results.run import Run


def write_outputs(run: Run) -> None:
    export_best(run)
    write_report(run)
