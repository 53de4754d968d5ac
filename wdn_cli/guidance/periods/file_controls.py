"""Links whose levels or settings a design leaves to the file's controls.

Those controls may do better than any option: their levels may lie between the steps, or other controls may use the same
levels. So a search keeps them until a move changes that link.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from wdn_cli.core.contract import Space
from wdn_cli.planning.variables import AS_IS, Variable, is_active


class FileControls:
    """The option `as_is` of a link's first variable leaves it to the file. Its other variables then have no effect."""

    def __init__(self, variables: Sequence[Variable], space: Space, settings: list[int]) -> None:
        self._variables, self._settings = variables, settings
        self.firsts = [index for index in settings if variables[index].options[space.sizes[index] - 1] == AS_IS]
        """The first variable of each link that may be left to the file."""
        self._as_is = space.sizes[self.firsts] - 1
        self._own = {first: [first] for first in self.firsts}
        for index in settings:
            if (unless := variables[index].unless) and unless[0] in self._own:
                self._own[unless[0]].append(index)
        self._nearest = np.array([it.safe % len(it.options) if it.drawn is None else it.drawn for it in variables])

    def with_idle_values(self, design: np.ndarray) -> np.ndarray:
        """With the options nearest to the file for the settings that have no effect, as a move may give them one."""
        result, idle = design.copy(), [it for it in self._settings if not is_active(self._variables[it], design)]
        result[idle] = self._nearest[idle]
        return result

    def replaced(self, design: np.ndarray) -> np.ndarray:
        """With the nearest options for every link that it leaves to the file."""
        result = design.copy()
        for own in self._left(design):
            result[own] = self._nearest[own]
        return result

    @contextmanager
    def as_values(self, design: np.ndarray) -> Iterator[None]:
        """Shows a move the nearest options in `design`. A link that it does not change goes back to the file."""
        before = [(own, design[own]) for own in self._left(design)]
        for own, _ in before:
            design[own] = self._nearest[own]
        yield
        for own, options in before:
            if (design[own] == self._nearest[own]).all():
                design[own] = options

    def _left(self, design: np.ndarray) -> list[list[int]]:
        """The variables of each link that it leaves to the file."""
        return [self._own[self.firsts[place]] for place in np.flatnonzero(design[self.firsts] == self._as_is).tolist()]
