"""The growth of demand at each node, for each outcome that a stage may draw."""

from dataclasses import dataclass

import numpy as np

from wdn_cli.case.future import District, Growth
from wdn_cli.case.units import parse_quantity
from wdn_cli.planning.resolver import CaseResolver, Path

PATH = ("future", "growth")


@dataclass(frozen=True, eq=False)
class GrowthRates:
    """Arrays are by node. A rate is for one year: a share where it compounds, and otherwise m3/s."""

    rates: np.ndarray
    """[outcome, node]"""
    compounds: np.ndarray
    slowdown: np.ndarray
    ages: np.ndarray
    """Years, when the first stage starts."""
    highest: int
    """The outcome that adds most to the network's demand."""

    def slowed(self, outcome: int, years: np.ndarray) -> np.ndarray:
        """[node] the rate once each node has existed for these years of the plan (Creaco et al. 2014, Eq. 2)."""
        rates = self.rates[outcome]
        return np.maximum(rates - self.slowdown * (years + self.ages), np.minimum(rates, 0))


def read_growth(resolver: CaseResolver, growth: Growth | None) -> GrowthRates:
    size = len(resolver.network.nodes)
    rates, compounds = np.zeros((growth.outcomes if growth else 1, size)), np.zeros(size, dtype=bool)
    slowdown, ages = np.zeros(size), np.zeros(size)
    if growth is None:
        return GrowthRates(rates, compounds, slowdown, ages, 0)
    if not resolver.spec.future.stages and not resolver.lost("future.stages"):
        resolver.fault(PATH, "growth needs years to act over; give future.stages")
    parts: list[tuple[str, Path, District]] = [("", PATH, growth)] if growth.add or growth.percent else []
    parts += [(name, (*PATH, "districts", name), district) for name, district in growth.districts.items()]
    owners: dict[int, str] = {}
    for name, path, district in parts:
        nodes = resolver.select("junction", district.nodes, (*path, "nodes"))
        if shared := [node for node in nodes if owners.get(node)]:
            node, other = resolver.network.nodes[shared[0]], owners[shared[0]]
            resolver.fault((*path, "nodes"), f"node {node} is in the district {other} too; keep it in one")
        owners |= dict.fromkeys(nodes, name)
        rates[:, nodes] = _rates(resolver, district, path)[:, None]
        compounds[nodes], slowdown[nodes] = bool(district.percent), _slowdown(resolver, district, path)
    for name, age in growth.ages.items():
        if (found := resolver.find("junction", name, (*PATH, "ages", name))) is not None:
            ages[found] = age
    demand = np.array([sum(max(category.base, 0) for category in node) for node in resolver.network.demands])
    gain = rates @ np.where(compounds, demand * resolver.network.multiplier, 1)
    return GrowthRates(rates, compounds, slowdown, ages, int(np.argmax(gain if gain.any() else rates.sum(axis=1))))


def _rates(resolver: CaseResolver, district: District, path: Path) -> np.ndarray:
    rates = np.array([resolver.si(rate) for rate in district.add] or [rate.value / 100 for rate in district.percent])
    if district.percent and rates.min() <= -1:
        resolver.fault((*path, "percent"), "must be above -100")
    return rates


def _slowdown(resolver: CaseResolver, district: District, path: Path) -> float:
    try:
        given = parse_quantity(district.slowdown or "0", "flow" if district.add else "share")
    except ValueError as error:
        resolver.fault((*path, "slowdown"), str(error))
        return 0.0
    return resolver.si(given) if district.add else given.value / 100
