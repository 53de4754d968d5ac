"""The data of valves, emitters, tanks and times that only a solver needs, read through EPANET. All is in SI."""

from ctypes import c_double, c_int, c_long
from typing import NamedTuple

import numpy as np

from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.controls import Controls
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.inp.quality import simulate_age
from wdn_cli.hydraulics.network import LinkKind, Network
from wdn_cli.hydraulics.works import closes_when_full

# Codes from epanet2_enums.h.
_INITIAL_QUALITY, _MIXING_MODEL, _VOLUME_CURVE, _CAN_OVERFLOW, _GPV_CURVE, _PCV_CURVE = 4, 15, 19, 26, 24, 25
_QUALITY_STEP, _REPORT_STEP, _QUALITY_TOLERANCE, _EMITTER_EXPONENT = 2, 5, 2, 3
_HEAD_ERROR, _FLOW_CHANGE, _CHECK_FREQUENCY, _LAST_CHECK, _DAMPING_LIMIT = 5, 6, 15, 16, 17
_SETTING_DIMENSIONS = {r.PRV: "pressure", r.PSV: "pressure", r.PBV: "pressure", r.FCV: "flow"}
_HOUR = 3600


class Valve(NamedTuple):
    kind: int
    status: int
    setting: float
    opening: float
    """Its setting in the file, even if a status overrides that."""
    unit: float
    """Of its settings in the file."""
    curve: np.ndarray
    """[point, 2] a general purpose valve's loss by flow, or a positional one's share of flow by opening in per cent."""


class TankShape(NamedTuple):
    curve: np.ndarray
    """[point, (level, volume)]; empty for a cylinder."""
    least_volume: float
    spills: bool
    closes: bool
    """Whether EPANET closes it once it has filled."""
    is_mixed: bool
    """Whether its water mixes completely."""


class Equipment:
    """What a Network leaves out."""

    def __init__(self, network: Network) -> None:
        simulate_age(file := network.file.copy())
        self._network, self._project = network, en.Project(file)
        project, factor = self._project, network.units.factor
        try:
            self.controls = Controls.of(project)
            valves = np.flatnonzero(network.link_kind == LinkKind.VALVE).tolist()
            self.valves = {link: self._valve(project.index("link", network.links[link])) for link in valves}
            self.tanks = {node: self._tank(network.nodes[node]) for node in network.tanks}
            nodes = [project.index("node", name) for name in network.nodes]
            self.nodes = {index: node for node, index in enumerate(nodes)}
            """By EPANET's index, as is the next."""
            self.links = {project.index("link", name): link for link, name in enumerate(network.links)}
            self.emitter_exponent: float = project.get("getoption", _EMITTER_EXPONENT)
            # Whatever the unit of pressure, the coefficients are for metres in a metric file, and else for psi.
            per_pressure = factor("pressure", "m" if network.units.metric else "psi") ** -self.emitter_exponent
            self.emitters = project.values("node", en.EMITTER)[nodes] * factor("flow") * per_pressure
            self.first_ages = project.values("node", _INITIAL_QUALITY)[nodes] * _HOUR
            self.age_tolerance: float = project.get("getoption", _QUALITY_TOLERANCE) * _HOUR
            self.checks = [int(project.get("getoption", code)) for code in (_CHECK_FREQUENCY, _LAST_CHECK)]
            """EPANET checks the statuses every so many trials, up to this trial."""
            self.stops_on_accuracy = not any(
                project.get("getoption", code) for code in (_HEAD_ERROR, _FLOW_CHANGE, _DAMPING_LIMIT)
            )
            """Whether its trials are undamped, and have no other test of convergence."""
            self.report_step: int = project.get("gettimeparam", _REPORT_STEP, kind=c_long)
            self.quality_step: int = project.get("gettimeparam", _QUALITY_STEP, kind=c_long)
        finally:
            project.close()

    def _curve(self, index: float, *units: float) -> np.ndarray:
        project = self._project
        numbers = range(1, project.get("getcurvelen", int(index), kind=c_int) + 1 if index else 0)
        points = [project.get_all("getcurvevalue", int(index), n, kinds=(c_double, c_double)) for n in numbers]
        return np.array(points).reshape(-1, 2) * units

    def _valve(self, index: int) -> Valve:
        get, factor = self._project.get, self._network.units.factor
        kind = get("getlinktype", index, kind=c_int)
        status = (r.CLOSED, r.OPEN, r.ACTIVE)[int(get("getlinkvalue", index, en.INIT_STATUS))]
        unit, curve = factor(_SETTING_DIMENSIONS.get(kind, "number")), np.zeros((0, 2))
        if kind == r.GPV:
            curve = self._curve(get("getlinkvalue", index, _GPV_CURVE), factor("flow"), factor("head"))
        elif kind == r.PCV and len(given := self._curve(get("getlinkvalue", index, _PCV_CURVE), 1, 1)):
            curve = np.array([(0, 0), *given[(given[:, 0] > 0)].tolist(), *[(100, 100)] * int(given[-1, 0] < 100)])
        regulates = status == r.ACTIVE and kind != r.GPV
        setting = get("getlinkvalue", index, en.INIT_SETTING) * unit
        return Valve(kind, status, setting if regulates else r.NO_SETTING, setting, unit, curve)

    def _tank(self, name: str) -> TankShape:
        get, index, units = self._project.get, self._project.index("node", name), self._network.units
        curve = self._curve(get("getnodevalue", index, _VOLUME_CURVE), 1, 1)
        words = next(line.words for line in self._network.file.rows("TANKS") if line.words[0].strip('"') == name)
        sizes = tuple(map(float, (words[1], *words[3:7], "0")[:5]))
        spills = bool(get("getnodevalue", index, _CAN_OVERFLOW))
        return TankShape(
            curve=curve * (units.factor("length"), units.factor("volume")),
            least_volume=get("getnodevalue", index, en.MIN_VOLUME) * units.factor("volume"),
            spills=spills,
            closes=not spills and closes_when_full(units.metric, sizes, tuple(map(tuple, curve.tolist()))),
            is_mixed=get("getnodevalue", index, _MIXING_MODEL) == 0,
        )
