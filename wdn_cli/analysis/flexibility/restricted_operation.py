"""The moves for a restricted problem that decides how its pumps run."""

import numpy as np

from wdn_cli.core.operation_guide import OperationGuide


class RestrictedOperation:
    """The whole problem's guide. It gets designs with their fixed options, and gives them back without."""

    def __init__(self, whole: OperationGuide, free: np.ndarray, fixed: np.ndarray, objective_count: int) -> None:
        """`objective_count` is the whole problem's."""
        self.whole, self.free, self.fixed, self._first_alone = whole, free, fixed, np.eye(objective_count)[0]
        self.kinds, self.schedule_kinds, self.kinds_for_works = whole.kinds, whole.schedule_kinds, whole.kinds_for_works
        self.size, self.work_count, self.is_staged = whole.size, whole.work_count, whole.is_staged
        self.linearises, self.has_works_to_search_alone = whole.linearises, whole.has_works_to_search_alone
        self.targets_age, self.replanning_seconds = whole.targets_age, whole.replanning_seconds
        self.omits_safest, self.large_kinds = whole.omits_safest, whole.large_kinds

    def with_spare_pumping(self, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._restricted(self.whole.with_spare_pumping(design + self.fixed, rng))

    def with_cheaper_schedules(self, design: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
        return self._restricted(self.whole.with_cheaper_schedules(design + self.fixed, rng, count))

    def with_economic_pipes(self, design: np.ndarray) -> np.ndarray:
        return self._restricted(self.whole.with_economic_pipes(design + self.fixed))

    def greatly_changed(
        self, rng: np.random.Generator, design: np.ndarray, odds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        changed, held = self.whole.greatly_changed(rng, design + self.fixed, odds * np.where(self.free, 1, 1e-9))
        return self._restricted(changed), held

    def price_changes(self, designs: np.ndarray, parent: np.ndarray) -> np.ndarray:
        return self.whole.price_changes(designs + self.fixed, parent + self.fixed)

    def first_designs(self, rng: np.random.Generator) -> np.ndarray:
        return self._restricted(self.whole.first_designs(rng))

    def explicit(self, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._restricted(self.whole.explicit(design + self.fixed, rng))

    def fitted(self, designs: np.ndarray) -> np.ndarray:
        return self.whole.fitted(designs + self.fixed) * self.free

    def replanned(self, rng: np.random.Generator, design: np.ndarray, number: int) -> np.ndarray:
        return self._restricted(self.whole.replanned(rng, design + self.fixed, number))

    def linearise(self, design: np.ndarray) -> dict[str, np.ndarray] | None:
        found = self.whole.linearise(design + self.fixed)
        return found and found | {"design": design.copy()}

    def propose(
        self, rng: np.random.Generator, parents: np.ndarray, kinds: np.ndarray, gradient: np.ndarray,
        linearised: dict[str, np.ndarray] | None, donors: np.ndarray | None = None,
    ) -> np.ndarray:  # fmt: skip
        linearised = linearised and linearised | {"design": linearised["design"] + self.fixed}
        moved = self.whole.propose(rng, parents + self.fixed, kinds, gradient * self._first_alone, linearised)
        return self._restricted(moved)

    def _restricted(self, designs: np.ndarray) -> np.ndarray:
        """What follows from a fixed option is fitted to that again, since a move may have changed it."""
        return self.fitted(np.atleast_2d(designs * self.free)).reshape(designs.shape)
