"""Finds the lines that EPANET 2.3 would skip, default or misread in a user's file without saying so."""

import re
from collections.abc import Iterator
from dataclasses import replace

from wdn_cli.case.faults import nearest
from wdn_cli.hydraulics.inp.file import NAMING_SECTIONS, InpFile
from wdn_cli.hydraulics.inp.text import Line

LONGEST_ID = 31
_MOST_WORDS, _LONGEST_WORD = 39, 100
_FIELDS = {
    "JUNCTIONS": ("id", "elevation"),
    "RESERVOIRS": ("id", "head"),
    "PIPES": ("id", "start node", "end node", "length", "diameter", "roughness"),
    "PUMPS": ("id", "start node", "end node", "HEAD or POWER"),
    "VALVES": ("id", "start node", "end node", "diameter", "type", "setting"),
}
_OPTIONS = {
    "UNITS": "LPS", "HEADLOSS": "H-W", "PRESSURE": "METERS", "PRESSURE EXPONENT": "0.5", "DEMAND MULTIPLIER": "1",
    "DEMAND MODEL": "PDA", "SPECIFIC GRAVITY": "1", "VISCOSITY": "1", "EMITTER EXPONENT": "0.5", "TRIALS": "40",
    "MINIMUM PRESSURE": "0", "REQUIRED PRESSURE": "20", "ACCURACY": "0.001", "BACKFLOW ALLOWED": "YES",
}  # fmt: skip
"""Those that change the results, each with an example."""
_CHOICES = {
    "UNITS": ("CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS", "SI"),
    "HEADLOSS": ("H-W", "D-W", "C-M"),
    "PRESSURE": ("PSI", "KPA", "METERS", "BAR", "FEET"),
    "DEMAND MODEL": ("DDA", "PDA"),
}
_SHORT_FORMS = {"EXP": "EXPO", "EXP.": "EXPO", "MUL": "MULT", "FACTOR": "MULT", "PRE": "PRES", "GRA": "GRAV"}
"""Second words of options that EPANET reads as they were meant."""
_OTHER_OPTIONS = (
    "QUAL", "PATT", "VERI", "SEGM", "UNBA", "DIFF", "TOLE", "HEADE", "FLOW", "CHEC", "MAXC", "DAMP", "HTOL", "QTOL",
    "RQTO", "PREC",
)  # fmt: skip
_ODD_NUMBER = re.compile(
    r"[-+]?(nan(\(.*\))?|inf(inity)?|0x[\da-f.p+-]+|[\d.]+e\+?0*(1[5-9]|[2-9]\d|[1-9]\d\d+)|\d{16,})"
)
"""What C's strtod takes, and no network holds."""
_MOST_TRIALS = 1_000_000
_NO_SUCH_OPTION = "EPANET has no such option; remove it"


def mistakes(file: InpFile) -> Iterator[tuple[Line, str]]:
    """Each faulty line with a message. Of two messages for one line, the later is the more precise."""
    file = file.for_solving()
    ids = file.ids()
    for section in file.sections:
        fields = _FIELDS.get(section, ())
        for line in file.rows(section):
            words = line.words
            for column, word in enumerate(words[1:], 1):
                odd = _ODD_NUMBER.fullmatch(word.lower()) and word not in ids and words[0].upper() != "RULE"
                if odd and not _is_bound(section, words, column):
                    yield line, f"{word} is no usable number; put in the real value"
            if len(words) < len(fields):
                yield line, f"a line of [{section}] needs {', '.join(fields)}; give the {fields[len(words)]}"
            if message := _SECTION_CHECKS.get(section, _nothing)(words):
                yield line, message
            if (len(words) > _MOST_WORDS and section != "PATTERNS") or max(map(len, words)) > _LONGEST_WORD:
                yield line, "this line is too long for EPANET; start a comment with a semicolon"
            if section in NAMING_SECTIONS and len(words[0].encode(file.encoding, errors="replace")) > LONGEST_ID:
                accents = "" if words[0].isascii() else ", and a letter with an accent may take two or more"
                yield line, f"an id may have at most {LONGEST_ID} bytes{accents}; shorten it"
            if section != "OPTIONS" and any(word.startswith('"') for word in words):
                yield line, "this word in quotes cannot be read as an id; write it without spaces and quotes"


