"""Random numbers inside compiled loops, where a numpy generator is slow to pass and to call."""

import numpy as np

from wdn_cli.core.jit import compiled


def seed_from(rng: np.random.Generator) -> np.ndarray:
    return np.array([rng.bit_generator.random_raw()], dtype=np.uint64)


@compiled
def uniform(seed: np.ndarray) -> float:
    """In (0, 1), by SplitMix64 (Steele et al. 2014). It advances `seed`."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (seed[0] ^ (seed[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) + 0.5) / 2.0**53
