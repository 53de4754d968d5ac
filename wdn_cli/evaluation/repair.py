"""Takes out of a search's designs the choices that a given design may hold but that no search may make."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import Lists
from wdn_cli.core.jit import compiled
from wdn_cli.planning.tree import Tree
from wdn_cli.planning.variables import SAME_SIZE, Variable


class _Tables(NamedTuple):
    variables: np.ndarray
    """[row] the variables that may need repair, earliest stage first."""
    as_is: np.ndarray
    """[row]"""
    start: np.ndarray
    """[row] where the variable's options begin in the next two arrays."""
    excluded: np.ndarray
    diameter: np.ndarray
    """Of the pipe that the option lays in place of the old one, or NaN."""
    earlier: Lists
    """[row] the rows that may have replaced one of the same pipes in an earlier stage."""


class Repair:
    """Changes every forbidden choice into the option that leaves the network as it is.

    An option is forbidden if its variable excludes it, or if it replaces an earlier stage's new pipe by a smaller one.
    """

    def __init__(self, variables: Sequence[Variable], tree: Tree) -> None:
        indices = [n for n, variable in enumerate(variables) if variable.excluded or variable.replacement is not None]
        indices.sort(key=lambda index: variables[index].stage)
        chosen = [variables[index] for index in indices]
        start = np.cumsum([0, *(len(variable.options) for variable in chosen)], dtype=np.int64)
        excluded, diameter = np.zeros(start[-1], dtype=bool), np.full(start[-1], np.nan)
        for first, variable in zip(start.tolist(), chosen, strict=False):
            excluded[[first + option for option in variable.excluded]] = True
            if variable.replacement is not None:
                diameter[first : first + len(variable.options)] = variable.replacement
        # Where the as-is option is excluded itself, as a pump's may be, the safest takes its place.
        as_is = np.array([v.safe if v.as_is in v.excluded else v.as_is or 0 for v in chosen], dtype=np.int64)
        earlier = _earlier_replacements(chosen, tree)
        self._tables = _Tables(np.array(indices, dtype=np.int64), as_is, start, excluded, diameter, earlier)
        self.needed = bool(excluded.any() or len(earlier.items))
        """False if no design of this study can hold a forbidden choice."""

    def __call__(self, designs: np.ndarray) -> None:
        """Changes [design, variable] in place."""
        if self.needed:
            _repair(designs, self._tables, SAME_SIZE)


def _earlier_replacements(variables: Sequence[Variable], tree: Tree) -> Lists:
    replacing: dict[tuple[int, int], int] = {}
    rows = []
    for row, variable in enumerate(variables):
        links = [part.link for part in variable.parts] if variable.replacement is not None else []
        ancestors = set()
        for branch in variable.taken:
            while (branch := tree.branches[branch].parent) >= 0:
                ancestors.add(branch)
        rows.append(sorted({replacing.get((link, branch), -1) for link in links for branch in ancestors} - {-1}))
        replacing |= {(link, branch): row for link in links for branch in variable.taken}
    return Lists.of(rows)


@compiled
def _repair(designs: np.ndarray, tables: _Tables, same_size: float) -> None:
    variables, start, diameter, earlier = tables.variables, tables.start, tables.diameter, tables.earlier
    for design in range(len(designs)):
        for row in range(len(variables)):
            option = designs[design, variables[row]]
            if option == tables.as_is[row]:
                continue
            forbidden = tables.excluded[start[row] + option]
            for item in range(earlier.start[row], earlier.start[row + 1]):
                other = earlier.items[item]
                # The comparison is false where either option replaces nothing, as its diameter is NaN.
                before = diameter[start[other] + designs[design, variables[other]]]
                forbidden |= diameter[start[row] + option] < same_size * before
            if forbidden:
                designs[design, variables[row]] = tables.as_is[row]
