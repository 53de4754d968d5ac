"""What `nsga2` and `mocmaes` share: parents and offspring compete for a fixed number of places."""

import numpy as np
from pydantic import Field

from wdn_cli.search.island import Island
from wdn_cli.search.published.restarts import RestartSettings, known_designs
from wdn_cli.search.state import State


class PopulationSettings(RestartSettings):
    population: int = Field(100, ge=4, le=5000)
    """The designs kept, and the offspring made, in each generation."""
    patience: int | None = Field(200, ge=1)
    """The stop rule: this many generations in a row with no change in the first front. Null never stops."""


def founders(island: Island, run: int, drawn: np.ndarray) -> np.ndarray:
    """The known designs, filled up with `drawn` ones to as many as those."""
    known = known_designs(island, run)
    return np.concatenate([known, drawn[len(known) :]])


def distinct(designs: np.ndarray) -> np.ndarray:
    """[design] whether no earlier row is the same."""
    rows = np.ascontiguousarray(designs).view(f"V{designs.shape[1] * designs.itemsize}").ravel()
    result = np.zeros(len(designs), dtype=bool)
    result[np.unique(rows, return_index=True)[1]] = True
    return result


def stalled(island: Island, settings: PopulationSettings) -> bool:
    """Note the first front of the generation just selected, and say whether the stop rule fires."""
    state = island.state
    first = state["levels"] == 0
    scores = np.column_stack([state["violation"][first], state["objectives"][first]])
    bounds = np.stack([scores.min(axis=0), scores.max(axis=0)])
    # Sums of distinct values: copies of a point, which come and go, change nothing.
    summary = np.vstack([bounds, [np.unique(column).sum() for column in scores.T]])
    same = "summary" in state and np.array_equal(summary, state["summary"])
    state.update(summary=summary, idle=np.array(state["idle"] + 1 if same else 0))
    return bool(state["idle"] >= (settings.patience or np.inf))


def begin_again(state: State) -> None:
    """Forget the population, so that the next step founds a new one."""
    run = state["run"] + 1
    state.clear()
    state["run"] = np.array(run)
