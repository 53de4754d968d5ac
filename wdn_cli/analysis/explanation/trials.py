"""Solves designs that differ little from one another, and counts the time that this takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.evaluation.cash_flow import CashFlow
from wdn_cli.evaluation.constraints import CUT_OFF, Breach, breaches
from wdn_cli.planning.designs import as_run

_BRANCH_SECONDS, _BREACH_SECONDS, _ITEM_SECONDS = 7e-4, 8e-6, 1e-7
"""Beside its solves, the estimated time to measure one branch, to list one breach, and to price one work on offer."""


class Failure(NamedTuple):
    """A limit that is broken in one branch, or by the design as a whole if `branch` is None."""

    branch: int | None
    breach: Breach

    @property
    def place(self) -> str:
        """The same for every limit that one element breaks."""
        return self.breach.element.removesuffix(CUT_OFF)


class Trial(NamedTuple):
    """One design, solved in all its branches."""

    failures: list[Failure]
    cash_flow: CashFlow


class Trials:
    """Solves a branch only if no earlier design had the same works in it.

    The time is estimated from counts, so that a report is the same on every machine.
    """

    def __init__(self, assessor: Assessor, earlier: "Trials | None" = None) -> None:
        """It starts with what `earlier` has solved, but not with its time."""
        self.study, self.evaluator, self.rates = assessor.study, assessor.evaluator, assessor.rates
        self.assessor = assessor
        self.seconds, self.count = 0.0, 0
        """The estimated time so far, and the number of designs that took a solve."""
        solves = self.study.moments * (1 + (len(self.study.samples) if self.evaluator.samplers else 0))
        self.branch_seconds = _BRANCH_SECONDS + self.evaluator.solver.estimated_seconds * solves
        self._known: dict[int, tuple[np.ndarray, list[Breach]]] = dict(earlier._known) if earlier else {}

    def solve(self, design: np.ndarray) -> Trial:
        trial = self.within(design, lambda _: True)
        assert trial
        return trial

    def within(self, design: np.ndarray, allowed: Callable[[Breach], bool]) -> Trial | None:
        """None as soon as a breach is not allowed. The last branches come first, as they are the likeliest to fail."""
        study, designs = self.study, as_run(self.study, design[None])
        money, carbon, keys = study.capital_costs.account(designs)
        self.seconds += _ITEM_SECONDS * len(study.capital_costs.items)
        self.count += any(key not in self._known for key in keys[0].tolist())
        rows, failures = [], []
        for branch, key in reversed(list(enumerate(keys[0].tolist()))):
            if key not in self._known:
                self._known[key] = self._solve_branch(designs[0], branch)
            values, broken = self._known[key]
            if not all(map(allowed, broken)):
                return None
            rows.append(values)
            failures += [Failure(branch, breach) for breach in broken]
        columns = dict(zip(self.evaluator.columns, np.array(rows[::-1]).T[:, None], strict=True))
        cash_flow = CashFlow(study, self.rates, designs, money, carbon, columns)
        broken = self._broken_rules(cash_flow)
        failures += [Failure(None, breach) for breach in broken]
        return Trial(failures, cash_flow) if all(map(allowed, broken)) else None

    def _solve_branch(self, design: np.ndarray, branch: int) -> tuple[np.ndarray, list[Breach]]:
        solved = next(self.evaluator.solved(design, np.array([branch])))
        broken = list(breaches(solved))
        self.seconds += self.branch_seconds + _BREACH_SECONDS * len(broken)
        return self.assessor.measured(solved)[0], broken

    def _broken_rules(self, cash_flow: CashFlow) -> list[Breach]:
        broken = []
        for constraint in self.study.design_constraints:
            values = constraint.observe(cash_flow)[0].astype(float)
            bounds = np.broadcast_to(constraint.bound, values.shape).astype(float)
            for label, value, bound in zip(constraint.labels, values.tolist(), bounds.tolist(), strict=True):
                if (size := (bound - value) * constraint.weight) > 0:
                    broken.append(Breach(constraint.name, label, 0, None, value, bound, size=size))
        return broken
