"""What consumers receive. Water that emitters and leaks take is never part of it."""

import numpy as np


def consumed(demand: np.ndarray, leakage: np.ndarray) -> np.ndarray:
    """[moment, node] what leaves the network, less leakage, which has no columns if there is none."""
    return demand - leakage if leakage.shape[1] else demand


def delivered_share(delivered: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
    """[moment, node] of the demand; 1 where there is none."""
    wanted = delivered + shortfall
    return 1 - np.divide(shortfall, wanted, out=np.zeros_like(wanted), where=wanted > 0)
