"""What the published algorithms share: where a run starts, and what happens when its stop rule fires."""

import numpy as np

from wdn_cli.core.contract import DESIGN
from wdn_cli.search.island import Island, Settings


class RestartSettings(Settings):
    restart: bool = True
    """When the stop rule fires with budget left, start another run. If false, the search ends there."""


def known_designs(island: Island, run: int) -> np.ndarray:
    """[design, variable] the user's starts, in the first run only, and then the safe design."""
    return np.vstack([island.starts[: None if run == 0 else 0], island.problem.space.safe]).astype(DESIGN)


def may_restart(island: Island, settings: RestartSettings) -> bool:
    """Called when the stop rule fires. Finishes the island unless another run is wanted and could differ."""
    island.finished = not settings.restart or bool((island.problem.space.sizes == 1).all())
    return not island.finished
