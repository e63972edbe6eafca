"""What would be written to one synapse array and its neurons."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import NO_INTS, Array, Bools, Floats, Ints, compact, is_repeated, narrowed, read_only
from ...ppu.program import Program
from .trims import NO_TRIMS, Trims

NO_CELL = -1
_MOST_REMEMBERED = 16
_MANY_ROUTES = 1024


@dataclass
class Register:
    """An array of fields of `bits` bits. Those of synapses are indexed [input, neuron]."""

    values: Array
    bits: int
    first_input: int = 0  # for synapses: which input of the core the first row belongs to
    sets_weight: bool = False
    learned: bool = False  # whether the chip itself changes it
    trims: bool = False  # whether it belongs to the silicon, whatever network lies on it

    @classmethod
    def zeros(
        cls, shape: tuple[int, ...], bits: int, first_input: int = 0, **roles: bool
    ) -> "Register":
        return cls(
            np.zeros(shape, np.uint8 if bits <= 8 else np.uint16), bits, first_input, **roles
        )

    @classmethod
    def of_weights(
        cls, shape: tuple[int, ...], bits: int, first_input: int = 0, **roles: bool
    ) -> "Register":
        return cls.zeros(shape, bits, first_input, sets_weight=True, **roles)


class EventRoutes(NamedTuple):
    """Each spike of `source` goes, `delay` time steps later, to an input address of this core."""

    source: Ints = NO_INTS
    delay: Ints = NO_INTS
    address: Ints = NO_INTS


@dataclass(frozen=True, eq=False)
class Task:
    """One projection's program on a plasticity processor."""

    label: str
    program: Program
    period: float  # ms between sweeps, or NaN for back to back
    stands_in: bool  # for a rule that the script gave in other terms


@dataclass(eq=False)
class Image:
    """One core. A synapse's *slot* is its input times the number of neurons, plus its neuron."""

    cells: Ints  # the cell that each neuron stands for, and sends its spikes as
    width: int  # synapses per neuron in an array
    timestep: float
    registers: dict[str, Register] = field(default_factory=dict)
    neuron_biases: dict[str, Floats] = field(default_factory=dict)
    biases: dict[str, Floats] = field(default_factory=dict)
    # `biases` as they were chosen for the weights, before a calibration or the user changed any.
    chosen: dict[str, Floats] = field(default_factory=dict)
    _routes: EventRoutes = EventRoutes()
    # With the `weights` effect off, the ideal chip's analog weight for each slot, or NaN. A
    # bistable synapse has a second one for its depressed state.
    exact_weights: Floats | None = None
    exact_depressed: Floats | None = None
    # The analog settings of synapses, as [input, 1], or on an ideal chip as [input, neuron].
    settings: dict[str, Floats] = field(default_factory=dict)
    # The state of learning at `time`, per slot. It is NaN where a synapse has no such state.
    states: dict[str, Floats] = field(default_factory=dict)
    time: float = 0.0
    tasks: list[Task] = field(default_factory=list)
    # Where a weight of zero is all that tells an idle synapse: the slots that hold a connection.
    # They stay in the circuit, so that they can be given a weight.
    connected: Bools | None = None
    # [sign, neuron]: the most that its current sources ask of the host, in nA and without sign.
    source_peaks: Floats | None = None
    calibration: Trims = NO_TRIMS  # for those who write to the image; no circuit reads it
    _positions: dict[int, tuple[Ints, Ints, Ints]] = field(default_factory=dict, repr=False)

    def __getitem__(self, register: str) -> Array:
        return self.registers[register].values

    @property
    def routes(self) -> EventRoutes:
        return EventRoutes(*(c.astype(np.int32) if c.itemsize < 4 else c for c in self._routes))

    @routes.setter
    def routes(self, routes: EventRoutes) -> None:
        self._routes = routes

    def pack_routes(self) -> None:
        """Keep them in few bytes. In a sparse network, there is one for each synapse."""
        columns = (compact(column.astype(np.int32)) for column in self._routes)
        self._routes = EventRoutes(
            *(c if len(c) < _MANY_ROUTES or is_repeated(c) else narrowed(c) for c in columns)
        )

    @property
    def n_neurons(self) -> int:
        return len(self.cells)

    def slots(self, inputs: Ints, neurons: Ints) -> Ints:
        return inputs * self.n_neurons + neurons

    def position(self, slots: Ints) -> tuple[Ints, Ints]:
        """The input and the neuron of each slot."""
        if (known := self._positions.get(id(slots))) and known[0] is slots:
            return known[1:]
        inputs = slots // self.n_neurons
        return inputs, slots - inputs * self.n_neurons  # much faster than a remainder

    def remember(self, slots: Ints) -> Ints:
        """The same slots, for one who will ask about them again and again."""
        if len(self._positions) >= _MOST_REMEMBERED:
            self._positions.clear()  # of circuits that are gone
        slots = read_only(slots)
        inputs, neurons = map(read_only, self.position(slots))
        self._positions[id(slots)] = (slots, inputs, neurons)
        return slots

    @property
    def circuits_of_a_neuron(self) -> int:
        """How many neighbours' synapses one neuron has: by a de-multiplexer, or by joining."""
        exponents = (self[name][0] for name in ("demux", "joined") if name in self.registers)
        return 1 << int(next(exponents, 0))

    def neuron_of(self, slots: Ints) -> Ints:
        """The neuron that each synapse feeds."""
        circuits, neurons = self.circuits_of_a_neuron, self.position(slots)[1]
        return neurons & -circuits if circuits > 1 else neurons

    def setting(self, name: str, slots: Ints) -> Floats:
        """An analog setting as each synapse sees it, or NaN."""
        values = np.full(len(slots), np.nan)
        if name in self.neuron_biases:
            values = self.neuron_values(name)[self.neuron_of(slots)]
        if name in self.settings:
            inputs, neurons = self.position(slots)
            table = self.settings[name]
            own = table[np.minimum(inputs, len(table) - 1), neurons % table.shape[1]]
            values = np.where(np.isnan(own) | (inputs >= len(table)), values, own)
        return values

    def store_setting(
        self, name: str, slots: Ints, values: Floats | float, *, by_row: bool = False
    ) -> None:
        if name not in self.settings:
            n_inputs = max(r.first_input for r in self.registers.values()) + self.width
            self.settings[name] = np.full((n_inputs, 1 if by_row else self.n_neurons), np.nan)
        inputs, neurons = self.position(slots)
        self.settings[name][inputs, neurons % self.settings[name].shape[1]] = values

    def state(self, name: str, slots: Ints) -> Floats:
        return self.states[name][slots] if name in self.states else np.full(len(slots), np.nan)

    def neuron_values(self, name: str) -> Floats:
        """A bias as each neuron sees it."""
        values = self.neuron_biases[name]
        if f"{name}_select" in self.registers:
            return values[self[f"{name}_select"]]
        size = self.n_neurons
        return (
            values.copy() if len(values) == size else values.repeat(-(-size // len(values)))[:size]
        )

    def overwrite(self, name: str, where: Bools, values: Array) -> None:
        register = self.registers[name]
        register.values[where] = values[where]
        if self.exact_weights is not None and register.sets_weight:
            slots = np.flatnonzero(where) + register.first_input * self.n_neurons
            if register.learned:  # a state bit picks one of two weights, and sets neither
                slots = slots[np.isnan(self.state("x", slots))]
            self.exact_weights[slots] = np.nan
            if self.exact_depressed is not None:
                self.exact_depressed[slots] = np.nan
