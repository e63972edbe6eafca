"""How a layer's membranes meet their thresholds: exactly, or with how much to spare.

Voltages are counted in spans, from rest to threshold.
"""

import numpy as np

from ..arrays import Floats, Ints, concatenate
from .exporters import SINGLE_PRECISION
from .folding import BIAS, Signal
from .neurons import Neurons

_FINEST_GRID = 1024  # points in a span
_MOST_LEVELS = 4096  # a layer with more different weights is not quantised
_MOST_OVERSHOOT = 0.5
_WIDEST_MARGIN = 2e-3  # a quarter of the grid of 8-bit weights
# In spans: the input whose remainder a tie must withstand, which is mostly the burst that brought
# the spike before. Against snnTorch on random graphs, 5 misjudged ties and 10 near misses.
_INPUT_BEFORE_A_TIE = 8


class Crossing:
    def __init__(self, neurons: Neurons, heard: Signal, span: Floats) -> None:
        assert neurons.reset is not None
        lists = {layer: part.as_list() for layer, part in heard.items()}
        self._targets = concatenate([own[1] for own in lists.values()], np.int64)
        weights = concatenate([own[3] for own in lists.values()], float)
        self._jumps = weights * (neurons.gain / span)[self._targets]
        sizes = [len(own[1]) for own in lists.values()]
        self._is_bias = np.repeat([layer is BIAS for layer in lists], sizes).astype(bool)
        self._grid = _grid(
            np.r_[self._jumps, neurons.reset / span], np.r_[self._targets, np.arange(len(span))]
        )
        # A neuron without a leak or a synapse stays on its grid. Others soon leave it.
        self._stays = (self._grid > 0) & (neurons.decay == 1) & (neurons.synapse_decay == 0)
        self._side = 1 if neurons.fires_at_threshold else -1

    def tie_factor(self, remainder: Floats) -> Floats:
        """For the weights, so that a membrane that just meets its threshold does as in its tool.

        Quantised weights do that often. `remainder` is the share of a jump that comes a step late,
        which must not decide it, and neither must the rounding of single precision.
        """
        margin = np.where(self._grid > 0, _INPUT_BEFORE_A_TIE * remainder, 0) + SINGLE_PRECISION
        margin = np.where(self._stays, np.minimum(self._grid / 4, _WIDEST_MARGIN), margin)
        return np.where(self._grid > 0, 1, 1 / (1 + remainder)) * (1 + self._side * margin)

    def overshoot(self) -> float:
        """How far a membrane passes its threshold, on average over the layer.

        Subtraction would keep that much, so the layer is reset to it. A sum of jumps w passes a
        distant level by Σw² / 2Σw. On a grid, it passes by half a grid step more, or by that much
        less if it fires at the level.
        """
        rises = np.where(self._is_bias, 0, np.maximum(self._jumps, 0))
        if not rises.any():
            return 0.0
        widened = rises - self._side * np.where(self._stays, self._grid, 0)[self._targets]
        mean = min(float(rises @ widened / (2 * rises.sum())), _MOST_OVERSHOOT)
        if self._stays.all():  # then a part of a grid step would have no effect
            finest = float(self._grid.min())
            return min(round(mean / finest) * finest, _MOST_OVERSHOOT)
        return mean


def _grid(values: Floats, owners: Ints) -> Floats:
    """For each owner, the widest step of which 1 and all its values are multiples, or else 0."""
    points = np.ones(owners.max() + 1, dtype=np.int64)
    levels, level = np.unique(np.abs(values), return_inverse=True)
    if len(levels) > _MOST_LEVELS:
        return np.zeros(len(points))
    needed = np.zeros(len(levels), dtype=np.int64)
    for count in range(_FINEST_GRID, 0, -1):
        multiples = levels * count
        needed[np.abs(multiples - np.rint(multiples)) <= SINGLE_PRECISION * multiples] = count
    np.lcm.at(points, owners, needed[level])
    return np.where((points > 0) & (points <= _FINEST_GRID), 1 / np.maximum(points, 1), 0)