def _is_bound(section: str, words: tuple[str, ...], column: int) -> bool:
    """Whether this is a level, tolerance or valve setting, where a huge number such as 1e20 means no limit."""
    if not (is_number(words[column]) and abs(float(words[column])) < 1e100):
        return False
    if section == "VALVES":
        return column == 5 and words[4].upper() in ("FCV", "PRV")
    if section == "OPTIONS":
        return words[0].upper().startswith(("HEADE", "FLOW"))
    compares = 2 < column == len(words) - 1 and words[-2].upper() in ("ABOVE", "BELOW", "<", ">", "<=", ">=")
    return section in ("CONTROLS", "RULES") and compares and not words[-3].upper().endswith("TIME")


def _nothing(_: tuple[str, ...]) -> str:
    return ""


def is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", word, re.ASCII))


def _pump(words: tuple[str, ...]) -> str:
    if len(words) > 3 and is_number(words[3]):
        return "this is the form of EPANET 1; after the nodes give POWER and a number, or HEAD and a curve's id"
    if len(words) > 3 and len(words) % 2 == 0:
        return "after its nodes a pump takes pairs, such as HEAD curve-id, POWER 50 or SPEED 1"
    return ""


def _curve(words: tuple[str, ...]) -> str:
    return "EPANET reads one point from a line; put each on its own" if words[3:] and is_number(words[3]) else ""


def _time(words: tuple[str, ...]) -> str:
    return "a time cannot be negative" if any(re.match(r"-[\d.]*[1-9]", word) for word in words[1:]) else ""


def usable_option(line: Line) -> Line:
    """Without an option that states nothing, and with no more trials than can be waited for."""
    name = " ".join(line.words).upper()
    if name in _OPTIONS.keys() - {"UNITS", "HEADLOSS"} or (name.isalpha() and _option(line.words) == _NO_SUCH_OPTION):
        return line.left_out("this option has no value, so EPANET passes over it")
    trials = line.words[1] if name.startswith("TRIA") and line.words[1:] else ""
    if is_number(trials) and _MOST_TRIALS < float(trials) < 2**31:
        return replace(line.with_words("TRIALS", _MOST_TRIALS), warning=f"at most {_MOST_TRIALS:,} trials are made")
    return line


def _option(words: tuple[str, ...]) -> str:
    """EPANET knows an option by its first few letters, and passes over one that has no value."""
    starts = [_SHORT_FORMS.get(word.upper(), word.upper()[:4]) for word in words]
    alike = [option for option in _OPTIONS if words[0].upper().startswith(option[: 5 if option[0] == "H" else 4])]
    if not alike:
        if words[0].upper().startswith(_OTHER_OPTIONS):
            return ""
        close = nearest(" ".join(words[:-1] or words), _OPTIONS)
        return f"EPANET has no such option; write it like {close} {_OPTIONS[close]}" if close else _NO_SUCH_OPTION
    examples = " or ".join(f"{option} {_OPTIONS[option]}" for option in alike)
    for option in sorted(alike, key=len, reverse=True):
        parts = [part[:4] for part in option.split()]
        if starts[: len(parts)] == parts:
            if len(words) <= len(parts) or "=" in words:
                return f"EPANET would pass over this; write it like {examples}"
            if option in _CHOICES and not words[len(parts)].upper().startswith(_CHOICES[option]):
                return f"EPANET knows only {', '.join(_CHOICES[option])}"
            too_many = option == "TRIALS" and is_number(words[1]) and float(words[1]) > _MOST_TRIALS
            return f"give at most {_MOST_TRIALS:,} trials" * too_many
    # Old files say SPECIFIC VISCOSITY 1, which is taken for the gravity and changes nothing.
    harmless = starts[0] == "SPEC" and len(words) == 3 and is_number(words[2]) and float(words[2]) == 1
    return "" if harmless else f"EPANET would misread this; write it like {examples}"


_SECTION_CHECKS = {"PUMPS": _pump, "CURVES": _curve, "TIMES": _time, "OPTIONS": _option}
