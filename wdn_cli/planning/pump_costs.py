"""What the cash flow must know of a pump that has a price, for each pair of a design and a branch."""

from collections.abc import Callable

import numpy as np

from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import Pump
from wdn_cli.hydraulics.parameters import ParameterKind

_SAME_CURVE = 1e-3
"""The share by which a duty may exceed a curve and still lie on it: files round their curves."""
Setting = Callable[[ParameterKind, list[int], float], np.ndarray]
"""Gives [state, element] the parameters of one kind, and the last argument where there is none."""


def is_unpaid(setting: Setting, pump: int) -> np.ndarray:
    """[state] whether the pump is as its file has it, which costs nothing."""
    return (setting(ParameterKind.UNPAID, [pump], 0.0)[:, 0] > 0) & (
        setting(ParameterKind.FILE_CURVE, [pump], 1.0)[:, 0] > 0
    )


def is_kept(model: Model, setting: Setting, pump: int, flow: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """[moment] whether the existing units will do. They keep their curve, or give a lift that lies within it.

    `flow` is [moment] that of the pump, and `owner` [moment] the state.
    """
    given = model.base.pumps[pump]
    kept = setting(ParameterKind.FILE_CURVE, [pump], 1.0)[owner, 0] > 0
    if pump in model.lifts:
        lift = setting(ParameterKind.LIFT, [pump], 0.0)[owner, 0]
        return kept | (flow <= 0) | (lift <= _highest_head(given, model, flow) * (1 + _SAME_CURVE))
    if len(given.curve) == 1 and not kept.all():
        duty = np.hstack([setting(kind, [pump], 0.0) for kind in (ParameterKind.DUTY_FLOW, ParameterKind.DUTY_HEAD)])[
            owner
        ]
        return np.asarray(kept | np.isclose(duty, given.curve, rtol=_SAME_CURVE, atol=0).all(axis=1))
    return kept


def _highest_head(pump: Pump, model: Model, flow: np.ndarray) -> np.ndarray:
    speed = (float(model.base.patterns[pump.pattern].max()) if pump.pattern else pump.speed) or 1.0
    return speed**2 * pump.head(np.maximum(flow, 1e-9) / speed)
