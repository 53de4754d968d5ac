"""The cooling schedule of `sa` and `amosa` (Marques 2013, sections 3.3.4 and 3.3.5)."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from wdn_cli.search.island import Island
from wdn_cli.search.published.restarts import RestartSettings

REPAIRING, WARMING, COOLING = range(3)
"""The phases of a run: no chain is feasible yet; the first temperature is being found; the temperature falls."""

WARMING_SAMPLE, WARMING_STEPS = 40, 30
"""The uphill moves that judge a temperature in the warm-up, and how many temperatures it may try."""

REPAIR_PATIENCE = 10
"""The plateaus without a lower violation after which a run with no feasible chain is given up."""


class AnnealingSettings(RestartSettings):
    chains: int | None = Field(None, ge=1, le=4096)
    """Chains on each island. By default, enough to score designs at full speed."""
    changes: int = Field(3, ge=1, le=8)
    """A move changes between one and this many variables, each by one option."""
    down: float = Field(0.6, gt=0, lt=1)
    """The probability that a change is to the next lower option rather than the next higher."""
    tabu: float = Field(1.0, ge=0, le=100)
    """For how many trials, per variable, an accepted change may not be undone."""
    initial_acceptance: float = Field(0.8, gt=0, lt=1)
    """The share of uphill moves accepted at the first temperature."""
    cooling: float = Field(0.9, ge=0.1, le=0.999)
    """Each temperature as a share of the one before."""
    sweeps: float = Field(2.0, gt=0, le=1e6)
    """Evaluations at each temperature, per chain and variable; half as many again where a new best is found."""
    final_acceptance: float = Field(0.01, gt=0, lt=1)
    """The stop rule needs the share of accepted moves to be below this."""
    patience: int = Field(2, ge=1)
    """The stop rule also needs this many temperatures in a row without a new best."""
    fit_budget: bool = True
    """Skip needlessly high temperatures, cool faster if the budget would run out, and twice as slowly on a restart."""


@dataclass
class Schedule:
    """One run's place in the schedule. A plateau is the time spent at one temperature."""

    span: float
    """The tenfold falls in temperature that a run is expected to need."""
    run: float = 0
    evaluations: float = 0
    """Since the search began, over all runs."""
    phase: float = REPAIRING
    temperature: float = 0.0
    factor: float = 1.0
    """The warm-up's last change of temperature."""
    plateaus: float = 0
    idle_plateaus: float = 0
    best: float = math.inf
    """The run's least violation while repairing; after that, the algorithm's to use."""
    moving: float = 1.0
    """A running mean of the share of trials that move a chain."""
    # The counts of the present plateau.
    scored: float = 0
    trials: float = 0
    accepted: float = 0
    uphill: float = 0
    climbed: float = 0
    improved: float = False

    def packed(self) -> np.ndarray:
        return np.array(list(vars(self).values()), dtype=float)

    def planned_plateaus(self, settings: AnnealingSettings) -> float:
        return self.span / -math.log10(settings.cooling)

    def evaluations_left(self, island: Island) -> float:
        """The island's allowance or, where time runs out first, what its pace so far suggests."""
        before = self.evaluations - island.evaluations
        if island.progress == 0 or before <= 0:
            return island.allowance
        return min(island.allowance, before / island.progress - self.evaluations)

    def enter(self, phase: int, temperature: float) -> None:
        self.phase, self.temperature, self.plateaus, self.idle_plateaus, self.best = phase, temperature, 0, 0, math.inf
        self._clear()

    def plateau_is_over(self, island: Island, settings: AnnealingSettings, width: int) -> bool:
        """`width` is the number of chains times the number of variables."""
        if self.phase == WARMING:
            return self.uphill >= WARMING_SAMPLE or self.scored >= 5 * WARMING_SAMPLE
        length = max(settings.sweeps * width, 20)
        if settings.fit_budget and self.phase == COOLING:
            length *= 2 ** min(self.run, 20)
            affordable = self.evaluations_left(island) / max(self.planned_plateaus(settings) - self.plateaus, 3)
            # With no room for a further run, twice as long, this one takes all that is left.
            if affordable < (3 if settings.restart else 1) * length:
                length = affordable
        return self.scored >= length * (1.5 if self.improved else 1)

    def next_plateau(self, settings: AnnealingSettings) -> bool:
        """Move on to the next temperature. False if the stop rule ends the run."""
        self.plateaus += 1
        self.idle_plateaus = 0 if self.improved else self.idle_plateaus + 1
        stop = False
        if self.phase == REPAIRING:
            stop = self.idle_plateaus >= REPAIR_PATIENCE
        elif self.phase == WARMING:
            self._warm(settings)
        else:
            self.temperature *= settings.cooling
            frozen = self.accepted < settings.final_acceptance * self.trials
            # Moves along a front are accepted at any temperature, so a chain may never freeze.
            cold = self.plateaus >= 2 * self.planned_plateaus(settings)
            stop = (frozen and self.idle_plateaus >= settings.patience) or cold
        self._clear()
        return not stop

    def _warm(self, settings: AnnealingSettings) -> None:
        """Double the temperature while too few uphill moves pass or, to fit the budget, halve it while too many do."""
        factor = 2.0 if self.climbed < settings.initial_acceptance * self.uphill else 0.5
        crossed = factor * self.factor == 1 or (factor < 1 and not settings.fit_budget)
        if (self.uphill and crossed) or self.plateaus >= WARMING_STEPS:
            self.enter(COOLING, self.temperature)
        elif self.uphill:
            self.temperature, self.factor = self.temperature * factor, factor

    def _clear(self) -> None:
        self.scored = self.trials = self.accepted = self.uphill = self.climbed = self.improved = 0
