"""The few designs of a front that matter."""

from wdn_cli.results.run import Run


def shortlist(run: Run) -> list[tuple[str, int]]:
    """A label and a row for the best design in each objective."""
    if not run.feasible.any():
        return [("nearest to feasible", 0)]
    return [(f"best {o.name}", int((o.sign * run.objectives[o.name]).argmin())) for o in run.study.objectives]
