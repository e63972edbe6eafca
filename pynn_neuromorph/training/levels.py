"""Rounds the weights to the chip's levels, which follow the weights as they are trained.

A read-out's *range* is the voltage of the graph that stands for the chip's threshold. A narrow one
gives more signal against the noise, but a read-out that passes it fires and is reset.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..chips.hardware.chip import Chip
from ..nir_import.cells import largest_voltage
from ..options import Options
from .fan_in import Synapses
from .layers import Layer

_N_BINS, _N_CANDIDATES = 256, 600
_SMALLEST_CANDIDATE = 1e-3  # of the largest weight
_LEAST_KEPT = 1e-6
_HORIZON = 20  # steps over which a read-out is taken to sum its input, until it has been seen to

Pair = tuple[float, float]  # excitatory and inhibitory


class Rounded(NamedTuple):
    """One layer's weights. The matrices are [neuron, column], in nA."""

    wanted: Floats
    stored: Floats
    present: Bools  # whether there is a synapse of the sign that is wanted
    full_scale: Pair  # what the highest codes stand for
    range: float  # 1 for a layer that spikes


@cache
def _errors(highest: int) -> tuple[Floats, Floats]:
    """Full scales, and the squared error that each gives each bin. The largest weight is 1."""
    scales = np.geomspace(_SMALLEST_CANDIDATE, 2 * highest, _N_CANDIDATES)  # the last rounds to 0
    sizes, steps = np.linspace(0, 1, _N_BINS + 1), scales[:, None] / highest
    return scales, (np.minimum(np.rint(sizes / steps), highest) * steps - sizes) ** 2


def best_full_scale(groups: list[Floats], highest: int) -> float:
    """For sizes of weights: the one with the least sum of each group's error over what it keeps.

    That ratio has no upper bound, so no group is given up for the sake of the others.
    """
    (scales, errors), curves = _errors(highest), []
    for sizes in groups:
        if largest := sizes.max(initial=0):
            bins = (sizes * (_N_BINS / largest) + 0.5).astype(np.intp)
            counts = np.bincount(bins.ravel(), minlength=_N_BINS + 1).astype(float)
            power = counts @ np.linspace(0, 1, _N_BINS + 1) ** 2
            error = np.einsum("sb,b->s", errors, counts) / power
            curves.append((largest * scales, error / np.maximum(1 - error, _LEAST_KEPT)))
    if not curves:
        return 0.0
    candidates = np.concatenate([own for own, _ in curves])
    cost = np.sum([np.interp(candidates, *curve) for curve in curves], axis=0)
    return float(candidates[cost.argmin()])


class Levels:
    def __init__(self, layers: list[Layer], chip: Chip, options: Options) -> None:
        self._layers, self._rounds = layers, "weights" in options.effects
        self._highest = [chip.weight_levels(sign, options).highest for sign in (False, True)]
        self._are_shared = self._rounds and chip.weight_scheme.shared_levels is not None
        # Signs with the same levels get one scale. On a pair of rows, their offsets then cancel.
        self._signs_differ = len({chip.weight_levels(s, options).lowest for s in (False, True)}) > 1
        # Otherwise a wide range does harm. So it does with a constant leak, which grows with it.
        is_disturbed = options.effects & {"noise", "mismatch"} or "I_leak" in chip.biases
        self._is_exact = not self._are_shared and not is_disturbed

    def round(
        self,
        weights: dict[str, Floats],
        synapses: dict[str, Synapses],
        given_ranges: dict[str, float],
        needed_ranges: dict[str, float],
    ) -> dict[str, Rounded]:
        """`weights` are in nA, a read-out's for a range of 1. Until it is seen, it needs NaN."""
        present = {name: synapses[name].hold(own) for name, own in weights.items()}
        held = {name: np.where(present[name], own, 0) for name, own in weights.items()}
        spiking = [held[layer.name] for layer in self._layers if not layer.cells.is_readout]
        usual = self._full_scale(spiking)[0] if self._are_shared else 0.0
        ranges = dict.fromkeys(weights, 1.0)
        for layer in (layer for layer in self._layers if layer.cells.is_readout):
            name = layer.name
            reach = given_ranges.get(name)
            ranges[name] = reach or self._range(layer, held[name], needed_ranges[name], usual)
            held[name] /= ranges[name]
        shared = self._full_scale(list(held.values())) if self._are_shared else None
        result = {}
        for name, own in held.items():
            full_scale, reach = shared or self._full_scale([own]), ranges[name]
            wanted = weights[name] if reach == 1 else weights[name] / reach
            stored = self._on_levels(own, full_scale)
            result[name] = Rounded(wanted, stored, present[name], full_scale, reach)
        return result

    def _full_scale(self, matrices: list[Floats]) -> Pair:
        if not self._rounds:
            largest = max((float(np.abs(own).max()) for own in matrices), default=0.0)
            return largest, largest
        both = best_full_scale([np.abs(own) for own in matrices], self._highest[0])
        if not self._signs_differ:
            return both, both
        excitatory, inhibitory = (
            best_full_scale([np.maximum(sign * own, 0) for own in matrices], highest) or both
            for sign, highest in zip((1, -1), self._highest)
        )
        return excitatory, inhibitory

    def _on_levels(self, weights: Floats, full_scale: Pair) -> Floats:
        if not self._rounds or not any(full_scale):
            return weights
        (up, down), (top, bottom) = np.divide(full_scale, self._highest), self._highest
        steps = np.where(weights < 0, down, up) if self._signs_differ else up
        return np.asarray(np.clip(np.rint(weights / steps), -bottom, top) * steps)

    def _range(self, layer: Layer, weights: Floats, needed: float, shared_scale: float) -> float:
        """`shared_scale` is the full scale that the other layers want, if all share one."""
        if shared_scale:
            return float(np.fmax(needed, self._full_scale([weights])[0] / shared_scale)) or 1.0
        jumps = weights / layer.cells.weight_scale[:, None]
        if self._is_exact:
            return largest_voltage(layer.neurons, [jumps])
        usual = np.sqrt(np.square(jumps).sum(axis=1).max() * _HORIZON)
        return float(max(usual if np.isnan(needed) else needed, np.abs(jumps).max())) or 1.0
