"""The form in which both sides report a design."""

import re
from dataclasses import dataclass, field

LOST_SUPPLY = "supply"


@dataclass
class Results:
    """In the file's units."""

    feasible: bool | None = None
    breaches: dict = field(default_factory=dict)
    """(limit, element, branch, condition) to the worst value and the bound. Both are None where a guard has none."""
    values: dict = field(default_factory=dict)
    """(quantity, ...) to a number or an array."""
    without_supply: set = field(default_factory=set)
    """The (branch, condition) in which some demand has no way to reach its node. Other numbers there mean nothing."""
    depends_on_past: bool = False
    """Whether some state depends on the flows before its start."""
    left_out: set = field(default_factory=set)
    """The (node, branch, condition) whose limits are not compared."""

    def add_breach(self, limit, element, branch, condition, value, bound):
        """The copies of one pipe or pump count as one element, since the two sides number them differently."""
        key = (limit, re.sub(r"-(twin|unit).*", r"-\1", element), branch, condition)
        earlier, _ = self.breaches.get(key, (None, None))
        if earlier is None or abs(value - bound) > abs(earlier - bound):
            self.breaches[key] = (value, bound) if value is None else (float(value), float(bound))

    def has_lost_supply(self, *where):
        """Anywhere, in a branch, or in a branch and condition."""
        return any(state[: len(where)] == where for state in self.without_supply)
