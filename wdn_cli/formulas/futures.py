"""One number from a value in each scenario."""

import numpy as np


def reduce_futures(values: np.ndarray, probabilities: np.ndarray, how: str, tail: float = 0.1) -> np.ndarray:
    """[design, scenario] to [design], where higher is worse. For `rank` it is the expected value."""
    if how == "sum":
        return values.sum(axis=1)
    if how == "worst":
        return values.max(axis=1)
    if how == "cvar":
        return conditional_value_at_risk(values, probabilities, tail)
    return (values * probabilities).sum(axis=1)


def conditional_value_at_risk(values: np.ndarray, probabilities: np.ndarray, tail: float) -> np.ndarray:
    """The mean of the worst `tail` of the probability, splitting the scenario that straddles it."""
    order = np.argsort(-values, axis=1, kind="stable")
    reached = np.minimum(np.cumsum(probabilities[order], axis=1), tail)
    return (np.take_along_axis(values, order, axis=1) * np.diff(reached, axis=1, prepend=0)).sum(axis=1) / tail
