"""The four weights of a programmable synapse, which three biases set.

A synapse draws a base current, plus one more for each of its two bits that is set. So the highest
level is not free: it is the sum of the two middle ones, less the lowest.
"""

from itertools import pairwise

import numpy as np

from ...arrays import Floats, Ints
from ..hardware.levels import Tally

# [code, bias]: whether the base, the bias of bit 0 and that of bit 1 add to the code's weight.
_ADDS = np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]], dtype=float)
_BALANCE = np.array([1.0, -1.0, -1.0, 1.0])  # times the four levels, it gives zero
_MAX_ROUNDS = 30


def levels_of(biases: Floats) -> Floats:
    """The weight of each code. The last index of `biases` runs over base, bit 0 and bit 1."""
    return biases @ _ADDS.T


def nearest_code(weights: Floats, levels: Floats) -> Ints:
    """Of codes with equal levels, the lowest."""
    distinct, first = _distinct(levels)
    rank = np.zeros(len(weights), dtype=np.uint8)
    for low, high in pairwise(distinct):
        rank += weights > (low + high) / 2
    return np.array(first, dtype=np.uint8).take(rank)


def _distinct(levels: Floats) -> tuple[list[float], list[int]]:
    """The rising levels, and the lowest code of each."""
    listed = levels.tolist()
    distinct = sorted(set(listed))
    return distinct, list(map(listed.index, distinct))


def fits_exactly(weights: Floats) -> bool:
    return _are_levels(np.unique(weights))


def _are_levels(distinct: Floats) -> bool:
    if len(distinct) != len(_ADDS):
        return len(distinct) < len(_ADDS)
    return bool(np.isclose(distinct[0] + distinct[3], distinct[1] + distinct[2], 1e-12, 0))


def biases_for(levels: Floats, uses: Ints) -> Floats:
    """The biases that come nearest to four levels, each of which `uses` synapses want."""
    if uses.all():
        # The least squares, if no bias then has to be negative.
        give = _BALANCE / uses
        biases = _through((levels - give * (_BALANCE @ levels) / (_BALANCE @ give))[:3])
        if biases.min() >= 0:
            return biases
    from scipy.optimize import nnls  # late, since it is slow to import

    importance = np.sqrt(uses)
    return np.asarray(nnls(_ADDS * importance[:, None], levels * importance)[0])


def fit_biases(weights: Floats) -> Floats:
    """Biases with a small squared error. Any three distinct weights stay exact."""
    tally = Tally(weights)
    if _are_levels(tally.distinct):
        return _through(tally.fit(len(_ADDS))[:3])
    free, three = tally.fit(len(_ADDS)), tally.fit(3)
    starts = (biases_for(free, np.ones(len(free), dtype=int)), _through(three))
    fits = [_refined(biases, tally) for biases in starts]
    return min(fits, key=lambda biases: tally.cost(_distinct(levels_of(biases))[0]))


def _through(lowest: Floats) -> Floats:
    """The biases that give the first three codes these levels."""
    base, first, second = lowest.tolist()
    return np.array([base, first - base, second - base])


def _refined(biases: Floats, tally: Tally) -> Floats:
    """Choose codes and biases in turn, as Lloyd's algorithm does."""
    earlier = None
    for _ in range(_MAX_ROUNDS):
        levels, codes = _distinct(levels_of(biases))
        edges = tally.edges(levels)
        if (codes, edges) == earlier:
            break
        uses, means = np.zeros(len(_ADDS), dtype=int), np.zeros(len(_ADDS))
        uses[codes] = [stop - start for start, stop in pairwise(edges)]
        means[codes] = tally.means(edges, levels)
        biases, earlier = biases_for(means, uses), (codes, edges)
    return biases
