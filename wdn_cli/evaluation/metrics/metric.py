"""What a metric is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import CashFlow


@dataclass(frozen=True)
class Metric:
    name: str
    summary: str
    dimension: str
    """One of the network's, or `money`, `money a day` or `carbon`."""
    measure: Callable[[BranchResults, str], np.ndarray] | None = None
    """Gives [pair], reducing the conditions in the way that is named."""
    account: Callable[[CashFlow, np.ndarray], np.ndarray] | None = None
    """Gives [design, scenario, stage], from the ledger and what `measure` gave. By default just the latter."""
    maximise: bool = False
    stages: Literal["sum", "worst", "mean"] = "sum"
    """How a scenario's stages are reduced; the mean is by their years."""
    by_condition: bool = True
    """Whether an objective's `conditions` applies."""
    includes_works: bool = False
    """It is never below the price of the works, so a design can be rejected without a solve."""
    needs: Literal["", "sampling", "search"] = ""
