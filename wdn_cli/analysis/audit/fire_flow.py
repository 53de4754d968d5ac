"""The available fire flow: the greatest extra flow at a junction that keeps the fire pressure.

The junction must keep it, and so must every consumer that had it without the fire.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wdn_cli.analysis.audit.baseline import Baseline, Workers
from wdn_cli.hydraulics.epanet.contingencies import ContingencySolver

LEAST_FLOW, MOST_FLOW = 1e-6, 100.0
"""m3/s. Less counts as none, and more is not tried."""
_FIRST_GUESS = 0.05
_USUAL_EXPONENT = 1.6
"""The fall of head grows with the fire flow to a power from 1, where the pipes carry much else, to about 2."""
_EXPONENTS = (0.5, 50.0)
"""The range of a fitted exponent. It is high just after a valve has opened fully and begins to lose head."""
_TOLERANCE = 0.004
"""The search ends when its next step would change the flow by a smaller share. That step is taken, without a solve."""
_LONGEST_STEP = math.log(8)
_STEPS_BEFORE_BISECTION, _MOST_STEPS = 5, 60


class FireFlow(NamedTuple):
    """The available fire flow at one junction."""

    node: int
    flow: float
    """m3/s. NaN if EPANET could not solve the flows that decide it."""
    limiting_node: int
    """The first node to fall to the fire pressure, or -1 if none does."""


def available_fire_flows(workers: Workers, hydrants: Sequence[int], pressure: float) -> list[FireFlow]:
    """In the order of the network's nodes. `pressure` is in metres."""
    baseline = workers.baseline
    neighbours_together = sorted(hydrants, key=baseline.rank.tolist().__getitem__)
    return sorted(workers.map(partial(_batch, baseline, pressure), neighbours_together))


def _batch(baseline: Baseline, pressure: float, solver: ContingencySolver, nodes: Sequence[int]) -> list[FireFlow]:
    before = solver.heads()
    margin = before - baseline.model.network.elevation - pressure
    weights = np.zeros(len(margin))
    protected = baseline.consumers & (margin > 0) & ~np.isnan(baseline.results.head[0])
    weights[protected] = 1 / margin[protected]
    found, guess = [], _FIRST_GUESS
    for node in nodes:
        if margin[node] <= 0 or baseline.rank[node] < 0:
            found.append(FireFlow(node, 0.0, node))
            continue
        usual, weights[node] = weights[node], 1 / margin[node]
        found.append(_search(solver, node, before, weights, guess))
        weights[node] = usual
        guess = found[-1].flow if LEAST_FLOW < found[-1].flow < MOST_FLOW else _FIRST_GUESS
    return found


def _search(solver: ContingencySolver, node: int, before: np.ndarray, weights: np.ndarray, flow: float) -> FireFlow:
    """Find the flow at which the first node has used all its margin, by the secant method on logarithms.

    `weights` are one over each node's margin, and zero where the pressure may fall.
    """
    low, high, limiting = 0.0, math.inf, -1
    share_at_low, solved_at_high = 1.0, True
    last: tuple[float, np.ndarray] | None = None
    with solver.fire(node) as draw:
        for count in range(_MOST_STEPS):
            draw(flow)
            step = -_LONGEST_STEP / 3
            if not solver.solve():
                high, solved_at_high = flow, False
            else:
                used = (before - solver.heads()) * weights
                worst, share = int(used.argmax()), solver.delivered_share(node)
                exponent, fitted = _exponent(flow, used, worst, last)
                step = -math.log(max(used[worst], 1e-9)) / exponent
                if abs(step) < (_TOLERANCE if fitted else _TOLERANCE / 4):
                    return FireFlow(node, flow * math.exp(step) * share, worst)
                if step > 0:
                    low, share_at_low = flow, share
                else:
                    high, limiting, solved_at_high = flow, worst, True
                last = flow, used
            # The pressure may fall in a jump, as when a pump shuts or a flow control valve reaches its setting.
            if high < low * (1 + _TOLERANCE) or high <= LEAST_FLOW or low >= MOST_FLOW:
                break
            flow = min(max(flow * math.exp(min(max(step, -_LONGEST_STEP), _LONGEST_STEP)), LEAST_FLOW), MOST_FLOW)
            slow = count >= _STEPS_BEFORE_BISECTION and count % 2
            if low > 0 and high < math.inf and (slow or not low < flow < high):
                flow = math.sqrt(low * high)
            elif slow:
                flow = min(2 * flow, MOST_FLOW) if low else flow / 2
    return FireFlow(node, low * share_at_low, limiting) if solved_at_high else FireFlow(node, math.nan, -1)


def _exponent(flow: float, used: np.ndarray, worst: int, last: tuple[float, np.ndarray] | None) -> tuple[float, bool]:
    """The power of the flow by which the worst node's head falls, and whether two solves near each other gave it."""
    if last is None or last[0] == flow or min(used[worst], last[1][worst]) <= 0:
        return _USUAL_EXPONENT, False
    change = math.log(flow / last[0])
    exponent = math.log(used[worst] / last[1][worst]) / change
    return min(max(exponent, _EXPONENTS[0]), _EXPONENTS[1]), 1 <= exponent <= 2.5 or abs(change) < 0.02
