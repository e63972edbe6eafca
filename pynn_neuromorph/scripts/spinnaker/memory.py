"""What the dialect has to remember between one `setup()` and the next."""

from typing import Any

from pyNN.random import NumpyRNG

from ...arrays import Floats

_FIRST_SEED = 151985012  # PyNN's, for a connector without an rng


class Memory:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        # By population and state variable, where that is not what the network holds now.
        self.states_after_reset: dict[tuple[Any, str], Floats] = {}
        self.projections_with_scaled_weights: list[Any] = []
        self.has_warned_of_delays = False
        self._n_generators = 0

    def next_generator(self) -> NumpyRNG:
        """A new one each time. They are seeded, so that a script always builds the same network."""
        self._n_generators += 1
        return NumpyRNG(_FIRST_SEED + self._n_generators - 1)
