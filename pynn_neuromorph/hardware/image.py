"""What would be written to one synapse array and its neurons."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..arrays import NO_INTS, Array, Bools, Floats, Ints

NO_CELL = -1


@dataclass
class Register:
    """An array of fields of `bits` bits. Those of synapses are indexed [input, neuron]."""

    values: Array
    bits: int
    first_input: int = 0  # for synapses: which input of the core the first row belongs to
    sets_weight: bool = False

    @classmethod
    def zeros(cls, shape: tuple[int, ...], bits: int, first_input: int = 0) -> "Register":
        return cls(np.zeros(shape, np.uint8 if bits <= 8 else np.uint16), bits, first_input)

    @classmethod
    def of_weights(cls, shape: tuple[int, ...], bits: int, first_input: int = 0) -> "Register":
        return replace(cls.zeros(shape, bits, first_input), sets_weight=True)


class EventRoutes(NamedTuple):
    """Each spike of `source` goes, `delay` time steps later, to an input address of this core."""

    source: Ints = NO_INTS
    delay: Ints = NO_INTS
    address: Ints = NO_INTS


@dataclass(eq=False)
class Image:
    """One core. A synapse's *slot* is its input times the number of neurons, plus its neuron."""

    cells: Ints  # the cell that each neuron stands for, and sends its spikes as
    width: int  # synapses per neuron in an array
    timestep: float
    registers: dict[str, Register] = field(default_factory=dict)
    neuron_biases: dict[str, Floats] = field(default_factory=dict)
    biases: dict[str, Floats] = field(default_factory=dict)
    routes: EventRoutes = EventRoutes()
    # With the `weights` effect off, the ideal chip's analog weight for each slot, or NaN.
    exact_weights: Floats | None = None

    def __getitem__(self, register: str) -> Array:
        return self.registers[register].values

    @property
    def n_neurons(self) -> int:
        return len(self.cells)

    def slots(self, inputs: Ints, neurons: Ints) -> Ints:
        return inputs * self.n_neurons + neurons

    def position(self, slots: Ints) -> tuple[Ints, Ints]:
        """The input and the neuron of each slot."""
        return np.divmod(slots, self.n_neurons)

    def neuron_values(self, name: str) -> Floats:
        """A bias as each neuron sees it."""
        values = self.neuron_biases[name]
        if f"{name}_select" in self.registers:
            return values[self[f"{name}_select"]]
        return np.repeat(values, -(-self.n_neurons // len(values)))[: self.n_neurons]

    def overwrite(self, name: str, where: Bools, values: Array) -> None:
        register = self.registers[name]
        register.values[where] = values[where]
        if self.exact_weights is not None and register.sets_weight:
            slots = np.flatnonzero(where) + register.first_input * self.n_neurons
            self.exact_weights[slots] = np.nan
