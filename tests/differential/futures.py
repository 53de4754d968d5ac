"""The branches of a case's future, worked out from docs/formulas.md."""

from dataclasses import dataclass
from itertools import product


@dataclass(frozen=True, eq=False)
class Branch:
    steps: tuple
    known: str
    """The id of what is known when its stage starts, as designs.csv names it."""
    stage: int
    """Counted from 1."""
    earlier: tuple
    probability: float
    start: float
    end: float
    """In years, as is `start`."""
    missing: frozenset
    """The nodes that are not built yet."""
    scale: dict
    added: dict
    """By junction: the factor on the file's demand, and the flow on top of it."""

    @property
    def id(self):
        """With the stage, since a branch that goes on as it is keeps its name."""
        return f"{self.stage} {'/'.join(self.steps) or 'root'}"

    @property
    def path(self):
        return (*self.earlier, self)


def branches_of(future, junctions):
    areas, growth = future.get("areas", {}), future.get("growth", {})
    rates = growth.get("percent") or growth.get("add") or [0]
    missing = frozenset(node for area in areas.values() for node in area["nodes"])
    start = Branch((), "", 0, (), 1.0, 0, 0, missing, dict.fromkeys(junctions, 1.0), dict.fromkeys(junctions, 0.0))
    branches, level = [], [(start, [])]
    for stage, years in enumerate(future.get("stages", [0]), 1):
        parents, level = level, []
        for parent, events in parents:
            for event, (outcome, rate) in product(events or [{}], enumerate(rates, 1)):
                due = [name for name, area in areas.items() if area.get("stage") == stage] + event.get("develop", [])
                missing = parent.missing - {node for name in due for node in areas[name]["nodes"]}
                scale, added = _demands(parent, event.get("demand", {}), growth, rate, years, missing)
                known = parent.steps + ((event["name"],) if event else ())
                branch = Branch(
                    known + ((f"g{outcome}",) if growth else ()), "/".join(known) or "root", stage,
                    parent.path if stage > 1 else (), parent.probability * event.get("probability", 1) / len(rates),
                    parent.end, parent.end + years, missing, scale, added,
                )  # fmt: skip
                branches.append(branch)
                level.append((branch, event.get("then", []) if stage > 1 else future.get("tree", [])))
    return branches


def _demands(parent, change, growth, rate, years, missing):
    scale, added = dict(parent.scale), dict(parent.added)
    for node in change.get("nodes", scale) if change else ():
        scale[node] *= change["factor"]
        added[node] *= change["factor"]
    for node in set(growth.get("nodes", scale)) - missing:
        if "percent" in growth:
            scale[node] *= (1 + rate / 100) ** years
        else:
            added[node] += rate * years
    return scale, added
