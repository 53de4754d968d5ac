"""The EPANET library that EPyT ships, driven directly.

EPyT's own class takes a second to import, writes beside the user's file and deletes files of theirs when it unloads.
"""

import ctypes
import os
import platform
import re
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from wdn_cli.case.faults import Fault, InputError, Place
from wdn_cli.case.files import epyt_folder
from wdn_cli.hydraulics.inp.file import LINK_SECTIONS, NODE_SECTIONS, InpFile, Line

# Codes from epanet2_enums.h.
ELEVATION, NODE_PATTERN, EMITTER, TANK_LEVEL, DEMAND, HEAD, TANK_DIAMETER, MIN_VOLUME = 0, 2, 3, 8, 9, 10, 17, 18
MIN_LEVEL, MAX_LEVEL, TANK_VOLUME, DEMAND_DEFICIT = 20, 21, 24, 27
DIAMETER, LENGTH, ROUGHNESS, MINOR_LOSS, INIT_STATUS, INIT_SETTING, FLOW, STATUS, SETTING = 0, 1, 2, 3, 4, 5, 8, 11, 12
LINK_PATTERN, PUMP_POWER, PUMP_CURVE, EFFICIENCY_CURVE, ENERGY_PRICE, PRICE_PATTERN = 15, 18, 19, 20, 21, 22
LEAK_AREA, LEAK_EXPANSION = 26, 27
DURATION, HYDRAULIC_STEP, PATTERN_STEP, PATTERN_START, START_TIME = 0, 1, 3, 4, 10
TRIALS, ACCURACY, MULTIPLIER, FORMULA, GLOBAL_EFFICIENCY, GLOBAL_PRICE, GLOBAL_PATTERN = 0, 1, 4, 7, 8, 9, 10
DEMAND_CHARGE, SPECIFIC_GRAVITY, VISCOSITY, DEFAULT_PATTERN, PRESSURE_UNITS = 11, 12, 13, 23, 25
NODES, LINKS, PATTERNS, CONTROLS, RULES = 0, 2, 3, 5, 6
ITERATIONS, TIMER, FRESH_FLOWS, UNBALANCED = 0, 2, 10, 1

_OPENING = threading.Lock()
"""EPANET's parser uses strtok, which is not safe on two threads."""
_LIBRARIES = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib", "linux": "glnx/libepanet2.so"}


@cache
def library() -> ctypes.CDLL:
    path = epyt_folder() / "libraries" / _LIBRARIES.get(sys.platform, _LIBRARIES["linux"])
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:  # Linux says of a library for another processor that there is no such file.
        built = (
            "EPyT ships it for x86-64 Linux and Windows and for Apple silicon; Python must be built for one of those"
        )
        raise OSError(f"EPANET cannot be loaded on {sys.platform} {platform.machine()}. {built} ({error})") from None


def addresses(functions: Iterable[str]) -> list[int]:
    """Where these functions of the library are, for compiled code to call."""
    return [ctypes.cast(getattr(library(), name), ctypes.c_void_p).value or 0 for name in functions]


def version() -> str:
    number = ctypes.c_int()
    library().EN_getversion(ctypes.byref(number))
    return f"{number.value // 10000}.{number.value // 100 % 100}.{number.value % 100}"


def describe(code: int) -> str:
    text = ctypes.create_string_buffer(256)
    library().EN_geterror(code, text, 255)
    return re.sub(r"^Error \d+: | ?%s", "", text.value.decode())


class Project:
    """One open network with its hydraulics ready. It leaves no file behind."""

    def __init__(self, file: InpFile) -> None:
        self.file = file
        self.handle = ctypes.c_void_p()
        with _OPENING, tempfile.TemporaryDirectory(prefix="wdnopt") as folder:
            path = Path(folder, "network.inp")
            path.write_bytes(file.for_solving().to_bytes(comments=False))
            library().EN_createproject(ctypes.byref(self.handle))
            self.close = weakref.finalize(self, _delete, self.handle)
            if self._open(path, Path(os.devnull)) >= 100:
                # Only the report says what is wrong, and only once it is closed.
                report = Path(folder, "report.txt")
                report.touch()
                library().EN_close(self.handle)
                code = self._open(path, report)
                library().EN_close(self.handle)
                raise InputError(_faults(file, report.read_text(file.encoding, errors="replace"), code))
        self.call("setreport", b"MESSAGES NO")
        self.call("setstatusreport", 0)

    def _open(self, path: Path, report: Path) -> int:
        code: int = library().EN_open(self.handle, _c_name(path), _c_name(report), b"")
        if code >= 100:
            return code
        if self.get("getflowunits", kind=ctypes.c_int) >= 5:
            self._correct_power()
        code = library().EN_openH(self.handle)
        return code

    def _correct_power(self) -> None:
        """EPANET 2.3.5 makes a pump of 10 kW in a metric file deliver 13.41 kW, until the power is set again."""
        for pump, power in rated_power(self.file).items():
            self.call("setlinkvalue", self.index("link", pump), PUMP_POWER, power)

    def call(self, function: str, *arguments: Any) -> None:
        converted = [ctypes.c_double(value) if isinstance(value, float) else value for value in arguments]
        code = getattr(library(), f"EN_{function}")(self.handle, *converted)
        if code >= 100:
            raise InputError.at(self.file.name, describe(code))

    def get(self, function: str, *arguments: Any, kind: Any = ctypes.c_double) -> Any:
        result = kind()
        self.call(function, *arguments, ctypes.byref(result))
        return result.value

    def values(self, kind: str, code: int) -> np.ndarray:
        """One property of every node or link, by EPANET's index, which counts from 1."""
        result = np.zeros(1 + self.get("getcount", NODES if kind == "node" else LINKS, kind=ctypes.c_int))
        self.call(f"get{kind}values", code, ctypes.c_void_p(result[1:].ctypes.data))
        return result

    def get_all(self, function: str, *arguments: Any, kinds: tuple[Any, ...]) -> list[Any]:
        results = [kind() for kind in kinds]
        self.call(function, *arguments, *map(ctypes.byref, results))
        return [result.value for result in results]

    def add_rule(self, lines: Iterable[str]) -> int:
        """From the lines that follow a rule's heading in a file. Gives its index."""
        text = "\n".join(["RULE added", *lines, ""]).encode(self.file.encoding)
        with _OPENING:
            self.call("addrule", ctypes.create_string_buffer(text))
        return int(self.get("getcount", RULES, kind=ctypes.c_int))

    def index(self, kind: str, name: str) -> int:
        return int(self.get(f"get{kind}index", name.encode(self.file.encoding), kind=ctypes.c_int))

    def name(self, kind: str, index: int) -> str:
        text = ctypes.create_string_buffer(64)
        self.call(f"get{kind}id", index, text)
        return text.value.decode(self.file.encoding, errors="replace")


