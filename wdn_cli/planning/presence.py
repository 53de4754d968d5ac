"""Which earlier variables decide whether a link is built, for the decisions that run it or add to it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from wdn_cli.hydraulics.parameters import ABSENT, Parameter, ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.variables import Among


class Presence:
    """The variables, of those added so far, that set the PRESENCE of one link."""

    def __init__(self, builder: StudyBuilder, link: int) -> None:
        self.builder = builder
        place = builder.model_builder.parameters.get(Parameter(ParameterKind.PRESENCE, link), -1)
        self.by_default = place < 0 or builder.model_builder.defaults[place] != ABSENT
        """Whether the link is there if no variable says otherwise."""
        self._setters: dict[int, list[tuple[int, np.ndarray]]] = defaultdict(list)
        for index, variable in enumerate(builder.variables if place >= 0 else ()):
            for effect in variable.effects:
                for branch in variable.taken if effect.parameter == place and effect.conditions is None else ():
                    self._setters[branch].append((index, effect.values))

    def _latest_first(self, branch: int) -> Iterator[tuple[int, np.ndarray]]:
        while branch >= 0:
            yield from reversed(self._setters.get(branch, []))
            branch = self.builder.tree.branches[branch].parent

    def options(self, branches: Iterable[int]) -> tuple[Among, ...] | None:
        """In these branches the link is built only if a design takes one of these. None if it may be there anyway."""
        found = set()
        for branch in branches:
            for index, values in self._latest_first(branch):
                found.add(Among(index, tuple(np.flatnonzero(values > ABSENT).tolist())))
                if not np.isnan(values).any() and self.builder.variables[index].master < 0:
                    break
            else:
                if self.by_default:
                    return None
        return tuple(sorted(found))

    def by_master(self, branches: Iterable[int]) -> dict[int, list[int]]:
        """For a link that is chosen once: the branches in which it may be there, by the `master` of what needs it."""
        groups = defaultdict(list)
        for branch in branches:
            if latest := next(self._latest_first(branch), None):
                groups[latest[0] if latest[1][0] == ABSENT else -1].append(branch)
            elif self.by_default:
                groups[-1].append(branch)
        return groups
