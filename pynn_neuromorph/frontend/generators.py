"""Warns when two of a script's random values are made of the same random numbers.

PyNN draws most values from a copy of a generator, which leaves the generator itself where it was.
The next value then starts from the same place. We do as PyNN does, to build the same network.
"""

import warnings
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from pyNN.parameters import LazyArray
from pyNN.random import NumpyRNG, RandomDistribution

from ..runtime.notices import levels_to_user


class GeneratorWatch:
    def __init__(self) -> None:
        # Per generator: its state when it was last used, and what it was used for.
        self._last_use: dict[NumpyRNG, tuple[tuple[float, ...], str]] = {}
        self._warned: set[NumpyRNG] = set()

    def note(self, purpose: str, value: Any) -> None:
        """Call this just before `value` is drawn. It need not be random."""
        for rng in dict.fromkeys(_generators(value)):
            if rng in self._warned:
                continue
            state = tuple(deepcopy(rng).next(2))  # the next numbers stand for the state
            earlier_state, earlier_purpose = self._last_use.get(rng, ((), ""))
            self._last_use[rng] = (state, purpose)
            if state == earlier_state:
                self._warned.add(rng)
                warnings.warn(
                    f"The same random numbers make {earlier_purpose} and {purpose}, since PyNN "
                    "draws from a copy of their shared generator. For independent values, give "
                    "each an rng with a seed of its own.",
                    stacklevel=levels_to_user(),
                )


def _generators(value: Any) -> Iterator[NumpyRNG]:
    if isinstance(value, LazyArray):
        for part in (value.base_value, *(argument for _, argument in value.operations)):
            yield from _generators(part)
    elif isinstance(value, RandomDistribution):
        yield from _generators(value.rng)
    elif isinstance(value, NumpyRNG):
        yield value
