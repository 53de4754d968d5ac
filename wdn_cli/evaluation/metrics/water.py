"""The water that is lost, and the age of the water that is delivered."""

import numpy as np

from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import daily_leakage
from wdn_cli.evaluation.metrics.calculation import Calculation
from wdn_cli.hydraulics.parameters import ParameterKind


def _water_age(solved: BranchResults, how: str, threshold: float = 0.0) -> np.ndarray:
    """The mean over consumers and time, weighted by the volume delivered (Marchi et al. 2014).

    An age below the threshold counts as zero, and any other counts in full.
    """
    simulated = solved.states[:, solved.study.model.find(ParameterKind.WATER_AGE)].reshape(solved.shape) > 0
    value = solved.over_conditions(np.where(simulated, solved.mean_age(threshold), 0), how)
    if how == "expected":  # Among the conditions that have an age.
        chance = solved.over_conditions(simulated.astype(float), how)
        return np.asarray(value / np.where(chance > 0, chance, 1))
    return value


CALCULATIONS = {
    "leakage": Calculation(lambda solved, _: daily_leakage(solved)),
    "water_age": Calculation(_water_age, above=_water_age),
}
