"""The EPANET library that EPyT ships, called directly. EPyT's own class takes a second to import and writes files."""

import ctypes
import importlib.util
import os
import re
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

_FOLDER = Path(importlib.util.find_spec("epyt").origin).parent / "libraries"
_FILE = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}.get(sys.platform, "glnx/libepanet2.so")
_LIBRARY = ctypes.CDLL(str(_FOLDER / _FILE))
_CONSTANTS = re.findall(r"EN_(\w+)\s*=\s*(\d+)", (_FOLDER / "epanet2_enums.h").read_text("latin-1"))
EN = SimpleNamespace(**{name: int(value) for name, value in _CONSTANTS})
_TYPES = {"i": ctypes.c_int, "l": ctypes.c_long, "d": ctypes.c_double}


class EpanetError(Exception):
    pass


_CONVERSIONS = {float: ctypes.c_double, np.float64: ctypes.c_double, str: str.encode}
_IDLE_HANDLES = []
"""They are used again, because making one creates and deletes three files."""


@cache
def _function(name):
    return getattr(_LIBRARY, f"EN_{name}")


def _new_handle():
    handle = ctypes.c_void_p()
    _LIBRARY.EN_createproject(ctypes.byref(handle))
    return handle


class Project:
    """An open file. Elements go by their ids, since adding a node renumbers others; values are in the file's units."""

    def __init__(self, path):
        self.handle, self._indices = _IDLE_HANDLES.pop() if _IDLE_HANDLES else _new_handle(), {}
        if (code := self.attempt("open", os.fsencode(path), os.devnull, "")) >= 100:
            self.__exit__()
            raise EpanetError(f"EN_open gave {code}")
        self.call("setreport", "MESSAGES NO")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.attempt("closeH")
        self.attempt("close")
        _IDLE_HANDLES.append(self.handle)

    def attempt(self, name, *arguments):
        converted = [_CONVERSIONS[type(value)](value) if type(value) in _CONVERSIONS else value for value in arguments]
        return _function(name)(self.handle, *converted)

    def call(self, name, *arguments):
        if (code := self.attempt(name, *arguments)) >= 100:
            raise EpanetError(f"EN_{name}{arguments} gave {code}")

    def get(self, name, *arguments, kinds="d"):
        """`kinds` has a letter for each result: i for int, l for long, d for double."""
        results = [_TYPES[kind]() for kind in kinds]
        self.call(name, *arguments, *map(ctypes.byref, results))
        return results[0].value if len(results) == 1 else [result.value for result in results]

    def _number(self, name, subject, what, result):
        """The same as `get` for two arguments that need no conversion. Most calls are these, and it is faster."""
        if (code := _function(name)(self.handle, subject, what, ctypes.byref(result))) >= 100:
            raise EpanetError(f"EN_{name}{subject, what} gave {code}")
        return result.value

    def count(self, what):
        return self.get("getcount", what, kinds="i")

    def ids(self, element):
        """Of every "node" or "link", in EPANET's order."""
        text, found = ctypes.create_string_buffer(64), []
        for index in range(self.count(EN.NODECOUNT if element == "node" else EN.LINKCOUNT)):
            self.call(f"get{element}id", index + 1, text)
            found.append(text.value.decode())
        return found

    def node(self, name):
        index = ctypes.c_int()
        if _LIBRARY.EN_getnodeindex(self.handle, name.encode(), ctypes.byref(index)):
            raise EpanetError(f"there is no node {name}")
        return index.value

    def link(self, name):
        if name not in self._indices:  # No link is ever deleted, so a link keeps its index.
            self._indices[name] = self.get("getlinkindex", name, kinds="i")
        return self._indices[name]

    def node_value(self, name, what):
        return self._number("getnodevalue", self.node(name), what, ctypes.c_double())

    def link_value(self, name, what):
        return self._number("getlinkvalue", self.link(name), what, ctypes.c_double())

    def set_node(self, name, what, value):
        self.call("setnodevalue", self.node(name), what, float(value))

    def set_link(self, name, what, value):
        self.call("setlinkvalue", self.link(name), what, float(value))

    def retype(self, name, kind):
        self.call("setlinktype", ctypes.byref(ctypes.c_int(self.link(name))), kind, EN.UNCONDITIONAL)

    def time(self, what):
        return self.get("gettimeparam", what, kinds="l")

    def set_time(self, what, seconds):
        self.call("settimeparam", what, ctypes.c_long(seconds))

    def run_step(self):
        """The time that was solved, and EPANET's code."""
        time = ctypes.c_long()
        code = _LIBRARY.EN_runH(self.handle, ctypes.byref(time))
        return time.value, code

    def values(self, element, what, count):
        result = (ctypes.c_double * count)()
        _function(f"get{element}values")(self.handle, what, result)
        return np.frombuffer(result)

    def controls(self):
        """Each as [type, link, setting, node, level]."""
        return [self.get("getcontrol", n + 1, kinds="iidid") for n in range(self.count(EN.CONTROLCOUNT))]

    def factor(self, pattern, second):
        """A pattern's value at a second of the file's run; 1 for pattern 0."""
        if not pattern:
            return 1.0
        period = (second + self.time(EN.PATTERNSTART)) // self.time(EN.PATTERNSTEP)
        length = self.get("getpatternlen", int(pattern), kinds="i")
        return self.get("getpatternvalue", int(pattern), period % length + 1)
