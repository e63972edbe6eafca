"""The biases that the user has written, and how long each write lasts.

A write lasts until the script sets the parameter that the bias stands for, or until a new mapping
wants another value there or has other neurons there.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..chips.hardware.bias_rules import OF_SYNAPSES
from ..chips.hardware.chip import Chip
from ..chips.hardware.image import Image
from ..errors import MappingWarning
from ..mapper.deviations import differs
from ..mapper.edits import Edits
from ..mapper.mapping import Mapping
from ..mapper.neurons import ProgrammedCells
from ..network import PopulationSpec, ProjectionSpec
from .notices import levels_to_user
from .writes import lies_as_before

WEIGHT_BIASES = (
    *("weight_step", f"{OF_SYNAPSES}program_step", "weight_biases", "virtual_weights"),
    *("learning_levels", "excitatory_levels", "inhibitory_level"),
)
_WEIGHTS = {"weight", "w_min", "w_max"}
_CURRENTS = ("I_dc", "host_current")
# The biases that follow a parameter of the neurons without having its name.
_FOLLOWERS = {
    "i_offset": _CURRENTS,
    "g_leak": ("tau_m",),
    "tau_syn_E": ("tau_virtual_E", "tau_psc"),
    "tau_syn_I": ("tau_virtual_I", "tau_psc"),
}


class _Write(NamedTuple):
    where: Bools
    programmed: Floats  # what the mapper had put there
    written: Floats  # a plasticity program may have gone on from there


def biases_of(image: Image) -> dict[str, Floats]:
    """Under the names that users see."""
    settings = {OF_SYNAPSES + name: values for name, values in image.settings.items()}
    return image.neuron_biases | image.biases | settings


class BiasWrites:
    def __init__(self) -> None:
        self._writes: dict[tuple[int, str], _Write] = {}

    def __bool__(self) -> bool:
        return bool(self._writes)

    @property
    def masks(self) -> dict[tuple[int, str], Bools]:
        """Per core and bias, the entries that the user wrote."""
        return {key: write.where for key, write in self._writes.items()}

    def write(self, mapping: Mapping, core: int, name: str, where: Bools, values: Floats) -> None:
        image = mapping.images[core]
        present = biases_of(image)[name]
        before = self._writes.get((core, name), _Write(where, present, values))
        self._writes[core, name] = _Write(
            before.where | where,
            np.where(before.where, before.programmed, present),
            np.where(where, values, before.written),
        )
        _store(mapping.chip, image, name, np.where(where, values, present))

    def stand_in_the_way_of(self, edits: Edits) -> bool:
        """Whether putting these new values into the present images could wipe out a write."""
        if edits.neurons or edits.synapses or edits.restarted:
            return bool(self)
        return any(name in _CURRENTS for _, name in self._writes)

    def neurons_set(
        self, mapping: Mapping, population: PopulationSpec, names: set[str], indices: Ints | slice
    ) -> bool:
        """Undo the writes to what these parameters stand for. Return whether there were any."""
        if not self or population not in mapping.plan.cells:
            return False
        origins = mapping.plan.cells[population].native.origins
        biases = {origins[name][0] for name in names if name in origins}
        biases |= {bias for name in names for bias in _FOLLOWERS.get(name, ())}
        undone = False
        for core, name in [key for key in self._writes if key[1] in biases]:
            neurons = np.flatnonzero(np.isin(mapping.images[core].cells, population.cells[indices]))
            undone |= self._undo(mapping, core, name, neurons, rows=slice(None))
        return undone

    def synapses_set(self, mapping: Mapping, projection: ProjectionSpec, names: set[str]) -> bool:
        biases = {*names, *(OF_SYNAPSES + name for name in names)}
        biases |= set(WEIGHT_BIASES) if names & _WEIGHTS else set()
        undone = False
        for core, name in [key for key in self._writes if key[1] in biases]:
            if projection in mapping.core:
                image, slots = mapping.images[core], mapping.slots(projection)
                slots = slots[mapping.core[projection] == core]
                rows = np.unique(image.position(slots)[0])
                undone |= self._undo(mapping, core, name, image.neuron_of(slots), rows)
        return undone

    def _undo(
        self, mapping: Mapping, core: int, name: str, neurons: Ints, rows: Ints | slice
    ) -> bool:
        if len(neurons) == 0:
            return False
        image, write = mapping.images[core], self._writes[core, name]
        where = write.where
        reached = np.zeros(where.shape, dtype=bool)
        if name.startswith(OF_SYNAPSES):
            reached[rows] = True
        elif f"{name}_select" in image.registers:
            reached[image[f"{name}_select"][neurons]] = True
        elif where.shape[-1] in (image.n_neurons, len(mapping.chip.bias_groups(image.cells))):
            reached[..., neurons * where.shape[-1] // image.n_neurons] = True
        else:
            reached[...] = True
        if not (reached & where).any():
            return False
        restored = np.where(reached & where, write.programmed, biases_of(image)[name])
        _store(mapping.chip, image, name, restored)
        self._writes[core, name] = write._replace(where=where & ~reached)
        if not (where & ~reached).any():
            del self._writes[core, name]
        return True

    def follow(self, earlier: Mapping, mapping: Mapping) -> None:
        """Repeat the writes in a new mapping."""
        writes, self._writes, lost = self._writes, {}, set()
        for (core, name), write in writes.items():
            stays = lies_as_before(earlier, mapping, core)
            wanted = biases_of(mapping.images[core]).get(name) if stays else None
            if wanted is None or wanted.shape != write.where.shape:
                lost.add(name)
                continue
            # What the new mapping wants may be what a plasticity program has made of the write.
            present = biases_of(earlier.images[core])[name]
            tuned = differs(write.written, present) & ~differs(present, wanted)
            overruled = differs(write.programmed, wanted) & differs(write.written, wanted) & ~tuned
            if (write.where & overruled).any():
                lost.add(name)
            if (holds := write.where & ~overruled).any():
                self._writes[core, name] = write._replace(
                    where=holds, programmed=np.where(tuned, write.programmed, wanted)
                )
                values = np.where(holds & ~tuned, write.written, wanted)
                _store(mapping.chip, mapping.images[core], name, values)
        if lost:
            message = "The changed network needs other biases, which undoes your writes to: "
            message += f"{', '.join(sorted(lost))}."
            warnings.warn(message, MappingWarning, stacklevel=levels_to_user())

    def as_written(self, mapping: Mapping, population: PopulationSpec) -> ProgrammedCells:
        """The population's parameters, with those that the user wrote as the images have them."""
        cells = mapping.plan.cells[population]
        values = dict(cells.values)
        for name in values.keys() & {name for _, name in self._writes}:
            of_cell = np.full(mapping.network.n_cells + 1, np.nan)  # NO_CELL picks the last
            of_cell[population.cells] = values[name]  # the others' biases may be calibrated ones
            for core, image in enumerate(mapping.images):
                if write := self._writes.get((core, name)):
                    marked = replace(image, neuron_biases={name: write.where.astype(float)})
                    reached = marked.neuron_values(name) > 0
                    of_cell[image.cells[reached]] = image.neuron_values(name)[reached]
            values[name] = of_cell[population.cells]
        return ProgrammedCells(cells.native, values)


def _store(chip: Chip, image: Image, name: str, values: Floats) -> None:
    """An ideal chip's synapse gives up its exact weight once a write changes its coded one."""
    exact = image.exact_weights if name in WEIGHT_BIASES else None
    slots = np.flatnonzero([] if exact is None else ~np.isnan(exact))
    before = _coded_weights(chip, image, slots)
    if name.startswith(OF_SYNAPSES):
        image.settings[name.removeprefix(OF_SYNAPSES)] = values
    else:
        (image.neuron_biases if name in image.neuron_biases else image.biases)[name] = values
    if exact is not None:
        exact[slots[(_coded_weights(chip, image, slots) != before).any(axis=0)]] = np.nan


def _coded_weights(chip: Chip, image: Image, slots: Ints) -> Floats:
    return np.array(chip.weight_scheme.held(replace(image, exact_weights=None), slots))
