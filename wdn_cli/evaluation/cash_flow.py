"""Money and carbon over the whole tree. Results are [design, scenario, stage] unless they say otherwise."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from wdn_cli.case.faults import Fault, InputError
from wdn_cli.case.units import HOUR
from wdn_cli.evaluation.branch_results import BranchResults, folded
from wdn_cli.formulas.money import annuity, discount, share_of_years
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.pump_costs import is_kept, is_unpaid
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Column, StateMeasure, Station

ENERGY, ENERGY_COST = ("energy", "day"), ("energy cost", "day")
LEAKAGE = ("leakage", "day")


def running_columns(study: Study) -> dict[Column, Callable[[BranchResults], np.ndarray]]:
    """What the cash flow needs from the hydraulics."""
    columns: dict[Column, Callable[[BranchResults], np.ndarray]] = {}
    if study.model.network.pumps:
        columns[ENERGY] = lambda solved: solved.daily_energy()
        columns[ENERGY_COST] = _energy_cost
    if study.spec.economics.water_price:
        columns[LEAKAGE] = daily_leakage
    for place, station in enumerate(study.stations):
        columns["pump price", str(place)] = partial(_unit_price, station)
        columns["pump units", str(place)] = partial(_units, station)
        if station.existing:
            columns["pump kept", str(place)] = partial(_kept, station)
    for name, measure in study.measured.items():
        columns[name] = partial(_greatest, measure)
    return columns


def _greatest(measure: StateMeasure, solved: BranchResults) -> np.ndarray:
    return measure(solved).reshape(solved.shape).max(axis=1)


def _energy_cost(solved: BranchResults) -> np.ndarray:
    study, cost = solved.study, solved.daily_energy_cost()
    if study.tariff.demand_charge:
        cost += study.tariff.demand_charge * (solved.peak_power() * (study.hours > 0)).max(axis=1)
    return cost


def daily_leakage(solved: BranchResults) -> np.ndarray:
    """[pair] m3 a day."""
    return HOUR * solved.daily(solved.results.leakage.sum(axis=1, keepdims=True))[:, 0]


def _columns(station: Station, solved: BranchResults) -> list[int]:
    return [list(solved.study.model.network.pumps).index(link) for link in station.units]


def _unit_price(station: Station, solved: BranchResults) -> np.ndarray:
    """[pair] on the duty point if there is one, or else on the most expensive duty that a unit meets."""
    study, columns = solved.study, _columns(station, solved)
    if not station.cost.names and np.isfinite(price := station.cost()):
        return np.full(solved.shape[0], max(float(price), 0))
    flow, head = (
        solved.setting(kind, [station.units[0]], np.nan)[solved.owner]
        for kind in (ParameterKind.DUTY_FLOW, ParameterKind.DUTY_HEAD)
    )
    unrated = np.isnan(flow)
    power = flow if unrated.all() else solved.power_at(columns[0], flow[:, 0], head[:, 0], rated=True)[:, None]
    if unrated.any():
        pairs = zip((*solved.duty, solved.power), (flow, head, power), strict=True)
        flow, head, power = (np.where(unrated, met[:, columns], rated) for met, rated in pairs)
    price = station.cost(flow=flow / study.units.factor("flow"), head=head / study.units.factor("head"), power=power)
    if not (flow > 0).all() or np.ndim(price) < 2:
        idle = np.fmax(np.nan_to_num(station.cost(flow=0.0, head=0.0, power=0.0), posinf=0), 0)
        price = np.where(flow > 0, price, idle)
    if not np.isfinite(price).all():
        at = np.unravel_index(np.argmin(np.isfinite(price)), price.shape)
        duty = f"{study.units.show(flow[at], 'flow')} and {study.units.show(head[at], 'head')}"
        raise InputError([Fault(study.case.where(*station.path, "cost"), f"the formula gives no number at {duty}")])
    return folded(np.maximum, solved.over_time(folded(np.maximum, np.maximum(price, 0)), np.maximum))


def _units(station: Station, solved: BranchResults) -> np.ndarray:
    """[pair] how many must be owned."""
    paid = ~is_unpaid(solved.setting, station.units[0])[:: solved.shape[1]]
    if station.only_if_run:
        lifts = solved.setting(ParameterKind.LIFT, list(station.units), 1.0) * solved.built[:, station.units]
        return (folded(np.logical_or, (lifts > 0).reshape(solved.shape)) & paid).astype(float)
    return solved.built[:: solved.shape[1], station.units].sum(axis=1).astype(float) * paid


def _kept(station: Station, solved: BranchResults) -> np.ndarray:
    """[pair] 1 where the existing units will do, and 0 where they must be replaced."""
    lifts = station.units[0] in solved.study.model.lifts
    flow = solved.duty[0][:, _columns(station, solved)[0]] if lifts else np.zeros(len(solved.owner))
    kept = is_kept(solved.study.model, solved.setting, station.units[0], flow, solved.owner)
    return solved.over_time(kept.astype(float), np.minimum).min(axis=1)


class DiscountFactors:
    """A study's factors from money spent to present value, by stage.

    With annual costs they give the equivalent annual cost: the amount that, paid in every year of the plan, has the
    same present value. The price of a work is then paid in each year from its stage on.
    """

    def __init__(self, study: Study) -> None:
        tree, rate = study.tree, study.spec.economics.discount_rate
        self.start = discount(tree.starts, rate)
        self.days = study.spec.economics.days_a_year
        self.daily = self.days * annuity(tree.years, rate) * self.start
        self.years, self.embodied = tree.years, np.ones(len(tree.years))
        """What a year's emissions, and the carbon of the works, are multiplied by."""
        self._annual, horizon = study.spec.economics.annual, tree.years.sum()
        if self._annual:
            ends = tree.starts + tree.years
            self.start = share_of_years(tree.starts, horizon, horizon, rate)
            self.daily = self.days * share_of_years(tree.starts, ends, horizon, rate)
            self.years = share_of_years(tree.starts, ends, horizon, 0)
            self.embodied = share_of_years(tree.starts, horizon, horizon, 0)
        self.purchases = [self._purchases(tree.starts, tree.years, station, rate) for station in study.stations]

    def _purchases(self, starts: np.ndarray, years: np.ndarray, station: Station, rate: float) -> list[tuple]:
        """For a pump first needed in each stage: that stage, then each purchase's stages, discount, number and year."""
        ends, lifetime, result = starts + years, station.lifetime, []
        for first, start in enumerate([starts[0] - station.age, *starts[1:]]):
            dates = np.arange(start, ends[-1] - 1e-9, lifetime) if lifetime and years.any() else np.array([start])
            for number, date in enumerate(dates):
                served = np.flatnonzero((ends > date + 1e-9) & (starts < date + (lifetime or np.inf) - 1e-9))
                bought, until = max(date, 0), min(date + (lifetime or np.inf), ends[-1])
                factor = share_of_years(bought, until, ends[-1], rate) if self._annual else discount(bought, rate)
                result.append((first, served if len(served) else np.array([first]), float(factor), number, bought))
        return result


