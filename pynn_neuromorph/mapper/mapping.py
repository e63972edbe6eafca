"""Maps a network onto chips, and reads the programmed values back."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Bools, Floats, Ints, positions_by_value
from ..hardware.chip import NO_ROOM, Chip
from ..hardware.image import NO_CELL, Image, Register
from ..hardware.levels import nearest_level
from ..network import Network, ProjectionSpec
from ..options import Options
from .connections import input_gains, native_connections, within_fan_in
from .deviations import differs
from .neurons import NeuronPlan
from .placement import Placer


@dataclass(eq=False)
class Mapping:
    network: Network
    chip: Chip
    options: Options
    plan: NeuronPlan
    gains: Floats
    images: list[Image] = field(default_factory=list)  # `chip.cores` in a row make one chip
    # Per projection and connection: its image (or NO_ROOM), its slot there, and its delay in steps.
    core: dict[ProjectionSpec, Ints] = field(default_factory=dict)
    slot: dict[ProjectionSpec, Ints] = field(default_factory=dict)
    delay: dict[ProjectionSpec, Ints] = field(default_factory=dict)

    @property
    def n_chips(self) -> int:
        return len(self.images) // self.chip.cores

    def realised(self, projection: ProjectionSpec) -> Bools:
        return self.core[projection] != NO_ROOM

    def synapses(self, projection: ProjectionSpec) -> Iterator[tuple[Image, Ints, Ints]]:
        """For each image that holds part of the projection: those connections, and their slots."""
        for core, which in positions_by_value(self.core[projection]).items():
            if core != NO_ROOM:
                yield self.images[core], which, self.slot[projection][which]

    def parameter(self, projection: ProjectionSpec, name: str) -> Floats:
        """One of the projection's parameters as programmed, for each requested connection."""
        readers = {"weight": self.weights, "delay": self.delays}
        return readers[name](projection) if name in readers else projection.parameters[name]

    def weights(self, projection: ProjectionSpec) -> Floats:
        """What the registers hold now, in the script's units. Lost connections have 0."""
        native = np.zeros(len(projection))
        for image, which, slots in self.synapses(projection):
            sign = np.where(self.chip.is_inhibitory(image, slots), -1, 1)
            native[which] = sign * self.chip.weights(image, slots)
        gain = self.gains[int(projection.inhibitory), projection.targets]
        requested = projection.parameters["weight"]
        size = np.divide(native, gain, out=np.abs(requested), where=gain != 0)
        if projection.inhibitory and len(projection) and not self._are_conductances(projection):
            size = -size
        return np.where(differs(requested, size), size + 0.0, requested)

    def delays(self, projection: ProjectionSpec) -> Floats:
        timestep = self.options.timestep
        delays = np.round(self.delay[projection] * timestep, 12)
        if "timing" in self.options.effects:
            from_neuron = self.network.cells_are_neurons()[projection.sources]
            delays[from_neuron] = round(self.chip.realised_latency(timestep), 12)
        requested = projection.parameters["delay"]
        return np.where(differs(requested, delays), delays, requested)

    def _are_conductances(self, projection: ProjectionSpec) -> bool:
        return "e_rev_I" in self.network.population_of(projection.targets[0]).parameters


def map_network(network: Network, plan: NeuronPlan, chip: Chip, options: Options) -> Mapping:
    mapping = Mapping(network, chip, options, plan, input_gains(network, plan))
    connections = native_connections(network, mapping.gains, chip, options)
    kept = within_fan_in(connections, network, chip, options)
    placer = Placer(network, plan.families, connections[kept], chip, options)
    core_of = np.full(len(connections), NO_ROOM, dtype=np.int32)
    slot_of = np.zeros(len(connections), dtype=np.int64)
    neurons = _NeuronProgrammer(network, plan, chip)
    for number, (image, request, slots) in enumerate(placer.place()):
        request, slots = request.only(slots != NO_ROOM), slots[slots != NO_ROOM]
        chip.set_weights(image, request, slots)
        if "weights" not in options.effects:
            image.exact_weights = np.full(chip.n_slots(image), np.nan)
            image.exact_weights[slots] = request.connections.weight
        neurons.program(image)
        core_of[request.connections.number] = number
        slot_of[request.connections.number] = slots
        mapping.images.append(image)
    ends = np.cumsum([len(projection) for projection in network.projections], dtype=np.int64)
    mapping.core = dict(zip(network.projections, np.split(core_of, ends)))
    mapping.slot = dict(zip(network.projections, np.split(slot_of, ends)))
    mapping.delay = dict(
        zip(network.projections, np.split(connections.delay.astype(np.int32), ends))
    )
    return mapping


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
