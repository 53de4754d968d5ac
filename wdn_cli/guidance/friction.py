"""A pipe's head loss in SI, with the constants that EPANET uses, for estimates that no solver checks."""

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.hydraulics.network import Network

_HAZEN, _DARCY, _MANNING = range(3)
_GRAVITY, _VISCOSITY = 9.8146, 1.0219e-6


def law_of(network: Network) -> tuple[int, float]:
    return ("H-W", "D-W", "C-M").index(network.formula), network.viscosity * _VISCOSITY


@compiled
def head_loss(
    law: tuple[int, float], flow: float, length: float, diameter: float, roughness: float, minor: float
) -> float:
    """With the sign of the flow. Darcy-Weisbach goes straight from laminar to turbulent."""
    rate = abs(flow)
    velocity = rate / (np.pi / 4 * diameter**2)
    if law[0] == _HAZEN:
        loss = 10.6668 * length * (rate / roughness) ** 1.852 / diameter**4.871
    elif law[0] == _MANNING:
        loss = 10.2365 * length * (rate * roughness) ** 2 / diameter**5.333
    else:
        reynolds = max(velocity * diameter / law[1], 1e-9)
        factor = 64 / reynolds
        if reynolds > 2000:  # Swamee and Jain (1976)
            factor = 0.25 / np.log10(roughness / (3.7 * diameter) + 5.74 / reynolds**0.9) ** 2
        loss = factor * length / diameter * velocity**2 / (2 * _GRAVITY)
    return np.copysign(loss + minor * velocity**2 / (2 * _GRAVITY), flow)
