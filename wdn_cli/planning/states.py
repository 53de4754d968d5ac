"""From a design and a branch to the states of that branch's conditions, by table look-up alone."""

import numpy as np

from wdn_cli.compiled import compiled
from wdn_cli.contract import Lists
from wdn_cli.hydraulics.model import Model
from wdn_cli.planning.loads import SET, Loads
from wdn_cli.planning.variables import Plan


class Decoder:
    def __init__(self, plan: Plan, loads: Loads, model: Model) -> None:
        branches = plan.tree.branches
        self.base = np.tile(model.defaults, (len(branches), 1))
        for knob, values in loads.by_branch.items():
            self.base[:, knob] = values
        self.exists = np.array([branch.exists for branch in branches])
        self.multipliers = np.array([condition.spec.multiplier for condition in plan.conditions], dtype=float)
        self.demands = np.array(list(loads.demands), dtype=np.int64)
        self.demand_nodes = np.array(list(loads.demands.values()), dtype=np.int64)
        overrides = [override for condition in loads.by_condition for override in condition]
        self.override_start = np.cumsum([0, *map(len, loads.by_condition)])
        self.overrides = np.array([(o.knob, o.how, o.node) for o in overrides], dtype=np.int64).reshape(-1, 3)
        self.override_values = np.array([override.value for override in overrides], dtype=float)

        own: list[list[int]] = [[] for _ in branches]
        for index, variable in enumerate(plan.variables):
            for number in variable.taken:
                own[number].append(index)
        in_force: list[list[int]] = []
        for branch, taken in zip(branches, own, strict=True):
            inherited = in_force[branch.parent] if branch.parent >= 0 else []
            in_force.append([index for index in inherited if plan.variables[index].lasts] + taken)
        self.in_force = Lists.of(in_force)
        """For each branch, the variables that act on it, earliest first."""

        # A row of `effects` is: variable, master, knob, start in `settings`, and the condition or -1.
        settings: list[np.ndarray] = [np.zeros(0)]
        rows: list[list[tuple[int | None, tuple[int, ...]]]] = []
        start = 0
        for index, variable in enumerate(plan.variables):
            rows.append([])
            for effect in variable.effects:
                conditions = [-1] if effect.conditions is None else effect.conditions
                rows[-1] += [(effect.stage, (index, variable.master, effect.knob, start, c)) for c in conditions]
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

    def states(self, designs: np.ndarray, rows: np.ndarray, branches: np.ndarray) -> np.ndarray:
        """[pair x condition, knob] for each pair of a row of `designs` and a branch."""
        return _decode(
            designs, rows, branches, self.base, self.effect_start, self.effects, self.settings, self.multipliers,
            self.demands, self.override_start, self.overrides, self.override_values, self.exists, self.alike,
        )  # fmt: skip


@compiled
def _apply(design: np.ndarray, effects: np.ndarray, settings: np.ndarray, states: np.ndarray, knobs: int) -> None:
    """Onto one pair's states, end to end. Unsigned indices and a select in place of a branch nearly halve its time."""
    for effect in range(len(effects)):
        master, place = effects[effect, 1], np.uint64(max(effects[effect, 4], 0) * knobs + effects[effect, 2])
        value, old = settings[np.uint64(effects[effect, 3] + design[np.uint64(effects[effect, 0])])], states[place]
        if master < 0 or design[np.uint64(master)] > 0:
            states[place] = old if np.isnan(value) else value


@compiled
def _decode(
    designs: np.ndarray, rows: np.ndarray, branches: np.ndarray, base: np.ndarray, effect_start: np.ndarray,
    effects: np.ndarray, settings: np.ndarray, multipliers: np.ndarray, demands: np.ndarray,
    override_start: np.ndarray, overrides: np.ndarray, override_values: np.ndarray, exists: np.ndarray,
    alike: np.ndarray,
) -> np.ndarray:  # fmt: skip
    count, knobs = len(multipliers), base.shape[1]
    states = np.empty((len(rows) * count, knobs))
    chosen = np.empty(knobs)
    for pair in range(len(rows)):
        design, branch, first = designs[rows[pair]], branches[pair], pair * count
        if pair == 0 or rows[pair] != rows[pair - 1] or alike[branch] != alike[branches[pair - 1]]:
            chosen[:] = np.nan
            _apply(design, effects[effect_start[2 * branch] : effect_start[2 * branch + 1]], settings, chosen, knobs)
        own, start = states[first : first + count].reshape(-1), base[branch]
        for state in range(first, first + count):
            for knob in range(knobs):
                states[state, knob] = start[knob] if np.isnan(chosen[knob]) else chosen[knob]
        _apply(design, effects[effect_start[2 * branch + 1] : effect_start[2 * branch + 2]], settings, own, knobs)
        for condition in range(count):
            state = first + condition
            if multipliers[condition] != 1:
                for knob in demands:
                    states[state, knob] *= multipliers[condition]
            for override in range(override_start[condition], override_start[condition + 1]):
                knob, node, value = overrides[override, 0], overrides[override, 2], override_values[override]
                if node < 0 or exists[branch, node]:
                    states[state, knob] = value if overrides[override, 1] == SET else min(value, states[state, knob])
    return states
