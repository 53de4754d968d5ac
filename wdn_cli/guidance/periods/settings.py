"""Changes to trigger levels, valve settings, pumps, tanks and generators, with what must change along with each."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from wdn_cli.core.contract import Space
from wdn_cli.guidance.periods.file_controls import FileControls
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import is_active

_SMALL_STEP, _LARGEST_STEP = 0.5, 0.4
"""The deviation of a step lies between this many options and this share of all, evenly on a log scale."""
_TWO_WORKS = 0.4
"""The chance that a work is changed together with another in the same place."""
_REPLACED = 0.9
"""The chance that another work makes up for one that a large change takes away."""
_BUILT_WEIGHT = 3
"""A work that is built is chosen for that this many times as often as one that is not."""
_BACK_TO_THE_FILE = 0.02
"""The share of the moves of settings that give a link back to the file's controls."""


class SettingMoves:
    """The moves for all variables but pipes and schedules. Each changes a design in place."""

    def __init__(self, study: Study, space: Space, chosen: list[int]) -> None:
        self.study, self.space, self.variables = study, space, study.variables
        self.works = [
            index for index in chosen if self.variables[index].lasts or self.variables[index].options[0] is None
        ]
        """What is bought, and the choices of what it serves."""
        self.settings = [index for index in chosen if index not in self.works]
        self.pairs = [
            (self.variables[index].not_below, index) for index in self.settings if self.variables[index].not_below >= 0
        ]
        self._by_options = [index for index in self.works for _ in range(round(space.sizes[index] ** 0.7))]
        """The works, each the more often the more options it has."""
        self._dependent = [
            index for index in chosen if self.variables[index].only_if or self.variables[index].master >= 0
        ]
        self._near: dict[object, list[int]] = defaultdict(list)
        for index in chosen:
            for place in self.variables[index].near:
                self._near[place, index in self.works].append(index)
        self.moves: list[Callable[[np.random.Generator, np.ndarray], object]] = []
        self.moves += [self._one_setting, self._one_setting, self._two_settings, self._all_in_a_place] * bool(
            self.settings
        )
        self.moves += [self._shift_pair, self._narrow_pair, self._exchange_pairs] * bool(self.pairs)
        self._setting_kinds, self.file_controls = len(self.moves), FileControls(self.variables, space, self.settings)
        self.work_moves = [self._one_work, self._work_and_settings] * bool(self.works)
        self.moves += self.work_moves
        if len(study.tree.years) > 1 and self.works:
            self.moves += [self._work_one_size, self._work_one_size, self._two_works, self._exchange_works]

    def change(self, rng: np.random.Generator, design: np.ndarray, kind: int) -> None:
        """`kind` is a place in `moves`."""
        if kind < self._setting_kinds and self.file_controls.firsts and rng.random() < _BACK_TO_THE_FILE:
            first = self._pick(rng, design, self.file_controls.firsts)
            design[first] = self.variables[first].as_is
            return
        with self.file_controls.as_values(design):
            self.moves[kind](rng, design)

    def change_greatly(self, rng: np.random.Generator, design: np.ndarray, index: int, odds: np.ndarray) -> list[int]:
        """Build a work at one of its larger options; or take away, or make smaller, one that is built.

        Mostly another of its kind then makes up for it, as when a tank moves or two become one. Gives those it changed.
        """
        idle, before, changed = self._idle(design), design[index], [index]
        if before:
            design[index] = 0 if rng.random() < 0.75 else before - 1
            others = [it for it in self._alike(index) if it != index and design[it] < self._highest(it)]
            if others and rng.random() < _REPLACED:
                chances = np.where(design[others] > 0, _BUILT_WEIGHT, 1) * odds[others]
                changed.append(int(rng.choice(others, p=chances / chances.sum())))
                least = max(design[changed[1]] + 1, before - 1)
                design[changed[1]] = rng.integers(least, self._highest(changed[1]) + 1)
        else:
            design[index] = rng.integers((self._highest(index) + 1) // 2, self._highest(index) + 1)
        with self.file_controls.as_values(design):
            self._give_values(rng, design, idle)
        return changed

    def _alike(self, index: int) -> list[int]:
        """The works of its decision and its branches that have as many options. It is among them."""
        own, sizes = self.variables[index], self.space.sizes
        return [
            other for other in self.works
            if (self.variables[other].decision, self.variables[other].taken) == (own.decision, own.taken)
            and sizes[other] == sizes[index] and self.variables[other].master < 0
        ]  # fmt: skip

    def _highest(self, index: int) -> int:
        """Its last option that has a value."""
        return int(self.space.sizes[index]) - 1 - (index in self.file_controls.firsts)

    def _pick(self, rng: np.random.Generator, design: np.ndarray, among: list[int]) -> int:
        """One that has an effect, if it can be found."""
        for place in rng.integers(len(among), size=10).tolist():
            if is_active(self.variables[index := among[place]], design):
                break
        return int(index)

    def _stride(self, rng: np.random.Generator, index: int) -> int:
        widest = max(_LARGEST_STEP * self._highest(index), _SMALL_STEP)
        step = rng.normal() * _SMALL_STEP * (widest / _SMALL_STEP) ** rng.random()
        return int(math.copysign(math.ceil(abs(step)), step))

    def _add(self, design: np.ndarray, index: int, stride: int) -> None:
        design[index] = min(max(design[index] + stride, 0), self._highest(index))

    def _step(self, rng: np.random.Generator, design: np.ndarray, index: int) -> None:
        before, highest = design[index], self._highest(index)
        if self.variables[index].several_actions:  # Its options have no order, and doing nothing is worth a try.
            design[index] = (
                0 if before and rng.random() < 0.25 else (before + rng.integers(1, max(highest, 1) + 1)) % (highest + 1)
            )
            return
        stride = self._stride(rng, index)
        self._add(design, index, stride if 0 <= before + np.sign(stride) <= highest else -stride)

    def _beside(self, design: np.ndarray, index: int, works: bool) -> list[int]:
        """The works or the settings that share a place with the variable and have an effect. It is among them."""
        found = {other for place in self.variables[index].near for other in self._near[place, works]}
        return [other for other in sorted(found) if is_active(self.variables[other], design)] or [index]

    def _one_setting(self, rng: np.random.Generator, design: np.ndarray) -> None:
        self._step(rng, design, self._pick(rng, design, self.settings))

    def _two_settings(self, rng: np.random.Generator, design: np.ndarray) -> None:
        self._step(rng, design, index := self._pick(rng, design, self.settings))
        self._step(rng, design, int(rng.choice(self._beside(design, index, False))))

    def _all_in_a_place(self, rng: np.random.Generator, design: np.ndarray) -> None:
        """Such as all the levels on one tank, or all its start levels."""
        index = self._pick(rng, design, self.settings)
        stride, only_alike, setting = self._stride(rng, index), rng.random() < 0.5, self.variables[index].options[0]
        for other in self._beside(design, index, False):
            if not only_alike or self.variables[other].options[0] == setting:
                self._add(design, other, stride)

    def _pair(self, rng: np.random.Generator, design: np.ndarray, among: list[int] | None = None) -> tuple[int, int]:
        uppers = [upper for _, upper in self.pairs if among is None or upper in among] or [self.pairs[0][1]]
        upper = self._pick(rng, design, uppers)
        return self.variables[upper].not_below, upper

    def _shift_pair(self, rng: np.random.Generator, design: np.ndarray) -> None:
        pair = self._pair(rng, design)
        stride = self._stride(rng, pair[0])
        for index in pair:
            self._add(design, index, stride)

    def _narrow_pair(self, rng: np.random.Generator, design: np.ndarray) -> None:
        """Or widen it."""
        lower, upper = self._pair(rng, design)
        self._add(design, lower, stride := self._stride(rng, lower))
        self._add(design, upper, -stride)

    def _exchange_pairs(self, rng: np.random.Generator, design: np.ndarray) -> None:
        """Two pumps on one tank exchange their levels, or one takes those of the other."""
        one = self._pair(rng, design)
        other = self._pair(rng, design, [it for it in self._beside(design, one[1], False) if it != one[1]])
        own = design[list(one)]
        for index, source in zip(one, other, strict=True):
            design[index] = min(design[source], self._highest(index))
        for index, option in zip(other, own.tolist() if rng.random() < 0.6 else (), strict=False):
            design[index] = min(option, self._highest(index))

    def _one_work(self, rng: np.random.Generator, design: np.ndarray) -> int:
        idle = self._idle(design)
        self._step(rng, design, index := self._pick(rng, design, self._by_options))
        if rng.random() < _TWO_WORKS and (others := [it for it in self._beside(design, index, True) if it != index]):
            self._step(rng, design, int(rng.choice(others)))
        self._give_values(rng, design, idle)
        return index

    def _work_and_settings(self, rng: np.random.Generator, design: np.ndarray) -> None:
        """A new pump may do best with other levels than the old one had."""
        link = self.variables[self._one_work(rng, design)].parts[0].link
        own = [index for index in self.settings if link >= 0 and self.variables[index].parts[0].link == link]
        if own:
            index = self._pick(rng, design, own)
            stride = self._stride(rng, index)
            for other in own:
                self._add(design, other, stride * (self.variables[other].parts == self.variables[index].parts))

    def _work_one_size(self, rng: np.random.Generator, design: np.ndarray) -> None:
        """A work that is built takes the next option up or down."""
        index = self._pick(rng, design, self._built(design))
        self._add(design, index, 1 if rng.random() < 0.4 or not design[index] else -1)

    def _two_works(self, rng: np.random.Generator, design: np.ndarray) -> None:
        """One gets smaller, and another larger to make up for it."""
        self._add(design, index := self._pick(rng, design, built := self._built(design)), -int(rng.geometric(0.6)))
        others = self._beside(design, index, True) if rng.random() < 0.5 else built
        idle = self._idle(design)
        self._add(design, self._pick(rng, design, others), int(rng.geometric(0.6)))
        self._give_values(rng, design, idle)

    def _exchange_works(self, rng: np.random.Generator, design: np.ndarray) -> None:
        """Two places exchange their works, such as a tank with its riser."""
        one = self._pick(rng, design, self._built(design))
        one = one if self.variables[one].master < 0 else self.variables[one].master
        alike, sizes = self._alike(one), self.space.sizes
        near = sorted(set(alike) & set(self._beside(design, one, True)) - {one})
        other = self._pick(rng, design, near if near and rng.random() < 0.6 else alike)
        own, others = ([it, *(d for d in self._dependent if self.variables[d].master == it)] for it in (one, other))
        if sizes[own].tolist() == sizes[others].tolist():
            design[own + others] = design[others + own]

    def _built(self, design: np.ndarray) -> list[int]:
        return [index for index in self.works if design[index] != self.variables[index].as_is] or self.works

    def _idle(self, design: np.ndarray) -> list[int]:
        """The variables that have no effect in this design."""
        return [index for index in self._dependent if not is_active(self.variables[index], design)]

    def _give_values(self, rng: np.random.Generator, design: np.ndarray, idle: list[int]) -> None:
        """To those that were `idle` and now have an effect: levels near those of another pump, or random options."""
        indices = [index for index in idle if is_active(self.variables[index], design)]
        for index in indices:
            design[index] = rng.integers(self._highest(index) + 1)
        for lower, upper in (pair for pair in self.pairs if pair[0] in indices and rng.random() < 0.8):
            other = self._pair(rng, design, [it for it in self._beside(design, lower, False) if it != upper])
            stride = self._stride(rng, lower)
            for index, source in zip((lower, upper), other, strict=True):
                design[index] = min(design[source], self._highest(index))
                self._add(design, index, stride)
