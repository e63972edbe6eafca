"""Maps a network: places it on cores, and writes its parameters into their images."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Ints, compact
from ..errors import MappingError
from ..hardware.bistable import BistableChip
from ..hardware.chip import Chip
from ..hardware.image import NO_CELL, EventRoutes, Image, Register
from ..hardware.levels import nearest_level
from ..hardware.request import Connections, Request
from ..hardware.writer import NO_ROOM
from ..network import Network
from ..options import Options
from .connections import input_gains, native_connections, within_fan_in
from .currents import write_offsets
from .deviations import differs
from .families import cores_needed
from .mapping import Mapping
from .neurons import NeuronPlan, plan_neurons
from .placement import Placer
from .weight_families import split_by_weights


def plan_to_fit(network: Network, chip: Chip, options: Options) -> NeuronPlan:
    """Populations give up their own biases only if the chips that are allowed need that."""
    apart = plan_neurons(network, chip, options)
    if len(apart.families) < 2 or not options.chips or "capacity" not in options.effects:
        return apart

    def fits(plan: NeuronPlan) -> bool:
        synapses, gains = list(plan.synapses.values()), input_gains(network, plan)
        connections = native_connections(network, synapses, gains, chip, options)
        kept = within_fan_in(connections, network, chip, options)
        return Placer(network, plan, connections[kept], chip, options).has_room()

    with suppress(MappingError):  # the mapping will raise it
        if not fits(apart) and fits(together := plan_neurons(network, chip, options, 1)):
            counts = range(len(apart.families) - 1, 1, -1)
            plans = (plan_neurons(network, chip, options, count) for count in counts)
            return next(filter(fits, plans), together)
    return apart


def _placer(mapping: Mapping, connections: Connections, kept: Bools) -> Placer:
    """Where there are chips to spare, populations get weight levels of their own."""
    network, plan, chip, options = mapping.network, mapping.plan, mapping.chip, mapping.options
    families = plan.families
    if "weights" in options.effects and isinstance(chip, BistableChip):
        synapses = list(plan.synapses.values())
        families = split_by_weights(families, connections, synapses, network, chip)
    connections = connections if kept.all() else connections[kept]
    affordable = not options.chips or cores_needed(families, chip) <= options.chips * chip.cores
    if len(families) > len(plan.families) and affordable:
        placer = Placer(network, replace(plan, families=families), connections, chip, options)
        if placer.has_room():
            return placer
    return Placer(network, plan, connections, chip, options)


def map_network(network: Network, plan: NeuronPlan, chip: Chip, options: Options) -> Mapping:
    mapping = Mapping(network, chip, options, plan, input_gains(network, plan))
    synapses = list(plan.synapses.values())
    connections = native_connections(network, synapses, mapping.gains, chip, options)
    ends = np.cumsum([len(projection) for projection in network.projections], dtype=np.int64)
    mapping.delay = dict(zip(network.projections, map(compact, np.split(connections.delay, ends))))
    kept = within_fan_in(connections, network, chip, options)
    placer = _placer(mapping, connections, kept)
    del connections  # the placer has its own copy
    core_of = np.full(len(kept), NO_ROOM, dtype=np.int32)
    slot_of = np.zeros(len(kept), dtype=np.int32)
    neurons = _NeuronProgrammer(network, plan, chip)
    for number, (image, request, slots) in enumerate(placer.place()):
        if NO_ROOM in slots:
            request, slots = request.only(slots != NO_ROOM), slots[slots != NO_ROOM]
        neurons.program(image)
        _program_synapses(image, request, slots, chip)
        core_of[request.connections.number] = number
        slot_of[request.connections.number] = slots
        image.routes = EventRoutes(*(compact(column.astype(np.int32)) for column in image.routes))
        mapping.images.append(image)
    write_offsets(mapping)
    mapping.notes = chip.finish(mapping.images, options)
    mapping.core = dict(zip(network.projections, np.split(core_of, ends)))
    mapping.slot = dict(zip(network.projections, np.split(slot_of, ends)))
    return mapping


def _program_synapses(image: Image, request: Request, slots: Ints, chip: Chip) -> None:
    effects = request.options.effects
    chip.set_weights(image, request, slots)
    if "weights" not in effects:
        chip.set_exact_weights(image, request, slots)
    shared = "parameters" in effects
    for native, which, own in request.by_projection:
        for name, values in native.settings.items():
            if name in image.neuron_biases and (shared or name in chip.neuron_settings):
                continue
            given = image.setting(name, slots[which])
            if (np.isnan(given) | differs(values[own], given)).any():
                image.store_setting(name, slots[which], values[own], by_row=shared)
        if native.states:
            chip.store_states(image, slots[which], {k: v[own] for k, v in native.states.items()})


class _NeuronProgrammer:
    """Writes the planned parameters into images, each as often as the chip stores it."""

    def __init__(self, network: Network, plan: NeuronPlan, chip: Chip) -> None:
        self._biases, self._group, self._plan = chip.biases, chip.bias_group, plan
        self._shared_by_chip = chip.bias_group == chip.neurons
        # One entry more than there are cells, which NO_CELL picks for the empty neurons.
        self._values = {name: np.full(network.n_cells + 1, np.nan) for name in self._biases}
        modes = {"adaptation": "b", "conductances": "e_rev_E"}
        self._modes = {
            mode: np.zeros(network.n_cells + 1, dtype=np.uint8)
            for mode, bias in modes.items()
            if bias in self._biases
        }
        self._family = np.zeros(network.n_cells, dtype=np.int64)
        for number, family in enumerate(plan.families):
            for native in family.members:
                cells = native.population.cells
                self._family[cells] = number
                for name, values in plan.cells[native.population].values.items():
                    self._values[name][cells] = values
                for mode, bits in self._modes.items():
                    bits[cells] = getattr(native, mode)

    def program(self, image: Image) -> None:
        cells = image.cells
        for mode, bits in self._modes.items():
            image.registers[mode] = Register(bits[cells], 1)
        used = cells[cells != NO_CELL]
        levels = self._plan.families[self._family[used[0]]].levels if len(used) else {}
        for name, bias in self._biases.items():
            values = self._values[name][cells]
            if name in levels and len(levels[name]) == 2:
                pair = bias.scale.nearest(levels[name])
                choice = nearest_level(values, pair) * (cells != NO_CELL)
                image.registers[f"{name}_select"] = Register(choice.astype(np.uint8), 1)
                values = pair
            elif name in levels:  # a bias group's first neuron is never empty unless all are
                values = values[:1] if self._shared_by_chip else values[:: self._group]
            image.neuron_biases[name] = values
