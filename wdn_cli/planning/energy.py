"""The price of electricity through the day."""

from dataclasses import dataclass

import numpy as np

from wdn_cli.case.units import DAY, parse_quantity
from wdn_cli.hydraulics.network import Network
from wdn_cli.planning.conditions import Condition
from wdn_cli.planning.resolver import CaseResolver


@dataclass(frozen=True, eq=False)
class Tariff:
    """The price of a kWh in each condition and at each time of day."""

    fixed: np.ndarray
    """[condition] the one price that holds throughout it, or NaN."""
    starts: np.ndarray
    """[condition] seconds into the file's patterns."""
    timed: np.ndarray
    """[condition] whether the case gives it a start, which may be zero."""
    durations: np.ndarray
    clock: np.ndarray
    """The seconds of the day at which the case's price changes, from 0 to 86,400; empty if the file's prices hold."""
    paid: np.ndarray
    """The price integrated up to each of those."""

    def prices(self, network: Network, condition: np.ndarray, time: np.ndarray, share: np.ndarray) -> np.ndarray:
        """[frame, pump] for each kWh."""
        fixed = self.fixed[condition]
        if not np.isnan(self.fixed).any():
            return fixed[:, None]
        time = time + self.starts[condition]
        if len(self.clock):
            # A steady state is at no time of day unless it has a start, so it pays the day's mean.
            steady = np.where(self.timed[condition], 1, DAY)
            begin, length = time + network.times.clock, np.maximum(share * self.durations[condition], 1)
            length = np.where(self.durations[condition] > 0, length, steady)
            varying = ((self._paid_by(begin + length) - self._paid_by(begin)) / length)[:, None]
        else:
            varying = np.stack(
                [pump.price * network.factor(pump.price_pattern, time) for pump in network.pumps.values()], 1
            )
        return np.where(np.isnan(fixed)[:, None], varying, fixed[:, None])

    def _paid_by(self, seconds: np.ndarray) -> np.ndarray:
        return seconds // DAY * self.paid[-1] + np.interp(seconds % DAY, self.clock, self.paid)


def read_tariff(resolver: CaseResolver, conditions: list[Condition]) -> Tariff:
    economics, path = resolver.spec.economics, ("economics", "tariff")
    changes: dict[float, float] = {}
    for text, price in (economics.tariff or {}).items():
        try:
            second = resolver.si(parse_quantity(text, "time"))
        except ValueError:
            second = -1
        if not 0 <= second < DAY or second in changes:
            resolver.fault((*path, text), "give each time of day once, from 00:00 to 23:59")
        changes[second] = price
    if changes and economics.energy_price is not None:
        resolver.fault(path, "give either a tariff or an energy_price")
    if resolver.network.demand_charge and resolver.network.pumps:
        resolver.note(("network",), "its demand charge is left out of the cost of energy, which counts only kWh")
    clock = paid = np.zeros(0)
    if changes:
        changes.setdefault(0.0, changes[max(changes)])
        clock = np.array([*sorted(changes), DAY])
        paid = np.cumsum([0, *(np.diff(clock) * [changes[second] for second in sorted(changes)])])
    fixed = [economics.energy_price if c.spec.energy_price is None else c.spec.energy_price for c in conditions]
    times = np.array([(condition.start, condition.duration) for condition in conditions])
    timed = np.array([condition.spec.start is not None for condition in conditions])
    return Tariff(np.array(fixed, dtype=float), times[:, 0], timed, times[:, 1], clock, paid)
