"""How a metric is calculated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import CashFlow
from wdn_cli.hydraulics.results import HydraulicResults

Solve = Callable[[np.ndarray], HydraulicResults]
"""Solves [state, parameter] states."""


@dataclass(frozen=True)
class Calculation:
    """The steps from hydraulic results to a metric. A metric has at most one of `measure` and `sample`."""

    measure: Callable[[BranchResults, str], np.ndarray] | None = None
    """Gives [pair], reducing the conditions in the way that is named."""
    account: Callable[[CashFlow, np.ndarray], np.ndarray] | None = None
    """Gives [design, scenario, stage], from the cash flow and what was measured. By default just the latter."""
    sample: Callable[[BranchResults, Solve], np.ndarray] | None = None
    """Gives [pair], for a metric that must solve further states."""
    above: Callable[[BranchResults, str, float], np.ndarray] | None = None
    """In place of `measure`, for an objective that has a threshold."""
    counts_cut_off: bool = False
    """Whether `measure` still has a meaning in a state that cuts a consumer off."""
