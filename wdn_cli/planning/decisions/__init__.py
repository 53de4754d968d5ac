"""The kinds of decision. A new one is a module with `add(plan, decision, path)`, its keys, and a line here."""

from collections.abc import Callable
from typing import Any

from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.decisions import parallel, pump, rehabilitate, schedule, size, tank
from wdn_cli.planning.resolver import Path

KINDS: dict[str, Callable[[StudyBuilder, Any, Path], None]] = {
    "size": size.add,
    "rehabilitate": rehabilitate.add,
    "parallel": parallel.add,
    "pump": pump.add,
    "schedule": schedule.add,
    "tank": tank.add,
}
"""In the order in which they are added: a later kind may build on what an earlier one made."""
