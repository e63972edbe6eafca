"""Builds the circuit that a set of chip images makes on a given die."""

import numpy as np

from brian2_models.hashing import float_key, mix

from ...chips.hardware.die import Die
from ...chips.hardware.image import Image
from ...chips.hardware.reader import ImageReader
from ...options import Options
from .circuit import NOISE_KEY, RANDOM_KEY, Circuit, Elements, NeuronGroup
from .neurons import neuron_values
from .synaptic_inputs import Histories
from .wiring import build_wiring


def build_circuit(
    images: list[Image],
    n_sources: int,
    chip: ImageReader,
    options: Options,
    histories: Histories | None = None,
    first_core: int = 0,
) -> Circuit:
    """A circuit at rest. The images lie on the die's cores from `first_core` on."""
    dies = [Die(chip.name, options.chip_seed, first_core + core) for core in range(len(images))]
    groups = [
        NeuronGroup(model, Elements(model, cells, values))
        for model, cells, values in neuron_values(images, dies, chip, options)
    ]
    pathways, routes, buses = build_wiring(
        images, dies, groups, n_sources, chip, options, histories
    )
    return Circuit(options.timestep, n_sources, groups, pathways, routes, buses)


def seed_noise(circuit: Circuit, options: Options, trial: int) -> None:
    """Only the `noise` effect makes one trial's random numbers differ from another's."""
    seed = mix(np.uint64(options.rng_seed), trial if "noise" in options.effects else 0)
    for neurons in (group.neurons for group in circuit.groups):
        if NOISE_KEY in neurons.values:
            neurons.values[NOISE_KEY][:] = float_key(mix(seed, neurons.keys))
    for synapses in (pathway.synapses for pathway in circuit.pathways):
        if RANDOM_KEY in synapses.values:
            synapses.values[RANDOM_KEY][:] = float_key(mix(mix(0, seed), synapses.keys))
