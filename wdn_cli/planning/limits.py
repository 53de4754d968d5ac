"""A case's limits as tables, with a row for each different situation that a branch and condition make."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wdn_cli.case.faults import Fault, listed
from wdn_cli.case.schema import ConditionLimits
from wdn_cli.case.values import NodeLimit, PipeLimit
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import Network
from wdn_cli.planning.conditions import Condition
from wdn_cli.planning.pump_curves import CurveEnds
from wdn_cli.planning.resolver import CaseResolver, Path
from wdn_cli.planning.tree import Branch, Tree

_ENTRIES = {
    "min_pressure": ("junction", "pressure"),
    "desired_pressure": ("junction", "pressure"),
    "max_pressure": ("junction", "pressure"),
    "min_delivery": ("junction", "share"),
    "min_connections": ("node", "number"),
    "min_velocity": ("pipe", "velocity"),
    "max_velocity": ("pipe", "velocity"),
    "tank_recovery": ("tank", "length"),
    "tank_reserve": ("tank", "length"),
    "tank_margin": ("tank", "length"),
    "max_age": ("node", "time"),
    "source_flow": ("reservoir", "flow"),
    "source_volume": ("reservoir", "daily volume"),
}
"""Each limit's kind of element, and its dimension. A line here gives a key of the case its table in `Limits.bounds`."""
LEVEL_ROUNDING = 1e-8
"""Metres. A tank that starts at its reserve is not below it, and one that starts and ends full has not fallen."""
SUPPLY, PUMP_CURVE = "supply", "pump_curve"
"""Limits that every case has: no node is cut off, and no pump runs past the end of its curve."""


@dataclass(frozen=True, eq=False)
class Entry:
    """One limit as the case gives it, in SI."""

    default: float
    """NaN if there is none."""
    named: dict[int, float]

    def over(self, applies: np.ndarray) -> np.ndarray:
        """[element] the default where it applies, the named values, and NaN elsewhere."""
        values = np.where(applies, self.default, np.nan)
        values[list(self.named)] = list(self.named.values())
        return values


NO_ENTRY = Entry(np.nan, {})


class Waiver(NamedTuple):
    """What a case's `waive` covers."""

    nodes: np.ndarray
    unreachable: bool
    """Whether it covers only the limits that no design can meet."""


class Waived(NamedTuple):
    """One limit that is relaxed at some elements, in one branch and condition. In SI, with heads for pressures."""

    limit: str
    branch: int
    condition: int
    elements: np.ndarray
    asked: np.ndarray
    held: np.ndarray
    """NaN where no limit is left."""

    def only(self, chosen: np.ndarray) -> "Waived":
        return self._replace(elements=self.elements[chosen], asked=self.asked[chosen], held=self.held[chosen])


