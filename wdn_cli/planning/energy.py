"""The price of electricity through the day or the week."""

from dataclasses import dataclass

import numpy as np

from wdn_cli.hydraulics.network import Network
from wdn_cli.planning.conditions import Condition
from wdn_cli.planning.resolver import CaseResolver
from wdn_cli.planning.tariff_changes import WEEK, tariff_changes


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
    """The seconds at which the case's price changes, from 0 to `period`; empty if the file's prices hold."""
    paid: np.ndarray
    """The price integrated up to each of those."""
    period: float
    """A day, or a week that begins on Monday, in seconds. The file's run begins on its first day."""
    demand_charge: float
    """The price a day of each kW at the peak."""

    def prices(self, network: Network, condition: np.ndarray, time: np.ndarray, share: np.ndarray) -> np.ndarray:
        """[moment, pump] for each kWh."""
        fixed = self.fixed[condition]
        if not np.isnan(self.fixed).any():
            return fixed[:, None]
        time = time + self.starts[condition]
        if len(self.clock):
            # A steady state is at no time of day unless it has a start, so it pays the mean price.
            steady = np.where(self.timed[condition], 1, self.period)
            begin, length = time + network.times.clock, np.maximum(share * self.durations[condition], 1)
            length = np.where(self.durations[condition] > 0, length, steady)
            varying = ((self._paid_by(begin + length) - self._paid_by(begin)) / length)[:, None]
        else:
            varying = np.stack(
                [pump.price * network.factor(pump.price_pattern, time) for pump in network.pumps.values()], 1
            )
        return np.where(np.isnan(fixed)[:, None], varying, fixed[:, None])

    def _paid_by(self, seconds: np.ndarray) -> np.ndarray:
        return seconds // self.period * self.paid[-1] + np.interp(seconds % self.period, self.clock, self.paid)


def read_tariff(resolver: CaseResolver, conditions: list[Condition]) -> Tariff:
    economics, path = resolver.spec.economics, ("economics", "tariff")
    changes, period = tariff_changes(resolver)
    if changes and economics.energy_price is not None:
        resolver.fault(path, "give either a tariff or an energy_price")
    partial = [c.name for c in conditions if c.hours and c.duration % WEEK and c.spec.start is None]
    if period == WEEK and partial:
        message = f'condition "{partial[0]}" is not a whole number of weeks, so some days of the tariff count too much'
        resolver.note(path, f'{message}; give it "duration: 7 d"')
    charge = resolver.network.demand_charge if economics.demand_charge is None else economics.demand_charge
    clock = paid = np.zeros(0)
    if changes:
        changes.setdefault(0.0, changes[max(changes)])
        clock = np.array([*sorted(changes), period])
        paid = np.cumsum([0, *(np.diff(clock) * [changes[second] for second in sorted(changes)])])
    fixed = [economics.energy_price if c.spec.energy_price is None else c.spec.energy_price for c in conditions]
    times = np.array([(condition.start, condition.duration) for condition in conditions])
    timed = np.array([condition.spec.start is not None for condition in conditions])
    return Tariff(np.array(fixed, dtype=float), times[:, 0], timed, times[:, 1], clock, paid, period, charge)
