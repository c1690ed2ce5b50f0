"""Random streams named by their purpose, so that no result depends on the order of vehicles."""

from hashlib import sha256

import numpy as np


def stream(seed: int, *names: str) -> np.random.Generator:
    """Return the generator that belongs to this seed and these names."""
    digest = sha256("\0".join(names).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])
