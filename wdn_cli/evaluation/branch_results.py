"""Some branches of some designs, solved in all their conditions: what limits and metrics are worked out from."""

from functools import cached_property, reduce

import numpy as np

from wdn_cli.case.units import DAY, HOUR
from wdn_cli.core.jit import compiled
from wdn_cli.formulas.delivery import consumed
from wdn_cli.hydraulics.parameters import ABSENT, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, pump_power
from wdn_cli.planning.study import Study

_SHORT = 4


def folded(how: np.ufunc, values: np.ndarray) -> np.ndarray:
    """`how.reduce` over the second axis. Where that axis is short, whole slices are several times quicker."""
    return reduce(how, values.swapaxes(0, 1)) if 0 < values.shape[1] <= _SHORT else how.reduce(values, axis=1)


class BranchResults:
    """The hydraulic results of some pairs, and the quantities that follow from them.

    A pair is one branch of one design. Its states follow each other, one for each condition.
    """

    def __init__(
        self,
        study: Study,
        branches: np.ndarray,
        states: np.ndarray,
        results: HydraulicResults,
        conditions: np.ndarray | None = None,
        sampled: bool = False,
    ) -> None:
        """`branches` is [pair]. With [pair] `conditions`, each pair has only the state of that condition.

        `sampled` says that the states' demands are random samples.
        """
        self.limits = study.limits.for_samples if sampled else study.limits
        self.study, self.branches, self.states, self.results = study, branches, states, results
        self.shape = (len(branches), len(study.conditions) if conditions is None else 1)
        self.steady = len(results.time) == len(states)
        situation = study.limits.situation
        self.situation = situation[branches].ravel() if conditions is None else situation[branches, conditions]
        """[state] the row of the tables of limits."""
        self.owner = np.arange(len(states))
        """[moment] its state."""
        self.rows = self.situation
        """[moment] the row of the tables of limits."""
        if not self.steady:
            self.owner = np.repeat(self.owner, np.diff(self.results.start))
            self.rows = self.situation[self.owner]

    def over_time(self, values: np.ndarray, how: np.ufunc) -> np.ndarray:
        """[moment, ...] to [pair, condition, ...]"""
        by_state = values if self.steady else how.reduceat(values, self.results.start[:-1])
        return by_state.reshape(*self.shape, *values.shape[1:])

    def mean(self, values: np.ndarray) -> np.ndarray:
        """[moment, element] to [pair, condition, element], weighted by time."""
        return self.over_time(values if self.steady else values * self.results.share[:, None], np.add)

    def daily(self, rates: np.ndarray) -> np.ndarray:
        """[moment, element] an hour to [pair, element] a day, by the conditions' hours."""
        return folded(np.add, self.mean(rates) * self.study.hours[:, None])

    def over_conditions(self, values: np.ndarray, how: str, worst: np.ufunc = np.maximum) -> np.ndarray:
        """[pair, condition, ...] to [pair, ...]"""
        if self.shape[1] == 1:
            return values[:, 0]
        if how == "expected":
            values = values * self.study.chances.reshape(-1, *[1] * (values.ndim - 2))
        return folded(worst if how == "worst" else np.add, values)

    def setting(self, kind: ParameterKind, elements: list[int], otherwise: np.ndarray | float) -> np.ndarray:
        """[state, element] the parameters of this kind, and `otherwise` for elements that have none."""
        parameters = np.array([self.study.model.find(kind, element) for element in elements], dtype=np.int64)
        result = np.full((len(self.states), len(elements)), otherwise, float)
        if not _copy_columns(self.states, parameters, result):
            return result
        if kind in (ParameterKind.LIFT, ParameterKind.DUTY_FLOW, ParameterKind.DUTY_HEAD):
            return np.where(self.setting(ParameterKind.FILE_CURVE, elements, 0.0) > 0, otherwise, result)
        return result

    @cached_property
    def diameter(self) -> np.ndarray:
        """[state, link] zero for what is not built, and for all but pipes."""
        model, (sizes, presence) = self.study.model, self.study.link_parameters
        return _built(self.states, sizes, presence, model.network.diameter * (model.network.is_pipe & model.real))

    @cached_property
    def built(self) -> np.ndarray:
        """[state, link] whether the link is there, in service or not."""
        parameters = self.study.link_parameters[1]
        return _built(self.states, np.full(len(parameters), -1), parameters, self.study.model.real.astype(float)) > 0

    @cached_property
    def velocity(self) -> np.ndarray:
        """[moment, link] NaN in all but open pipes."""
        velocity = _velocity(self.results.flow, self.results.open, self.diameter, self.owner)
        if (
            isolation_pipes := self.study.model.isolation_pipes
        ):  # A pipe behind a closed isolation pipe is out of service, though a trickle passes.
            shut = ~self.results.open[:, list(isolation_pipes.values())]
            velocity[:, list(isolation_pipes)] = np.where(shut, np.nan, velocity[:, list(isolation_pipes)])
        return velocity

    @cached_property
    def pressure(self) -> np.ndarray:
        """[moment, node] above the true ground. At a tank it is the level."""
        network, ground = self.study.model.network, self.study.model.network.elevation
        if self.study.model.sites:
            ground, tanks = np.tile(ground, (len(self.owner), 1)), list(network.tanks)
            ground[:, tanks] = self.setting(ParameterKind.ELEVATION, tanks, network.elevation[tanks])[self.owner]
        return self.results.head - ground

    @cached_property
    def consumed(self) -> np.ndarray:
        """[moment, node] what leaves the network there, without leakage."""
        return consumed(self.results.demand, self.results.leakage)

    @cached_property
    def deficit(self) -> np.ndarray:
        """[pair, condition, node] the most by which the pressure is below the desired one."""
        return self.over_time(np.fmax(self.study.limits.target[self.rows] - self.results.head, 0), np.maximum)

    @cached_property
    def undelivered(self) -> np.ndarray:
        """[pair, condition, node] the largest shortfall. It has no columns if demand-driven and nothing is cut off."""
        shortfall, cut_off = self.results.shortfall, np.isnan(self.results.head)
        if cut_off.any():  # EPANET's demand-driven analysis gives a node that is cut off its full demand.
            drawn = np.where(cut_off, np.maximum(self.consumed, 0), 0)
            shortfall = shortfall + drawn if shortfall.shape[1] else drawn
        return self.over_time(shortfall, np.maximum)

    @cached_property
    def duty(self) -> tuple[np.ndarray, np.ndarray]:
        """[moment, pump] flow and lift; both zero unless the pump does work."""
        model, pumps = self.study.model, list(self.study.model.network.pumps)
        flow, ends = self.results.flow[:, pumps], model.network.ends[pumps]
        lift = self.setting(ParameterKind.LIFT, pumps, np.nan)[self.owner]
        lift = np.where(
            np.isnan(lift), np.abs(self.results.head[:, ends[:, 1]] - self.results.head[:, ends[:, 0]]), lift
        )
        # A shut check valve leaks a few millilitres a second in EPANET.
        for column, pump in enumerate(pumps):
            if stub := model.lifts.get(pump) or model.isolation_pipes.get(pump):
                flow[:, column] *= self.results.flow[:, stub] != 0
        working = (flow > 0) & (lift > 0)
        return np.where(working, flow, 0), np.where(working, lift, 0)

    @cached_property
    def power(self) -> np.ndarray:
        """[moment, pump] kW."""
        return np.stack(
            [self.power_at(n, self.duty[0][:, n], self.duty[1][:, n]) for n in range(self.duty[0].shape[1])], 1
        )

    def power_at(self, column: int, flow: np.ndarray, lift: np.ndarray, rated: bool = False) -> np.ndarray:
        """kW for one of the pumps, at each moment's speed unless `rated`."""
        model = self.study.model
        link = list(model.network.pumps)[column]
        speed = np.ones(len(flow)) if rated else self.results.speed[:, column]
        if link in model.lifts:  # The solver makes a lift with the speed.
            speed = np.where(self.states[self.owner, model.find(ParameterKind.FILE_CURVE, link)] > 0, speed, 1.0)
        efficiency = self.study.efficiency.get(link, model.network.pumps[link].efficiency)
        power = pump_power(flow, lift, speed, efficiency)
        if (place := model.find(ParameterKind.PUMP_MODEL, link)) >= 0:
            numbers = self.states[self.owner, place]
            for number, bought in enumerate(model.pump_models.values(), 1):
                if bought.efficiency is not None and (rows := numbers == number).any():
                    power[rows] = pump_power(flow[rows], lift[rows], speed[rows], bought.efficiency)
        return power * model.network.units.specific_gravity

    # What follows needs the order or the length of the moments, so `SummarisedResults` has its own of each.

    def iterations(self) -> np.ndarray:
        """[pair] in its ordinary periods. Only the fast engine's summaries count them."""
        return np.zeros(self.shape[0])

    def daily_energy(self) -> np.ndarray:
        """[pair] kWh."""
        return np.asarray(self.daily(self.power).sum(axis=1))

    def daily_energy_cost(self) -> np.ndarray:
        """[pair] without the demand charge."""
        study, results = self.study, self.results
        prices = study.tariff.prices(study.model.network, self.owner % self.shape[1], results.time, results.share)
        return np.asarray(self.daily(self.power * prices).sum(axis=1))

    def peak_power(self) -> np.ndarray:
        """[pair, condition] As in EPANET, the last moment of an extended period draws no energy and sets no peak."""
        return self.over_time(self.power.sum(axis=1) * (self.results.share > 0), np.maximum)

    def fall(self) -> np.ndarray:
        """[state, node] how far the last head is below the first."""
        head, start = self.results.head, self.results.start
        return np.asarray(head[start[:-1]] - head[start[1:] - 1])

    def mean_stranded(self) -> np.ndarray:
        """[state] the nodes that need a supply and have none, as the mean over time."""
        dry = np.count_nonzero(np.isnan(self.results.head) & self.study.limits.needed[self.rows], axis=1)
        return np.add.reduceat(dry * self.results.share, self.results.start[:-1])

    def hours_outside(self) -> np.ndarray:
        """[state] that tanks spend beyond the limits on their levels, summed over those that are built."""
        model, results = self.study.model, self.results
        tanks = list(model.network.tanks)
        least, most = (table[:, tanks][self.rows] for table in self.limits.levels(model.network))
        level, first = self.pressure[:, tanks], results.start[:-1]
        moves = np.maximum.reduceat(level, first) > np.minimum.reduceat(level, first)
        outside = (((level < least) | (level > most)) & moves[self.owner]).sum(axis=1)
        return np.add.reduceat(outside * results.share, first) * np.maximum.reduceat(results.time, first) / HOUR

    def starts(self, link: int) -> np.ndarray:
        """[state, (the most in one day, all)] how often the link opens. The last step leads to the first."""
        first, last, running = self.results.start[:-1], self.results.start[1:] - 1, self.results.open[:, link]
        before = np.roll(running, 1)
        before[first] = running[np.maximum(last - 1, first)]
        starting = running & ~before
        starting[last] = False
        days = (self.results.time[starting] // DAY).astype(np.int64)
        counts = np.zeros((len(self.states), days.max(initial=0) + 1))
        np.add.at(counts, (self.owner[starting], days), 1)
        return np.column_stack([counts.max(axis=1), counts.sum(axis=1)])

    def mean_age(self, threshold: float) -> np.ndarray:
        """[pair, condition] over consumers and time, weighted by the volume delivered; younger water counts as new."""
        sums = _aged_volumes(self.results.age, self.consumed, self.study.limits.consumers, self.rows, threshold)
        total, volume = self.mean(sums).transpose(2, 0, 1)
        return np.asarray(total / np.where(volume > 0, volume, 1))


@compiled
def _copy_columns(states: np.ndarray, parameters: np.ndarray, result: np.ndarray) -> bool:
    """Copy each parameter that is not -1 into its column of `result`. Returns whether there is any."""
    for column, parameter in enumerate(parameters):
        for state in range(len(states) if parameter >= 0 else 0):
            result[state, column] = states[state, parameter]
    return bool((parameters >= 0).any())


@compiled
def _aged_volumes(
    age: np.ndarray, consumed: np.ndarray, consumers: np.ndarray, rows: np.ndarray, threshold: float
) -> np.ndarray:
    """[moment, (flow times age, flow)] over the consumers."""
    result = np.empty((len(age), 2))
    for moment in range(len(age)):
        total = volume = 0.0
        for node in range(age.shape[1]):
            flow = max(consumed[moment, node], 0.0) * consumers[rows[moment], node]
            total, volume = total + (0.0 if age[moment, node] < threshold else age[moment, node]) * flow, volume + flow
        result[moment, 0], result[moment, 1] = total, volume
    return result


@compiled
def _built(states: np.ndarray, sizes: np.ndarray, presence: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    result = np.empty((len(states), len(sizes)))
    for state in range(len(states)):
        for link in range(len(sizes)):
            size = states[state, sizes[link]] if sizes[link] >= 0 else otherwise[link]
            result[state, link] = 0.0 if presence[link] >= 0 and states[state, presence[link]] == ABSENT else size
    return result


@compiled
def _velocity(flow: np.ndarray, is_open: np.ndarray, diameter: np.ndarray, owner: np.ndarray) -> np.ndarray:
    result = np.empty_like(flow)
    for moment in range(len(flow)):
        for link in range(flow.shape[1]):
            size, rate = diameter[owner[moment], link], abs(flow[moment, link])
            in_service = size > 0 and (rate > 0 or is_open[moment, link])
            result[moment, link] = rate / (np.pi / 4 * size * size) if in_service else np.nan
    return result