class CashFlow:
    """The spending, energy and carbon of some designs, in each scenario and stage."""

    def __init__(
        self, study: Study, rates: DiscountFactors, designs: np.ndarray, money: np.ndarray, carbon: np.ndarray,
        columns: dict[Column, np.ndarray],
    ) -> None:  # fmt: skip
        """`money`, `carbon` and each column are [design, branch]."""
        self.study, self.rates, self.designs, self.columns = study, rates, designs, columns
        self.money, self.embodied = money, carbon

    def along(self, values: np.ndarray) -> np.ndarray:
        """From [design, branch]."""
        return values.take(self.study.tree.paths, axis=1)

    def column(self, name: Column) -> np.ndarray:
        return self.along(self.columns[name] if name in self.columns else np.zeros_like(self.money))

    @cached_property
    def works(self) -> np.ndarray:
        """The present value of pipes and tanks, which is known without a solve."""
        return self.along(self.money) * self.rates.start

    @cached_property
    def _pumps(self) -> tuple[np.ndarray, np.ndarray]:
        """As spent, and as present value."""
        spent, present = np.zeros_like(self.works), np.zeros_like(self.works)
        for _, stage, amount, discount_factor in self.pump_purchases():
            spent[:, :, stage] += amount
            present[:, :, stage] += amount * discount_factor
        return spent, present

    def pump_purchases(self) -> Iterator[tuple[float, int, np.ndarray, float]]:
        """Each one's year, its stage, [design, scenario] its price, and its discount factor."""
        for place, station in enumerate(self.study.stations):
            price, units = self.column(("pump price", str(place))), self.column(("pump units", str(place)))
            price, needed_from = np.where(units == 0, 0, price), np.argmax(units > 0, axis=2)
            for first, served, discount_factor, number, year in self.rates.purchases[place]:
                if (bought := needed_from == first).any():
                    count = units[:, :, served].max(axis=2)
                    if station.existing and number == first == 0:
                        kept = self.column(("pump kept", str(place)))[:, :, served].min(axis=2)
                        count = count - station.existing * kept
                    amount = bought * price[:, :, served].max(axis=2) * np.maximum(count, 0)
                    yield float(year), served[0], amount, discount_factor

    @property
    def pumps(self) -> np.ndarray:
        return self._pumps[1]

    @property
    def spent(self) -> np.ndarray:
        """On works and pumps, not discounted."""
        return self.along(self.money) + self._pumps[0]

    @property
    def capital(self) -> np.ndarray:
        return self.works + self.pumps if self.study.stations else self.works

    @property
    def energy(self) -> np.ndarray:
        return self.column(ENERGY_COST) * self.rates.daily

    @property
    def water(self) -> np.ndarray:
        """What the lost water costs."""
        return self.column(LEAKAGE) * self.study.spec.economics.water_price * self.rates.daily

    @cached_property
    def emitted_daily(self) -> np.ndarray:
        factor = self.study.spec.economics.grid_emissions
        return self.column(ENERGY) * factor if factor else np.zeros_like(self.works)

    @cached_property
    def carbon(self) -> np.ndarray:
        return self.along(self.embodied) * self.rates.embodied + self.emitted_daily * self.rates.days * self.rates.years

    @property
    def carbon_cost(self) -> np.ndarray:
        economics, rates = self.study.spec.economics, self.rates
        if economics.discount_carbon:
            return economics.carbon_price * (self.along(self.embodied) * rates.start + self.emitted_daily * rates.daily)
        return economics.carbon_price * self.carbon

    @cached_property
    def cost(self) -> np.ndarray:
        cost = self.capital + self.energy if ENERGY in self.columns and self.rates.daily.any() else self.capital
        cost = cost + self.water if LEAKAGE in self.columns else cost
        return cost + self.carbon_cost if self.study.spec.economics.carbon_price else cost
