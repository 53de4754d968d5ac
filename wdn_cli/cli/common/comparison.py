"""The table of compared runs, which `compare` and `sweep` print."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from wdn_cli.cli.common import printing

if TYPE_CHECKING:
    from wdn_cli.analysis.compare import Comparison


def print_comparisons(comparisons: list["Comparison"], root: Path | None, reference: Path | None = None) -> None:
    import numpy as np

    against = reference or "the best of all its runs"
    for comparison in comparisons:
        many = len(comparison.objectives) > 1
        typer.echo(comparison.name + (f"\nHypervolume ratio (HV) and IGD+ against {against}" if many else ""))
        rows = []
        for label, runs in comparison.variants.items():
            if root and root in Path(label).parents:
                label = Path(label).relative_to(root).as_posix()
            row: list[object] = [label, runs[0].info["algorithm"], len(runs)]
            row += [sum(len(run.front) > 0 for run in runs)]
            row += [float(np.median([run.info.get("evaluations", 0) for run in runs]))]
            scores = [([run.best[0] for run in runs], comparison.signs[0])]
            if many:
                scores = [([-e.hypervolume_ratio for e in runs], -1), ([e.igd_plus for e in runs], 1)]
            row += [float(reduce(values) * sign) for values, sign in scores for reduce in (np.min, np.median)]
            if reference and not many:
                row.append(min(run.igd_plus for run in runs) * 100)
            rows.append(row)
        measures = ["HV", "IGD+"] if many else comparison.objectives
        heading = [f"{which} {measure}" for measure in measures for which in ("best", "median")]
        heading += ["% short of the reference"] if reference and not many else []
        printing.print_table(["runs", "algorithm", "seeds", "feasible", "evaluations", *heading], rows)
        typer.echo()
