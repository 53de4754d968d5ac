"""The valves of an input file, and the edit that puts a new one on a pipe."""

from collections.abc import Sequence
from typing import NamedTuple

from wdn_cli.hydraulics.inp.file import InpFile

SETTING_DIMENSIONS = {"PRV": "pressure", "PSV": "pressure", "FCV": "flow", "TCV": "number"}
"""By the types of valve whose setting may be decided."""


class ValveSite(NamedTuple):
    """Where a new valve goes: between the end of a pipe and the node there. Numbers are in the file's units."""

    name: str
    type: str
    pipes: Sequence[str]
    """The pipe, and those that may be laid beside it."""
    end: int
    """0 for the pipe's first node, and 1 for its second."""
    node: str
    elevation: float
    inlet: str
    """The id of a new junction, at which the pipes then end."""
    outlet: str
    """The id of a junction and a short pipe after the valve, or empty if the valve may end at `node`."""


def valve_types(file: InpFile) -> dict[str, str]:
    return {line.words[0]: line.words[4].upper() for line in file.rows("VALVES")}


def initial_settings(file: InpFile, name: str) -> list[float | str]:
    """The statuses and settings that the file gives a valve, in its units. Each overrides those that follow it."""
    valve = next(line.words for line in file.rows("VALVES") if line.words[0] == name)
    given = ["OPEN" if valve[4].upper() == "GPV" else valve[5]]
    given += [line.words[1] for line in file.rows("STATUS") if line.words[0] == name and len(line.words) == 2]
    return [word.upper() if word[0].isalpha() else float(word) for word in reversed(given)]


def insert_valve(file: InpFile, site: ValveSite, diameter: float, stub: Sequence[float]) -> None:
    """Its setting is zero. `stub` has the numbers in [PIPES] of the short pipe."""
    points = [line.words[1:] for line in file.rows("COORDINATES") if line.words[0] == site.node]
    for junction in filter(None, (site.inlet, site.outlet)):
        file.add("JUNCTIONS", junction, site.elevation, 0)
        for point in points:
            file.add("COORDINATES", junction, *point)
    file.set_column(["PIPES"], 1 + site.end, dict.fromkeys(site.pipes, site.inlet))
    file.add("VALVES", site.name, site.inlet, site.outlet or site.node, diameter, site.type, 0, 0)
    if site.outlet:
        file.add("PIPES", site.outlet, site.outlet, site.node, *stub, "Open")
