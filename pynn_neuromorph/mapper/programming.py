"""Maps a network: places it on cores, and writes its parameters into their images."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Ints, compact, narrowed
from ..chips.hardware.chip import Chip
from ..chips.hardware.image import Image
from ..chips.hardware.request import Connections, Request
from ..chips.hardware.trims import NO_TRIMS, Trims
from ..chips.hardware.writer import NO_ROOM
from ..errors import MappingError
from ..network import Network, ProjectionSpec
from ..options import Options
from .connections import input_gains, native_connections, within_fan_in
from .currents import write_offsets
from .deviations import differs
from .families import Family, cores_needed
from .incremental import LastLayout, place_as_before
from .mapping import Mapping
from .neuron_programming import NeuronProgrammer
from .neurons import NeuronPlan, plan_neurons
from .placement import Core, Placer, placing_order
from .weight_families import split_by_weights


def plan_to_fit(
    network: Network,
    chip: Chip,
    options: Options,
    earlier: NeuronPlan | None = None,
) -> NeuronPlan:
    """Populations give up their own biases only if the chips that are allowed need that.

    `earlier` is as for `plan_neurons`.
    """
    apart = plan_neurons(network, chip, options, None, earlier)
    if len(apart.families) < 2 or not options.chips or "capacity" not in options.effects:
        return apart

    def fits(plan: NeuronPlan) -> bool:
        synapses, gains = list(plan.synapses.values()), input_gains(network, plan)
        connections = native_connections(network, synapses, gains, chip, options)
        kept = within_fan_in(connections, network, chip, options)
        return Placer(network, plan, connections[kept], chip, options).has_room()

    with suppress(MappingError):  # the mapping will raise it
        if not fits(apart) and fits(together := plan_neurons(network, chip, options, 1, apart)):
            counts = range(len(apart.families) - 1, 1, -1)
            plans = (plan_neurons(network, chip, options, count, apart) for count in counts)
            return next(filter(fits, plans), together)
    return apart


def weight_families(mapping: Mapping, connections: Connections) -> list[Family]:
    """Where there are chips to spare, populations get weight levels of their own."""
    plan, chip, options = mapping.plan, mapping.chip, mapping.options
    levels = chip.weight_scheme.shared_levels
    if "weights" not in options.effects or levels is None:
        return plan.families
    if options.chips and len(plan.families) >= options.chips * chip.bias_sets:
        return plan.families
    synapses = list(plan.synapses.values())
    families = split_by_weights(plan.families, connections, synapses, mapping.network, levels)
    affordable = not options.chips or cores_needed(families, chip) <= options.chips * chip.cores
    return families if affordable else plan.families


def _placer(mapping: Mapping, connections: Connections) -> Placer:
    network, plan, chip, options = mapping.network, mapping.plan, mapping.chip, mapping.options
    families = weight_families(mapping, connections)
    connections.reorder(placing_order(connections, families, network.n_cells))
    kept = within_fan_in(connections, network, chip, options)
    strongest = connections if kept.all() else connections[kept]

    def placer_for(plan: NeuronPlan) -> Placer:
        placer = Placer(network, plan, strongest, chip, options)
        if chip.inputs_reach_all_neurons and not kept.all():
            # An input that stays for one neuron serves all, even those for which it is weak.
            placer.when_crowded = Placer(network, plan, connections, chip, options)
        return placer

    if len(families) > len(plan.families):
        placer = placer_for(replace(plan, families=families))
        if placer.has_room():
            return placer
    return placer_for(plan)


def map_network(
    network: Network,
    plan: NeuronPlan,
    chip: Chip,
    options: Options,
    trims: Callable[[int, Image], Trims] = lambda core, image: NO_TRIMS,
    layout: LastLayout | None = None,
) -> Mapping:
    """`trims` gives the calibration of a core, from its number and its image."""
    mapping, connections = begin_mapping(network, plan, chip, options)
    n_connections = len(connections)
    cores = None
    if layout:
        families = weight_families(mapping, connections)
        cores = place_as_before(mapping, connections, families, layout)
        mapping.has_past = cores is not None
    if cores is None:
        cores = _placer(mapping, connections).place()
    del connections
    core_of = np.full(n_connections, NO_ROOM, dtype=np.int32)
    slot_of = np.zeros(n_connections, dtype=np.int32)
    neurons = NeuronProgrammer(network, plan, chip)
    for number in range(len(cores)):
        image, request, slots = core = cores.pop(0).without_lost()  # and so frees its memory
        image.calibration = trims(number, image)
        program_core(core, neurons, chip)
        core_of[request.connections.number] = number
        slot_of[request.connections.number] = slots
        mapping.images.append(image)
        if request.past and request.past.holds_levels:
            mapping.cores_holding_levels.add(number)
    write_offsets(mapping)
    return complete_mapping(mapping, core_of, slot_of)


def begin_mapping(
    network: Network, plan: NeuronPlan, chip: Chip, options: Options
) -> tuple[Mapping, Connections]:
    """A mapping without images, and the connections that it has to hold."""
    mapping = Mapping(network, chip, options, plan, input_gains(network, plan))
    synapses = list(plan.synapses.values())
    connections = native_connections(network, synapses, mapping.gains, chip, options)
    mapping.delay = {k: compact(v) for k, v in _by_projection(network, connections.delay).items()}
    return mapping, connections


def complete_mapping(mapping: Mapping, core_of: Ints, slot_of: Ints) -> Mapping:
    """Call this when all images are programmed, with the place of each connection."""
    mapping.notes = mapping.chip.finish(mapping.images, mapping.options)
    mapping.core = _by_projection(mapping.network, narrowed(core_of))
    mapping.slot = _by_projection(mapping.network, narrowed(slot_of))
    return mapping


def _by_projection(network: Network, values: Ints) -> dict[ProjectionSpec, Ints]:
    ends = np.cumsum([len(projection) for projection in network.projections], dtype=np.int64)
    return dict(zip(network.projections, np.split(values, ends)))


def program_core(core: Core, neurons: NeuronProgrammer, chip: Chip) -> None:
    """Write all values into an image whose connections have their slots."""
    image, request, slots = core
    neurons.program(image)
    image.calibration.adjust_neurons(image, request.network)
    program_weights(image, request, slots, chip)
    _program_settings(image, request, slots, chip)
    image.pack_routes()


def program_weights(image: Image, request: Request, slots: Ints, chip: Chip) -> None:
    chip.set_weights(image, request, slots)
    image.chosen = {name: values.copy() for name, values in image.biases.items()}
    if "weights" not in request.options.effects:
        chip.set_exact_weights(image, request, slots)
    image.calibration.adjust_weights(image, request, slots)


def _program_settings(image: Image, request: Request, slots: Ints, chip: Chip) -> None:
    effects = request.options.effects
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
