"""Builds the circuit that a set of chip images makes on a given die."""

import numpy as np

from brian2_models.hashing import float_key, mix

from ..hardware.die import Die
from ..hardware.image import Image
from ..hardware.reader import ImageReader
from ..options import Options
from .circuit import Circuit
from .neurons import build_groups
from .wiring import build_wiring


def build_circuit(
    images: list[Image], n_sources: int, chip: ImageReader, options: Options, trial: int
) -> Circuit:
    """`trial` counts the resets, each of which brings new noise."""
    dies = [Die(chip.name, options.chip_seed, core) for core in range(len(images))]
    noise_seed = mix(np.uint64(options.rng_seed), trial)
    groups = build_groups(images, dies, chip, options, noise_seed)
    pathways, routes, buses = build_wiring(images, dies, groups, n_sources, chip, options)
    for synapses in (pathway.synapses for pathway in pathways):
        if "random_key" in synapses.values:
            synapses.values["random_key"][:] = float_key(mix(mix(0, noise_seed), synapses.keys))
    return Circuit(options.timestep, n_sources, groups, pathways, routes, buses)
