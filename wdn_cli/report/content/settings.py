"""The choices of a branch that only run what is there, as a table for an operator."""

from collections.abc import Iterable

from wdn_cli.evaluation.assessment import Work
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.decisions.kind import Works
from wdn_cli.planning.study import Study
from wdn_cli.report.content.blocks import Table, table
from wdn_cli.report.content.words import Wording


def settings_table(study: Study, by_element: Iterable[list[Work]]) -> Table | None:
    """Each kind of decision names its own columns."""
    lines: list[dict[str, str]] = []
    for works in by_element:
        kind = KINDS[works[0].choice.decision]
        if choices := [work.choice for work in works if kind.is_operation(work.choice)]:
            running = Works(study, choices, 0.0, Wording(study))
            description = kind.describe(running)
            title = {"What to do": f"{description.action} {choices[0].element}"}
            rows = kind.operation_rows(running) if kind.operation_rows else [{"Setting": description.size}]
            lines += [title | row for row in rows]
    headings = list(dict.fromkeys(heading for line in lines for heading in line))
    return table(headings, (), (tuple(line.get(name, "") for name in headings) for line in lines)) if lines else None
