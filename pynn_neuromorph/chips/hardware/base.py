"""The numbers that every chip has, and the parameters of its neuron."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ...arrays import Array
from .biases import Bias, Steps
from .facts import assumed, published
from .image import Image


@dataclass(frozen=True)
class ChipBase(ABC):
    """A chip's fields are its hardware numbers. A *core* is one array with its neurons."""

    name: ClassVar[str]
    native_neuron: ClassVar[str]
    synapse_types: ClassVar[tuple[str, ...]]
    neuron_settings: ClassVar[tuple[str, ...]] = ()  # synapses' settings that a neuron holds
    array_parts: ClassVar[tuple[str, ...]] = ()  # names for each `inputs` inputs in turn
    learning_has_own_array: ClassVar[bool] = False
    inputs_reach_all_neurons: ClassVar[bool] = False  # of a core, with one source each
    inhibition_can_learn: ClassVar[bool] = True
    has_recurrent_synapses: ClassVar[bool] = False  # which hear a neuron without any bus
    input_name: ClassVar[str] = "row"  # what the paper calls one input of the array
    fan_in_name: ClassVar[str] = "synapses"
    weight_limit: ClassVar[str]  # completes "the chip has ..."

    neurons: int  # per core
    inputs: int  # synapses per neuron
    latency: float  # ms from neuron to neuron
    neuron_mismatch: float
    synapse_mismatch: float
    cores: int = 1
    membrane_noise: float = assumed(0.01, "of the way from reset to threshold")
    level_mismatch: float = assumed(0.5, "times the threshold's error, for rest and reset")
    speed_up: float = published(1.0, "times biological speed")
    temperature: float = assumed(25.0, "°C")
    largest_setup: int = published(1, "chips")
    link_latency: float = assumed(0.0, "ms that a link adds to the latency")
    smooth_step: float = assumed(0.02, "of the way to threshold; smaller ones act by their mean")
    routing_entries: int = assumed(2**18, "entries in a chip's routing table", positive=True)

    @property
    def power(self) -> float | None:
        """What one chip draws in mW, if its paper says."""
        return None

    @property
    @abstractmethod
    def biases(self) -> dict[str, Bias]:
        """The parameters of the native neuron. Which ones exist says what it can do."""

    @property
    def own_current(self) -> Bias | None:
        """The constant current that the chip can give its neurons. The host makes all others."""
        return None

    @property
    def tunable(self) -> dict[str, Steps]:
        """The biases that a plasticity program can read and write."""
        return {}

    @property
    def bias_group(self) -> int:
        """How many neighbouring neurons have their shared biases in common."""
        return self.neurons

    @property
    def bias_sets(self) -> int:
        """How many sets of shared biases a chip has."""
        return self.cores * -(-self.neurons // self.bias_group)

    def bias_groups(self, per_neuron: Array) -> list[Array]:
        """Split what a core has for each neuron. An ideal core may have grown."""
        size = len(per_neuron) if self.bias_group == self.neurons else self.bias_group
        return [per_neuron[start : start + size] for start in range(0, len(per_neuron), size)]

    @property
    def cycle(self) -> float | None:
        """The ms between the moments at which a clocked chip takes in spikes."""
        return None

    def latency_steps(self, timestep: float) -> int:
        return max(1, round(self.latency / timestep))

    def realised_latency(self, timestep: float) -> float:
        return self.latency_steps(timestep) * timestep

    def link_steps(self, timestep: float) -> int:
        return round(self.link_latency / timestep)

    def n_slots(self, image: Image) -> int:
        return image.width * image.n_neurons
