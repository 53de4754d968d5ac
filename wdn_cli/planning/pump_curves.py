"""How far along its curve each pump runs. Past the end EPANET extrapolates, and no real pump follows."""

import numpy as np

from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import Pump, PumpModel
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults

_ONE_POINT_END = 2.0
"""EPANET draws the curve through a single duty point to zero head at twice its flow."""


def last_flow(pump: Pump | PumpModel) -> float:
    """m3/s at the end of the curve, at full speed. NaN for a pump of constant power, which has no curve."""
    if not len(pump.curve):
        return np.nan
    return float(pump.curve[-1, 0]) * (_ONE_POINT_END if len(pump.curve) == 1 else 1)


class CurveEnds:
    """The flow at which each of a model's pumps reaches the end of its curve."""

    def __init__(self, model: Model) -> None:
        pumps = model.network.pumps
        self.links = np.array(list(pumps), dtype=np.int64)
        self.fixed = np.array([np.nan if link in model.lifts else last_flow(pump) for link, pump in pumps.items()])
        """[pump] NaN if it has no end, as a lift holds at any flow."""
        self.duties = np.array(
            [model.find(ParameterKind.DUTY_FLOW, model.duty_owner(link)) for link in pumps], dtype=np.int64
        )
        """[pump] the place in a state of the flow of its duty point, or -1."""
        self.given = np.array([last_flow(model.base.pumps[model.original[link]]) for link in pumps])
        """[pump] the end of the file's own curve."""
        self.kept = np.array(
            [model.find(ParameterKind.FILE_CURVE, model.original[link]) for link in pumps], dtype=np.int64
        )
        """[pump] the place in a state of the parameter that gives it the file's curve back, or -1."""
        self.bought = model.link_parameters(ParameterKind.PUMP_MODEL)[self.links]
        """[pump] the place in a state of its model, or -1."""
        self.offered = np.array([np.nan, *map(last_flow, model.pump_models.values())])
        self.fixed[(self.bought >= 0) & np.isnan(self.fixed)] = np.inf  # Its replacement has an end.

    def of(self, states: np.ndarray) -> np.ndarray:
        """[state, pump] m3/s at full speed."""
        ends, decided = np.tile(self.fixed, (len(states), 1)), self.duties >= 0
        ends[:, decided] = _ONE_POINT_END * states[:, self.duties[decided]]
        if len(self.offered) > 1:
            numbers = np.where(self.bought >= 0, states[:, self.bought], 0).astype(int)
            ends = np.where(numbers > 0, self.offered[numbers], ends)
        return (
            np.where((self.kept >= 0) & (states[:, self.kept] > 0), self.given, ends) if self.kept.max() >= 0 else ends
        )

    def used(self, states: np.ndarray, results: HydraulicResults, owner: np.ndarray) -> np.ndarray:
        """[moment, pump] the flow as a share of that at the curve's end, which moves with the speed; NaN if off."""
        flow = results.flow[:, self.links]
        varies = self.kept.max() >= 0 or len(self.offered) > 1
        most = np.minimum(self.of(states)[owner] if varies else self.fixed, 1e30) * results.speed
        return np.divide(flow, most, out=np.full(flow.shape, np.nan), where=(flow > 0) & (most > 0))
