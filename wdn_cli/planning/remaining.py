"""What a kind of decision works from when `replan` cuts it down to the stages that are left."""

from collections.abc import Sequence
from typing import Any

from wdn_cli.hydraulics.inp.file import LINK_SECTIONS, NODE_SECTIONS
from wdn_cli.planning.as_built import AsBuilt
from wdn_cli.planning.resolver import LINK_KINDS, CaseResolver

Keys = dict[str, Any]


def text(number: float) -> str:
    return f"{number:.12g}"


class Remaining:
    """The elements that are left when a later stage starts, and the tables and notes that the new case gains."""

    def __init__(self, past: AsBuilt) -> None:
        self.past, self.resolver, self.base = past, CaseResolver(past.study.case), past.base
        self.links, self.nodes = (
            {line.words[0] for line in past.file.rows(*s)} for s in (LINK_SECTIONS, NODE_SECTIONS)
        )
        self.tables: dict[str, list[Sequence[object]]] = {}
        """The rows of each catalogue that must be written anew, by its file name."""
        self.notes: list[str] = []

    def select(self, kind: str, selection: Any) -> list[int]:
        """What the selection meant, less what was never built."""
        names, left = self.resolver.names(kind), self.links if kind in LINK_KINDS else self.nodes
        return [index for index in self.resolver.select(kind, selection, ()) if names[index] in left]

    def ids(self, kind: str, selection: Any) -> list[str]:
        """A pump comes with those that have been added beside it, which the new network has as links of their own."""
        chosen = self.select(kind, selection)
        if kind not in LINK_KINDS:
            return [self.base.nodes[index] for index in chosen]
        added, names = self.past.added_pumps, self.past.model.network.links
        return [names[link] for index in chosen for link in (index, *added.get(index, ()))]
