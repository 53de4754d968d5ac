"""Opens and validates a user's network: all its faults at once, or else its warnings."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from wdn_cli.case.faults import Fault, InputError, Place, listed
from wdn_cli.hydraulics.inp.checks import is_number, mistakes, usable_option
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.inp.forms import make_plain
from wdn_cli.hydraulics.inp.text import AFTER_HEADING, Line, read_sections
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.toolkit import Project

_UNUSED = {
    "QUALITY": ("",), "SOURCES": ("",), "REACTIONS": ("",), "MIXING": ("",), "ROUGHNESS": ("",),
    "OPTIONS": ("QUAL", "DIFF", "TOLE", "SEGM", "VERI"), "TIMES": ("QUAL", "STAT", "MINI"),
}  # fmt: skip
"""By section, how the lines start that no hydraulic result depends on. Most are about water quality."""


def open_network(content: bytes, name: str) -> Network:
    """A user's network. Raises InputError with our faults and EPANET's, by line."""
    plain = read_sections(content, name)
    errors = []
    if b"\xa0" in content:
        try:
            if (literal := read_sections(content, name, hard_spaces_in_ids=True)) != plain:
                return _opened(InpFile(name, *literal))
        except InputError as error:
            errors.append(error)
    try:
        return _opened(InpFile(name, *plain))
    except InputError as error:
        raise min([error, *errors], key=lambda other: len(other.faults)) from None


def _opened(file: InpFile) -> Network:
    make_plain(file)
    file.rewrite("OPTIONS", usable_option)
    while True:
        try:
            return _checked(file.copy())
        except InputError as error:
            if not _leave_out_unused(file, error.faults):
                raise


def _leave_out_unused(file: InpFile, faults: list[Fault]) -> bool:
    """Leave out the faulty lines that no hydraulic result depends on, and say whether there were any."""
    faulty = {fault.place.line for fault in faults}
    warning = "this line is faulty, but no pressure or flow depends on it, so it is left out"
    found = False
    for section, lines in file.sections.items():
        # EPANET names only one of several lines that are the same.
        if alike := {line.words for line in lines if line.number in faulty and _is_unused(section, line)}:
            file.sections[section] = [line.left_out(warning) if line.words in alike else line for line in lines]
            found = True
    return found


def _checked(file: InpFile) -> Network:
    found = {line.number: (line, message) for line, message in (*mistakes(file), *_data_after_headings(file))}
    faults = [
        Fault(Place(file.name, number), f'"{line.brief}": {message}') for number, (line, message) in found.items()
    ]
    if not faults:
        return read_network(file)
    for section in file.sections:
        file.rewrite(section, lambda line: None if line.number in found else line)
    faults += _independent_faults(_epanet_faults(file), [line for line, _ in found.values()])
    raise InputError(sorted(faults, key=lambda fault: fault.place.line))


def _epanet_faults(file: InpFile) -> list[Fault]:
    try:
        Project(file).close()
    except InputError as error:
        return error.faults
    return []


def _data_after_headings(file: InpFile) -> Iterator[tuple[Line, str]]:
    """Text after a heading is data if it would be a valid line of that section. Otherwise it is a comment."""
    for section, lines in file.sections.items():
        for place, comment in enumerate(lines):
            if comment.warning == AFTER_HEADING and (line := Line(comment.text[1:], comment.number)).words:
                trial = replace(file, sections=file.sections | {section: [*lines[:place], line, *lines[place:]]})
                if _is_unused(section, line) or any(other is line for other, _ in mistakes(trial)):
                    continue
                if all(fault.place.line != line.number for fault in _epanet_faults(trial)):
                    yield line, f"EPANET would pass over what follows [{section}]; put it on the next line"


def _is_unused(section: str, line: Line) -> bool:
    return bool(line.words) and line.words[0].upper().startswith(_UNUSED.get(section, ()))


def _independent_faults(faults: list[Fault], faulty: list[Line]) -> list[Fault]:
    """The faults that do not merely follow from leaving out the faulty lines."""
    gone = {line.words[0].strip('"') for line in faulty}

    def is_own(message: str) -> bool:
        """Only a fault that quotes its line is that line's own; the rest are of the network as a whole."""
        missing = "undefined" in message or "misplaced" in message.replace("-", "")
        return message.startswith('"') and not (missing and ("Rule" in message or gone & {*re.split('[ ";]', message)}))

    return [fault for fault in faults if is_own(fault.message)]


def _number(line: Line) -> int:
    return line.number


def network_warnings(network: Network) -> Iterator[Fault]:
    """The lines that EPANET reads as its manual says, but probably not as the user meant them."""
    file = network.file

    def at(line: Line, message: str) -> Fault:
        return Fault(Place(file.name, line.number), message)

    warned: dict[str, list[Line]] = defaultdict(list)
    for changed in sorted((line for lines in file.sections.values() for line in lines if line.warning), key=_number):
        warned[changed.warning].append(changed)
    for warning, (first, *others) in warned.items():
        yield at(first, warning + (f" (also on line {listed(map(_number, others))})" if others else ""))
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
        if words[:2] == ["GLOB", "EFFI"] and is_number(line.words[-1]) and float(line.words[-1]) <= 1:
            yield at(line, f"the efficiency is in per cent, so this is {line.words[-1]}%")
    garbled = [name for name in (*network.nodes, *network.links) if not name.isascii()]
    if garbled and file.encoding != "utf-8":
        message = f'its ids are read as Western European, such as "{garbled[0]}"; if that is wrong, save it as UTF-8'
        yield Fault(Place(file.name), message)
