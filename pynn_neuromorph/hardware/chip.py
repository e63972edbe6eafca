"""What the mapper and the circuit builder need to know of a chip."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from brian2_models.lines import plain_line
from brian2_models.model import LineModel, NeuronModel, SynapseModel
from brian2_models.neurons import integrate_and_fire
from brian2_models.synapses import static_synapse

from ..arrays import Bools, Floats, Ints
from ..options import Options
from .biases import Bias
from .die import Die
from .facts import assumed, published
from .image import Image
from .request import Connections, Request

NO_ROOM = -1
ON_CHIP = -1


class Heard(NamedTuple):
    """The connections that an image makes: which synapse hears which source, how late."""

    slot: Ints
    source: Ints
    delay: Ints
    route: Ints  # the image's route that brings the event, or ON_CHIP


class Bus(NamedTuple):
    of_route: Ints  # numbered from 0 within the core
    event_ms: float  # how long an event holds a bus
    drops: bool  # whether events that find it busy are lost


class NeuronMode(NamedTuple):
    exponential: bool
    adaptation: bool
    conductances: bool


@dataclass
class Bank:
    """Synapses of one kind on one core, as they behave on a given die."""

    heard: Heard
    inhibitory: Bools  # per entry of `heard`, as are the values
    synapse_values: dict[str, Floats]
    synapse_model: Callable[[str], SynapseModel] = static_synapse  # from the neuron's variable
    line_model: LineModel = plain_line()
    line_values: dict[str, Floats] = field(default_factory=dict)
    driver: Ints | int = 0  # synapses with different drivers never share a line


class Shortage(NamedTuple):
    resource: str
    needed: int
    available: int


@dataclass(frozen=True)
class Chip(ABC):
    """A chip's fields are its hardware numbers. A *core* is one array with its neurons."""

    name: ClassVar[str]
    native_neuron: ClassVar[str]
    synapse_types: ClassVar[tuple[str, ...]] = ("StaticSynapse",)
    input_name: ClassVar[str] = "row"  # what the paper calls one input of the array
    fan_in_name: ClassVar[str] = "synapses"
    fan_in_advice: ClassVar[str] = ""
    weight_limit: ClassVar[str]  # completes "the chip has ..."

    neurons: int  # per core
    inputs: int  # synapses per neuron
    latency: float  # ms from neuron to neuron
    neuron_mismatch: float
    cores: int = 1
    membrane_noise: float = assumed(0.01, "of the way from reset to threshold")
    speed_up: float = published(1.0, "times biological speed")

    @property
    def power(self) -> float | None:
        """What one chip draws in mW, if its paper says."""
        return None

    # The neuron

    @property
    @abstractmethod
    def biases(self) -> dict[str, Bias]:
        """The parameters of the native neuron. Which ones exist says what it can do."""

    @property
    def bias_group(self) -> int:
        """How many neighbouring neurons have their shared biases in common."""
        return self.neurons

    def neuron_model(self, mode: NeuronMode, options: Options) -> NeuronModel:
        return integrate_and_fire(**mode._asdict(), noise="noise" in options.effects)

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

    @property
    def cycle(self) -> float | None:
        """The ms between the moments at which a clocked chip takes in spikes."""
        return None

    def latency_steps(self, timestep: float) -> int:
        return max(1, round(self.latency / timestep))

    def realised_latency(self, timestep: float) -> float:
        return self.latency_steps(timestep) * timestep

    def needs_own_synapse(self, connections: Connections, population: Ints) -> Bools:
        """Which connections count against `inputs`. `population` is that of each target."""
        return np.ones(len(connections), dtype=bool)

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

    # From an image to behaviour

    @abstractmethod
    def decode(self, image: Image) -> Heard: ...

    @abstractmethod
    def is_inhibitory(self, image: Image, slots: Ints) -> Bools: ...

    @abstractmethod
    def coded_weights(self, image: Image, slots: Ints) -> Floats: ...

    @abstractmethod
    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats: ...

    def weights(self, image: Image, slots: Ints) -> Floats:
        """The programmed weights, without sign or mismatch."""
        weights = self.coded_weights(image, slots)
        if image.exact_weights is not None:
            exact = image.exact_weights[slots]
            weights = np.where(np.isnan(exact), weights, exact)
        return weights

    def n_slots(self, image: Image) -> int:
        return image.width * image.n_neurons

    def bus(self, image: Image) -> Bus | None:
        return None

    def banks(self, image: Image, die: Die, options: Options) -> list[Bank]:
        heard = self.decode(image)
        weights = self.weights(image, heard.slot)
        if "mismatch" in options.effects:
            weights = self.vary_weights(image, heard.slot, weights, die)
        return [Bank(heard, self.is_inhibitory(image, heard.slot), {"weight": weights})]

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
