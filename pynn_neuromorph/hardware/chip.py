"""What the mapper and the circuit builder need to know of a chip."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from brian2_models.lines import plain_line
from brian2_models.model import LineModel, NeuronModel, SynapseModel
from brian2_models.neurons import integrate_and_fire
from brian2_models.synapses import static_synapse

from ..arrays import Array, Bools, Floats, Ints
from ..errors import MappingError
from ..network import Network, ProjectionSpec
from ..options import Options
from ..ppu.program import Program
from .biases import Bias, Steps
from .die import Die
from .facts import assumed, published
from .image import Image
from .request import Connections, Request
from .synapses import NativeSynapses, Note

NO_ROOM = -1
ON_CHIP = -1
Values = Mapping[str, Floats | float]


class Heard(NamedTuple):
    """The connections that an image makes: which synapse hears which source, how late."""

    slot: Ints
    source: Ints
    delay: Ints
    route: Ints  # the image's route that brings the event, or ON_CHIP

    def only(self, which: Array) -> "Heard":
        return Heard(*(column[which] for column in self))


class Bus(NamedTuple):
    of_route: Ints  # numbered from 0 within the core
    event_ms: float  # how long an event holds a bus
    drops: bool  # whether events that find it busy are lost


class NeuronMode(NamedTuple):
    exponential: bool
    adaptation: bool
    conductances: bool
    nmda: bool
    homeostasis: bool
    calcium: bool


@dataclass
class Bank:
    """Synapses of one kind on one core, as they behave on a given die."""

    heard: Heard
    inhibitory: Bools  # per entry of `heard`, as are the values
    synapse_values: Values
    synapse_model: Callable[[str], SynapseModel] = static_synapse  # from the neuron's variable
    line_model: LineModel = plain_line()
    line_values: Values = field(default_factory=dict)
    target: str | None = None  # the neuron's variable, if it is not the usual one for the sign
    period: int = 0  # of the model's sweeps, in steps
    turns: Mapping[str, Ints | int] = field(default_factory=dict)  # for each sweep in order


class Shortage(NamedTuple):
    resource: str
    needed: int
    available: int


@dataclass(frozen=True)
class Chip(ABC):
    """A chip's fields are its hardware numbers. A *core* is one array with its neurons."""

    name: ClassVar[str]
    native_neuron: ClassVar[str]
    synapse_types: ClassVar[tuple[str, ...]]
    neuron_settings: ClassVar[tuple[str, ...]] = ()  # synapses' settings that a neuron holds
    array_parts: ClassVar[tuple[str, ...]] = ()  # names for each `inputs` inputs in turn
    learning_has_own_array: ClassVar[bool] = False
    inhibition_can_learn: ClassVar[bool] = True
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
    speed_up: float = published(1.0, "times biological speed")
    temperature: float = assumed(25.0, "°C")

    @property
    def power(self) -> float | None:
        """What one chip draws in mW, if its paper says."""
        return None

    def fan_in_advice(self, needed: int) -> str:
        """A way to give a neuron that many synapses, ending in a comma and a space."""
        return ""

    # The neuron

    @property
    @abstractmethod
    def biases(self) -> dict[str, Bias]:
        """The parameters of the native neuron. Which ones exist says what it can do."""

    @property
    def tunable(self) -> dict[str, Steps]:
        """The biases that a plasticity program can read and write."""
        return {}

    @property
    def bias_group(self) -> int:
        """How many neighbouring neurons have their shared biases in common."""
        return self.neurons

    def neuron_model(self, mode: NeuronMode, options: Options) -> NeuronModel:
        features = mode._asdict()
        del features["calcium"]
        return integrate_and_fire(**features, noise="noise" in options.effects)

    def complete_neurons(self, values: dict[str, Floats], image: Image) -> dict[str, Floats]:
        """Add what the neuron model needs beyond the biases."""
        return values

    def vary_neurons(self, values: dict[str, Floats], die: Die) -> dict[str, Floats]:
        """Add a die's mismatch to the parameters of a core's neurons."""
        neurons = np.arange(len(values["v_thresh"]))
        varied = dict(values)
        for name in values:
            if name.startswith("tau_") or name in ("I_leak", "a", "b"):
                varied[name] = values[name] * die.factor(name, self.neuron_mismatch, neurons)
        error = die.factor("v_thresh", self.neuron_mismatch, neurons) - 1
        varied["v_thresh"] = values["v_thresh"] + error * voltage_span(values)
        return varied

    # From connections to an image

    @abstractmethod
    def translate(self, native: NativeSynapses) -> None:
        """Put a projection of one of `synapse_types` into the chip's own terms."""

    def check_projection(self, spec: ProjectionSpec, options: Options) -> None:
        """Refuse at once a projection that the chip cannot run, wherever it is placed."""
        if spec.inhibitory and "w_max" in spec.parameters and not self.inhibition_can_learn:
            raise self.inhibitory_learning_error(spec)

    def check_period(self, program: Program, period: float, options: Options) -> None:
        """Refuse at once a period that is too short even for one row."""
        raise MappingError(
            f"{self.name} has no plasticity processor. It offers: {', '.join(self.synapse_types)}."
        )

    def inhibitory_learning_error(self, spec: ProjectionSpec) -> MappingError:
        return MappingError(
            f"projection {spec.label!r} is inhibitory, but on {self.name} only excitatory "
            "synapses learn. Use a StaticSynapse, or sc28, whose inhibitory synapses learn too."
        )

    def why_shared(self, name: str) -> str:
        """Why a synapse did not get the setting that it asked for."""
        holders = "the chip" if self.bias_group == self.neurons else f"{self.bias_group} neurons"
        return f"a shared bias: one value for {holders}"

    @property
    def most_inputs(self) -> int:
        """How many synapses one neuron can have, in each array."""
        return self.inputs

    @property
    def cycle(self) -> float | None:
        """The ms between the moments at which a clocked chip takes in spikes."""
        return None

    def latency_steps(self, timestep: float) -> int:
        return max(1, round(self.latency / timestep))

    def realised_latency(self, timestep: float) -> float:
        return self.latency_steps(timestep) * timestep

    def synapses_taken(self, connections: Connections, network: Network) -> Ints:
        """How much of `most_inputs` each connection takes."""
        return np.ones(len(connections), dtype=np.int8)

    def most_neurons(self, request: Request) -> int:
        """A quick upper bound on how many of the request's first neurons fit on a core."""
        return len(request.cells)

    @abstractmethod
    def connect(self, image: Image, request: Request) -> Ints:
        """Set up a blank image's registers and routes. Return each connection's slot or NO_ROOM."""

    @abstractmethod
    def shortage(self, request: Request) -> Shortage:
        """Why `connect` found no room, though no neuron has too many inputs."""

    @abstractmethod
    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        """Choose the weight levels, and write the nearest one to each connection's synapse."""

    def set_exact_weights(self, image: Image, request: Request, slots: Ints) -> None:
        image.exact_weights = np.full(self.n_slots(image), np.nan)
        image.exact_weights[slots] = request.connections.weight

    def finish(self, images: list[Image], options: Options) -> list[tuple[str, Note]]:
        """Settle what all cores must agree on. Return notes, each with its subject."""
        return []

    # From an image to behaviour

    @abstractmethod
    def decode(self, image: Image) -> Heard: ...

    @abstractmethod
    def is_inhibitory(self, image: Image, slots: Ints) -> Bools: ...

    @abstractmethod
    def weights(self, image: Image, slots: Ints) -> Floats:
        """The programmed weights, without sign or mismatch."""

    @abstractmethod
    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats: ...

    def weight_slots(self, image: Image, slots: Ints) -> Ints:
        """All slots that hold these synapses' weights."""
        return slots

    def n_slots(self, image: Image) -> int:
        return image.width * image.n_neurons

    def setting(self, image: Image, name: str, slots: Ints) -> Floats:
        return image.setting(name, slots)

    def store_states(self, image: Image, slots: Ints, states: dict[str, Floats]) -> None:
        """Keep the state of learning in the image, and in its registers where it has any."""
        for name, values in states.items():
            if name not in image.states:
                image.states[name] = np.full(self.n_slots(image), np.nan)
            image.states[name][slots] = values

    def load_state(self, image: Image, name: str, slots: Ints) -> Floats:
        return image.state(name, slots)

    def output_event_ms(self) -> float:
        """How long a neuron's spike holds the bus that leaves the chip."""
        return 0.0

    def bus(self, image: Image) -> Bus | None:
        return None

    @abstractmethod
    def banks(self, image: Image, die: Die, options: Options) -> list[Bank]: ...

    def static_bank(self, image: Image, heard: Heard, die: Die, options: Options) -> Bank:
        weights = self.weights(image, heard.slot)
        if "mismatch" in options.effects:
            weights = self.vary_weights(image, heard.slot, weights, die)
        return Bank(heard, self.is_inhibitory(image, heard.slot), {"weight": weights})

    def usage(self, image: Image, slots: Ints) -> dict[str, tuple[int, int]]:
        """Used and available amounts, given the slots that hold the script's connections."""
        return {
            "synapses": (len(slots), self.inputs * self.neurons),
            f"{self.input_name}s": (len(np.unique(image.position(slots)[0])), self.inputs),
        }


def voltage_span(values: dict[str, Floats]) -> Floats:
    """The way that the membrane travels up to its threshold, from its reset or its rest."""
    rest = values["v_rest"] if "v_rest" in values else values["v_floor"]
    return np.abs(values["v_thresh"] - np.minimum(values["v_reset"], rest))
