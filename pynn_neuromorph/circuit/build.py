"""Builds the circuit that a set of chip images makes on a given die."""

from ..hardware.chip import Chip
from ..hardware.die import Die
from ..hardware.image import Image
from ..options import Options
from .circuit import Circuit
from .neurons import build_groups
from .wiring import build_wiring


def build_circuit(
    images: list[Image], n_sources: int, chip: Chip, options: Options, trial: int
) -> Circuit:
    """`trial` counts the resets, each of which brings new noise."""
    dies = [Die(chip.name, options.chip_seed, core) for core in range(len(images))]
    groups = build_groups(images, dies, chip, options, trial)
    pathways, routes, buses = build_wiring(images, dies, groups, n_sources, chip, options)
    return Circuit(options.timestep, n_sources, groups, pathways, routes, buses)
