"""Puts the projections into a chip's terms, and finds what they ask of its shared biases."""

from functools import cache

import numpy as np

from ..arrays import Floats
from ..hardware.chip import Chip
from ..hardware.synapses import NativeSynapses
from ..network import Network
from ..options import Options
from .translation import NativeCells


def translate_synapses(
    network: Network, populations: list[NativeCells], chip: Chip, options: Options
) -> list[NativeSynapses]:
    @cache
    def neuron_values(name: str) -> Floats:
        values = np.full(network.n_cells, np.nan)
        for cells in populations:
            values[cells.population.cells] = cells.values.get(name, np.nan)
        return values

    synapses = [NativeSynapses(p, network, options, neuron_values) for p in network.projections]
    for native in synapses:
        if len(native.spec):
            chip.translate(native)
            native.compact()
    return synapses


def request_biases(
    synapses: list[NativeSynapses], populations: list[NativeCells], chip: Chip
) -> set[str]:
    """Give each neuron the mean of the settings that its synapses want. Return their names.

    From here on these are parameters of the neurons, so they too keep populations apart.
    """
    names = {name for native in synapses for name in native.settings} & chip.biases.keys()
    for name in names:
        asking = [native for native in synapses if name in native.settings]
        firm, yielding = (
            _mean_per_cell([native for native in asking if native.gives_way == way], name, synapses)
            for way in (False, True)
        )
        for cells in populations:
            values = firm[cells.population.cells]
            # With a limit on the chips, a yielding wish could only water the others down.
            if np.isnan(values).all() and synapses[0].options.chips is None:
                values = yielding[cells.population.cells]
            if not np.isnan(values).all():
                cells.values[name] = np.where(np.isnan(values), np.nanmean(values), values)
    return names


def _mean_per_cell(asking: list[NativeSynapses], name: str, every: list[NativeSynapses]) -> Floats:
    size = every[0].network.n_cells
    total, count = np.zeros((2, size))
    for native in asking:
        total += np.bincount(native.spec.targets, native.settings[name], size)
        count += np.bincount(native.spec.targets, minlength=size)
    means = np.divide(total, count, out=np.full(size, np.nan), where=count > 0)
    # Sums leave rounding errors, which would make equal wishes look different.
    mantissa, exponent = np.frexp(means)
    return np.ldexp(np.round(mantissa, 12), exponent)
