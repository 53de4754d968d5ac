"""What a search needs from extended periods, in place of every moment: extremes and totals."""

from typing import NamedTuple

import numpy as np

from wdn_cli.hydraulics.results import HydraulicResults


class Bounds(NamedTuple):
    """The limits that a solver watches, so that it can stop a state early. Tables are [situation, node]."""

    least_head: np.ndarray
    """Minus infinity where there is no limit."""
    needed: np.ndarray
    """Whether the node may not be cut off."""
    least_level: np.ndarray
    most_level: np.ndarray
    level_weight: float
    """Metres of pressure that a metre of level is as bad as."""
    keeps_highest_heads: bool
    """Whether a summary must have the highest head of each junction."""
    keeps_flows: bool
    """And the greatest flow in each pipe."""
    counts_starts: bool
    age_threshold: float
    """Seconds, below which water counts as new; negative if no estimate of the age is wanted."""


class Cutoffs(NamedTuple):
    """When a solver may stop each state. Arrays are by state."""

    situation: np.ndarray
    """Its row in the tables of `Bounds`."""
    most_breach: np.ndarray
    """Metres at any one moment, summed over nodes. A node that is cut off is more than any finite number."""
    most_cost: np.ndarray
    """Of energy, an hour, as the mean over the whole period."""
    most_iterations: np.ndarray
    """Of an ordinary period."""


class Cutoff(NamedTuple):
    """When EPANET's loop may stop any extended period of one call."""

    least_head: np.ndarray
    """[node]; minus infinity where there is no limit."""
    most_breach: float
    """As in `Cutoffs`, as is the next."""
    most_cost: float = np.inf
    least_prices: np.ndarray = np.zeros((0, 0))
    """[period, pump] of an hour of lifting 1 m3/s by 1 m. The last period goes on for ever."""
    price_step: int = 1
    """The seconds in a period."""


NO_CUTOFF = Cutoff(np.zeros(0), np.inf)


class Meter(NamedTuple):
    """What gives the energy of pumps and its cost."""

    efficiency: dict[int, float]
    """For the pumps that do not have the file's."""
    prices: np.ndarray
    """[condition, period, pump] of a kWh. The last period goes on for ever."""
    step: int
    """The seconds in a period."""
    averages: bool
    """Whether a time step pays the mean price of its periods. If not, it pays that of the first, as in EPANET."""


class Summary(NamedTuple):
    """Some states, each with a few numbers for its whole period. Arrays are by state."""

    extremes: HydraulicResults
    """Two rows for each state, which are not real moments. A node that is ever cut off has no head in either.

    The first has each node's lowest head and each source's greatest supply. The second has the highest heads, the
    greatest flows (of a pump, at full speed), each source's mean inflow, and as one column the mean leakage.
    """
    fall: np.ndarray
    """[state, node] how far a tank ends below its first level."""
    starts: np.ndarray
    """[state, link, (the most in one day, all)] for the links of `Summariser.counted_links`."""
    power: np.ndarray
    """kW, as the mean over time."""
    cost: np.ndarray
    """An hour, as the mean over time."""
    peak: np.ndarray
    dry: np.ndarray
    """The share of the time for which a node that needs a supply has none."""
    outside: np.ndarray
    """The hours that tanks spend beyond the limits on their levels."""
    age: np.ndarray
    """An estimate of the mean age of the water that is delivered."""
    doubtful: np.ndarray
    """Whether only EPANET can say what happens, as when its rounding decides if an empty tank closes."""
    iterations: np.ndarray
    known: np.ndarray
    """Whether it was not solved in this call, but taken from an earlier one or from an equal state."""
    unsolved: np.ndarray
    """Whether it is left to EPANET. Its other numbers then have no meaning."""
