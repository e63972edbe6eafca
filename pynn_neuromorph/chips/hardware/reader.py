"""The way out of an image: what the circuit builder needs to know of a chip."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from brian2_models.lines import plain_line
from brian2_models.model import LineModel, NeuronModel, SynapseModel
from brian2_models.neurons import integrate_and_fire, integrator
from brian2_models.synapses import static_synapse

from ...arrays import Array, Bools, Floats, Ints
from ...options import Options
from .base import ChipBase
from .die import Die
from .host_trains import Planner
from .image import NO_CELL, Image

ON_CHIP = -1  # in place of a route
NO_CHIP = -1
Values = Mapping[str, Floats | float]


class Afferents(NamedTuple):
    """The connections that an image makes: which synapse hears which source, how late."""

    slot: Ints
    source: Ints
    delay: Ints
    route: Ints  # the image's route that brings the event, or ON_CHIP

    def only(self, which: Array) -> "Afferents":
        return Afferents(*(column[which] for column in self))


class Bus(NamedTuple):
    of_route: Ints  # numbered from 0 within the core
    event_ms: float  # how long an event holds a bus
    drops: bool  # whether events that find it busy are lost


class HostSynapses(NamedTuple):
    """The synapses through which the host makes currents, as [sign, neuron]."""

    slots: Ints
    spare: Bools  # if not, the script's connections have taken every synapse that would do

    @classmethod
    def among(cls, usable: Bools, image: Image) -> "HostSynapses":
        """From [sign, input, neuron]. The last are taken, since they outlast most changes."""
        neurons, last = np.arange(image.n_neurons), usable.shape[1] - 1
        excitatory = last - usable[0, ::-1].argmax(axis=0)
        others = usable[1].copy()
        others[excitatory, neurons] &= others.sum(axis=0) == 1
        inhibitory = last - others[::-1].argmax(axis=0)
        slots = image.slots(np.array([excitatory, inhibitory]), neurons)
        return cls(slots, np.asarray(usable.any(axis=1)))


class NeuronMode(NamedTuple):
    exponential: bool
    adaptation: bool
    conductances: bool
    nmda: bool
    homeostasis: bool
    calcium: bool
    host_events: bool
    extra_integrators: int  # of each sign


@dataclass
class Bank:
    """Synapses of one kind on one core, as they behave on a given die."""

    afferents: Afferents
    inhibitory: Bools  # per entry of `afferents`, as are the values
    synapse_values: Values
    synapse_model: Callable[[str], SynapseModel] = static_synapse  # from the neuron's variable
    line_model: LineModel = plain_line()
    line_values: Values = field(default_factory=dict)
    target: str | None = None  # the neuron's variable, if it is not the usual one for the sign
    period: int = 0  # of the model's sweeps, in steps
    turns: Mapping[str, Ints | int] = field(default_factory=dict)  # for each sweep in order


@dataclass(frozen=True)
class ImageReader(ChipBase):
    """Says how an image behaves on a given die. It never sees the network."""

    # Neurons

    def neuron_model(self, mode: NeuronMode, options: Options) -> NeuronModel:
        features = mode._asdict()
        del features["calcium"], features["host_events"]
        return integrate_and_fire(**features, noise="noise" in options.effects)

    def extra_integrators(self, image: Image, options: Options) -> list[Floats]:
        """The time constants [sign, neuron] of synaptic currents beyond the usual two."""
        return []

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
        span = voltage_span(values)
        varied["v_thresh"] = values["v_thresh"] + error * span
        spread = self.level_mismatch * self.neuron_mismatch * span
        for name in values.keys() & {"v_rest", "v_reset"}:
            varied[name] = values[name] + spread * die.normal(name, neurons)
        return varied

    @abstractmethod
    def rails(self, values: dict[str, Floats]) -> tuple[Floats, Floats] | None:
        """The lowest and highest voltage for these biases. None if the model bounds it itself."""

    # Synapses

    @abstractmethod
    def decode(self, image: Image) -> Afferents: ...

    @abstractmethod
    def is_inhibitory(self, image: Image, slots: Ints) -> Bools: ...

    @abstractmethod
    def weights(self, image: Image, slots: Ints) -> Floats:
        """The programmed weights, without sign or mismatch."""

    @abstractmethod
    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats: ...

    def setting(self, image: Image, name: str, slots: Ints) -> Floats:
        return image.setting(name, slots)

    def derived_biases(self, image: Image) -> dict[str, Floats]:
        """Values that follow from the biases, and are shown beside them."""
        return {}

    def load_state(self, image: Image, name: str, slots: Ints) -> Floats:
        return image.state(name, slots)

    @abstractmethod
    def banks(self, image: Image, die: Die, options: Options) -> list[Bank]: ...

    def static_weights(self, image: Image, slots: Ints, die: Die, options: Options) -> Floats:
        """What these synapses deliver on this die."""
        weights = self.weights(image, slots)
        varies = "mismatch" in options.effects
        return self.vary_weights(image, slots, weights, die) if varies else weights

    def static_bank(self, image: Image, afferents: Afferents, die: Die, options: Options) -> Bank:
        weights = self.static_weights(image, afferents.slot, die, options)
        return Bank(afferents, self.is_inhibitory(image, afferents.slot), {"weight": weights})

    # Currents that the host makes with spike trains

    @abstractmethod
    def host_synapses(self, image: Image) -> HostSynapses: ...

    def train_planner(self, image: Image, options: Options) -> Planner | None:
        """What finds the events that can meet a demand. With None, they are taken to be ideal."""
        return None

    def host_gains(self, image: Image, slots: Ints, die: Die) -> Floats:
        """[sign, neuron]: a die's factor on the charge that these synapses deliver."""
        return self.vary_weights(image, slots, np.ones(slots.shape), die)

    def integrator_errors(self, number: int, image: Image, die: Die) -> Floats:
        """[sign, neuron]: a die's factor on a synaptic time constant, as in `vary_neurons`."""
        names = [integrator(inhibitory, number)[1] for inhibitory in (False, True)]
        neurons = np.arange(image.n_neurons)
        return np.array([die.factor(name, self.neuron_mismatch, neurons) for name in names])

    # Buses

    def bus(self, image: Image) -> Bus | None:
        return None

    def output_event_ms(self) -> float:
        """How long a neuron's spike holds the bus that leaves the chip."""
        return 0.0

    def crosses_link(self, afferents: Afferents, chip: int, chip_of_cell: Ints) -> Bools:
        """Which connections of one chip bring a neuron's spikes over a link.

        `chip_of_cell` is what `chips_of_cells` gives.
        """
        sender = chip_of_cell[afferents.source]
        if self.has_recurrent_synapses:
            return np.asarray((sender != NO_CHIP) & (afferents.route != ON_CHIP))
        return np.asarray((sender != NO_CHIP) & (sender != chip))

    def chips_of_cells(self, images: list[Image], n_cells: int) -> Ints:
        """NO_CHIP for a spike source, and in one more entry that NO_CELL picks."""
        chips = np.full(n_cells + 1, NO_CHIP)
        for core, image in enumerate(images):
            chips[image.cells] = core // self.cores
        chips[NO_CELL] = NO_CHIP
        return chips


def voltage_span(values: dict[str, Floats]) -> Floats:
    """The way that the membrane travels up to its threshold, from its reset or its rest."""
    rest = values["v_rest"] if "v_rest" in values else values["v_floor"]
    return np.abs(values["v_thresh"] - np.minimum(values["v_reset"], rest))


def rails_around(values: dict[str, Floats], headroom: float) -> tuple[Floats, Floats]:
    """For a chip whose paper gives no voltages: `headroom` spans beyond the levels in use."""
    margin = headroom * voltage_span(values)
    levels = [
        values[name] for name in ("v_thresh", "v_spike", "v_rest", "v_reset") if name in values
    ]
    return np.fmin.reduce(levels) - margin, np.fmax.reduce(levels) + margin
