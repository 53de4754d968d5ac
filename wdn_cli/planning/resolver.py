"""Gives a case's ids and bare numbers their meaning, and collects every fault on the way."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from wdn_cli.case.document import Key
from wdn_cli.case.faults import Fault, InputError, suggest
from wdn_cli.case.id_tables import read_ids
from wdn_cli.case.load import Case
from wdn_cli.case.tables import Table, read_table
from wdn_cli.case.units import Quantity
from wdn_cli.case.values import MOST_OPTIONS, Bounds, Range, Selection
from wdn_cli.hydraulics.network import LinkKind, NodeKind
from wdn_cli.hydraulics.validation import network_warnings, open_network

Path = tuple[Key, ...]
"""Leads to a value of the case, as in ("decisions", 0, "pipes")."""
LINK_KINDS = ("link", "pipe", "pump", "valve")
_MOST_HINTS = 20
_PROPERTIES = {"diameter": "pipe", "roughness": "pipe", "length": "pipe", "elevation": "node"}
"""The arrays of a network that a selection may bound, and what has them."""
_ROUNDING = 1e-6
"""A share of a bound. A value this near to it is on it: converting units changes the last digits."""
_STAND_IN = (
    b"[JUNCTIONS]\nJ 0\n[RESERVOIRS]\nR 1\n[PIPES]\nP R J 1 1 1\n[OPTIONS]\nUNITS LPS\n[TIMES]\nHYDRAULIC 0:00:01"
)
_WITHOUT_NETWORK = ("objectives", "future", "conditions", "economics")
"""The keys whose faults are real even if the network cannot be read."""


class CaseResolver:
    """Turns a case's ids, selections and quantities into indices and SI values, and collects the faults."""

    def __init__(self, case: Case) -> None:
        self.case, self.spec = case, case.spec
        self.faults = list(case.faults)
        self.notes: list[Fault] = []
        """What is allowed but may not be meant."""
        network = None
        if file := case.files.get(self.spec.network):
            with self.collecting():
                network = open_network(file.content, file.shown)
                self.notes += network_warnings(network)
        self.blind = network is None
        """The network is faulty. A stand-in lets the rest be checked, but no id can be."""
        self.network = network or open_network(_STAND_IN, "")
        self.units = self.network.units
        self.si = self.units.si

    def fault(self, path: Path, message: str) -> None:
        if self.blind and (not path or path[0] not in _WITHOUT_NETWORK or "limits" in path):
            return
        # What is missing only because a faulty part was left out is no further fault.
        if not self._damaged(path):
            self.faults.append(Fault(self.case.where(*path), message))

    def note(self, path: Path, message: str) -> None:
        self.notes.append(Fault(self.case.where(*path), message))

    def lost(self, key: str) -> bool:
        """Whether something under this key was left out as faulty, so that references to it cannot be checked."""
        return any(dropped.key.startswith(key) or key.startswith(f"{dropped.key}.") for dropped in self.case.dropped)

    def _damaged(self, path: Path) -> bool:
        key = self.case.where(*path).key
        return any(dropped.key.startswith(key) for dropped in self.case.dropped)

    def raise_faults(self) -> None:
        if self.faults:
            files = list(dict.fromkeys(fault.place.file for fault in self.faults))
            raise InputError(sorted(self.faults, key=lambda fault: (files.index(fault.place.file), fault.place.line)))

    def refuse(self, path: Path, message: str) -> InputError:
        """For a fault that nothing can be checked beyond."""
        return InputError([*self.faults, Fault(self.case.where(*path), message)])

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    @cached_property
    def _kinds(self) -> dict[str, np.ndarray]:
        network = self.network
        return {
            "node": np.ones(len(network.nodes), dtype=bool),
            **{kind.name.lower(): network.node_kind == kind for kind in NodeKind},
            "link": np.ones(len(network.links), dtype=bool),
            "pipe": network.is_pipe,
            "pump": network.link_kind == LinkKind.PUMP,
            "valve": network.link_kind == LinkKind.VALVE,
        }

    def names(self, kind: str) -> tuple[str, ...]:
        return self.network.links if kind in LINK_KINDS else self.network.nodes

    def missing(self, kind: str, name: str) -> str | None:
        """Why there is no such pipe, junction, tank or the like; None if there is."""
        index = (self.network.link_index if kind in LINK_KINDS else self.network.node_index).get(name)
        if index is not None:
            return None if self._kinds[kind][index] else f'"{name}" is not a {kind} in {self.spec.network}'
        hint = ""
        if len(self.faults) < _MOST_HINTS:
            hint = suggest(name, [self.names(kind)[other] for other in np.flatnonzero(self._kinds[kind])])
        return f'{self.spec.network} has no {kind} "{name}".{hint}'

    def find(self, kind: str, name: str, path: Path) -> int | None:
        if self.blind:
            return None
        if message := self.missing(kind, name):
            self.fault(path, message)
            return None
        return (self.network.link_index if kind in LINK_KINDS else self.network.node_index)[name]

    def select(self, kind: str, selection: Selection, path: Path) -> list[int]:
        # Without its faulty key, a selection would take in elements that were never meant.
        if self.blind or (selection.ids is None and self._damaged(path)):
            return []
        names, before = self.names(kind), len(self.faults)
        chosen = np.flatnonzero(self._kinds[kind]).tolist()
        if selection.ids is not None:
            found = (self.find(kind, name, (*path, "ids", place)) for place, name in enumerate(selection.ids))
            chosen = list(dict.fromkeys(index for index in found if index is not None))
        if selection.table is not None:
            # A table that cannot be read has its own fault, and selects nothing.
            if (in_table := self._ids_in(selection.table, kind)) is None:
                return []
            chosen = [index for index in chosen if names[index] in in_table]
        for key in _PROPERTIES:
            if (bounds := getattr(selection, key)) is not None:
                within = self._within(kind, key, bounds, (*path, key))
                chosen = [index for index in chosen if within[index]]
        if selection.tag is not None:
            tags = self.network.tags("LINK" if kind in LINK_KINDS else "NODE")
            for tag in sorted(set(selection.tag) - set(tags.values())):
                self.fault((*path, "tag"), f'no {kind} has the tag "{tag}" in [TAGS].{suggest(tag, tags.values())}')
            chosen = [index for index in chosen if tags.get(names[index]) in selection.tag]
        if selection.pattern is not None:
            chosen = [n for n in chosen if any(fnmatchcase(names[n], pattern) for pattern in selection.pattern)]
        excluded = {self.find(kind, name, (*path, "exclude", place)) for place, name in enumerate(selection.exclude)}
        chosen = [index for index in chosen if index not in excluded]
        if not chosen and len(self.faults) == before:
            self.fault(path, f"this selects no {kind} of {self.spec.network}")
        return chosen

    def _ids_in(self, table: str, kind: str) -> set[str] | None:
        if file := self.case.files.get(table):
            with self.collecting():
                headings = (kind, *(("pipe", "link") if kind in LINK_KINDS else ("node", "junction")))
                ids, warnings = read_ids(file.content, file.shown, headings, set(self.names(kind)))
                self.notes += warnings
                for name, place in ids:
                    if message := self.missing(kind, name):
                        self.faults.append(Fault(place, message))
                return {name for name, _ in ids}
        return None

    def _within(self, kind: str, key: str, bounds: Bounds[Quantity], path: Path) -> np.ndarray:
        """[element] whether its diameter, roughness, length or elevation is within the bounds."""
        owner = _PROPERTIES[key]
        if owner != (kind if kind in LINK_KINDS else "node"):
            self.fault(path, f"only {owner}s can be selected by {key}, and this selects {kind}s; remove it")
            return np.zeros(len(self.names(kind)), dtype=bool)
        low, high = self.si(bounds.min) if bounds.min else -np.inf, self.si(bounds.max) if bounds.max else np.inf
        low, high, values = low - _ROUNDING * abs(low), high + _ROUNDING * abs(high), getattr(self.network, key)
        if low > high:
            self.fault(path, "the min is above the max, so nothing is between them")
        return np.asarray((values >= low) & (values <= high))

    def table(self, name: str, required: Collection[str]) -> Table | None:
        """None if it cannot be read, which is then among the faults."""
        if file := self.case.files.get(name):
            with self.collecting():
                table = read_table(file.content, file.shown, required)
                if not table.rows:
                    raise InputError([Fault(table.place, "the table has no rows under its heading")])
                return table
        return None

    def values(self, choices: Range[Quantity], path: Path) -> np.ndarray:
        """Ascending, in SI."""
        if choices.min is None or choices.max is None:
            return np.unique([self.si(value) for value in choices.values])
        low, high = self.si(choices.min), self.si(choices.max)
        step = self.si(choices.step or Quantity(1, choices.min.dimension, choices.min.unit))
        if high < low or step <= 0:
            self.fault(path, "a range needs a min no higher than its max, and a step above zero")
        elif (high - low) / step > MOST_OPTIONS:
            self.fault(path, f"this range has more than {MOST_OPTIONS:,} values; take a larger step")
        else:
            return low + step * np.arange(int((high - low) / step + 1e-9) + 1)
        return np.array([low])
