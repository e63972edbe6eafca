"""The fixed variation of one piece of silicon."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from brian2_models.hashing import gaussian, mix

from ..arrays import Floats, Ints


@dataclass(frozen=True)
class Die:
    """One core of a die. A circuit's error depends on where it is, and not on the network."""

    chip: str
    seed: int
    core: int

    def normal(self, quantity: str, rows: Ints | int, columns: Ints | int = 0) -> Floats:
        key = mix(mix(np.uint64(self.seed), crc32(f"{self.chip} {quantity}".encode())), self.core)
        return gaussian(mix(key, (np.asarray(rows, dtype=np.int64) << 32) + columns))

    def factor(
        self, quantity: str, spread: float, rows: Ints | int, columns: Ints | int = 0
    ) -> Floats:
        """Log-normal factors with a mean of 1 and a standard deviation of `spread`."""
        sigma = np.sqrt(np.log1p(spread**2))
        return np.exp(sigma * self.normal(quantity, rows, columns) - sigma**2 / 2)