def _c_name(path: Path) -> bytes:
    """The name of a file that exists, as C's fopen takes it."""
    if sys.platform != "win32":
        return bytes(path)
    # The temporary folder is under the user's name, which the system's code page may be unable to spell.
    name, short = str(path), ctypes.create_unicode_buffer(32768)
    if not name.isascii() and ctypes.windll.kernel32.GetShortPathNameW(name, short, len(short)):
        name = short.value
    try:
        return name.encode("mbcs")
    except UnicodeEncodeError:
        raise OSError(f"EPANET cannot open {path}; set TMP to a folder whose name has only English letters") from None


def rated_power(file: InpFile) -> dict[str, float]:
    """The pumps that are given by their power, as the file states it."""
    return {
        line.words[0]: float(value)
        for line in file.rows("PUMPS")
        for key, value in zip(line.words[3::2], line.words[4::2], strict=False)
        if key.upper().startswith("POWE")
    }


def _delete(handle: ctypes.c_void_p) -> None:
    library().EN_closeH(handle)
    library().EN_deleteproject(handle)


_REMEDIES = {
    201: "check the number and order of its fields, and start a comment with a semicolon",
    202: "check the order of its fields; sizes must be numbers above zero, and ids can hold no spaces",
    203: "correct the id, whose letter case counts, or add the node",
    204: "correct the id, whose letter case counts, or add the link",
    205: "add it to [PATTERNS], or correct the line; ids can hold no spaces",
    206: "add it to [CURVES]",
    215: "rename one of the two",
    219: "put a short pipe between them",
    220: "put a short pipe between them",
    224: "add a reservoir",
    225: "the initial level must lie from the minimum to the maximum",
    226: "give it HEAD and a curve's id, or POWER and a number",
    227: "the head must fall as the flow rises",
    230: "put its points in ascending order",
    234: "connect it or remove it",
}
"""By EPANET's error code."""
_SUBJECTS = {225: NODE_SECTIONS, 234: NODE_SECTIONS, 230: ("CURVES",), 231: ("CURVES",), 232: ("PATTERNS",)}


def _faults(file: InpFile, report: str, code: int) -> list[Fault]:
    """EPANET's complaints, each with the line of the user's file that it quotes or names."""
    quoting = {(name, line.words): line for name in file.sections for line in file.rows(name)}
    naming = {(name, line.words[0]): line for name in file.sections for line in reversed(file.rows(name))}
    lines = [line.strip(" \t\r") for line in report.split("\n")]
    faults = []
    for text, quoted in zip(lines, [*lines[1:], ""], strict=True):
        match = re.match(r"(?:Input )?Error (\d+): *(?:Error \d+: *)?(.*)", text)
        if not match or match[1] in ("200", "233", "110"):
            continue
        error, message = int(match[1]), re.sub(" +", " ", match[2]).rstrip(":")
        if text.endswith(":"):
            section = re.search(r"\[(\w+)\] section", message)
            key = (section[1] if section else "RULES", Line(quoted).words)
            line = quoting.get(key) or naming.get((key[0], "".join(key[1][:1])))
            message = f'"{Line(quoted).brief}": {message.replace(" following line of", "").removesuffix(" section")}'
        else:
            keys = ((section, message.rpartition(" ")[2]) for section in _SUBJECTS.get(error, LINK_SECTIONS))
            line = next((naming[key] for key in keys if key in naming), None)
        comma = text.endswith(":") and error in (202, 213) and re.search(r"\d,\d", quoted)
        remedy = "EPANET needs a decimal point and no thousands separators" if comma else _REMEDIES.get(error)
        faults.append(Fault(Place(file.name, line.number if line else 0), message + (f"; {remedy}" if remedy else "")))
    return faults or [Fault(Place(file.name), f"EPANET cannot use this network: {describe(code)}")]
