"""An EPANET input file as lines of text, so that an edit keeps everything else as the user wrote it."""

import re
from collections.abc import Callable, Collection, Container, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count, pairwise
from typing import Any

from wdn_cli.case.faults import InputError
from wdn_cli.hydraulics.inp.text import Line, read_sections, row, solved_sections, write_sections

NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
NAMING_SECTIONS = (*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS", "CURVES")
_LINK_WORDS = ("LINK", "PIPE", "PUMP", "VALVE")
_NODE_WORDS = ("NODE", "JUNC", "RESERV", "TANK")
_RELATIONS = {"IS": "=", "NOT": "<>", "BELOW": "<", "ABOVE": ">"}


@dataclass
class _Index:
    """A section's lines by one of their words. It stays valid because an edit only appends to a list or replaces it."""

    lines: list[Line]
    count: int = 0
    by_word: dict[str, list[Line]] = field(default_factory=dict)


@dataclass
class InpFile:
    """The lines of an input file by section, and the edits that can be made to them."""

    name: str
    encoding: str
    sections: dict[str, list[Line]]
    _indexes: dict[str, "_Index"] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def parse(cls, content: bytes, name: str) -> "InpFile":
        return cls(name, *read_sections(content, name))

    def for_solving(self) -> "InpFile":
        return replace(self, sections=solved_sections(self.sections))

    def copy(self) -> "InpFile":
        return replace(self, sections={name: list(lines) for name, lines in self.sections.items()})

    def rows(self, *sections: str) -> list[Line]:
        return [line for section in sections for line in self.sections.get(section, []) if line.words]

    def ids(self) -> set[str]:
        """Of nodes, links, patterns and curves."""
        return {line.words[0] for line in self.rows(*NAMING_SECTIONS)}

    def new_id(self, stem: str, suffix: str, taken: Container[str]) -> str:
        """One that is not `taken`, within EPANET's 31 bytes."""
        stem = stem.encode(self.encoding)[:20].decode(self.encoding, errors="ignore")
        return next(name for number in chain([""], count(2)) if (name := f"{stem}-{suffix}{number}") not in taken)

    def add(self, section: str, *words: object) -> None:
        self.sections.setdefault(section, []).append(row(*words))

    def rewrite(self, section: str, change: Callable[[Line], Line | None]) -> None:
        """Replace each data line by what `change` makes of it; None removes it."""
        if section in self.sections:
            changed = (change(line) if line.words else line for line in self.sections[section])
            self.sections[section] = [line for line in changed if line]

    def remove(self, section: str, unwanted: Callable[[tuple[str, ...]], bool]) -> None:
        self.rewrite(section, lambda line: None if unwanted(line.words) else line)

    def set_column(self, sections: Collection[str], column: int, values: dict[str, object]) -> None:
        """Give the elements named in `values` a new word in one column."""

        def change(line: Line) -> Line:
            if line.words[0] not in values:
                return line
            words = [*line.words, *["0"] * (column - len(line.words))]
            return line.with_words(*words[:column], values[line.words[0]], *words[column + 1 :])

        for section in sections:
            self.rewrite(section, change)

    def set_option(self, section: str, key: str, *value: object) -> None:
        starts = [word[:4] for word in key.upper().split()]
        self.remove(section, lambda words: [word.upper()[:4] for word in words[: len(starts)]] == starts)
        self.add(section, key, *value)

    def pump_properties(self, pump: str) -> dict[str, str]:
        """By the first four letters of HEAD, POWER, SPEED and PATTERN."""
        words = self._naming(pump, "PUMPS", 0)[0].words
        return {key.upper()[:4]: value for key, value in zip(words[3::2], words[4::2], strict=False)}

    def set_pump(self, pump: str, **properties: str | None) -> None:
        """Set, or with None remove, a pump's HEAD, POWER, SPEED or PATTERN."""

        def change(line: Line) -> Line:
            if line.words[0] != pump:
                return line
            given = {
                key.upper()[:4]: (key, value) for key, value in zip(line.words[3::2], line.words[4::2], strict=False)
            }
            pairs = given | {key[:4]: (key, value or "") for key, value in properties.items()}
            return line.with_words(*line.words[:3], *(word for pair in pairs.values() if pair[1] for word in pair))

        self.rewrite("PUMPS", change)

    def expand_status_ranges(self) -> None:
        """Give each link in a range of [STATUS] its own line, so that an edit reaches it and no added link is in it."""
        if all(len(line.words) < 3 for line in self.rows("STATUS")):
            return
        pipes = [line.words[0] for line in self.rows("PIPES") if "CV" not in map(str.upper, line.words[6:8])]
        others = [line.words[0] for line in self.rows("PUMPS", "VALVES")]
        curved = {line.words[0] for line in self.rows("VALVES") if line.words[4].upper() == "GPV"}

        def expanded(line: Line) -> list[Line]:
            if len(line.words) < 3:
                return [line]
            first, last, status = line.words[0], line.words[1], line.words[-1]
            key: Callable[[str], Any] = _leading_number if min(map(_leading_number, (first, last))) > 0 else str
            names = pipes + others if status[0].isalpha() else [name for name in others if name not in curved]
            return [line.with_words(name, status) for name in names if key(first) <= key(name) <= key(last)]

        self.sections["STATUS"] = [new for line in self.sections["STATUS"] for new in expanded(line)]

    def release(self, links: Collection[str]) -> None:
        """Remove all that opens or closes these links: status, speed pattern, controls and the actions of rules."""
        self.expand_status_ranges()
        self.remove("STATUS", lambda words: words[0] in links)
        self.remove("CONTROLS", lambda words: words[1] in links)
        for line in self.rows("PUMPS"):
            if line.words[0] in links:
                self.set_pump(line.words[0], PATTERN=None, SPEED=None)
        self._rewrite_rules(lambda line: [] if line.words[2] in links else [line])

    def copy_link(self, link: str, name: str) -> None:
        """Add a link like `link`, which follows the same controls and rules."""
        self.expand_status_ranges()
        places = [(section, 0) for section in (*LINK_SECTIONS, "STATUS", "VERTICES")] + [("CONTROLS", 1), ("ENERGY", 1)]
        for section, column in places:
            for line in self._naming(link, section, column):
                self.add(section, *line.words[:column], name, *line.words[column + 1 :])
        if self._naming(link, "RULES", 2):
            self._rewrite_rules(
                lambda line: [line, row(*line.words[:2], name, *line.words[3:])] if line.words[2] == link else [line]
            )

    def _naming(self, name: str, section: str, column: int) -> list[Line]:
        """The lines with this word in that column. Copying every pipe would be quadratic without an index."""
        lines, index = self.sections.get(section, []), self._indexes.get(section)
        if index is None or index.lines is not lines:
            index = self._indexes[section] = _Index(lines)
        for line in lines[index.count :]:
            if len(line.words) > column:
                index.by_word.setdefault(line.words[column], []).append(line)
        index.count = len(lines)
        return list(index.by_word.get(name, []))

    def drop(self, links: Collection[str], nodes: Collection[str]) -> None:
        """Remove elements and every mention of them. Rules read such a link as closed; one on such a node goes."""
        links, nodes = set(links), set(nodes)
        valves = {line.words[0] for line in self.rows("VALVES")}
        self.expand_status_ranges()
        for section in (*LINK_SECTIONS, "VERTICES", "LEAKAGE", "ROUGHNESS"):
            self.remove(section, lambda words: words[0] in links)
        self.release(links)

        def mentions(words: tuple[str, ...]) -> bool:
            return any(
                (kind.upper().startswith(_LINK_WORDS) and name in links)
                or (kind.upper().startswith(_NODE_WORDS) and name in nodes)
                for kind, name in pairwise(words)
            )

        def as_closed(line: Line) -> Line:
            words = line.words
            if len(words) < 6 or not words[1].upper().startswith(_LINK_WORDS) or words[2] not in links:
                return line
            return row(words[0], "SYSTEM TIME", ">=" if _holds_if_closed(words, words[2] in valves) else "<", 0)

        self.rewrite("RULES", as_closed)
        for section in (*NODE_SECTIONS, "DEMANDS", "EMITTERS", "QUALITY", "SOURCES", "MIXING", "COORDINATES"):
            self.remove(section, lambda words: words[0] in nodes)
        for section in ("TAGS", "CONTROLS", "ENERGY", "REACTIONS"):
            self.remove(section, mentions)
        self.remove("REACTIONS", lambda words: words[0].upper() in ("BULK", "WALL") and words[1] in links)
        self.remove("OPTIONS", lambda words: words[0].upper()[:4] == "QUAL" and words[-1] in nodes)
        self.remove("REPORT", lambda words: words[0].upper()[:4] == "NODE" and any(w in nodes for w in words[1:]))
        self.remove("REPORT", lambda words: words[0].upper()[:4] == "LINK" and any(w in links for w in words[1:]))
        self.rewrite(
            "LABELS", lambda line: line.with_words(*line.words[:3]) if any(w in nodes for w in line.words[3:]) else line
        )
        if "RULES" in self.sections:
            rules = (rule for rule in self._rules() if not any(mentions(line.words[1:]) for line in rule[1:]))
            self.sections["RULES"] = [line for rule in rules for line in rule]

    def _rules(self) -> Iterator[list[Line]]:
        rule: list[Line] = []
        for line in self.sections.get("RULES", []):
            if line.words and line.words[0].upper() == "RULE":
                yield rule
                rule = []
            rule.append(line)
        yield rule

    def _rewrite_rules(self, change: Callable[[Line], list[Line]]) -> None:
        """Replace each action by those that `change` makes of it."""
        if "RULES" not in self.sections:
            return
        result: list[Line] = []
        for rule in self._rules():
            parts: dict[str, list[Line]] = {word: [] for word in ("RULE", "IF", "THEN", "ELSE", "PRIORITY", "DISABLED")}
            part = "RULE"
            for line in rule:
                word = line.words[0].upper() if line.words else ""
                part = word if word in parts else part
                parts[part if word else "RULE"] += change(line) if word and part in ("THEN", "ELSE") else [line]
            if parts["ELSE"] and not parts["THEN"]:
                parts["THEN"] = [self._idle_action(rule[0], change)]
            for part in ("THEN", "ELSE"):
                parts[part] = [_led_by("AND" if place else part, line) for place, line in enumerate(parts[part])]
            if parts["THEN"] or not parts["IF"]:
                result += [line for lines in parts.values() for line in lines]
        self.sections["RULES"] = result

    def _idle_action(self, rule: Line, change: Callable[[Line], list[Line]]) -> Line:
        """For a rule that is left with only its ELSE actions, as EPANET needs a THEN.

        ACTIVE changes no link. It would displace another rule's action on that link, so the link must have none.
        """
        acted_on, acting = set(), False
        for line in self.rows("RULES"):
            word = line.words[0].upper()
            acting = word in ("THEN", "ELSE") or (acting and word == "AND")
            if acting and line.words[5].upper() != "ACTIVE" and change(line):
                acted_on.add(line.words[2])
        for line in self.rows(*LINK_SECTIONS):
            if line.words[0] not in acted_on and "CV" not in map(str.upper, line.words[6:8]):
                return row("THEN LINK", line.words[0], "STATUS IS ACTIVE", ";changes nothing")
        message = "this rule is left with only its ELSE actions once a link is taken out; split it in two"
        raise InputError.at(self.name, message, rule.number)

    def to_bytes(self, comments: bool = True) -> bytes:
        return write_sections(self.sections, self.encoding, comments)


def _leading_number(name: str) -> int:
    """As C's atol, by which EPANET finds the ids in a range."""
    digits = re.match(r"[+-]?[0-9]+", name)
    return int(digits[0]) if digits else 0


def compares(value: float, relation: str, bound: float) -> bool:
    """As a rule does in EPANET, where the tolerance makes < hold at equality and <= fail."""
    excess = value - bound
    results = {"=": abs(excess) <= 1e-3, "<>": abs(excess) >= 1e-3, "<": excess <= 1e-3, "<=": excess <= -1e-3}
    results |= {">": excess >= -1e-3, ">=": excess >= 1e-3}
    return results[_RELATIONS.get(relation.upper(), relation)]


def _holds_if_closed(premise: tuple[str, ...], is_valve: bool) -> bool:
    variable, relation, value = (word.upper() for word in premise[3:6])
    if value[0].isalpha():
        return _RELATIONS.get(relation, relation) == ("=" if value == "CLOSED" else "<>")
    # A closed valve has no setting, so every test of it fails.
    return not (is_valve and variable == "SETTING") and compares(0.0, relation, float(value))


def _led_by(word: str, line: Line) -> Line:
    return line if line.words[0].upper() == word else line.with_words(word, *line.words[1:])
