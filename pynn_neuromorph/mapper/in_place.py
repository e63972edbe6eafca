"""Writes new static weights of either sign, and new neuron parameters, into a mapping's images.

This serves a caller that owns the network and knows that nothing has to move. It skips the checks
of `rewriting.py`, and uses the same writers, so it gives the images of a first mapping.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .connections import native_connections
from .mapping import Mapping
from .neuron_programming import NeuronProgrammer
from .neurons import plan_neurons
from .programming import program_weights
from .rewriting import held_connections


class InPlace:
    def __init__(self, mapping: Mapping) -> None:
        self._mapping, network = mapping, mapping.network
        synapses = list(mapping.plan.synapses.values())
        connections = native_connections(
            network, synapses, mapping.gains, mapping.chip, mapping.options
        )
        self._held = held_connections(mapping, connections)
        self._gains, self._owners = [], []
        for request, _ in self._held:
            request.synapses, own = synapses, request.connections
            gain = mapping.gains[0, own.target]
            # Where a row has the sign, the synapse gets nothing of a weight of the other.
            self._gains.append(
                np.where(own.inhibitory & mapping.chip.signs_are_shared, -gain, gain)
            )
            self._owners.append(2 * network.population_of_cells()[own.target])

    def write_neurons(self) -> None:
        """The populations' present parameters, which must still suit the shared biases."""
        mapping = self._mapping
        mapping.plan = plan_neurons(
            mapping.network, mapping.chip, mapping.options, earlier=mapping.plan
        )
        neurons = NeuronProgrammer(mapping.network, mapping.plan, mapping.chip)
        for image in mapping.images:
            neurons.program(image)
            image.calibration.adjust_neurons(image, mapping.network)

    def write_weights(self, weights: Floats) -> bool:
        """One for each connection, within its target's `full_scale`. False if they must move."""
        mapping, chip = self._mapping, self._mapping.chip
        peaks = np.ravel([population.full_scale for population in mapping.network.populations])
        for image, (request, slots), gain, owner in zip(
            mapping.images, self._held, self._gains, self._owners
        ):
            own = request.connections
            signed = weights.take(own.number) * gain
            if chip.signs_are_shared:
                own = replace(own, weight=np.maximum(signed, 0, out=signed))
            else:
                own = replace(own, weight=np.abs(signed), inhibitory=signed < 0)
            own.peak = peaks.take(owner + own.inhibitory)
            request.connections = own
            if not chip.can_take_weights(image, request, slots):
                return False
            program_weights(image, request, slots, chip)
        return True
