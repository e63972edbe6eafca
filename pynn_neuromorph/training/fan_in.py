"""Chooses which of the graph's weights get a synapse, where the chip has too few."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Bools, Floats
from ..chips.hardware.chip import Chip
from ..options import Options
from .layers import Layer

_INCUMBENCY = 1.25  # how much stronger a weight must be, to take the synapse of another
_SHRINKING = 0.9  # of a neuron's synapses, each time that the mapper finds no room for all


class Synapses(NamedTuple):
    """[neuron, column]: whether a weight can be positive, and whether negative."""

    excitatory: Bools
    inhibitory: Bools

    def hold(self, weights: Floats) -> Bools:
        return self.excitatory & (weights >= 0) | self.inhibitory & (weights < 0)


def are_same(one: dict[str, Synapses], other: dict[str, Synapses]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k]) for k in one)


class FanIn:
    """The room on the chips that are allowed, or else on the fewest that have enough neurons."""

    def __init__(self, layers: list[Layer], chip: Chip, options: Options) -> None:
        self._layers, self._chip = layers, chip
        n_neurons, per_chip = sum(layer.size for layer in layers), chip.neurons * chip.cores
        self.chips = options.chips or math.ceil(n_neurons / per_chip)
        circuits = min(chip.most_circuits, max(self.chips * per_chip // n_neurons, 1))
        self._lacks_neurons = n_neurons > self.chips * per_chip
        self._is_limited = "capacity" in options.effects
        # Where rows have a sign, half of them get each.
        self._room = chip.inputs * (1 << circuits.bit_length() - 1) // (1 + chip.signs_are_shared)

    def shrink(self) -> bool:
        """Leave some synapses idle. Return False if that can't help."""
        self._room = int(self._room * _SHRINKING)
        return self._room > 0 and self._is_limited and not self._lacks_neurons

    def choose(
        self, weights: dict[str, Floats], earlier: dict[str, Synapses] | None = None
    ) -> dict[str, Synapses]:
        """The strongest weights get the synapses, with a head start for those that have them."""
        everything = {layer.name: Synapses(layer.joined, layer.joined) for layer in self._layers}
        if not self._is_limited:
            return everything
        earlier = earlier or everything
        if self._chip.inputs_reach_all_neurons:
            return self._choose_rows(weights, earlier)
        chosen = {}
        for layer in self._layers:
            own, had = weights[layer.name], earlier[layer.name]
            if self._chip.signs_are_shared:
                claims = (_claim(own, had.excitatory), _claim(-own, had.inhibitory))
                kept = [_strongest(claim, layer.joined, self._room) for claim in claims]
            else:
                kept = 2 * [_strongest(_claim(np.abs(own), had[0]), layer.joined, self._room)]
            chosen[layer.name] = Synapses(*kept)
        return chosen

    def _choose_rows(
        self, weights: dict[str, Floats], earlier: dict[str, Synapses]
    ) -> dict[str, Synapses]:
        """Each row has one source for all neurons of a core. The blocks get equal shares."""
        kept = {layer.name: np.zeros_like(layer.joined) for layer in self._layers}
        for residents in self._cores():
            parts = [
                (layer, (neurons, block.columns))
                for layer, neurons in residents
                for block in layer.blocks
            ]
            parts.sort(key=lambda part: np.count_nonzero(part[0].joined[part[1]].any(axis=0)))
            rows = self._room
            for served, (layer, part) in enumerate(parts):
                joined = layer.joined[part]
                had = np.asarray(earlier[layer.name].excitatory[part].any(axis=0))
                claims = _claim(np.linalg.norm(weights[layer.name][part], axis=0), had)
                chosen = _strongest(
                    claims, np.asarray(joined.any(axis=0)), rows // (len(parts) - served)
                )
                kept[layer.name][part] = joined & chosen
                rows -= int(np.count_nonzero(chosen))
        return {name: Synapses(own, own) for name, own in kept.items()}

    def _cores(self) -> Iterator[list[tuple[Layer, slice]]]:
        """The neurons on each core, which the mapper fills in order."""
        firsts = np.cumsum([0] + [layer.size for layer in self._layers]).tolist()
        for start in range(0, firsts[-1], self._chip.neurons):
            stop = start + self._chip.neurons
            yield [
                (layer, slice(max(start - first, 0), stop - first))
                for layer, first in zip(self._layers, firsts)
                if first < stop and first + layer.size > start
            ]

    def notes(self, synapses: dict[str, Synapses]) -> Iterator[str]:
        for layer in self._layers:
            wanted = int(layer.joined.sum(axis=1).max())
            given = [int(own.sum(axis=1).max()) for own in synapses[layer.name]]
            if min(given) < wanted:
                room = f"{given[0]} of them"
                if self._chip.signs_are_shared:
                    room = f"{given[0]} excitatory and {given[1]} inhibitory ones"
                yield (
                    f"A neuron of {layer.name!r} has up to {wanted} inputs, and {self._chip.name} "
                    f"has room for {room}. Training chooses which to keep."
                )


def _claim(strength: Array, is_incumbent: Array) -> Floats:
    """A negative strength is a weight that has no use for a synapse of this sign."""
    return np.where(is_incumbent & (strength > 0), strength * _INCUMBENCY, strength)


def _strongest(claims: Array, among: Array, count: int) -> Bools:
    """Along the last axis."""
    if among.sum(axis=-1).max() <= count:
        return among
    order = np.argsort(np.where(among, -claims, np.inf), axis=-1, kind="stable")
    kept = np.zeros_like(among)
    np.put_along_axis(kept, order[..., :count], True, axis=-1)
    return kept & among
