"""Rewrites old and unusual forms of lines in a user's file as the plain ones, which every edit and EPANET 2.3 read."""

from dataclasses import replace

from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.inp.text import Line, row

_FREE_TEXT = ("TITLE", "LABELS", "BACKDROP", "REPORT")
_FIELDS_READ = {"JUNCTIONS": 4, "TANKS": 9, "PIPES": 8, "VALVES": 8, "DEMANDS": 3, "EMITTERS": 2, "LEAKAGE": 3}
"""EPANET passes over any further words."""
_VOLUME_CURVE = 7
"""Its column in [TANKS]."""


def make_plain(file: InpFile) -> None:
    for section, count in _FIELDS_READ.items():
        _comment_out_surplus(file, section, count)
    _unquote(file)
    _move_multiplier(file)
    file.rewrite("PUMPS", _without_empty_pattern)
    set_later = {line.words[0] for line in file.rows("STATUS") if len(line.words) == 2}
    file.rewrite(
        "VALVES", lambda line: line.with_words(*line.words, 0) if _lacks_only_setting(line, set_later) else line
    )


def _comment_out_surplus(file: InpFile, section: str, count: int) -> None:
    def change(line: Line) -> Line:
        if len(line.words) <= count:
            return line
        comment = " ".join([*line.words[count:], line.text.partition(";")[2]])
        return replace(line, text=f"{row(*line.words[:count]).text} ;{comment.rstrip()}")

    file.rewrite(section, change)


def _unquote(file: InpFile) -> None:
    """EPANET takes a word in quotes, but may then read beyond the end of the line. So a space in an id becomes `_`."""
    sections = [name for name in file.sections if name not in _FREE_TEXT]
    if not any('"' in line.text for line in file.rows(*sections)):
        return
    taken = {name.strip('"') for name in file.ids()}
    spaced = {name[1:-1] for name in file.ids() if _is_quoted(name)} - {""}
    names = {old: new for old in spaced if (new := "_".join(old.split())) == old or new not in taken}

    def plain(word: str) -> str:
        if not _is_quoted(word):
            return word
        return names.get(word[1:-1], word if word == '""' or " " in word else word[1:-1])

    for section in sections:

        def change(line: Line, section: str = section) -> Line:
            words = [plain(word) for word in line.words]
            while words[1:] and words[-1] == '""':
                words.pop()
            if section == "TANKS" and words[_VOLUME_CURVE : _VOLUME_CURVE + 1] == ['""']:
                words[_VOLUME_CURVE] = "*"
            if tuple(words) == line.words:
                return line
            renamed = " " in line.words[0] and " " not in words[0]
            warning = "an id with spaces is read with _ in their place, in the case and in the results too"
            return replace(line.with_words(*words), warning=warning if renamed else line.warning)

        file.rewrite(section, change)


def _is_quoted(word: str) -> bool:
    return len(word) > 1 and word[0] == word[-1] == '"'


def _move_multiplier(file: InpFile) -> None:
    """Up to EPANET 2.2, `MULTIPLY 0.8` in [DEMANDS] sets the demand multiplier. Of several, the last one counts."""
    junctions = {line.words[0] for line in file.rows("JUNCTIONS")}

    def is_multiplier(words: tuple[str, ...]) -> bool:
        return len(words) == 2 and "MULTIPLY".startswith(words[0].upper()) and len(words[0]) > 3

    old = [line for line in file.rows("DEMANDS") if is_multiplier(line.words) and line.words[0] not in junctions]
    if old:
        warning = "MULTIPLY is the old form of the option DEMAND MULTIPLIER, and is read as that; the last one counts"
        moved = [replace(line.with_words("DEMAND", "MULTIPLIER", line.words[1]), warning=warning) for line in old]
        file.rewrite("DEMANDS", lambda line: None if line in old else line)
        file.sections["OPTIONS"] = sorted([*file.sections.get("OPTIONS", []), *moved], key=lambda line: line.number)


def _without_empty_pattern(line: Line) -> Line:
    empty = len(line.words) > 5 and len(line.words) % 2 == 0 and line.words[-1].upper() == "PATTERN"
    return line.with_words(*line.words[:-1]) if empty else line


def _lacks_only_setting(valve: Line, set_later: set[str]) -> bool:
    """Whether [STATUS] gives the setting that the valve's own line leaves out."""
    return len(valve.words) == 5 and valve.words[0] in set_later and valve.words[4].upper() != "GPV"
