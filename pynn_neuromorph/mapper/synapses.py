"""Puts the projections into a chip's terms, and finds what they ask of its shared biases."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from ..arrays import Floats
from ..chips.hardware.chip import Chip
from ..chips.hardware.synapses import NativeSynapses
from ..network import Network, ProjectionSpec
from ..options import Options
from .translation import NativeCells


class _NeuronValues:
    """Gives one translation the neurons' parameters, and notes which of them it has used."""

    def __init__(self, of_all_cells: Callable[[str], Floats]) -> None:
        self.of_all_cells = of_all_cells
        self.used: dict[str, Floats] = {}

    def __call__(self, name: str) -> Floats:
        return self.used.setdefault(name, self.of_all_cells(name))


def translate_synapses(
    network: Network,
    populations: list[NativeCells],
    chip: Chip,
    options: Options,
    earlier: Mapping[ProjectionSpec, NativeSynapses] | None = None,
) -> list[NativeSynapses]:
    """An `earlier` translation stays, unless it depends on neurons that have changed."""
    # Copies, since `request_biases` goes on to add to the populations' values.
    values_of = [(cells.population, dict(cells.values)) for cells in populations]

    @cache
    def of_all_cells(name: str) -> Floats:
        values = np.full(network.n_cells, np.nan)
        for population, own in values_of:
            values[population.cells] = own.get(name, np.nan)
        return values

    synapses = []
    for spec in network.projections:
        native = earlier[spec] if earlier else None
        if native is None or not _still_holds(native, of_all_cells):
            native = _translated(
                NativeSynapses(spec, network, options, _NeuronValues(of_all_cells)), chip
            )
        synapses.append(native)
    return synapses


def translate_again(old: NativeSynapses, chip: Chip) -> NativeSynapses:
    """With the projection's present parameters, for the same neurons."""
    return _translated(NativeSynapses(old.spec, old.network, old.options, old.neuron_values), chip)


def _translated(native: NativeSynapses, chip: Chip) -> NativeSynapses:
    if len(native.spec):
        chip.translate(native)
        native.compact()
    return native


def _still_holds(native: NativeSynapses, of_all_cells: Callable[[str], Floats]) -> bool:
    assert isinstance(native.neuron_values, _NeuronValues)
    return all(
        np.array_equal(values, of_all_cells(name), equal_nan=True)
        for name, values in native.neuron_values.used.items()
    )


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
