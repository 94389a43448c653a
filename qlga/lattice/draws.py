"""The seeded draws that a gas makes in a step, outside its circuit."""

import numpy as np

# These keep the draws apart from each other and from a run's others, whose purposes count from 0.
FORCE, COINS, RESERVOIR = 100, 101, 102


def generator(seed: int, member: int, time: int, purpose: int) -> np.random.Generator:
    """Draws that depend on these four alone, so that a run resumes, or spreads, exactly."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(member, time, purpose)))
