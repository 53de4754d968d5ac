"""The guide for a case that decides how its pumps run: where to start, and which moves to try."""

from functools import cached_property

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN, Space
from wdn_cli.evaluation.cash_flow import ENERGY, ENERGY_COST, CashFlow, DiscountFactors
from wdn_cli.evaluation.evaluator import Evaluator
from wdn_cli.evaluation.objectives import minimised
from wdn_cli.evaluation.summarised import meter_of
from wdn_cli.evaluation.summary_evaluator import SummaryEvaluator
from wdn_cli.guidance.periods import pipe_moves, schedules
from wdn_cli.guidance.periods.beam import BeamSearch, planned_condition
from wdn_cli.guidance.periods.branch_schedules import fitted_schedules
from wdn_cli.guidance.periods.pipe_effects import Linearised, PipeEffects
from wdn_cli.guidance.periods.pump_moves import Duties, PumpMoves
from wdn_cli.guidance.periods.settings import SettingMoves
from wdn_cli.guidance.periods.today import todays_schedules
from wdn_cli.guidance.periods.zones import ZoneCrossover
from wdn_cli.planning.objectives import Objective, age_threshold
from wdn_cli.planning.variables import as_is_design, in_order, ordered_pairs

_FIRST_WIDTH, _WIDENING, _MOST_WIDENINGS = 40, 2, 6
"""Of the beam for one pump; the factor for each further turn; and how often that applies."""
_MOST_PIPES = 30
"""However many works on pipes are on offer, their sensitivities leave only about this many to try."""
_FEW_PIPES = 100
"""In a tree, up to this many also get moves without sensitivities, since those see only one branch."""
_GUIDED_WEIGHT = 0.25
"""The moves with sensitivities then have this weight in a search of the works, where each other kind has 1."""
_WITHOUT_A_PIPE, _ALL_PIPES, _ONE_MORE = 0.25, 0.1, 0.3
"""The chances that a large change takes away a pipe's work, and that it also gives all others their safest option; and
that it changes one more tank or pump."""
_LARGE_PIPE_MOVES, _LARGE_OTHER_MOVES = (2, 3, 0, 3), 3
"""For a large step, the weights of the first kinds of move of pipes, and of those of pumps and zones. A kind of move of
other works has 1."""
_BUILT_WEIGHT = 5
"""A work that is built is chosen for a large change this many times as often as one that is not."""


