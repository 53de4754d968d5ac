"""Lays a case over those it extends, applies overrides, and reads every file that it names."""

import hashlib
import itertools
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from wdn_cli.case.document import DEEPEST, Key, Node, dump_yaml, parse_yaml, read_yaml
from wdn_cli.case.faults import Fault, InputError, Place, nearest
from wdn_cli.case.files import TABLE_SUFFIXES, is_file, locate
from wdn_cli.case.schema import Limits, Spec
from wdn_cli.case.spelling import respelt
from wdn_cli.case.text import read_bytes
from wdn_cli.case.validation import allowed_keys, validate
from wdn_cli.case.values import Selection

LONGEST_CHAIN = 32
CASE_FILE = "case.yaml"
Setting = str | tuple[str, Node]
"""`a.b=value` from the command line, or a dotted key and a value from a file."""


@dataclass(frozen=True)
class File:
    """The content of a file that a case names."""

    shown: str
    """Its name in messages."""
    content: bytes


@dataclass(frozen=True, eq=False)
class Case:
    """A resolved case and the contents of its files. It needs no disk, so it can go to another machine."""

    root: Node
    files: Mapping[str, File]
    """By the plain names that `spec` uses for them."""
    faults: tuple[Fault, ...] = ()
    """What is wrong so far. `planning` adds the faults that need the network, and raises them together."""
    dropped: tuple[Place, ...] = ()
    """The faulty parts, which `spec` leaves out."""

    @cached_property
    def spec(self) -> Spec:
        return Spec.model_validate(self.root.plain())

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "spec"}

    def where(self, *path: Key) -> Place:
        return self.root.trail(path)[1].place

    def as_files(self) -> dict[str, bytes]:
        """A folder that holds the whole case."""
        text = dump_yaml(self.root.plain())
        return {CASE_FILE: text.encode()} | {name: file.content for name, file in self.files.items()}

    @cached_property
    def digest(self) -> str:
        """Changes when the case or any of its files does."""
        keys = json.dumps(self.root.plain(), sort_keys=True).encode()
        parts = [
            hashlib.sha256(content).digest()
            for content in (keys, *(file.content for _, file in sorted(self.files.items())))
        ]
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def changed(self, *settings: str) -> "Case":
        """With further `a.b=value` settings."""
        faults = list(self.faults)
        return _resolve(_with_settings(self.root, settings, faults), faults, dict(self.files))


def read_case(path: Path, configs: Sequence[Path] = (), settings: Sequence[Setting] = ()) -> Case:
    if path.suffix.lower() == ".inp":
        raise InputError.at(
            path, "this is a network, not a case; `wdnopt init` writes a case for it, and `wdnopt audit` studies it"
        )
    faults: list[Fault] = []
    root = _extended(path, [], faults)
    for config in configs:
        root = root.overlaid(_extended(config, [], faults))
    if root.child("name") is None:
        root = root.assigned(
            ["name"], replace(root, value=path.resolve().parent.name if path.stem == "case" else path.stem)
        )
    return _resolve(_with_settings(root, settings, faults), faults, {})


def parse_case(text: str, path: Path) -> Case:
    """A case that extends no other, as if the file `path` held it."""
    faults: list[Fault] = []
    return _resolve(parse_yaml(text, Place(str(path), 1), path.parent, faults), faults, {})


def _extended(path: Path, chain: list[Path], faults: list[Fault]) -> Node:
    root = respelt(read_yaml(path, faults), (Spec,))
    parent = root.child("extends")
    if parent is None:
        return root
    if not isinstance(parent.value, str):
        raise InputError([*faults, Fault(parent.place, "give the name of one case file")])
    chain, target = [*chain, path], locate(parent.value, root.folder)
    if not is_file(target):
        raise InputError([*faults, Fault(parent.place, f"there is no file {target}")])
    if any(target.samefile(earlier) for earlier in chain):
        circle = " extends ".join(link.name for link in [*chain, target])
        raise InputError([*faults, Fault(parent.place, f"this goes in a circle: {circle}")])
    if len(chain) >= LONGEST_CHAIN:
        raise InputError([*faults, Fault(parent.place, f"at most {LONGEST_CHAIN} cases may extend one another")])
    return _extended(target, chain, faults).overlaid(root.without(["extends"]))


