"""The names of the designs in a run's tables. A design that builds nothing has no rows to show its name."""

from pathlib import Path

from wdn_cli.results import folder as names
from wdn_cli.results.run import read_front

_PLANS = ("adaptive", "first_stage", "fixed")
"""Those of flexibility.csv."""


def design_names(table: Path) -> list[str]:
    """Empty for a table that is not in a run's folder."""
    if not (table.parent / names.PARETO).is_file():
        return []
    if table.name == names.DESIGNS:
        return read_front(table.parent)[0]
    return list(_PLANS) if table.name == names.PLANS else []
