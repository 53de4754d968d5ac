"""How many of a file's units make one metre, millimetre, litre a second or metre of pressure."""

from typing import NamedTuple

FLOWS = {
    "CFS": 0.035315, "GPM": 15.850, "MGD": 0.022824, "IMGD": 0.019005, "AFD": 0.070046,
    "LPS": 1.0, "LPM": 60.0, "MLD": 0.0864, "CMH": 3.6, "CMD": 86.4, "CMS": 0.001,
}  # fmt: skip
"""In the order of EPANET's codes, as are the pressures. They size drawn values and tolerances, so five digits do."""
PRESSURES = {"PSI": 1.4216, "KPA": 9.8018, "METERS": 1.0, "BAR": 0.098018, "FEET": 3.2808}


class Units(NamedTuple):
    metric: bool
    flow: float
    pressure: float
    length: float
    diameter: float

    @property
    def volume(self):
        return self.length**3


def units_of(flow, pressure):
    metric = list(FLOWS).index(flow) >= 5
    return Units(metric, FLOWS[flow], PRESSURES[pressure], 1.0 if metric else 1 / 0.3048, 1.0 if metric else 1 / 25.4)


def rounded(value):
    return float(f"{value:.5g}")
