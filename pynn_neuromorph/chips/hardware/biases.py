"""How a chip stores a neuron parameter: who shares it, and which values it can take."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from ...arrays import Floats


class Sharing(Enum):
    NEURON = "each neuron has its own"
    SHARED = "one for all neurons of a bias group"
    TWO_WAY = "two for the chip, and a bit in each neuron that picks one"


@dataclass(frozen=True)
class Scale:
    """Any value within a range."""

    low: float = -np.inf
    high: float = np.inf

    def nearest(self, values: Floats) -> Floats:
        return np.minimum(np.maximum(values, self.low), self.high)  # np.clip is slow to call


@dataclass(frozen=True)
class Steps(Scale):
    """Multiples of a step."""

    step: float = 1.0

    def nearest(self, values: Floats) -> Floats:
        return np.round(np.rint(super().nearest(values) / self.step) * self.step, 12)


@dataclass(frozen=True)
class OrOff(Scale):
    """Any value within a range, or zero for a circuit that is switched off."""

    def nearest(self, values: Floats) -> Floats:
        return super().nearest(values) * (values != 0)


def converter(step: float, bits: int, first_code: int = 0) -> Steps:
    return Steps(first_code * step, (first_code + 2**bits - 1) * step, step)


def nearest_in_ranges(values: Floats, full_scales: tuple[float, ...], bits: int) -> Floats:
    """Round to a non-zero fraction of the smallest of several ranges that holds the value."""
    scales = np.array(full_scales)
    step = scales[np.minimum(np.searchsorted(scales, values), len(scales) - 1)] / (2**bits - 1)
    return np.clip(np.rint(values / step), 1, 2**bits - 1) * step


@dataclass(frozen=True)
class Ranges(Scale):
    """Fractions of one of several ranges."""

    full_scales: tuple[float, ...] = ()
    bits: int = 1

    def nearest(self, values: Floats) -> Floats:
        return nearest_in_ranges(values, self.full_scales, self.bits)


def ranges(full_scales: tuple[float, ...], bits: int) -> Ranges:
    rising = tuple(sorted(full_scales))
    return Ranges(rising[0] / (2**bits - 1), rising[-1], rising, bits)


@dataclass(frozen=True)
class Bias:
    sharing: Sharing
    scale: Scale = Scale()