class PeriodMoves:
    """Its kinds of move are those of schedules, of settings and equipment, of pipes, of pumps, and of zones."""

    def __init__(self, evaluator: Evaluator, space: Space, objectives: list[Objective], rates: DiscountFactors) -> None:
        self.evaluator, self.space, self.objectives, self.rates = evaluator, space, objectives, rates
        study = self.study = evaluator.study
        meter = meter_of(study)
        self.groups = schedules.groups_of(study, study.timetables, meter.prices, meter.step)
        scheduled = {index for timetable in study.timetables for index in timetable.variables}
        free = [index for index in np.flatnonzero(space.sizes > 1).tolist() if index not in scheduled]
        pipes = {index for index in free if study.variables[index].pipe_work and not study.variables[index].stage}
        self.pipes = np.array(sorted(pipes), dtype=np.int64)
        self.is_staged = len(study.tree.years) > 1
        unguided = self._is_unguided = self.is_staged and len(pipes) <= _FEW_PIPES
        self.settings = SettingMoves(study, space, [index for index in free if unguided or index not in pipes])
        self.pumps = PumpMoves(study)
        self.schedule_kinds = schedules.KINDS * bool(scheduled)
        self._is_work = space.price.any(axis=1)
        self.linearises = bool(len(self.pipes) or self.pumps)
        self.size = len(space.sizes) - max(len(self.pipes) - _MOST_PIPES, 0)
        self.work_count = self.size - len(scheduled)
        priced = objectives[0].metric.includes_works and self._is_work.any()
        self.has_works_to_search_alone = bool(self.is_staged and scheduled and priced and not self.settings.settings)
        self._optional_pipes = [index for index in self.pipes.tolist() if study.variables[index].as_is is not None]
        self.omits_safest = len(self._optional_pipes) > _FEW_PIPES and not self.is_staged
        self._old_from = age_threshold(objectives)
        self._ends = np.cumsum(
            [
                self.schedule_kinds,
                len(self.settings.moves),
                (pipe_moves.KINDS - (self._old_from is None)) * bool(len(self.pipes)),
                bool(self.pumps),
                len(objectives) > 1 and bool(self._zones),  # With one, the archive holds a single design.
            ]
        )
        self.kinds = int(self._ends[-1])
        self._pairs = ordered_pairs(study.variables)
        self._fits = [constraint.fit for constraint in study.design_constraints if constraint.fit]

    @cached_property
    def _zones(self) -> ZoneCrossover:
        return ZoneCrossover(self.study)

    @cached_property
    def _pipe_effects(self) -> PipeEffects:
        return PipeEffects(self.evaluator, self.space, self.pipes, self._old_from)

    def first_designs(self, rng: np.random.Generator) -> np.ndarray:
        """The safest design; and today's operation with the safest works, and with none.

        Levels and settings are tried both at the nearest options and as the file has them.

        Where very many pipes may be left as they are, all of these leave them so. It takes far fewer moves to add the
        few works that pay than to take away the others, and between tanks that large mains join the solves are slow.
        """
        variables, today = self.study.variables, as_is_design(self.study.variables)
        works = np.array([variable.lasts for variable in variables])
        # What must be built starts from its safest option: the file may draw it as someone else's answer.
        today = np.where([variable.as_is is None for variable in variables], self.space.safe, today)
        controls = self.settings.file_controls
        kept = todays_schedules(self.evaluator, controls.with_idle_values(today), today)
        nearest = controls.replaced(kept)
        safe = self.space.safe.copy()
        if self.omits_safest:
            safe[self._optional_pipes] = today[self._optional_pipes]
        designs = [controls.with_idle_values(safe), np.where(works, safe, nearest), nearest]
        designs += [np.where(works, safe, kept), kept] * bool((kept != nearest).any())
        return self.fitted(np.array([schedules.within_starts(self.groups, it.astype(DESIGN), rng) for it in designs]))

    def explicit(self, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        scheduled = todays_schedules(self.evaluator, self.settings.file_controls.with_idle_values(design), design)
        return self.fitted(schedules.within_starts(self.groups, scheduled, rng)[None])[0]

    def with_spare_pumping(self, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.fitted(schedules.lengthened(self.groups, design, rng)[None])[0]

    def with_cheaper_schedules(self, design: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
        return fitted_schedules(self.evaluator, self.groups, design, rng, count)

    def with_economic_pipes(self, design: np.ndarray) -> np.ndarray:
        result = design.copy()
        if len(self.pipes) and (linearised := self.linearise(design)):
            price, energy = self._predictions(np.eye(len(self.objectives))[0], linearised)[:2]
            rows, own, best = np.arange(len(price)), design[self.pipes], (price + energy).argmin(axis=1)
            result[self.pipes] = np.where(price[rows, best] > price[rows, own], best, own)
        return result

    def greatly_changed(
        self, rng: np.random.Generator, design: np.ndarray, odds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One or two tanks or pumps change. In some cases an expensive pipe goes too, or all pipes start again."""
        variables, space, result = self.study.variables, self.space, design.copy()
        among = [it for it in self.settings.works if not variables[it].pipe_work and variables[it].master < 0]
        chances = np.array([space.weight[it] * self.rates.start[variables[it].stage] + 1e-9 for it in among])
        chances *= np.where(design[among] > 0, _BUILT_WEIGHT, 1) * odds[among]
        draw, spent = rng.random(), space.price[self.pipes, design[self.pipes]] - space.price[self.pipes, 0]
        count = (draw >= _WITHOUT_A_PIPE + _ALL_PIPES) + (rng.random() < _ONE_MORE)
        chosen = sorted(set(rng.choice(among, count, p=chances / chances.sum()).tolist())) if among else []
        held = [changed for index in chosen for changed in self.settings.change_greatly(rng, result, index, odds)]
        if draw < _ALL_PIPES:
            result[self.pipes] = space.safe[self.pipes]
        if draw < _WITHOUT_A_PIPE + _ALL_PIPES and (spent > 0).any():
            chances = spent.clip(0) * odds[self.pipes]
            held.append(rng.choice(self.pipes, p=chances / chances.sum()))
            result[held[-1]] = 0
        return self.fitted(result[None])[0], np.isin(np.arange(len(design)), held)

    def kinds_for_works(self, rng: np.random.Generator, count: int) -> np.ndarray:
        chances = np.repeat([0, 1, _GUIDED_WEIGHT if self._is_unguided else 1, 1, 0], np.diff(self._ends, prepend=0))
        return rng.choice(self.kinds, count, p=chances / chances.sum())

    def large_kinds(self, rng: np.random.Generator, count: int) -> np.ndarray:
        pipes = np.zeros(self._ends[2] - self._ends[1])
        pipes[: len(_LARGE_PIPE_MOVES)] = _LARGE_PIPE_MOVES[: len(pipes)]
        works = [float(move in self.settings.work_moves) for move in self.settings.moves]
        others = np.full(self.kinds - self._ends[2], _LARGE_OTHER_MOVES)
        chances = np.concatenate([np.zeros(self.schedule_kinds), works, pipes, others])
        return rng.choice(self.kinds, count, p=chances / chances.sum())

    def targets_age(self, kinds: np.ndarray) -> np.ndarray:
        freshens = (kinds == self._ends[1] + pipe_moves.FRESHEN) & (kinds < self._ends[2])
        return np.asarray(freshens | (kinds >= self._ends[3]))

    def price_changes(self, designs: np.ndarray, parent: np.ndarray) -> np.ndarray:
        study, both = self.study, np.vstack([parent, designs])
        works = CashFlow(study, self.rates, both, *study.capital_costs.account(both)[:2], {}).works.sum(axis=2)
        prices = self.objectives[0].overall(works, study.tree.probabilities)
        return np.where((designs != parent)[:, ~self._is_work].any(axis=1), np.nan, prices[1:] - prices[0])

    def fitted(self, designs: np.ndarray) -> np.ndarray:
        designs = in_order(designs, self._pairs)
        if self._fits:
            rows = np.arange(len(designs))
            states = self.study.decoder.states(designs, rows, np.zeros_like(rows), np.zeros(1, np.int64))
            for fit in self._fits:
                fit(designs, states)
        return designs

    @cached_property
    def _beam(self) -> BeamSearch | None:
        condition = planned_condition(self.study) if self.study.timetables else None
        if condition is None or not isinstance(self.evaluator, SummaryEvaluator):
            return None
        return BeamSearch(self.evaluator, self.groups, condition)

    def replanning_seconds(self, number: int) -> float:
        return self._beam.seconds(*self._turn(number)) if self._beam else np.inf

    def replanned(self, rng: np.random.Generator, design: np.ndarray, number: int) -> np.ndarray:
        assert self._beam
        return self._beam.schedules(rng, design, *self._turn(number))

    def _turn(self, number: int) -> tuple[int, int]:
        """The group and the width of the beam. Where there are several groups, each depends on the others."""
        count = len(self.groups.most)
        turns, group = divmod(number, count)
        width = _FIRST_WIDTH * int(self.groups.most[group]) ** 2 * _WIDENING ** min(turns / count**2, _MOST_WIDENINGS)
        return group, int(width / len(self.study.tree.branches))

    def linearise(self, design: np.ndarray) -> dict[str, np.ndarray] | None:
        found = self._pipe_effects.linearise(design)
        return found._asdict() if found else None

    def propose(
        self, rng: np.random.Generator, parents: np.ndarray, kinds: np.ndarray, gradient: np.ndarray,
        linearised: dict[str, np.ndarray] | None, donors: np.ndarray | None = None,
    ) -> np.ndarray:  # fmt: skip
        designs, family = parents.copy(), np.searchsorted(self._ends, kinds, side="right")
        if (family == 0).any():
            designs[family == 0] = schedules.changed(self.groups, parents[family == 0], kinds[family == 0], rng)
        for row in np.flatnonzero(family == 1).tolist():
            self.settings.change(rng, designs[row], kinds[row] - self._ends[0])
        effects = 0
        if (family == 2).any():
            predictions = self._predictions(gradient, linearised)
            effects = predictions.effects.size
            for row in np.flatnonzero(family == 2).tolist():
                kind = kinds[row] - self._ends[1]
                designs[row, self.pipes] = pipe_moves.changed(predictions, designs[row, self.pipes], kind, rng)
        if linearised:
            duties = Duties(*linearised["duties"])
            for row in np.flatnonzero(family == 3).tolist():
                self.pumps.change(rng, designs[row], linearised["design"], duties, self._slopes @ gradient)
        if donors is not None and len(donors):
            for row in np.flatnonzero(family == 4).tolist():
                self._zones.change(rng, designs[row], self.explicit(donors[rng.integers(len(donors))], rng))
        counts = np.bincount(family, minlength=3).tolist()
        self.evaluator.counters.estimated_seconds += timing.period_moves(counts[0], counts[1], counts[2], effects)
        return self.fitted(designs)

    def _predictions(self, gradient: np.ndarray, linearised: dict[str, np.ndarray] | None) -> pipe_moves.Predictions:
        """`gradient` is [objective] the change in the scalarised value for a unit of each."""
        money, carbon, *energy = self._slopes @ gradient
        allowed, (prices, embodied) = self.space.allowed[self.pipes], self._prices
        price = np.where(allowed[:, : prices.shape[1]], money * prices + carbon * embodied, np.inf)
        if linearised is None:
            return pipe_moves.Predictions(
                price, np.zeros_like(price), np.zeros((*price.shape, 0), np.float32), np.zeros(0)
            )
        effects = self._pipe_effects.effects(found := Linearised(**linearised))
        limits = np.ascontiguousarray(effects[:, :, 2:])
        ageing = self._pipe_effects.ageing(found)
        return pipe_moves.Predictions(price, effects[:, :, :2] @ energy, limits, found.margins, ageing)

    @cached_property
    def _prices(self) -> np.ndarray:
        """[(money, carbon), pipe variable, option]"""
        prices = np.zeros((2, len(self.pipes), self.space.sizes[self.pipes].max()))
        for row, index in enumerate(self.pipes.tolist()):
            for part in self.study.variables[index].parts:
                prices[0, row, : self.space.sizes[index]] += part.cost
                prices[1, row, : self.space.sizes[index]] += part.carbon
        return prices

    @cached_property
    def _slopes(self) -> np.ndarray:
        """[(money, carbon, energy cost a day, energy a day), objective] the change for a unit of each."""
        units = np.repeat(np.eye(5)[:, 1:].T[:, :, None], len(self.study.tree.branches), axis=2)
        columns = dict.fromkeys(self.evaluator.columns, np.zeros_like(units[0])) | {
            ENERGY_COST: units[2],
            ENERGY: units[3],
        }
        cash_flow = CashFlow(self.study, self.rates, np.tile(self.space.safe, (5, 1)), units[0], units[1], columns)
        values = minimised(self.objectives, cash_flow)[0]
        return np.maximum(np.nan_to_num(values[1:] - values[0], posinf=0), 0)
