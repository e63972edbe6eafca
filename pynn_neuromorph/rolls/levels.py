"""The four weights of a programmable synapse, which three biases set.

A synapse draws a base current, plus one more for each of its two bits that is set. So the highest
level is not free: it is the sum of the two middle ones, less the lowest.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..hardware.levels import fit_levels, nearest_level

# [code, bias]: whether the base, the bias of bit 0 and that of bit 1 add to the code's weight.
_ADDS = np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]], dtype=float)
_MAX_ROUNDS = 30


def levels_of(biases: Floats) -> Floats:
    """The weight of each code. The last index of `biases` runs over base, bit 0 and bit 1."""
    return biases @ _ADDS.T


def nearest_code(weights: Floats, levels: Floats) -> Ints:
    """Of codes with equal levels, the lowest."""
    distinct, first = np.unique(levels, return_index=True)
    return first[nearest_level(weights, distinct)]


def fits_exactly(weights: Floats) -> bool:
    distinct = np.unique(weights)
    if len(distinct) != len(_ADDS):
        return len(distinct) < len(_ADDS)
    return bool(np.isclose(distinct[0] + distinct[3], distinct[1] + distinct[2], 1e-12, 0))


def biases_for(levels: Floats, uses: Ints) -> Floats:
    """The biases that come nearest to four levels, each of which `uses` synapses want."""
    from scipy.optimize import nnls  # late, since it is slow to import

    importance = np.sqrt(uses)
    return np.asarray(nnls(_ADDS * importance[:, None], levels * importance)[0])


def fit_biases(weights: Floats) -> Floats:
    """Biases with a small squared error. Any three distinct weights stay exact."""
    if fits_exactly(weights):
        return _through(fit_levels(weights, len(_ADDS))[:3])
    distinct, repeats = np.unique(weights, return_counts=True)
    free, three = fit_levels(weights, len(_ADDS)), fit_levels(weights, 3)
    starts = (biases_for(free, np.ones(len(free), dtype=int)), _through(three))
    fits = [_refined(biases, distinct, repeats) for biases in starts]
    return min(fits, key=lambda fit: fit[1])[0]


def _through(lowest: Floats) -> Floats:
    """The biases that give the first three codes these levels."""
    return np.append(lowest[0], lowest[1:] - lowest[0])


def _refined(biases: Floats, distinct: Floats, repeats: Ints) -> tuple[Floats, float]:
    """Choose codes and biases in turn, as Lloyd's algorithm does. Also return the squared error."""
    codes = nearest_code(distinct, levels_of(biases))
    for _ in range(_MAX_ROUNDS):
        uses = np.bincount(codes, repeats, len(_ADDS))
        means = np.bincount(codes, repeats * distinct, len(_ADDS)) / np.maximum(uses, 1)
        biases = biases_for(means, uses)
        earlier, codes = codes, nearest_code(distinct, levels_of(biases))
        if np.array_equal(earlier, codes):
            break
    return biases, float(repeats @ (distinct - levels_of(biases)[codes]) ** 2)
