"""A network on its chips, from which the programmed values are read back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints, positions_by_value
from ..chips.hardware.chip import Chip
from ..chips.hardware.host_plan import HostPlan
from ..chips.hardware.image import Image
from ..chips.hardware.reader import NO_CHIP
from ..chips.hardware.synapses import Note
from ..chips.hardware.writer import NO_ROOM
from ..network import Network, ProjectionSpec
from ..options import Options
from ..ppu.views import ADDRESS, ADDRESS_BITS
from .deviations import differs
from .neurons import NeuronPlan


@dataclass(eq=False)
class Mapping:
    network: Network
    chip: Chip
    options: Options
    plan: NeuronPlan
    gains: Floats
    images: list[Image] = field(default_factory=list)  # `chip.cores` in a row make one chip
    # Per projection and connection: its image (or NO_ROOM), its slot there, and its delay in steps.
    # The first two are `narrowed`, so use `slots()` to compute with them.
    core: dict[ProjectionSpec, Ints] = field(default_factory=dict)
    slot: dict[ProjectionSpec, Ints] = field(default_factory=dict)
    delay: dict[ProjectionSpec, Ints] = field(default_factory=dict)
    notes: list[tuple[str, Note]] = field(default_factory=list)
    has_past: bool = False  # whether it lies as it does because of an earlier run
    cores_holding_levels: set[int] = field(default_factory=set)  # which a first mapping would not
    _of_programs: dict[ProjectionSpec, list[tuple[Image, Ints, Ints]]] = field(default_factory=dict)

    @property
    def n_chips(self) -> int:
        return len(self.images) // self.chip.cores

    @property
    def learners(self) -> list[ProjectionSpec]:
        return [spec for spec, native in self.plan.synapses.items() if native.learns]

    @cached_property
    def has_spare_synapse(self) -> Bools:
        """[sign, cell]: whether the host has a synapse through which to make a current."""
        spare = np.zeros((2, self.network.n_cells + 1), dtype=bool)  # NO_CELL picks the last
        for image in self.images:
            spare[:, image.cells] = self.chip.host_synapses(image).spare
        return spare

    @cached_property
    def host_plans(self) -> list[HostPlan]:
        """For each image."""
        return [HostPlan(image, self.chip, self.options) for image in self.images]

    def forget_host_plans(self) -> None:
        """After a change to more of the images than their currents."""
        vars(self).pop("host_plans", None)

    def sources(self, projection: ProjectionSpec) -> Ints:
        """The cell that each connection hears now, which a program may have chosen."""
        if projection.picks is None or projection.candidates is None:
            return projection.sources
        first = projection.picks >> ADDRESS_BITS << ADDRESS_BITS
        picks = first + np.nan_to_num(self.state(projection, ADDRESS)).astype(np.int64)
        return projection.candidates[np.minimum(picks, len(projection.candidates) - 1)]

    def realised(self, projection: ProjectionSpec) -> Bools:
        return self.core[projection] != NO_ROOM

    def slots(self, projection: ProjectionSpec) -> Ints:
        return self.slot[projection].astype(np.int32)

    def synapses(self, projection: ProjectionSpec) -> list[tuple[Image, Ints, Ints]]:
        """For each image that holds part of the projection: those connections, and their slots."""
        if projection in self._of_programs:
            return self._of_programs[projection]
        slots = self.slots(projection)
        parts = [
            (self.images[core], which, slots[which])
            for core, which in positions_by_value(self.core[projection]).items()
            if core != NO_ROOM
        ]
        if projection.program:  # whose inputs a script may set after every short run
            self._of_programs[projection] = parts
        return parts

    def read(self, projection: ProjectionSpec, read: Callable[[Image, Ints], Floats]) -> Floats:
        """A value of each connection's synapse. Lost connections have NaN."""
        values = np.full(len(projection), np.nan)
        for image, which, slots in self.synapses(projection):
            values[which] = read(image, slots)
        return values

    def setting(self, projection: ProjectionSpec, name: str) -> Floats:
        return self.read(projection, lambda image, slots: self.chip.setting(image, name, slots))

    def state(self, projection: ProjectionSpec, name: str) -> Floats:
        return self.read(projection, lambda image, slots: self.chip.load_state(image, name, slots))

    def learned(self, projection: ProjectionSpec) -> dict[str, Floats]:
        """All that a new mapping needs, to go on from where learning has got to."""
        names = {name for image, _, _ in self.synapses(projection) for name in image.states}
        states = {name: self.state(projection, name) for name in names}
        states = {k: np.nan_to_num(v) for k, v in states.items() if not np.isnan(v).all()}
        return states | {"weight": self.weights(projection)}

    def parameter(self, projection: ProjectionSpec, name: str) -> Floats:
        """One of the projection's parameters as programmed, for each requested connection."""
        native = self.plan.synapses[projection]
        if len(projection) == 0:
            return np.zeros(0)
        if name in ("weight", "delay"):
            return self.weights(projection) if name == "weight" else self.delays(projection)
        if name in native.shares:
            return self.weight_range(projection)[name == "w_max"]
        if name not in native.parameters:
            return self.state(projection, name)
        planned, origin = native.parameters[name], native.origins.get(name)
        if origin is None:
            return planned
        if origin in native.states:
            return self.state(projection, origin)
        realised = self.setting(projection, origin)
        if origin not in native.settings:
            return realised
        return np.where(differs(native.settings[origin], realised), realised, planned)

    def weights(self, projection: ProjectionSpec) -> Floats:
        """What the registers hold now, in the script's units. Lost connections have 0."""
        parameters = projection.parameters
        requested = parameters["weight"] if "weight" in parameters else parameters["w_max"]
        if self.plan.synapses[projection].shares:
            low = self.state(projection, "x") <= self.parameter(projection, "theta_x")
            requested = np.where(low, parameters["w_min"], requested)
        return self._in_script_units(projection, self.chip.weights, requested)

    def weight_range(self, projection: ProjectionSpec) -> tuple[Floats, Floats]:
        """The weights of a synapse that learns, at the two ends of its state."""
        scheme = self.chip.weight_scheme
        if not scheme.is_bistable:
            full = self.plan.synapses[projection].weight * self._script_sign(projection)
            return np.zeros(len(full)), full

        def end(side: int, name: str) -> Floats:
            return self._in_script_units(
                projection,
                lambda image, slots: scheme.held(image, slots)[side],
                projection.parameters[name],
            )

        return end(0, "w_min"), end(1, "w_max")

    def _in_script_units(
        self, projection: ProjectionSpec, read: Callable[[Image, Ints], Floats], requested: Floats
    ) -> Floats:
        def signed(image: Image, slots: Ints) -> Floats:
            size = image.calibration.expected_weights(image, slots, read(image, slots))
            return np.where(self.chip.is_inhibitory(image, slots), -1, 1) * size

        native = self.read(projection, signed)
        native[np.isnan(native)] = 0.0
        gain = self.gains[int(projection.inhibitory), projection.targets]
        gain *= self.plan.synapses[projection].factor
        size = np.divide(native, gain, out=np.abs(requested), where=gain != 0)
        del native, gain  # each can take hundreds of megabytes
        size *= self._script_sign(projection)
        size += 0.0  # not -0.0
        np.copyto(size, requested, where=~differs(requested, size))
        return size

    def _script_sign(self, projection: ProjectionSpec) -> int:
        """PyNN's inhibitory currents have negative weights, and its conductances positive."""
        if not projection.inhibitory or len(projection) == 0:
            return 1
        return (
            1 if "e_rev_I" in self.network.population_of(projection.targets[0]).parameters else -1
        )

    @cached_property
    def _linked_slots(self) -> list[Ints]:
        """For each image, the synapses that can hear a neuron over a link."""
        chip, slots = self.chip, []
        for core, image in enumerate(self.images):
            heard = chip.decode(image)
            slots.append(
                heard.slot[chip.crosses_link(heard, core // chip.cores, self.chip_of_cell)]
            )
        return slots

    @cached_property
    def chip_of_cell(self) -> Ints:
        return self.chip.chips_of_cells(self.images, self.network.n_cells)

    @property
    def steps_on_a_link(self) -> int:
        """Zero if no spike can cross one."""
        has_links = self.n_chips > 1 or self.chip.has_recurrent_synapses
        is_timed = has_links and "timing" in self.options.effects
        return self.chip.link_steps(self.options.timestep) if is_timed else 0

    def link_steps(self, projection: ProjectionSpec) -> Ints | int:
        """What a link adds to the delay of each connection."""
        if not (steps := self.steps_on_a_link):
            return 0
        added = np.zeros(len(projection), dtype=np.int64)
        for core, which in positions_by_value(self.core[projection]).items():
            if core != NO_ROOM:
                added[which[np.isin(self.slot[projection][which], self._linked_slots[core])]] = (
                    steps
                )
        return np.where(self.chip_of_cell[projection.sources] == NO_CHIP, 0, added)

    def steps(self, projection: ProjectionSpec) -> Ints:
        """Each connection's whole delay."""
        return self.delay[projection] + self.link_steps(projection)

    def delays(self, projection: ProjectionSpec) -> Floats:
        timestep = self.options.timestep
        delays = np.round(self.delay[projection] * timestep, 12)
        if "timing" in self.options.effects:
            from_neuron = self.network.cells_are_neurons()[projection.sources]
            delays[from_neuron] = round(self.chip.realised_latency(timestep), 12)
            delays = np.round(delays + self.link_steps(projection) * timestep, 12)
        requested = projection.parameters["delay"]
        return np.where(differs(requested, delays), delays, requested)
