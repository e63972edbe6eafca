"""Gathers the connections that a connector makes, which mostly come target by target."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, compact, concatenate, is_repeated

_PARTS_IN_A_BATCH = 128


class Part(NamedTuple):
    sources: Ints
    targets: Ints
    values: dict[str, Floats]  # each parameter as one value, or as one for each connection


class Parts:
    """It joins them in batches, since Python keeps the memory of very many small objects."""

    def __init__(self) -> None:
        self._batches: list[Part] = []
        self._latest: list[Part] = []

    def add(self, part: Part) -> None:
        self._latest.append(part)
        if len(self._latest) == _PARTS_IN_A_BATCH:
            self._batches.append(_joined(self._latest, list(part.values)))
            self._latest = []

    def take_all(self, names: list[str]) -> Part:
        """With the parameters of these names."""
        parts, self._batches, self._latest = self._batches + self._latest, [], []
        return _joined(parts, names)


def _joined(parts: list[Part], names: list[str]) -> Part:
    """It uses up their values, so that there is never a second copy of all."""
    sizes, values = [len(part.sources) for part in parts], {}
    for name in names:
        given = [part.values.pop(name) for part in parts]
        are_single = bool(given) and all(some.ndim == 0 for some in given)
        if are_single and (len(given) == 1 or is_repeated(compact(np.array(given)))):
            values[name] = given[0]
        else:
            values[name] = concatenate(list(map(np.full, sizes, given)), float)
    sources = concatenate([part.sources for part in parts], np.int32)
    return Part(sources, concatenate([part.targets for part in parts], np.int32), values)
