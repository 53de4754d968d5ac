"""Makes a file mean the same to EPANET 2.2 and 2.3."""

from wdn_cli.case.units import Units
from wdn_cli.hydraulics.inp.file import InpFile, Line

_PRESSURE_VALVES = ("PRV", "PSV", "PBV")


def make_portable(file: InpFile, units: Units) -> None:
    """Leave out what 2.3 writes by default and 2.2 refuses, and give pressures in a unit that both take."""
    emitters = bool(file.rows("EMITTERS"))
    file.remove("OPTIONS", lambda words: _is_backflow(words) and (words[-1].upper() == "YES" or not emitters))
    file.remove("LEAKAGE", lambda words: not any(map(float, words[1:3])))
    common = "psi" if not units.metric else "kPa" if units.pressure == "kPa" else "m"
    if common != units.pressure:
        _scale_pressures(file, units.factor("pressure") / units.factor("pressure", common))
        file.remove("OPTIONS", lambda words: words[0].upper().startswith("PRES") and len(words) == 2)


def needs_later_version(file: InpFile, units: Units) -> list[str]:
    """What the user's file holds that EPANET 2.2 does not have."""
    found = {
        "leakage": bool(file.rows("LEAKAGE")),
        "flows in m3/s": units.flow == "m3/s",
        "emitters without backflow": any(_is_backflow(line.words) for line in file.rows("OPTIONS")),
        "a positional control valve": any(line.words[4].upper() == "PCV" for line in file.rows("VALVES")),
        "a disabled control": any(line.words[-1].upper() == "DISABLED" for line in file.rows("CONTROLS", "RULES")),
    }
    return [name for name, present in found.items() if present]


def _is_backflow(words: tuple[str, ...]) -> bool:
    return words[0].upper().startswith("BACK")


def _scale_pressures(file: InpFile, factor: float) -> None:
    valves = {line.words[0] for line in file.rows("VALVES") if line.words[4].upper() in _PRESSURE_VALVES}
    junctions = {line.words[0] for line in file.rows("JUNCTIONS")}

    def scaled(line: Line, column: int, applies: bool) -> Line:
        words = line.words
        try:
            value = float(words[column]) * factor
        except (ValueError, IndexError):  # Such as OPEN in place of a setting.
            return line
        return line.with_words(*words[:column], value, *words[column + 1 :]) if applies else line

    def control(line: Line) -> Line:
        line = scaled(line, 2, line.words[1] in valves)
        return scaled(line, 7, line.words[3].upper() == "IF" and line.words[5] in junctions)

    def rule(line: Line) -> Line:
        what = line.words[3].upper() if len(line.words) > 5 else ""
        return scaled(line, 5, what == "PRESSURE" or (what == "SETTING" and line.words[2] in valves))

    file.rewrite("VALVES", lambda line: scaled(line, 5, line.words[0] in valves))
    file.rewrite("STATUS", lambda line: scaled(line, 1, line.words[0] in valves))
    file.rewrite("OPTIONS", lambda line: scaled(line, 2, line.words[0].upper()[:4] in ("MINI", "REQU")))
    file.rewrite("CONTROLS", control)
    file.rewrite("RULES", rule)
