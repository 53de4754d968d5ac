"""What `cmaes` and `mocmaes` share: each variable is the interval 0 to 1, cut into one equal cell per option."""

import numpy as np
from pydantic import Field

from wdn_cli.core.contract import DESIGN
from wdn_cli.search.island import Settings


class GaussianSettings(Settings):
    mean: float = Field(0.7, ge=0, le=1)
    """Where the search starts in each variable, from its lowest option (0) to its highest (1)."""
    deviation: float = Field(0.4, ge=0.001, le=1)
    """The first standard deviation, on the same scale."""


def to_designs(points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A point outside the box counts as the nearest one inside (Pham 2015, Eq. 4.1)."""
    return np.clip(points * sizes, 0, sizes - 1).astype(DESIGN)


def to_points(designs: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The centre of each design's cell."""
    return (designs + 0.5) / sizes
