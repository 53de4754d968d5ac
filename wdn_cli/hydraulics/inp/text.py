"""The text of an EPANET input file: from bytes to sections of lines and words, and back."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from wdn_cli.case.faults import Fault, InputError, Place, suggest
from wdn_cli.case.text import decode

SECTIONS = (
    "TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "TAGS", "DEMANDS", "STATUS", "ROUGHNESS",
    "PATTERNS", "CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE", "QUALITY", "SOURCES", "REACTIONS",
    "MIXING", "TIMES", "REPORT", "OPTIONS", "COORDINATES", "VERTICES", "LABELS", "BACKDROP", "END",
)  # fmt: skip
UNSOLVED = ("TITLE", "TAGS", "REPORT", "COORDINATES", "VERTICES", "LABELS", "BACKDROP")
_HEADING = re.compile(r"\s*(?:\[([^\];]*)\]?|([A-Za-z]+)\](?=\s*$))([^;]*)")
_HARD_SPACE = re.compile(r"(?<![^\x00-\x7f])\xa0+")
"""After a byte above 127 it may be half of a letter in an Asian code page."""
_WORD_WITH_HARD_SPACE = re.compile(r"(?<![^ \t\n;])[^ \t\n;\xa0]*\xa0[^ \t\n;]*")
_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_LONGEST_LINE = 250
"""Characters; at up to four bytes each they stay within EPANET's buffer."""
AFTER_HEADING = "EPANET passes over what follows a section's heading on the same line"


@dataclass(frozen=True)
class Line:
    """One line of an input file, with its comment."""

    text: str
    number: int = 0
    """In the user's file; 0 for a line that was added."""
    warning: str = ""
    """For the user, if the line was changed or left out on reading."""

    @cached_property
    def words(self) -> tuple[str, ...]:
        return tuple(_WORD.findall(self.text.partition(";")[0]))

    @property
    def brief(self) -> str:
        text = " ".join(self.words)
        return text if len(text) <= 80 else f"{text[:77]}..."

    def with_words(self, *words: object) -> "Line":
        comment = self.text.partition(";")[2]
        return replace(self, text=row(*words).text + (f" ;{comment}" if comment.strip() else ""))

    def left_out(self, warning: str) -> "Line":
        """As a comment, so that an exported file still shows it."""
        return replace(self, text=f";{self.text}", warning=warning)


def row(*words: object) -> Line:
    return Line(" " + " \t".join(f"{word:.12g}" if isinstance(word, float) else str(word) for word in words))


Sections = dict[str, list[Line]]


def data_lines(sections: Sections, name: str) -> list[Line]:
    return [line for line in sections.get(name, []) if line.words]


def read_sections(content: bytes, name: str, hard_spaces_in_ids: bool = False) -> tuple[str, Sections]:
    """The file's encoding and its lines.

    A no-break space separates words, as it does in text pasted from a page. To EPANET it is a letter, and with
    `hard_spaces_in_ids` it stays one inside the ids that the file defines.
    """
    text, encoding = decode(content)
    text = re.sub("[\f\v]", " ", text)
    ids = _ids(_split(text, name)) if hard_spaces_in_ids else set()

    def spaced(match: re.Match[str]) -> str:
        if (word := match[0].strip("\xa0")) in ids:
            return f" {word} "
        return match[0].replace("\xa0", " ") if encoding == "utf-8" else _HARD_SPACE.sub(" ", match[0])

    return encoding, _split(_WORD_WITH_HARD_SPACE.sub(spaced, text) if "\xa0" in text else text, name)


def _ids(sections: Sections) -> set[str]:
    """Of nodes and links, and of the patterns and curves that another section names."""

    def words(names: Iterable[str], count: int | None) -> set[str]:
        lines = (line for name in names for line in data_lines(sections, name))
        return {word.strip("\xa0") for line in lines for word in line.words[:count]}

    series = {"PATTERNS", "CURVES"}
    elements = words(("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES"), 1)
    return elements | (words(series, 1) & words(sections.keys() - series, None))


def _split(text: str, name: str) -> Sections:
    sections: Sections = {}
    lines: list[Line] = []
    foreign: list[tuple[Line, str, list[Line]]] = []
    section = ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = Line(raw.rstrip(" \t"), number)
        heading = _HEADING.match(raw) if "[" in raw or "]" in raw else None
        if heading is None:
            lines += [line] if line.text else []
            continue
        word, rest = (heading[1] or heading[2] or "").strip().upper(), Line(heading[3].strip(), number)
        known = next((full for full in SECTIONS if full.startswith(word) and len(word) >= min(len(full), 4)), "")
        misspelt = not known and not rest.text and suggest(word, SECTIONS)
        if not known and (heading[2] or (section == "TITLE" and not misspelt)):
            lines.append(replace(line, text=f";{line.text}") if section == "TITLE" else line)
            continue
        if known == "END":
            break
        section, lines = known, sections.setdefault(known, []) if known else [rest]
        if not known:
            foreign.append((line, word, lines))
        elif rest.text and known not in UNSOLVED:
            lines.append(rest.left_out(AFTER_HEADING))
    faults = []
    for line, word, lines in foreign:
        if any(other.words for other in lines):
            remedy = suggest(word, SECTIONS) or " Remove it, with its lines."
            faults.append(Fault(Place(name, line.number), f"EPANET has no section [{word}].{remedy}"))
        else:
            warning = f"EPANET has no section [{word}]; it is empty, and is left out"
            sections.setdefault("TITLE", []).append(line.left_out(warning))
    if not data_lines(sections, "JUNCTIONS") and not (faults and data_lines(sections, "PIPES")):
        raise InputError.at(name, "no [JUNCTIONS] were found; export the network from EPANET as an .inp file")
    if faults:
        raise InputError(faults)
    return sections


def solved_sections(sections: Sections) -> Sections:
    """Without the sections that no result depends on, and the options that make EPANET use other files."""
    solved = {name: lines for name, lines in sections.items() if name not in UNSOLVED}
    if "OPTIONS" in solved:
        options = data_lines(solved, "OPTIONS")
        solved["OPTIONS"] = [line for line in options if not line.words[0].upper().startswith(("HYDR", "MAP"))]
    return solved


def write_sections(sections: Sections, encoding: str, comments: bool) -> bytes:
    """The sections in EPANET's order, with no line too long for it to read whole."""
    result = []
    for section in SECTIONS:
        if section in sections and (section != "LEAKAGE" or data_lines(sections, section)):
            result.append(f"[{section}]")
            for line in sections[section]:
                words = line.words
                if section == "PATTERNS" and (len(words) > 25 or len(line.text) > _LONGEST_LINE):
                    result += [row(words[0], *words[at : at + 12]).text for at in range(1, len(words), 12)]
                elif comments and len(line.text) <= _LONGEST_LINE:
                    result.append(line.text)
                elif words:
                    result.append(" ".join(words)[: _LONGEST_LINE if section == "TITLE" else None])
            result.append("")
    return "\n".join([*result, "[END]", ""]).encode(encoding, errors="replace")
