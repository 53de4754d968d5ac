"""Replaces a pump by the model that is predicted to pay best, from where the two curves meet the system curve."""

from typing import NamedTuple

import numpy as np

from wdn_cli.hydraulics.network import Pump
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.study import Study

_FLOWS = 60
"""The points at which each curve is compared with the system curve."""
_LEAST_CAPACITY, _SHORTFALL_COST = 0.9, 0.3
"""A pump should need at most this share of the time for its volume. What it cannot lift costs this share more."""
_SPREAD = 0.08
"""The deviation of the error in a prediction, as a share of the pump's energy."""


class Duties(NamedTuple):
    """Each is [pump], over a design's ordinary day."""

    flow: np.ndarray
    """The mean while it runs, as are the next two."""
    head: np.ndarray
    resistance: np.ndarray
    """The slope of the system curve."""
    running: np.ndarray
    """The share of the time."""
    energy_cost: np.ndarray
    energy: np.ndarray


class _Offer(NamedTuple):
    """One variable that chooses the model of a pump. Tables are by option."""

    variable: int
    pump: int
    """Its place among the network's pumps."""
    flows: np.ndarray
    """[option, point]"""
    heads: np.ndarray
    efficiencies: np.ndarray
    prices: np.ndarray
    """[(money, carbon), option]"""


class PumpMoves:
    """For the variables that choose pumps from a catalogue."""

    def __init__(self, study: Study) -> None:
        model, self._offers = study.model, []
        places = {model.find(ParameterKind.PUMP_MODEL, link): link for link in model.network.pumps}
        for index, variable in enumerate(study.variables):
            for effect in (effect for effect in variable.effects if effect.parameter in places):
                link = places[effect.parameter]
                curves = np.array([_curve(study, link, number) for number in np.nan_to_num(effect.values).astype(int)])
                prices = np.array([variable.parts[0].cost, variable.parts[0].carbon])
                flows, heads, efficiencies = curves.transpose(1, 0, 2)
                place = list(model.network.pumps).index(link)
                self._offers.append(_Offer(index, place, flows, heads, efficiencies, prices))

    def __bool__(self) -> bool:
        return bool(self._offers)

    def change(
        self, rng: np.random.Generator, design: np.ndarray, held: np.ndarray, duties: Duties, slopes: np.ndarray
    ) -> None:
        """Give one running pump of `design` another model. `duties` are those of the design `held`.

        `slopes` is what a unit of money, of carbon, of energy cost a day and of energy a day each costs.
        """
        worth = slopes[2] * duties.energy_cost + slopes[3] * duties.energy
        chances = np.sqrt(np.maximum([worth[offer.pump] for offer in self._offers], 0)) + 1e-12
        offer = self._offers[rng.choice(len(chances), p=chances / chances.sum())]
        flow, head, resistance, running = (column[offer.pump] for column in duties[:4])
        point = np.abs(offer.heads - head - resistance * (offer.flows - flow)).argmin(axis=1)[:, None]
        flows, heads, efficiency = (np.take_along_axis(table, point, 1)[:, 0] for table in offer[2:5])
        per_volume = np.maximum(heads, 1e-3) / efficiency
        shortfall = np.maximum(1 - _LEAST_CAPACITY * flows / max(flow * running, 1e-9), 0)
        factor = per_volume / per_volume[held[offer.variable]] + _SHORTFALL_COST * shortfall
        values = slopes[:2] @ offer.prices + worth[offer.pump] * (factor + rng.normal(0, _SPREAD, len(factor)))
        values[design[offer.variable]] = np.inf
        design[offer.variable] = np.argmin(values)


def _curve(study: Study, link: int, number: int) -> np.ndarray:
    """[(flow, head, efficiency), point] of the pump with this value of PUMP_MODEL."""
    pump = study.model.network.pumps[link]
    efficiency = study.efficiency.get(link, pump.efficiency)
    if bought := [None, *study.model.pump_models.values()][number]:
        pump = Pump(bought.curve, 0.0, 1.0, 0, efficiency, 0.0, 0)
        efficiency = efficiency if bought.efficiency is None else bought.efficiency
    flows = np.linspace(0.02, 1.3, _FLOWS) * (
        pump.curve[-1, 0] * (1 + (len(pump.curve) == 1)) if len(pump.curve) else 0.2
    )
    shares = np.interp(flows, *efficiency.T) if isinstance(efficiency, np.ndarray) else np.full(_FLOWS, efficiency)
    return np.array([flows, pump.head(flows), np.maximum(shares, 0.01)])
