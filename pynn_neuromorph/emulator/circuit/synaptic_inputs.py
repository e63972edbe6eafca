"""Lists the synaptic inputs of the cores, by kind of synapse.

A *signal* is the spikes of one source after one delay. Most synapses hear one signal, but a virtual
synapse of ROLLS hears many. The list is a table with an *entry* for each synapse and signal.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from brian2_models.model import LineModel, SynapseModel

from ...arrays import Array, Ints, is_repeated
from ...chips.hardware.die import Die
from ...chips.hardware.image import NO_CELL, Image
from ...chips.hardware.reader import ON_CHIP, Bank, Bus, ImageReader
from ...memory import release_free_memory
from ...options import Options
from .circuit import BUS_TICKS_PER_STEP, NO_BUS, synapse_keys

# The table's columns, by name. "line x" and "synapse x" hold the value of x in the two models, and
# "turn x" the step at which the processor's sweep x comes to the synapse.
Entries = dict[str, Array]

# Cores are wired in batches, which bounds the memory that it takes. Without the timing effect there
# are no buses, so cores can share lines, and gain from a large batch.
_ENTRIES_IN_A_BATCH = {True: 1 << 15, False: 1 << 19}
_MANY_ENTRIES = 1 << 21


class Histories(NamedTuple):
    """Synapses with different labels have a different past. Those not listed have none."""

    keys: Ints  # rising
    labels: Array

    def of(self, keys: Ints) -> Array:
        there = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return self.labels[there] * (self.keys[there] == keys)


@dataclass(frozen=True)
class Kind:
    """What the synapses of one pathway have in common."""

    line_model: LineModel
    example: SynapseModel  # stands for `make_synapse`, since functions cannot be compared
    target: str | None
    period: int
    make_synapse: Callable[[str], SynapseModel] = field(compare=False)


def select(entries: Entries, which: Array) -> Entries:
    """`which` are positions."""
    return {
        name: np.broadcast_to(column[:1], len(which)) if is_repeated(column) else column[which]
        for name, column in entries.items()
    }


def joined(parts: list[Entries]) -> Entries:
    """It uses the parts up, column by column, so that there is never a second copy."""
    if len(parts) == 1:
        return parts[0]
    columns = {}
    for name in list(parts[0]):
        columns[name] = np.concatenate([part.pop(name) for part in parts])
        if len(columns[name]) > _MANY_ENTRIES:
            release_free_memory()
    return columns


def _for_both_signs(bank: Bank) -> Bank:
    """Each static synapse twice. The half whose sign it does not have now has no weight."""
    twice = np.tile(np.arange(len(bank.inhibitory)), 2)
    inhibitory = np.repeat([False, True], len(bank.inhibitory))
    weights = np.asarray(bank.synapse_values["weight"])[twice]
    values = {"weight": np.where(bank.inhibitory[twice] == inhibitory, weights, 0.0)}
    afferents = bank.afferents.only(twice)
    return replace(bank, afferents=afferents, inhibitory=inhibitory, synapse_values=values)


class InputReader:
    """Reads the images core by core, and numbers their buses on the way."""

    def __init__(
        self, chip: ImageReader, options: Options, histories: Histories | None, both_signs: bool
    ) -> None:
        self._chip, self._options, self._histories = chip, options, histories
        self._both_signs = both_signs
        self.bus_drops: list[bool] = []
        self.bus_keys: list[int] = []
        self.ticks_per_address = 1.0

    def batches(
        self, images: list[Image], dies: list[Die], n_cells: int
    ) -> Iterator[tuple[Kind, Entries]]:
        parts: dict[Kind, list[Entries]] = defaultdict(list)
        size, timing = 0, "timing" in self._options.effects
        link_steps = self._chip.link_steps(self._options.timestep) if timing else 0
        chip_of_cell = self._chip.chips_of_cells(images, n_cells)
        for core, (image, die) in enumerate(zip(images, dies)):
            bus = self._chip.bus(image) if timing else None
            if bus:
                self.ticks_per_address = max(bus.event_ms / image.timestep * BUS_TICKS_PER_STEP, 1)
            for bank in self._chip.banks(image, die, self._options):
                if self._both_signs:
                    bank = _for_both_signs(bank)
                if link_steps:
                    heard, chip = bank.afferents, core // self._chip.cores
                    far = self._chip.crosses_link(heard, chip, chip_of_cell)
                    later = np.where(far, heard.delay + link_steps, heard.delay)
                    bank.afferents = heard._replace(delay=later)
                entries, make = self._entries(bank, image, core, bus), bank.synapse_model
                if count := len(entries["cell"]):
                    kind = Kind(bank.line_model, make("I_exc"), bank.target, bank.period, make)
                    parts[kind].append(entries)
                    size += count
            if bus:
                numbers = np.arange(bus.of_route.max(initial=-1) + 1)
                self.bus_drops += [bus.drops] * len(numbers)
                self.bus_keys += synapse_keys(core, numbers).tolist()
            if size >= _ENTRIES_IN_A_BATCH[timing] or core == len(images) - 1:
                yield from ((kind, joined(some)) for kind, some in parts.items())
                parts, size = defaultdict(list), 0

    def _entries(self, bank: Bank, image: Image, core: int, bus: Bus | None) -> Entries:
        afferents = bank.afferents
        cell = image.cells[image.neuron_of(afferents.slot)]
        entries = {
            "synapse": synapse_keys(core, afferents.slot),
            "cell": cell,
            "source": afferents.source,
            "delay": afferents.delay,
            "inhibitory": bank.inhibitory,
            "bus": np.full(len(cell), NO_BUS, dtype=np.int32),
            "ticks": np.zeros(len(cell)),
        }
        named = {"line": bank.line_values, "synapse": bank.synapse_values, "turn": bank.turns}
        for prefix, values in named.items():
            entries |= {f"{prefix} {k}": np.broadcast_to(v, cell.shape) for k, v in values.items()}
        if self._histories and len(self._histories.keys):
            entries["history"] = self._histories.of(entries["synapse"])
        if bus:
            routed = np.flatnonzero((afferents.route != ON_CHIP) & (cell != NO_CELL))
            route = afferents.route[routed]
            entries["bus"][routed] = len(self.bus_drops) + bus.of_route[route]
            # The synapses that hear one event share the time for which it holds the bus.
            entries["ticks"][routed] = self.ticks_per_address / np.bincount(route)[route]
        return select(entries, np.flatnonzero(cell != NO_CELL)) if NO_CELL in cell else entries
