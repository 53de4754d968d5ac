"""From a design and a branch to the states of that branch's conditions, by table look-up alone."""

from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import Lists
from wdn_cli.core.jit import compiled
from wdn_cli.hydraulics.model import Model
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.loads import SET, Loads
from wdn_cli.planning.variables import in_order, ordered_pairs

VARIABLE, MASTER, PARAMETER, SETTINGS, CONDITION = range(5)
"""The columns of `Decoder.effects`. SETTINGS is where its values begin; CONDITION is -1 if it holds in all."""
_TARGET, _HOW, _NODE = range(3)
"""The columns of `Decoder.overrides`; see `Override`."""


class _Tables(NamedTuple):
    base: np.ndarray
    effect_start: np.ndarray
    effects: np.ndarray
    settings: np.ndarray
    multipliers: np.ndarray
    demands: np.ndarray
    override_start: np.ndarray
    overrides: np.ndarray
    override_values: np.ndarray
    exists: np.ndarray
    alike: np.ndarray


class Decoder:
    """Turns designs into hydraulic states."""

    def __init__(self, builder: StudyBuilder, loads: Loads, model: Model) -> None:
        branches = builder.tree.branches
        self.base = np.tile(model.defaults, (len(branches), 1))
        for parameter, values in loads.by_branch.items():
            self.base[:, parameter] = values
        self.exists = np.array([branch.exists for branch in branches])
        self.multipliers = np.array([condition.spec.multiplier for condition in builder.conditions], dtype=float)
        self.demands = np.array(list(loads.demands), dtype=np.int64)
        self.demand_nodes = np.array(list(loads.demands.values()), dtype=np.int64)
        overrides = [override for condition in loads.by_condition for override in condition]
        self.override_start = np.cumsum([0, *map(len, loads.by_condition)])
        self.overrides = np.array([(o.parameter, o.how, o.node) for o in overrides], dtype=np.int64).reshape(-1, 3)
        self.override_values = np.array([override.value for override in overrides], dtype=float)

        own: list[list[int]] = [[] for _ in branches]
        for index, variable in enumerate(builder.variables):
            for number in variable.taken:
                own[number].append(index)
        in_force: list[list[int]] = []
        for branch, taken in zip(branches, own, strict=True):
            inherited = in_force[branch.parent] if branch.parent >= 0 else []
            in_force.append([index for index in inherited if builder.variables[index].lasts] + taken)
        self.in_force = Lists.of(in_force)
        """For each branch, the variables that act on it, earliest first."""

        settings: list[np.ndarray] = [np.zeros(0)]
        rows: list[list[tuple[int | None, tuple[int, ...]]]] = []
        start = 0
        for index, variable in enumerate(builder.variables):
            rows.append([])
            for effect in variable.effects:
                conditions = [-1] if effect.conditions is None else effect.conditions
                rows[-1] += [(effect.stage, (index, variable.master, effect.parameter, start, c)) for c in conditions]
                settings.append(effect.values)
                start += len(effect.values)
        self.settings = np.concatenate(settings).astype(float)
        effects = [
            [
                row
                for index in indices
                for stage, row in rows[index]
                if stage in (None, branch.stage) and (row[4] < 0) == shared
            ]
            for branch, indices in zip(branches, in_force, strict=True)
            for shared in (True, False)
        ]
        first: dict[tuple, int] = {}
        self.alike = np.array([first.setdefault(tuple(shared), place) for place, shared in enumerate(effects[::2])])
        """[branch] the first branch on which a design has the same effects."""
        self.effect_start = np.cumsum([0, *map(len, effects)])
        self.effects = np.array([row for group in effects for row in group], dtype=np.int32).reshape(-1, 5)
        self._pairs = ordered_pairs(builder.variables)
        self._conditions = np.arange(len(builder.conditions))
        self._power_cuts = loads.power_cuts
        self._tables = _Tables(*(getattr(self, name) for name in _Tables._fields))

    def states(
        self, designs: np.ndarray, rows: np.ndarray, branches: np.ndarray, conditions: np.ndarray | None = None
    ) -> np.ndarray:
        """[pair x condition, parameter] for pairs of a row of `designs` and a branch; by default all conditions."""
        designs = in_order(designs, self._pairs)
        conditions = self._conditions if conditions is None else conditions
        states = _decode(self._tables, designs, rows, branches, conditions)
        for cut in self._power_cuts:
            for place in np.flatnonzero(conditions == cut.condition).tolist():
                cut.apply(states[place :: len(conditions)])
        return states

    def shared_effects(self, branch: int) -> np.ndarray:
        """The rows of `effects` that hold in all the branch's conditions, in the order in which they are applied."""
        return self.effects[self.effect_start[2 * branch] : self.effect_start[2 * branch + 1]]


@compiled
def _apply(design: np.ndarray, effects: np.ndarray, settings: np.ndarray, state: np.ndarray) -> None:
    """Unsigned indices and a select in place of a branch nearly halve its time."""
    for effect in range(len(effects)):
        master, place = effects[effect, MASTER], np.uint64(effects[effect, PARAMETER])
        value = settings[np.uint64(effects[effect, SETTINGS] + design[np.uint64(effects[effect, VARIABLE])])]
        old = state[place]
        if master < 0 or design[np.uint64(master)] > 0:
            state[place] = old if np.isnan(value) else value


@compiled
def _decode(
    tables: _Tables, designs: np.ndarray, rows: np.ndarray, branches: np.ndarray, conditions: np.ndarray
) -> np.ndarray:
    base, effect_start, effects, settings = tables.base, tables.effect_start, tables.effects, tables.settings
    count, parameters, alike, overrides = len(conditions), base.shape[1], tables.alike, tables.overrides
    states = np.empty((len(rows) * count, parameters))
    chosen, places = np.empty(parameters), np.full(len(tables.multipliers), -1)
    for place in range(count):
        places[conditions[place]] = place
    for pair in range(len(rows)):
        design, branch, first = designs[rows[pair]], branches[pair], pair * count
        if pair == 0 or rows[pair] != rows[pair - 1] or alike[branch] != alike[branches[pair - 1]]:
            chosen[:] = np.nan
            _apply(design, effects[effect_start[2 * branch] : effect_start[2 * branch + 1]], settings, chosen)
        start = base[branch]
        for state in range(first, first + count):
            for parameter in range(parameters):
                states[state, parameter] = start[parameter] if np.isnan(chosen[parameter]) else chosen[parameter]
        for effect in range(effect_start[2 * branch + 1], effect_start[2 * branch + 2]):
            master, place = effects[effect, MASTER], places[effects[effect, CONDITION]]
            value = settings[effects[effect, SETTINGS] + design[effects[effect, VARIABLE]]]
            if place >= 0 and (master < 0 or design[master] > 0) and not np.isnan(value):
                states[first + place, effects[effect, PARAMETER]] = value
        for place in range(count):
            state, condition = first + place, conditions[place]
            if tables.multipliers[condition] != 1:
                for parameter in tables.demands:
                    states[state, parameter] *= tables.multipliers[condition]
            for override in range(tables.override_start[condition], tables.override_start[condition + 1]):
                parameter, node = overrides[override, _TARGET], overrides[override, _NODE]
                value = tables.override_values[override]
                if node < 0 or tables.exists[branch, node]:
                    states[state, parameter] = (
                        value if overrides[override, _HOW] == SET else min(value, states[state, parameter])
                    )
    return states