class LimitSpecs:
    """The limits of each condition, read before the model is complete."""

    def __init__(self, resolver: CaseResolver, conditions: list[Condition]) -> None:
        self.resolver = resolver
        self.common = self._entries(resolver.spec.limits, ("limits",))
        paths = {condition.path: condition for condition in conditions}
        self.own = {path: self._entries(c.spec.limits, (*path, "limits")) for path, c in paths.items()}
        common = self._waiver(resolver.spec.limits, ("limits",))
        self._waivers = {path: self._waiver(c.spec.limits, (*path, "limits")) or common for path, c in paths.items()}
        for condition in paths.values():
            everywhere = resolver.network.is_junction
            low, high = self.minimum(condition, everywhere), self.entry(condition, "max_pressure").over(everywhere)
            if (clash := np.flatnonzero(high < low)).size:
                path = (*condition.path, "limits") if "max_pressure" in self.own[condition.path] else ("limits",)
                nodes = listed(resolver.network.nodes[node] for node in clash)
                resolver.fault((*path, "max_pressure"), f"it is below min_pressure at {nodes}")

    def entry(self, condition: Condition, name: str) -> Entry:
        return self.own[condition.path].get(name) or self.common.get(name, NO_ENTRY)

    def choice(self, condition: Condition, name: str) -> str:
        limits = condition.spec.limits
        return str(getattr(limits if name in limits.model_fields_set else self.resolver.spec.limits, name))

    def waiver(self, condition: Condition) -> Waiver | None:
        return self._waivers[condition.path]

    def minimum(self, condition: Condition, applies: np.ndarray) -> np.ndarray:
        values = self.entry(condition, "min_pressure").over(applies)
        return np.where(applies & np.isnan(values), 0.0, values)

    def desired(self, condition: Condition, applies: np.ndarray) -> np.ndarray:
        values = self.entry(condition, "desired_pressure").over(applies)
        return np.where(np.isnan(values), self.minimum(condition, applies), values)

    def _waiver(self, limits: ConditionLimits, path: Path) -> Waiver | None:
        if limits.waive is None:
            return None
        nodes = self.resolver.select("junction", limits.waive, (*path, "waive"))
        return Waiver(np.array(nodes, dtype=np.int64), limits.waive.unreachable)

    def _entries(self, limits: Any, path: Path) -> dict[str, Entry]:
        given = {name: getattr(limits, name, None) for name in _ENTRIES}
        return {name: self._entry(limit, *_ENTRIES[name], (*path, name)) for name, limit in given.items() if limit}

    def _entry(self, limit: NodeLimit | PipeLimit, kind: str, dimension: str, path: Path) -> Entry:
        resolver = self.resolver
        word, listing = ("pipe", limit.pipes) if isinstance(limit, PipeLimit) else ("node", limit.nodes)
        index = resolver.network.link_index if word == "pipe" else resolver.network.node_index
        named: dict[int, float] = {}
        table = resolver.table(limit.table, (word, "value")) if limit.table and not resolver.blind else None
        lines: dict[str, int] = {}
        for row in table.rows if table else []:
            name = row.id(word, index)
            with resolver.collecting():
                value = table.quantity(row, "value", dimension) if table else None
                twice = f"{word} {name} is on line {lines[name]} too; keep one row" if name in lines else None
                if (message := resolver.missing(kind, name) or twice) or value is None:
                    resolver.faults.append(Fault(row.place, message or "this row has no value"))
                else:
                    named[index[name]] = resolver.si(value)
            lines[name] = row.place.line
        for name, value in listing.items():
            if (found := resolver.find(kind, name, (*path, f"{word}s", name))) is not None:
                named[found] = resolver.si(value)
        entry = Entry(resolver.si(limit.default) if limit.default else np.nan, named)
        if dimension == "share" and any(share > 1 for share in (entry.default, *named.values())):
            resolver.fault(path, "a share is at most 1; for per cent write, say, 90%")
        return entry


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits of a study as tables. Each is [situation, element], over the model's nodes, links or pumps."""

    situation: np.ndarray
    """[branch, condition]"""
    consumers: np.ndarray
    needed: np.ndarray
    """The nodes that may not be cut off, and that a layout must join: consumers, reservoirs, inflows, and
    the nodes that have a limit on their pressure."""
    target: np.ndarray
    """The head at the desired pressure, and NaN at nodes that do not count."""
    required: np.ndarray
    """The same at every junction, whether it counts or not."""
    bounds: dict[str, np.ndarray]
    """By limit; heads in place of pressures. `daily_volume` is the case's own `source_volume`."""
    waived: tuple[Waived, ...] = ()
    """Where the tables above differ from what the case asks."""
    curve_ends: CurveEnds | None = None
    """What the table `pump_curve` is a share of. Its columns are the pumps."""

    @cached_property
    def for_samples(self) -> "Limits":
        """Without the waived limits: what doing nothing gives at the mean demand is no measure for other demands."""
        if not self.waived:
            return self
        bounds = {name: table.copy() for name, table in self.bounds.items()}
        for waived in self.waived:
            if waived.limit != SUPPLY:
                bounds[waived.limit][self.situation[waived.branch, waived.condition], waived.elements] = np.nan
        return replace(self, bounds=bounds)

    def levels(self, network: Network) -> tuple[np.ndarray, np.ndarray]:
        """[situation, node] the least and the most level that a tank may have at any moment; infinite where none."""
        none, (low, high) = np.full(self.needed.shape, np.nan), np.zeros((2, len(network.nodes)))
        for node, tank in network.tanks.items():
            low[node], high[node] = tank.min_level, tank.max_level
        margin = self.bounds.get("tank_margin", none) - LEVEL_ROUNDING
        margin = np.where(margin > 0, margin, np.nan)
        least = np.fmax(self.bounds.get("tank_reserve", none) - LEVEL_ROUNDING, low + margin)
        return np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(margin), np.inf, high - margin)


_ALWAYS = ("consumers", "needed", "target", "required", "min_pressure")
"""The other tables are kept only if they hold a limit."""