def _with_settings(root: Node, settings: Sequence[Setting], faults: list[Fault]) -> Node:
    for setting in settings:
        key, equals, text = setting.partition("=") if isinstance(setting, str) else (setting[0], "=", "")
        place, path = Place("--set", 0, key.strip()), re.findall(r"[^.\[\]]+", key.strip())
        if not (equals and 0 < len(path) <= DEEPEST) or path[0] == "extends":
            faults.append(Fault(place, "write it as key=value, such as limits.min_pressure=25; extends cannot be set"))
            continue
        value = parse_yaml(text, place, Path(), faults) if isinstance(setting, str) else setting[1]
        try:
            root = root.assigned(path, replace(value, value=None) if text.strip() in ("null", "~") else value)
        except InputError as error:
            faults += error.faults
    return respelt(root, (Spec,)) if settings else root


@dataclass
class _Collector:
    """Reads the files that a document names, and gives each a plain name of its own."""

    known: dict[str, File]
    faults: list[Fault]
    files: dict[str, File] = field(default_factory=dict)

    def visit(self, node: Node, path: tuple[Key, ...]) -> Node:
        if isinstance(node.value, dict):
            return replace(node, value={key: self.visit(child, (*path, key)) for key, child in node.value.items()})
        if isinstance(node.value, list):
            return replace(node, value=[self.visit(child, (*path, n)) for n, child in enumerate(node.value)])
        return (
            replace(node, value=self._read(node, node.value)) if node.value and _names_file(path, node.value) else node
        )

    def _read(self, node: Node, written: str) -> str:
        if written in self.known:
            self.files[written] = self.known[written]
            return written
        path = locate(written, node.folder)
        try:
            file = File(written if written.startswith("epyt:") else str(path), read_bytes(path))
        except InputError as error:
            message = f"{written}: {error.faults[0].message}"
            if path.suffix.lower() == ".inp" and not is_file(path) and is_file(node.folder / "README.md"):
                message = f"{message.rstrip('.')}. See the case's README.md, and give the file with --set network=FILE"
            self.faults.append(Fault(node.place, message))
            return written
        # Names that differ only in letter case are one name on Windows and macOS.
        taken = {name.lower(): (name, other.content) for name, other in (self.known | self.files).items()}
        names = itertools.chain([path.name], (f"{path.stem}-{n}{path.suffix}" for n in itertools.count(2)))
        holders = (taken.get(name.lower(), (name, file.content)) for name in names if name.lower() != CASE_FILE)
        name = next(name for name, content in holders if content == file.content)
        self.files[name] = file
        return name


def _names_file(path: tuple[Key, ...], text: str) -> bool:
    match path:
        case ("network",) | ("published", _, "design") | ("decisions", *_, "catalogue") | (*_, "catalogue", "table"):
            return True
        case ("economics", "tariff"):
            return text.lower().endswith(TABLE_SUFFIXES)
        case ("search", "start"):
            return text != "network"
        case (*owner, "table") if set(allowed_keys(Spec, owner)) >= Selection.model_fields.keys():
            return True
        case (*_, "limits", limit, "table"):
            return limit in Limits.model_fields
        case (*_, "limits", limit):
            return limit in Limits.model_fields and text.lower().endswith(TABLE_SUFFIXES)
    return False


def _resolve(root: Node, faults: list[Fault], known: dict[str, File]) -> Case:
    collector = _Collector(known, faults)
    root, network = collector.visit(root, ()), root.child("network")
    if network is None or not (isinstance(network.value, str) and network.value):
        if network or not (isinstance(root.value, dict) and nearest("network", root.value)):
            place = (network or root).place
            faults.append(Fault(place, 'the case needs the name of one EPANET file, as in "network: town.inp"'))
        # With a name that no file has, the rest can still be checked.
        root = root.assigned(["network"], replace(root, value="/"))
    _, root, dropped = validate(Spec, root, faults)
    return Case(root, collector.files, tuple(faults), tuple(dropped))
