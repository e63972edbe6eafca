"""Builds the circuit that a set of chip images makes on a given die."""

import numpy as np

from brian2_models.hashing import float_key, mix

from ...chips.hardware.die import Die
from ...chips.hardware.image import NO_CELL, Image
from ...chips.hardware.reader import ImageReader
from ...options import Options
from .circuit import (
    BUS_TICKS_PER_STEP,
    NO_BUS,
    NOISE_KEY,
    RANDOM_KEY,
    Buses,
    Circuit,
    Elements,
    NeuronGroup,
    OutputBuses,
)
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
    *,
    both_signs: bool = False,
) -> Circuit:
    """A circuit at rest. The images lie on the die's cores from `first_core` on.

    With `both_signs`, all synapses must be static, and can then change their signs in place.
    """
    dies = [Die(chip.name, options.chip_seed, first_core + core) for core in range(len(images))]
    groups = [
        NeuronGroup(model, Elements(model, cells, values))
        for model, cells, values in neuron_values(images, dies, chip, options)
    ]
    pathways, routes, buses = build_wiring(
        images, dies, groups, n_sources, chip, options, histories, both_signs
    )
    outputs = _output_buses(images, n_sources, buses, chip, options)
    return Circuit(options.timestep, n_sources, groups, pathways, routes, buses, outputs)


def _output_buses(
    images: list[Image], n_sources: int, buses: Buses, chip: ImageReader, options: Options
) -> OutputBuses:
    """A queue holds one spike for each neuron of its core."""
    of_source, most_in_use = np.full(n_sources, NO_BUS, dtype=np.int32), 0
    for core, image in enumerate(images):
        cells = image.cells[image.cells != NO_CELL]
        of_source[cells], most_in_use = core, max(most_in_use, len(cells))
    ticks = round(chip.output_event_ms() / options.timestep * BUS_TICKS_PER_STEP)
    # Often even the spikes of all neurons at once leave within their step.
    can_fill = "timing" in options.effects and ticks * most_in_use > BUS_TICKS_PER_STEP
    is_behind = np.ones(len(buses.of_line), dtype=bool)
    if chip.has_recurrent_synapses:
        is_behind = buses.of_line != NO_BUS
    busy_until = np.zeros(len(images) if can_fill else 0, dtype=np.int64)
    queue_ticks = ticks * max(chip.neurons, most_in_use)
    return OutputBuses(of_source, is_behind, ticks, queue_ticks, busy_until)


def seed_noise(circuit: Circuit, options: Options, trial: int) -> None:
    """Only the `noise` effect makes one trial's random numbers differ from another's."""
    seed = mix(np.uint64(options.rng_seed), trial if "noise" in options.effects else 0)
    for neurons in (group.neurons for group in circuit.groups):
        if NOISE_KEY in neurons.values:
            neurons.values[NOISE_KEY][:] = float_key(mix(seed, neurons.keys))
    for synapses in (pathway.synapses for pathway in circuit.pathways):
        if RANDOM_KEY in synapses.values:
            synapses.values[RANDOM_KEY][:] = float_key(mix(mix(0, seed), synapses.keys))
