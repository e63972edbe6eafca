"""The fixed variation of one piece of silicon."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from zlib import crc32

import numpy as np

from brian2_models.hashing import gaussian, mix

from ...arrays import Floats, Ints, read_only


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


@dataclass(frozen=True)
class RememberingDie(Die):
    """For one who asks about the same circuits again and again. It keeps its last answers."""

    _answers: dict[Any, tuple[Ints | int, Ints | int, Floats]] = field(default_factory=dict)

    def normal(self, quantity: str, rows: Ints | int, columns: Ints | int = 0) -> Floats:
        return self._recall(Die.normal, (quantity,), rows, columns)

    def factor(
        self, quantity: str, spread: float, rows: Ints | int, columns: Ints | int = 0
    ) -> Floats:
        return self._recall(Die.factor, (quantity, spread), rows, columns)

    def _recall(
        self, ask: Callable[..., Floats], question: tuple, rows: Ints | int, columns: Ints | int
    ) -> Floats:
        known = self._answers.get(question)
        if known is None or not (_same(known[0], rows) and _same(known[1], columns)):
            answer = ask(Die(self.chip, self.seed, self.core), *question, rows, columns)
            self._answers[question] = known = (rows, columns, read_only(answer))
        return known[2]


def _same(one: Ints | int, other: Ints | int) -> bool:
    if one is other:
        return True
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return (
            one.shape == other.shape
            and one.dtype == other.dtype
            and one.tobytes() == other.tobytes()
        )
    return isinstance(one, int) and isinstance(other, int) and one == other
