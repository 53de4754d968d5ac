"""YAML as a tree of text that remembers where each value was written.

Every scalar stays text until the schema says what it is, so the ids `007`, `1e3`, `1:30` and `NO` survive.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from wdn_cli.case.faults import Fault, InputError, Place
from wdn_cli.case.text import decode, read_bytes

LARGEST_YAML = 5 * 2**20
DEEPEST = 60
MOST_VALUES = 500_000
"""Counted with every alias written out."""

Key = str | int
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass(frozen=True)
class Node:
    """A value of a YAML file, with the place where it was written."""

    value: "str | list[Node] | dict[str, Node] | None"
    place: Place
    folder: Path
    """What a path written here is relative to."""

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items() if child.value is not None}
        return [child.plain() for child in self.value] if isinstance(self.value, list) else self.value

    def child(self, key: Key) -> "Node | None":
        if isinstance(self.value, dict):
            return self.value.get(str(key))
        if isinstance(self.value, list) and isinstance(key, int) and 0 <= key < len(self.value):
            return self.value[key]
        return None

    def trail(self, path: Sequence[Key]) -> tuple[list[Key], "Node"]:
        """The keys of `path` that were written, and the node that they lead to. Shorthand leaves some keys out."""
        node, keys = self, []
        for key in path:
            if child := node.child(key):
                node = child
                keys.append(key)
        return keys, node

    def without(self, path: Sequence[Key]) -> "Node":
        key, rest = path[0], path[1:]
        if isinstance(self.value, dict):
            kept = {name: child for name, child in self.value.items() if rest or name != key}
            return replace(self, value={n: c.without(rest) if n == key else c for n, c in kept.items()})
        assert isinstance(self.value, list)
        items = [(index, child) for index, child in enumerate(self.value) if rest or index != key]
        return replace(self, value=[child.without(rest) if index == key else child for index, child in items])

    def overlaid(self, top: "Node") -> "Node":
        """Mappings merge, anything else replaces, and a null removes."""
        if not (isinstance(self.value, dict) and isinstance(top.value, dict)):
            return top
        merged = {key: self.value[key].overlaid(new) if key in self.value else new for key, new in top.value.items()}
        return replace(top, value=self.value | merged)

    def assigned(self, path: Sequence[str], new: "Node") -> "Node":
        if not path:
            return self.overlaid(new)
        if isinstance(self.value, list):
            if not (path[0].isdecimal() and len(path[0]) < 10 and int(path[0]) < len(self.value)):
                message = f'"{path[0]}" is no place in this list; give a number from 0 to {len(self.value) - 1}'
                raise InputError([Fault(new.place, message)])
            index = int(path[0])
            items = [*self.value[:index], self.value[index].assigned(path[1:], new), *self.value[index + 1 :]]
            return replace(self, value=items)
        owner = self if isinstance(self.value, dict) else replace(new, value={})
        assert isinstance(owner.value, dict)
        child = owner.value.get(path[0], replace(new, value=None))
        return replace(owner, value=owner.value | {path[0]: child.assigned(path[1:], new)})


def read_yaml(path: Path, faults: list[Fault]) -> Node:
    """Faults that leave the rest readable are added to `faults`; others are raised."""
    text, encoding = decode(read_bytes(path, LARGEST_YAML))
    if encoding != "utf-8":
        text = re.sub(r"(?m)(^| )#.*", lambda comment: re.sub(r"[^ -~]", "?", comment[0]), text)
        # Western European words have no such runs; Cyrillic and Asian ones, misread, are made of them.
        if foreign := re.search(r"[^\x00-\x7f]{4}|[\x80-\x9f]", text):
            line = text.count("\n", 0, foreign.start()) + 1
            raise InputError.at(path, "these letters are in a code page that cannot be told; save it as UTF-8", line)
    node = parse_yaml(text, Place(str(path), 1), path.parent, faults)
    if not isinstance(node.value, dict):
        raise InputError.at(path, 'this is not a YAML file of keys and values, such as "network: town.inp"', 1)
    return node


def parse_yaml(text: str, place: Place, folder: Path, faults: list[Fault]) -> Node:
    """A `place` with no line marks text from the command line."""

    def at(mark: Any, key: str = "") -> Place:
        return Place(place.file, mark.line + 1 if mark and place.line else 0, key)

    indented = re.search(r"^ *\t[ \t]*[^\s#]", text, re.MULTILINE)
    if indented and re.search(r"^ [ \t]*[^\s#]", text, re.MULTILINE):
        line = text.count("\n", 0, indented.start()) + 1
        raise InputError.at(place.file, "this line is indented with a tab, and others with spaces; use spaces", line)
    text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text).replace("\t", " ").replace("\xa0", " ")
    if control := re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text):
        line = text.count("\n", 0, control.start()) + 1 if place.line else 0
        raise InputError.at(place.file, "this is not YAML text: it holds a control character", line)
    try:
        if excess := _excess(text):
            raise InputError([Fault(at(excess[0]), excess[1])])
        root = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # Some versions of libyaml look ahead and stop first.
            raise InputError([Fault(at(error.problem_mark), f"nested more than {DEEPEST} deep")]) from None
        opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        remedy = "check the indenting and brackets, and put quotes around text that holds : # * or ,"
        raise InputError(
            [Fault(at(error.problem_mark), f"not valid YAML: {error.problem}{opened}; {remedy}")]
        ) from None

    def convert(node: Any, here: Place, depth: int) -> Node:
        if depth > DEEPEST:
            raise InputError([Fault(at(node.start_mark), f"its aliases nest more than {DEEPEST} deep")])
        if isinstance(node, yaml.ScalarNode):
            return Node(node.value.strip(), here, folder)
        if isinstance(node, yaml.SequenceNode):
            places = [at(item.start_mark, f"{here.key}[{index}]") for index, item in enumerate(node.value)]
            return Node([convert(item, p, depth + 1) for item, p in zip(node.value, places, strict=True)], here, folder)
        own: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        for key, value in node.value:
            name = key.value.strip() if isinstance(key, yaml.ScalarNode) else "?"
            there = at(key.start_mark, here.key if name == "<<" else f"{here.key}.{name}".removeprefix("."))
            child = convert(value, there, depth + 1)
            if node.flow_style and _is_stray(name, value):
                comma = "write numbers with a decimal point and no thousands separators"
                remedy = comma if name[:1].isdigit() and ":" not in name else "write key: value, with a space"
                faults.append(Fault(there, f'"{name}" has no value; {remedy}'))
            elif name == "<<":
                for source in child.value if isinstance(child.value, list) else [child]:
                    inherited = source.value | inherited if isinstance(source.value, dict) else inherited
            elif name in own:
                faults.append(Fault(there, f"given twice, first on line {own[name].place.line}; keep one"))
            else:
                own[name] = replace(child, value=None) if child.value in _NULLS and not value.style else child
        return Node(inherited | own, here, folder)

    return convert(root, place, 0) if root else Node(None, place, folder)


def _is_stray(name: str, value: Any) -> bool:
    """As in {cost: 55,5} and {cost:55}, which YAML takes for keys with no value."""
    return value.value == "" and not value.style and (name[:1].isdigit() or ":" in name)


def _excess(text: str) -> tuple[Any, str] | None:
    """Where and how the text passes a limit. Aliases are counted, not written out."""
    count, sizes = 0, {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else isinstance(event, yaml.NodeEvent)
        if len(opened) > DEEPEST:
            return event.start_mark, f"nested more than {DEEPEST} deep"
        if count > MOST_VALUES:
            return event.start_mark, f"more than {MOST_VALUES:,} values, counting aliases; put long lists in a table"
    return None


class _Dumper(yaml.SafeDumper):
    """Writes text without the quotes that would keep YAML from taking it for a number."""

    yaml_implicit_resolvers: dict = {}  # noqa: RUF012


_Dumper.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(f"^(?:{'|'.join(_NULLS)})$"), ["~", "n", "N", ""])


def dump_yaml(data: Any) -> str:
    """The reverse of `Node.plain`."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
