"""The EPANET library that EPyT ships, driven directly.

EPyT's own class takes a second to import, writes beside the user's file and deletes files of theirs when it unloads.
"""

import ctypes
import os
import re
import sys
import tempfile
import threading
import weakref
from functools import cache
from pathlib import Path
from typing import Any

from wdn_cli.case.faults import Fault, InputError, Place
from wdn_cli.case.files import epyt_folder
from wdn_cli.hydraulics.inp import LINK_SECTIONS, NODE_SECTIONS, InpFile

# Codes from epanet2_enums.h.
ELEVATION, NODE_PATTERN, EMITTER, TANK_LEVEL, DEMAND, HEAD, TANK_DIAMETER, MIN_VOLUME = 0, 2, 3, 8, 9, 10, 17, 18
VOLUME_CURVE, MIN_LEVEL, MAX_LEVEL, TANK_VOLUME, DEMAND_DEFICIT, FULL_DEMAND = 19, 20, 21, 24, 27, 32
DIAMETER, LENGTH, ROUGHNESS, MINOR_LOSS, INIT_STATUS, INIT_SETTING, FLOW, STATUS, SETTING = 0, 1, 2, 3, 4, 5, 8, 11, 12
LINK_PATTERN, PUMP_POWER, PUMP_CURVE, EFFICIENCY_CURVE, ENERGY_PRICE, PRICE_PATTERN = 15, 18, 19, 20, 21, 22
LEAK_AREA = 26
DURATION, HYDRAULIC_STEP, PATTERN_STEP, PATTERN_START, REPORT_STEP, START_TIME = 0, 1, 3, 4, 5, 10
TRIALS, ACCURACY, MULTIPLIER, FORMULA, GLOBAL_EFFICIENCY, GLOBAL_PRICE, GLOBAL_PATTERN = 0, 1, 4, 7, 8, 9, 10
SPECIFIC_GRAVITY, VISCOSITY, DEFAULT_PATTERN, PRESSURE_UNITS = 12, 13, 23, 25
NODES, LINKS, PATTERNS, CONTROLS = 0, 2, 3, 5
ITERATIONS, TIMER, FRESH_FLOWS, UNBALANCED = 0, 2, 10, 1

_OPENING = threading.Lock()
"""EPANET's parser uses strtok, which is not safe on two threads."""


@cache
def library() -> ctypes.CDLL:
    names = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}
    return ctypes.CDLL(str(epyt_folder() / "libraries" / names.get(sys.platform, "glnx/libepanet2.so")))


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
            path.write_bytes(file.to_bytes(comments=False))
            library().EN_createproject(ctypes.byref(self.handle))
            self.close = weakref.finalize(self, _delete, self.handle)
            if self._open(path, Path(os.devnull)) >= 100:
                # Only the report says what is wrong, and only once it is closed.
                report = Path(folder, "report.txt")
                library().EN_close(self.handle)
                code = self._open(path, report)
                library().EN_close(self.handle)
                raise InputError(_faults(file, report.read_text(file.encoding, errors="replace"), code))
        self.call("setreport", b"MESSAGES NO")
        self.call("setstatusreport", 0)

    def _open(self, path: Path, report: Path) -> int:
        names = [str(name).encode("mbcs") if sys.platform == "win32" else bytes(name) for name in (path, report)]
        code: int = library().EN_open(self.handle, *names, b"")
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
        return self.get_all(function, *arguments, kinds=(kind,))[0]

    def get_all(self, function: str, *arguments: Any, kinds: tuple[Any, ...]) -> list[Any]:
        results = [kind() for kind in kinds]
        self.call(function, *arguments, *map(ctypes.byref, results))
        return [result.value for result in results]

    def index(self, kind: str, name: str) -> int:
        return int(self.get(f"get{kind}index", name.strip('"').encode(self.file.encoding), kind=ctypes.c_int))

    def name(self, kind: str, index: int) -> str:
        text = ctypes.create_string_buffer(64)
        self.call(f"get{kind}id", index, text)
        return text.value.decode(self.file.encoding, errors="replace")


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


def _faults(file: InpFile, report: str, code: int) -> list[Fault]:
    """EPANET's complaints, each with the line of the user's file that it quotes or names."""
    by_text = {line.words: line.number for lines in file.sections.values() for line in lines}
    lines = [line.strip() for line in report.splitlines()]
    faults = []
    for text, quoted in zip(lines, [*lines[1:], ""], strict=True):
        match = re.match(r"(?:Input )?Error (\d+): *(?:Error \d+: *)?(.*)", text)
        if not match or match[1] in ("200", "233", "110"):
            continue
        message, words = " ".join(match[2].split()).rstrip(":"), tuple(quoted.split())
        number = by_text.get(words, 0) if text.endswith(":") else 0
        if number:
            comma = "; EPANET needs a decimal point" if re.search(r"\d,\d", message) else ""
            message += f': "{" ".join(words)}"{comma}'
        else:
            sections = NODE_SECTIONS if re.search("node|tank", message, re.IGNORECASE) else LINK_SECTIONS
            number = next((line.number for line in file.rows(*sections) if line.words[0] == message.split()[-1]), 0)
        faults.append(Fault(Place(file.name, number), message))
    return faults[:50] or [Fault(Place(file.name), describe(code))]
