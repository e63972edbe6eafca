"""Choosing the few values that many circuits have to share."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints

_MAX_ROUNDS = 100


class WeightLevels(NamedTuple):
    """The evenly spaced weights that a static synapse can be asked for, in steps."""

    lowest: int
    delivered: Floats  # by the published curve, for `lowest` and each further step
    spread: float = 0.0  # between synapses, whatever their weight

    @property
    def highest(self) -> int:
        return self.lowest + len(self.delivered) - 1

    def with_zero(self) -> "WeightLevels":
        """With the choice of having no synapse at all."""
        if self.delivered[0] == 0:
            return self
        return self._replace(delivered=np.append(0.0, self.delivered))


def even_levels(bits: int) -> WeightLevels:
    return WeightLevels(0, np.arange(2**bits, dtype=float))


def nearest_level(values: Floats, levels: Floats) -> Ints:
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, values)


class Tally:
    """Sorted values with running sums, so that trying a set of levels on them is nearly free."""

    def __init__(self, values: Floats) -> None:
        self._sorted = np.sort(values)
        is_new = self._sorted[1:] != self._sorted[:-1]
        self.distinct = self._sorted if is_new.all() else self._sorted[np.append(True, is_new)]

    @cached_property
    def _sums(self) -> Floats:
        sums = np.zeros(len(self._sorted) + 1)
        np.cumsum(self._sorted, out=sums[1:])
        return sums

    def edges(self, levels: list[float]) -> list[int]:
        """Where the values nearest to each of the rising levels begin, and then their end."""
        middles = [(low + high) / 2 for low, high in pairwise(levels)]
        return [0, *self._sorted.searchsorted(middles, "right").tolist(), len(self._sorted)]

    def means(self, edges: list[int], levels: list[float]) -> list[float]:
        """Of the values between each two edges, or the level if there are none."""
        value, total, means = self._sorted.item, self._sums.item, list(levels)
        for n, (start, stop) in enumerate(pairwise(edges)):
            if start < stop:
                # A level that serves one value is that value, without the sums' rounding errors.
                is_alone = value(start) == value(stop - 1)
                means[n] = (
                    value(start) if is_alone else (total(stop) - total(start)) / (stop - start)
                )
        return means

    def cost(self, levels: list[float]) -> float:
        """The squared error on these rising levels, but for a constant."""
        edges, centre = self.edges(levels), self._sums.item(-1) / len(self._sorted)
        return sum(
            (stop - start) * ((level - mean) ** 2 - (mean - centre) ** 2)
            for level, mean, (start, stop) in zip(
                levels, self.means(edges, levels), pairwise(edges)
            )
        )

    def fit(self, count: int) -> Floats:
        distinct = self.distinct
        if len(distinct) <= count:
            return _padded(distinct, count)
        centres = (np.arange(count) + 0.5) / count
        starts = (
            distinct[(centres * len(distinct)).astype(int)],
            distinct[0] + centres * (distinct[-1] - distinct[0]),
        )
        return np.array(min((self._lloyd(levels.tolist()) for levels in starts), key=self.cost))

    def _lloyd(self, levels: list[float]) -> list[float]:
        """Lloyd's algorithm: each level moves to the mean of the values that are nearest to it."""
        for _ in range(_MAX_ROUNDS):
            earlier, levels = levels, self.means(self.edges(levels), levels)
            if levels == earlier:
                break
        return levels


def fit_levels(values: Floats, count: int) -> Floats:
    """`count` rising levels with a small squared error. Few enough distinct values stay exact."""
    if not np.count_nonzero(values != values[:1]):
        return _padded(values[:1], count)
    return np.array([values.sum() / len(values)]) if count == 1 else Tally(values).fit(count)


def _padded(distinct: Floats, count: int) -> Floats:
    levels = np.full(count, distinct[-1] if len(distinct) else 0.0)
    levels[: len(distinct)] = distinct
    return levels


def on_levels(values: Floats, levels: Floats) -> Floats:
    return levels[nearest_level(values, levels)]


def weight_codes(weights: Floats, steps: Floats, bits: int) -> Ints:
    """The nearest multiple of each weight's step. A step of zero serves weights of zero."""
    codes = weights / np.where(steps > 0, steps, np.inf)
    return np.minimum(np.rint(codes, out=codes), 2**bits - 1, out=codes).astype(np.int64)
