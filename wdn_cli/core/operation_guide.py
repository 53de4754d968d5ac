"""The part of the search's contract that is for cases which decide how their pumps run."""

from typing import Protocol

import numpy as np


class OperationGuide(Protocol):
    """The moves for a problem that decides how its pumps run over an extended period."""

    @property
    def kinds(self) -> int:
        """How many kinds of move it has."""

    @property
    def size(self) -> int:
        """How many variables a search must try one by one."""

    @property
    def linearises(self) -> bool:
        """Whether some of them use sensitivities."""

    @property
    def is_staged(self) -> bool:
        """Whether the problem has several stages."""

    @property
    def schedule_kinds(self) -> int:
        """How many of the kinds, the first ones, change schedules."""

    @property
    def work_count(self) -> int:
        """The part of `size` that is not schedules."""

    @property
    def has_works_to_search_alone(self) -> bool:
        """Whether it has several stages, schedules, works whose price is in the first objective, and no settings."""

    @property
    def omits_safest(self) -> bool:
        """Whether `first_designs` lacks the safest design, because that has works on very many pipes."""

    def with_spare_pumping(self, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """With each spell of pumping a little longer, so that the tanks keep their limits while works change."""

    def with_cheaper_schedules(self, design: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
        """[design, variable] a feasible design, and then the same with ever cheaper schedules. It tries `count`."""

    def with_economic_pipes(self, design: np.ndarray) -> np.ndarray:
        """With each larger work on a pipe that is predicted to save more in energy than it costs."""

    def greatly_changed(
        self, rng: np.random.Generator, design: np.ndarray, odds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """With a large change to its works, and [variable] those that a search should hold for a while.

        `odds` is [variable] a factor on the chance that it is chosen.
        """

    def kinds_for_works(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Random kinds of move that leave the schedules as they are."""

    def large_kinds(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Random kinds of move that change pipes, pumps or other works."""

    def targets_age(self, kinds: np.ndarray) -> np.ndarray:
        """Whether each is a kind of move that may remove all the old water: a smaller pipe, or another zone."""

    def price_changes(self, designs: np.ndarray, parent: np.ndarray) -> np.ndarray:
        """[design] what its works add to the first objective; NaN if it differs in what only a solve can price."""

    def first_designs(self, rng: np.random.Generator) -> np.ndarray:
        """Today's operation, and others that are likely to be feasible."""

    def explicit(self, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The nearest design that moves can start from: it leaves no schedule to the file's controls."""

    def fitted(self, designs: np.ndarray) -> np.ndarray:
        """With the choices that follow from others, such as the size of a generator."""

    def replanning_seconds(self, number: int) -> float:
        """An estimate for the call of `replanned` that has this number; infinite if it cannot be called."""

    def replanned(self, rng: np.random.Generator, design: np.ndarray, number: int) -> np.ndarray:
        """[design, variable] the design with the best schedules for one station. Later calls look harder."""

    def linearise(self, design: np.ndarray) -> dict[str, np.ndarray] | None:
        """Its sensitivities, for `propose`; None if it cannot be solved."""

    def propose(
        self, rng: np.random.Generator, parents: np.ndarray, kinds: np.ndarray, gradient: np.ndarray,
        linearised: dict[str, np.ndarray] | None, donors: np.ndarray | None = None,
    ) -> np.ndarray:  # fmt: skip
        """Each of [design, variable] after a move of its kind. `gradient` is [objective] what a unit of each costs.

        `donors` are [design, variable] good designs, from which a move may take a part.
        """