def tabulate(limit_specs: LimitSpecs, tree: Tree, conditions: list[Condition], model: Model) -> Limits:
    network, count = model.base, len(model.base.nodes)
    demand = np.array([sum(max(category.base, 0) for category in node) for node in network.demands])
    inflow = np.array([any(category.base < 0 for category in node) for node in network.demands])
    rows: dict[tuple, int] = {}
    tables: list[dict[str, np.ndarray]] = []
    situation = np.empty((len(tree.branches), len(conditions)), dtype=np.int64)
    for b, branch in enumerate(tree.branches):
        consumers = branch.exists & (demand * branch.scale + branch.added > 0)
        # EPANET forces an inflow through closed links, so one that is cut off would still supply the rest.
        inflows = branch.exists & inflow & (branch.scale > 0)
        layout = (branch.exists.tobytes(), consumers.tobytes(), inflows.tobytes())
        for c, condition in enumerate(conditions):
            rule = limit_specs.choice(condition, "enforce_desired")
            raised = {"never": 0.0, "first_stage": float(branch.stage == 0), "by_probability": branch.probability}[rule]
            key = (layout, condition.path, tuple(condition.fire), raised)
            if key not in rows:
                rows[key] = len(tables)
                burning = np.isin(np.arange(count), [node for node, flow in condition.fire.items() if flow])
                table = _situation(limit_specs, model, branch, condition, consumers | (burning & branch.exists), raised)
                table["needed"][:count] |= inflows
                tables.append({name: row for name, row in table.items() if name in _ALWAYS or not np.isnan(row).all()})
            situation[b, c] = rows[key]
    bounds = {
        name: np.array([other[name] if name in other else np.full(len(row), np.nan) for other in tables])
        for name, row in table.items()
        if any(name in other for other in tables)
    }
    consumers, needed, target, required = (bounds.pop(name) for name in _ALWAYS[:4])
    return Limits(situation, consumers, needed, target, required, bounds)


def _situation(
    limit_specs: LimitSpecs, model: Model, branch: Branch, condition: Condition, consumers: np.ndarray, raised: float
) -> dict[str, np.ndarray]:
    network = model.network
    extra = len(network.nodes) - len(consumers)
    consumers, exists = np.pad(consumers, (0, extra)), np.pad(branch.exists, (0, extra))
    junctions = network.is_junction & exists
    tanks = np.isin(np.arange(len(exists)), list(network.tanks))
    reservoirs = exists & ~junctions & ~tanks
    exists[list(model.sites)] = exists[list(model.sites.values())]
    applies = junctions if limit_specs.choice(condition, "applies_to") == "all_junctions" else consumers

    def entry(name: str) -> Entry:
        return limit_specs.entry(condition, name)

    def existing(values: np.ndarray) -> np.ndarray:
        return np.where(exists, values, np.nan)

    counted = applies.copy()
    counted[[*entry("min_pressure").named, *entry("desired_pressure").named]] = True
    minimum, desired = (
        existing(limit_specs.minimum(condition, counted)),
        existing(limit_specs.desired(condition, counted)),
    )
    required = (network.elevation + limit_specs.desired(condition, network.is_junction))[model.home]
    ceiling, low = existing(entry("max_pressure").over(applies)), condition.spec.tanks == "low"
    # An event may use the case's reserve, and neither refills the tanks nor lasts long enough to age the water.
    reserve = (
        limit_specs.own[condition.path].get("tank_reserve", NO_ENTRY) if condition.event else entry("tank_reserve")
    )
    whole_period = bool(condition.duration) and not condition.event
    general = {
        "consumers": consumers,
        "needed": consumers | reservoirs | ~np.isnan(minimum) | ~np.isnan(ceiling),
        "target": network.elevation + desired,
        "required": required,
    }
    special = {
        "min_pressure": network.elevation + minimum + raised * np.maximum(desired - minimum, 0),
        "max_pressure": network.elevation + ceiling,
        "min_delivery": existing(entry("min_delivery").over(consumers)) + (0 if network.wagner else np.nan),
        "tank_recovery": existing((NO_ENTRY if low or not whole_period else entry("tank_recovery")).over(tanks)),
        "tank_reserve": existing((NO_ENTRY if low else reserve).over(tanks)),
        "tank_margin": existing((entry("tank_margin") if condition.keeps_tank_margin else NO_ENTRY).over(tanks)),
        "max_age": existing((entry("max_age") if whole_period else NO_ENTRY).over(applies)),
        "source_flow": entry("source_flow").over(reservoirs),
        "source_volume": limit_specs.own[condition.path].get("source_volume", NO_ENTRY).over(reservoirs),
        "daily_volume": limit_specs.common.get("source_volume", NO_ENTRY).over(reservoirs),
    }
    nodes = {"node": applies, "junction": applies, "tank": tanks, "reservoir": reservoirs}

    def plain(name: str) -> np.ndarray:
        """A limit that holds as it is given, at every element of its kind."""
        element = _ENTRIES[name][0]
        return _over_pipes(entry(name), model) if element == "pipe" else existing(entry(name).over(nodes[element]))

    names = [name for name in _ENTRIES | special if name != "desired_pressure"]
    return general | {name: special[name] if name in special else plain(name) for name in names}


def _over_pipes(entry: Entry, model: Model) -> np.ndarray:
    """A parallel pipe has the limit of the one that it lies beside."""
    values = entry.over(model.network.is_pipe & model.real)
    return np.where(model.original >= 0, values[model.original], values)
