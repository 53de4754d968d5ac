"""Finds what EPANET 2.3 would skip, default or misread in a user's file without saying so."""

import re
from collections.abc import Iterator

from wdn_cli.case.faults import Fault, InputError, Place, nearest
from wdn_cli.hydraulics.inp import NAMING_SECTIONS, InpFile, Line
from wdn_cli.hydraulics.network import Network, read_network
from wdn_cli.hydraulics.toolkit import Project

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
_OTHER_OPTIONS = (
    "QUAL", "PATT", "VERI", "SEGM", "UNBA", "DIFF", "TOLE", "HEADE", "FLOW", "CHEC", "MAXC", "DAMP", "HTOL", "QTOL",
    "RQTO", "PREC",
)  # fmt: skip
_ODD_NUMBER = re.compile(
    r"[-+]?(nan(\(.*\))?|inf(inity)?|0x[\da-f.p+-]+|[\d.]+e\+?0*(1[5-9]|[2-9]\d|[1-9]\d\d+)|\d{16,})"
)
"""What C's strtod takes, and no network holds."""


def open_network(content: bytes, name: str) -> Network:
    """A user's network. Raises InputError with our faults and EPANET's, by line."""
    file = InpFile.parse(content, name)
    found = {line.number: (line, message) for line, message in _mistakes(file)}
    faults = [Fault(Place(name, number), f'"{line.brief}": {message}') for number, (line, message) in found.items()]
    if not faults:
        return read_network(file)
    for section in file.sections:
        file.rewrite(section, lambda line: None if line.number in found else line)
    try:
        Project(file).close()
    except InputError as error:
        faults += _further(error.faults, [line for line, _ in found.values()])
    raise InputError(sorted(faults, key=lambda fault: fault.place.line))


def _further(faults: list[Fault], faulty: list[Line]) -> list[Fault]:
    """Those that do not merely follow from leaving out the faulty lines."""
    gone = {line.words[0].strip('"') for line in faulty}

    def is_own(message: str) -> bool:
        """Only a fault that quotes its line is that line's own; the rest are of the network as a whole."""
        missing = "undefined" in message or "misplaced" in message.replace("-", "")
        return message.startswith('"') and not (missing and ("Rule" in message or gone & {*re.split('[ ";]', message)}))

    return [fault for fault in faults if is_own(fault.message)]


def _mistakes(file: InpFile) -> Iterator[tuple[Line, str]]:
    """Of two for one line, the later is the more telling."""
    file = file.for_solving()
    ids = file.ids()
    for section in file.sections:
        fields = _FIELDS.get(section, ())
        for line in file.rows(section):
            words = line.words
            for word in words[1:]:
                if _ODD_NUMBER.fullmatch(word.lower()) and word not in ids and words[0].upper() != "RULE":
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
            if section != "OPTIONS" and any('"' in word for word in words):
                yield line, "an id can hold neither spaces nor quotes; rename it"


def _nothing(_: tuple[str, ...]) -> str:
    return ""


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", word, re.ASCII))


def _pump(words: tuple[str, ...]) -> str:
    if len(words) > 3 and (len(words) % 2 == 0 or _is_number(words[3])):
        return "after its nodes a pump takes pairs, such as HEAD curve-id, POWER 50 or SPEED 1"
    return ""


def _curve(words: tuple[str, ...]) -> str:
    return "EPANET reads one point from a line; put each on its own" if words[3:] and _is_number(words[3]) else ""


def _time(words: tuple[str, ...]) -> str:
    return "a time cannot be negative" if any(re.match(r"-[\d.]*[1-9]", word) for word in words[1:]) else ""


def _option(words: tuple[str, ...]) -> str:
    """EPANET knows an option by its first few letters, and passes over one that has no value."""
    starts = [word.upper()[:4] for word in words]
    alike = [option for option in _OPTIONS if words[0].upper().startswith(option[: 5 if option[0] == "H" else 4])]
    if not alike:
        if words[0].upper().startswith(_OTHER_OPTIONS):
            return ""
        close = nearest(" ".join(words[:-1] or words), _OPTIONS)
        return "EPANET has no such option; " + (f"write it like {close} {_OPTIONS[close]}" if close else "remove it")
    examples = " or ".join(f"{option} {_OPTIONS[option]}" for option in alike)
    for option in sorted(alike, key=len, reverse=True):
        parts = [part[:4] for part in option.split()]
        if starts[: len(parts)] == parts:
            if len(words) <= len(parts) or "=" in words:
                return f"EPANET would pass over this; write it like {examples}"
            if option in _CHOICES and not words[len(parts)].upper().startswith(_CHOICES[option]):
                return f"EPANET knows only {', '.join(_CHOICES[option])}"
            too_many = option == "TRIALS" and _is_number(words[1]) and float(words[1]) > 1e6
            return "give at most 1,000,000 trials" * too_many
    # Old files say SPECIFIC VISCOSITY 1, which is taken for the gravity and changes nothing.
    harmless = starts[0] == "SPEC" and len(words) == 3 and _is_number(words[2]) and float(words[2]) == 1
    return "" if harmless else f"EPANET would misread this; write it like {examples}"


_SECTION_CHECKS = {"PUMPS": _pump, "CURVES": _curve, "TIMES": _time, "OPTIONS": _option}


def oddities(network: Network) -> Iterator[Fault]:
    """What EPANET reads as its manual says, but hardly as it was meant."""
    file = network.file

    def at(line: Line, message: str) -> Fault:
        return Fault(Place(file.name, line.number), message)

    options = {line.words[0].upper()[:4]: line for line in file.rows("OPTIONS")}
    if "UNIT" not in options:
        yield Fault(Place(file.name), "[OPTIONS] gives no UNITS, so flows are in gpm, and lengths in feet and inches")
    patterns = {line.words[0] for line in file.rows("PATTERNS")}
    constant = any(demand.base and not demand.pattern for node in network.demands for demand in node)
    if patterns and constant and (line := options.get("PATT")) and not {*line.words[1:2]} <= patterns | {"1"}:
        yield at(line, f"there is no pattern {line.words[1]}, so demands without a pattern are constant")
    for line in file.rows("ROUGHNESS")[:1]:
        yield at(line, "EPANET passes over [ROUGHNESS]; put the values in [PIPES]")
    for line in file.rows("TANKS"):
        if network.node_index[line.words[0]] not in network.tanks:
            yield at(line, f"tank {line.words[0]} has no diameter, so it is a reservoir that never empties")
    for line in file.rows("DEMANDS"):
        if (node := network.node_index.get(line.words[0])) is not None and not network.is_junction[node]:
            yield at(line, f"{line.words[0]} is no junction, so EPANET passes over this demand")
    for line in file.rows("ENERGY"):
        words = [word.upper()[:4] for word in line.words]
        if words[:2] == ["GLOB", "EFFI"] and _is_number(line.words[-1]) and float(line.words[-1]) <= 1:
            yield at(line, f"the efficiency is in per cent, so this is {line.words[-1]}%")
    garbled = [name for name in (*network.nodes, *network.links) if not name.isascii()]
    if garbled and file.encoding != "utf-8":
        message = f'its ids are read as Western European, such as "{garbled[0]}"; if that is wrong, save it as UTF-8'
        yield Fault(Place(file.name), message)
