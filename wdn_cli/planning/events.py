"""What an event or a power cut sets in a state."""

from typing import NamedTuple

import numpy as np

from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.parameters import EventTime, ParameterKind
from wdn_cli.planning.conditions import Condition, Event


def in_event(model_builder: ModelBuilder, parameter: int) -> int:
    """The parameter that replaces this one once an event has begun."""
    return model_builder.parameter(ParameterKind.IN_EVENT, 0, parameter, default=np.nan)


def event_times(model_builder: ModelBuilder, event: Event) -> dict[int, float]:
    """The parameters that make a state an event, with their values. It also adds those that each start sets."""
    for tank in model_builder.tanks:
        model_builder.parameter(ParameterKind.TANK_LEVEL, tank)
    model_builder.parameter(ParameterKind.START)
    model_builder.parameter(ParameterKind.EVENT, 0, EventTime.BEGIN, default=-1.0)
    times = {EventTime.LENGTH: event.length, EventTime.EVERY: event.every}
    return {model_builder.parameter(ParameterKind.EVENT, 0, which): seconds for which, seconds in times.items()}


class PowerCut(NamedTuple):
    """Stops each pump that no generator supplies, in one condition."""

    condition: int
    presence: np.ndarray
    """[pump] the parameter that closes it."""
    standby: np.ndarray
    """[pump] its STANDBY."""

    def apply(self, states: np.ndarray) -> None:
        """Changes [state, parameter] states of its condition in place."""
        presence = states[:, self.presence]
        states[:, self.presence] = np.where(presence <= 0, presence, states[:, self.standby])


def power_cuts(model_builder: ModelBuilder, conditions: list[Condition]) -> list[PowerCut]:
    pumps = [link for link, original in enumerate(model_builder.original) if original in model_builder.base.pumps]
    cuts = []
    for place, condition in enumerate(conditions):
        if condition.spec.power_cut:
            presence = [model_builder.parameter(ParameterKind.PRESENCE, pump) for pump in pumps]
            presence = [in_event(model_builder, parameter) for parameter in presence] if condition.event else presence
            standby = [model_builder.parameter(ParameterKind.STANDBY, pump) for pump in pumps]
            cuts.append(PowerCut(place, np.array(presence, dtype=np.int64), np.array(standby, dtype=np.int64)))
    return cuts
