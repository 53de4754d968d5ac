"""Numbers with units. Everything inside is SI, with pressure as metres of head."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from wdn_cli.case.faults import suggest

FOOT, INCH, GALLON, HOUR, DAY = 0.3048, 0.0254, 0.003785411784, 3600.0, 86400.0
# EPANET's own factors, so that a pressure reads here as it does there.
PSI = FOOT / 0.4333
_FORCES = {"psi": PSI, "kPa": PSI / 6.895, "bar": PSI / 0.068948}
_LENGTHS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "in": INCH, "ft": FOOT}

FLOW_UNITS = {
    "cfs": FOOT**3,
    "gpm": GALLON / 60,
    "mgd": 1e6 * GALLON / DAY,
    "imgd": 4546.09 / DAY,
    "afd": 43560 * FOOT**3 / DAY,
    "L/s": 1e-3,
    "L/min": 1e-3 / 60,
    "ML/d": 1e3 / DAY,
    "m3/h": 1 / HOUR,
    "m3/d": 1 / DAY,
    "m3/s": 1.0,
}
"""In EPANET's order; the first five make a file's other units US customary."""
PRESSURE_UNITS = ("psi", "kPa", "m", "bar", "ft")
_VOLUMES = {"m3": 1.0, "L": 1e-3, "ML": 1e3, "ft3": FOOT**3, "gal": GALLON, "Mgal": 1e6 * GALLON}

FACTORS: dict[str, dict[str, float]] = {
    "length": _LENGTHS,
    "diameter": _LENGTHS,
    "pressure": {"m": 1.0, "ft": FOOT, **_FORCES},
    "head": {"m": 1.0, "ft": FOOT, **_FORCES},
    "flow": FLOW_UNITS,
    "velocity": {"m/s": 1.0, "ft/s": FOOT},
    "volume": _VOLUMES,
    "daily volume": _VOLUMES | {unit: factor * DAY for unit, factor in FLOW_UNITS.items()},
    "time": {"s": 1.0, "min": 60.0, "h": HOUR, "d": DAY},
    "share": {"%": 0.01},
    "roughness": {"mm": 1e-3, "mft": FOOT / 1000},
    "per length": {"/m": 1.0, "/ft": 1 / FOOT, "/km": 1e-3},
    "mass": {"kg/m": 1.0, "lb/ft": 0.45359237 / FOOT},
    "power": {"kW": 1.0, "MW": 1e3, "hp": 0.7457},
    "number": {},
}

_SPELLINGS = {
    "lps": "l/s", "lpm": "l/min", "mld": "ml/d", "cmh": "m3/h", "cmd": "m3/d", "cms": "m3/s", "m3/day": "m3/d",
    "ft3/s": "cfs", "gal/min": "gpm", "fps": "ft/s", "inch": "in", "inches": "in", '"': "in", "feet": "ft",
    "metres": "m", "meters": "m", "hours": "h", "hour": "h", "hr": "h", "minutes": "min", "days": "d", "day": "d",
    "hrs": "h", "mins": "min", "sec": "s", "seconds": "s", "foot": "ft", "metre": "m", "meter": "m", "m3/hr": "m3/h",
}  # fmt: skip
PLAIN_DIGITS = {0x2212: "-", 0x2013: "-", **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}}
"""For str.translate: typographic minus signs, and the full-width letters of Asian keyboards."""
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII)
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", re.ASCII)


@dataclass(frozen=True)
class Quantity:
    """A number as the user wrote it. With no unit, it is in the network's own."""

    value: float
    dimension: str
    unit: str | None = None


def unit_named(text: str, dimension: str) -> str:
    spelt = text.lower().replace("³", "3").replace("^", "").replace("per ", "/").replace(" ", "")
    if dimension == "per length":
        spelt = "/" + _SPELLINGS.get(spelt.rpartition("/")[2], spelt.rpartition("/")[2])
    for unit in FACTORS[dimension]:
        if unit.lower() == _SPELLINGS.get(spelt, spelt):
            return unit
    if not FACTORS[dimension]:
        raise ValueError(f'this takes a plain number, without "{text}"')
    raise ValueError(f'"{text}" is not a unit of {dimension}.{suggest(text, FACTORS[dimension])}')


def parse_quantity(text: str, dimension: str) -> Quantity:
    """Read `40`, `40 psi` or, for a time, `1:30`. Raises ValueError with a message for the user."""
    text = " ".join(text.translate(PLAIN_DIGITS).split())
    if dimension == "time" and (clock := _CLOCK.fullmatch(text)):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return Quantity(hours * HOUR + minutes * 60 + seconds, dimension, "s")
    match = _NUMBER.fullmatch(text)
    if not match or not math.isfinite(float(match[1])) or abs(float(match[1])) > 1e30:
        raise ValueError(f'"{text}" is not a number')
    if re.match(r"[,'_]?\d", match[2]):
        raise ValueError(f'write "{text}" with a decimal point and no thousands separators')
    return Quantity(float(match[1]), dimension, unit_named(match[2], dimension) if match[2] else None)


@dataclass(frozen=True)
class Units:
    """A network's own units, which bare numbers and all outputs use."""

    flow: str = "L/s"
    pressure: str = "m"
    specific_gravity: float = 1.0
    darcy: bool = False

    @property
    def metric(self) -> bool:
        return list(FLOW_UNITS).index(self.flow) >= 5

    @cached_property
    def names(self) -> dict[str, str]:
        length = "m" if self.metric else "ft"
        return {
            "length": length,
            "head": length,
            "diameter": "mm" if self.metric else "in",
            "pressure": self.pressure,
            "flow": self.flow,
            "velocity": f"{length}/s",
            "volume": f"{length}3",
            "daily volume": f"{length}3",
            "time": "h",
            "share": "",
            "roughness": ("mm" if self.metric else "mft") if self.darcy else "",
            "per length": f"/{length}",
            "mass": "kg/m" if self.metric else "lb/ft",
            "power": "kW",
            "number": "",
        }

    def factor(self, dimension: str, unit: str | None = None) -> float:
        """One `unit`, by default the network's, in SI."""
        unit = unit or self.names[dimension]
        if not unit:
            return 1.0
        return FACTORS[dimension][unit] / (self.specific_gravity if unit in _FORCES else 1)

    def si(self, quantity: Quantity) -> float:
        return quantity.value * self.factor(quantity.dimension, quantity.unit)

    def own(self, value: float, dimension: str) -> float:
        """An SI value in the network's units, without the noise that converting leaves in the last digits."""
        return float(f"{value / self.factor(dimension):.12g}")

    def show(self, value: float, dimension: str) -> str:
        return f"{value / self.factor(dimension):.6g} {self.names[dimension]}".rstrip()
