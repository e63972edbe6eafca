"""How a chip's synapses hold their weights. A chip is given one of these parts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from .image import Image
from .request import Request

Pair = tuple[Floats, Floats]  # the weights when depressed and when potentiated


class WeightSample(NamedTuple):
    pairs: Floats  # [depressed or potentiated, connection]; the two are equal if it is static
    inhibitory: Bools
    learns: Bools


# About what the pairs become if their neurons are in one bias group.
SharedLevels = Callable[[WeightSample], Floats]


@dataclass(frozen=True)
class SingleWeights:
    """Each synapse has one weight, as with a converter. Both ends of a pair are that weight."""

    is_bistable: ClassVar[bool] = False

    weights: Callable[[Image, Ints], Floats]
    shared_levels: SharedLevels | None = None  # None if each neuron has its own levels

    def wanted(self, request: Request) -> Pair:
        return request.connections.weight, request.connections.weight

    def held(self, image: Image, slots: Ints) -> Pair:
        weights = self.weights(image, slots)
        return weights, weights


@dataclass(frozen=True)
class BistablePairs:
    """Each synapse has two weights, and its state picks one."""

    is_bistable: ClassVar[bool] = True

    coded: Callable[[Image, Ints], Pair]  # what the registers and biases stand for
    shared_levels: SharedLevels | None = None

    def wanted(self, request: Request) -> Pair:
        """The two are equal for a static connection."""
        weight = request.connections.weight
        if not request.connections.learns.any():
            return weight, weight
        low = request.gather(lambda native: native.shares.get("w_min", 1.0))
        high = request.gather(lambda native: native.shares.get("w_max", 1.0))
        return weight * low, weight * high

    def held(self, image: Image, slots: Ints) -> Pair:
        """An ideal chip's exact weights win over the coded ones."""
        low, high = self.coded(image, slots)
        if image.exact_weights is None:
            return low, high
        lows = image.exact_weights if image.exact_depressed is None else image.exact_depressed
        known = ~np.isnan(image.exact_weights[slots])
        return np.where(known, lows[slots], low), np.where(known, image.exact_weights[slots], high)


WeightScheme = SingleWeights | BistablePairs
