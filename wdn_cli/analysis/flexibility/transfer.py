"""Transfers a design between studies of one case that differ in their view or their kind of plan."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from wdn_cli.core.contract import DESIGN
from wdn_cli.planning.study import Study


def _slots(study: Study) -> Iterator[list[tuple]]:
    """For each variable, names that say what it decides and where, whatever the view and the kind of plan."""
    seen: Counter[tuple] = Counter()
    for variable in study.variables:
        last = variable.options[-1]
        setting = last.setting if last and not variable.several_actions else ""
        names = [
            (variable.decision, setting, part.element, variable.stage, study.tree.branches[branch].id)
            for part in variable.parts
            for branch in variable.taken
        ]
        seen.update(names)
        yield [(*name, seen[name]) for name in names]


def transferred(source: Study, design: np.ndarray, target: Study, otherwise: np.ndarray) -> np.ndarray:
    """The same choices as a design of `target`: the largest where several merge, and `otherwise` where none is made."""
    chosen = {
        slot: variable.options[option]
        for variable, option, slots in zip(source.variables, design.tolist(), _slots(source), strict=True)
        for slot in slots
    }
    result = otherwise.astype(DESIGN)
    for index, (variable, slots) in enumerate(zip(target.variables, _slots(target), strict=True)):
        options = list(variable.options)
        if found := [options.index(o) for o in {chosen[slot] for slot in slots if slot in chosen} if o in options]:
            result[index] = max(found)
    return result
