"""Choosing the few values that many circuits have to share."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints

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


def fit_levels(values: Floats, count: int) -> Floats:
    """`count` rising levels with a small squared error. Few enough distinct values stay exact."""
    distinct, repeats = np.unique(values, return_counts=True)
    if len(distinct) <= count:
        return np.pad(distinct, (0, count - len(distinct)), "edge" if len(distinct) else "constant")
    centres = (np.arange(count) + 0.5) / count
    starts = (
        distinct[(centres * len(distinct)).astype(int)],
        distinct[0] + centres * (distinct[-1] - distinct[0]),
    )
    fits = [_lloyd(distinct, repeats, levels) for levels in starts]
    errors = [repeats @ (distinct - fit[nearest_level(distinct, fit)]) ** 2 for fit in fits]
    return fits[int(np.argmin(errors))]


def on_levels(values: Floats, levels: Floats) -> Floats:
    return levels[nearest_level(values, levels)]


def _lloyd(distinct: Floats, repeats: Ints, levels: Floats) -> Floats:
    """Lloyd's algorithm. On sorted values, running sums make each round nearly free."""
    total = np.concatenate([[0], np.cumsum(distinct * repeats)])
    number = np.concatenate([[0], np.cumsum(repeats)])
    for _ in range(_MAX_ROUNDS):
        cuts = np.searchsorted(distinct, (levels[1:] + levels[:-1]) / 2, side="right")
        edges = np.concatenate([[0], cuts, [len(distinct)]])
        members = np.diff(number[edges])
        means = np.where(members > 0, np.diff(total[edges]) / np.maximum(members, 1), levels)
        # A level that serves one value is that value, without the sums' rounding errors.
        alone = np.diff(edges) == 1
        means[alone] = distinct[edges[:-1][alone]]
        if np.array_equal(means, levels):
            break
        levels = means
    return levels


def weight_codes(weights: Floats, steps: Floats, bits: int) -> Ints:
    """The nearest multiple of each weight's step. A step of zero serves weights of zero."""
    codes = np.rint(np.divide(weights, steps, out=np.zeros(len(weights)), where=steps > 0))
    return np.minimum(codes, 2**bits - 1).astype(np.int64)
