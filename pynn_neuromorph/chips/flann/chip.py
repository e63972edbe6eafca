"""F-LANN: its neuron, and how connections lie on its array."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from brian2_models.model import NeuronModel
from brian2_models.neurons import constant_leak

from ...arrays import Bools, Floats, Ints
from ...options import Options
from ..hardware import crossbar
from ..hardware.die import Die
from ..hardware.host_trains import Planner, greatest_rate, trains_on_a_bus
from ..hardware.image import EventRoutes, Image, Register
from ..hardware.levels import WeightLevels, even_levels, fit_levels, on_levels
from ..hardware.reader import Afferents, Bank, Bus, HostSynapses, NeuronMode
from ..hardware.request import Request
from ..hardware.short_term import make_static
from ..hardware.synapses import NativeSynapses, Note
from ..hardware.weight_schemes import WeightSample
from ..hardware.writer import NO_ROOM, Shortage
from .facts import FlannFacts


@dataclass(frozen=True)
class Flann(FlannFacts):
    name: ClassVar[str] = "flann"
    native_neuron: ClassVar[str] = "constant-leak integrate-and-fire with a floor and adaptation"
    synapse_types: ClassVar[tuple[str, ...]] = (
        *("StaticSynapse", "TsodyksMarkramSynapse", "StopLearningSynapse"),
    )
    has_recurrent_synapses: ClassVar[bool] = True
    inhibition_can_learn: ClassVar[bool] = False
    input_name: ClassVar[str] = "column"
    weight_limit: ClassVar[str] = "two excitatory efficacies and one inhibitory"

    def soma(self, mode: NeuronMode, options: Options) -> NeuronModel:
        return constant_leak(adaptation=mode.adaptation, noise="noise" in options.effects)

    def rails(self, values: dict[str, Floats]) -> None:
        return None  # the neuron has a floor, and fires as soon as it passes its threshold

    def vary_neurons(self, values: dict[str, Floats], die: Die) -> dict[str, Floats]:
        varied = super().vary_neurons(values, die)
        return varied | {"v_reset": np.maximum(varied["v_reset"], values["v_floor"])}

    def translate(self, native: NativeSynapses) -> None:
        if native.spec.synapse_type == "TsodyksMarkramSynapse":
            make_static(native, f"{self.name} has no short-term plasticity")
        elif native.spec.synapse_type == "StopLearningSynapse":
            self.translate_stop_learning(native)
            self.without_short_term_learning(native)
            self.without_slow_integrator(native)

    def connect(self, image: Image, request: Request) -> Ints:
        shape = (image.width, image.n_neurons)
        image.registers |= {
            "recurrent": Register.zeros(shape, 1),
            "inhibitory": Register.of_weights(shape, 1),
            "potentiated": Register.of_weights(shape, 1, learned=True),
        }
        kept = request.precedence() < image.width
        request = request.only(kept)
        latency = self.latency_steps(image.timestep)
        columns, recurrent = crossbar.first_columns(image, request, latency)
        by_aer = ~recurrent
        crossbar.fill_free_columns(columns, request, image.width)
        placed = image.slots(columns, request.neuron)
        image["recurrent"].flat[placed] = recurrent
        image["inhibitory"].flat[placed] = request.connections.inhibitory
        routed = request.connections[by_aer]
        image.routes = EventRoutes(routed.source, routed.delay, placed[by_aer])
        slots = np.full(len(kept), NO_ROOM)
        slots[kept] = placed
        return slots

    def reroute(self, image: Image, senders: Ints) -> None:
        crossbar.route_recurrent(image, senders)
        super().reroute(image, senders)

    def shortage(self, request: Request) -> Shortage:
        return Shortage("synapses on one neuron", int(request.fan_in().max()), self.inputs)

    def _levels(
        self, low: Floats, high: Floats, inhibitory: Bools, learns: Bools
    ) -> tuple[Floats, Floats]:
        """The two excitatory efficacies, and the inhibitory one."""
        if learns.any():
            excitatory = np.concatenate([fit_levels(end[learns], 1) for end in (low, high)])
        else:
            excitatory = fit_levels(high[~inhibitory], 2)
        return excitatory, fit_levels(high[inhibitory], 1)

    def on_shared_levels(self, sample: WeightSample) -> Floats:
        pairs, inhibitory, learns = sample
        excitatory, fixed = self._levels(pairs[0], pairs[1], inhibitory, learns)
        static = np.where(inhibitory, fixed, on_levels(pairs, excitatory))
        return np.where(learns, excitatory[:, None], static)

    def weight_levels(self, inhibitory: bool, options: Options) -> WeightLevels:
        """The lower excitatory efficacy can be zero, but an inhibitory synapse always acts."""
        return WeightLevels(1, np.ones(1)) if inhibitory else even_levels(1)

    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        weight, inhibitory = request.connections.weight, request.connections.inhibitory
        excitatory_levels, inhibitory_level = self._levels(
            *self.weight_scheme.wanted(request), inhibitory, request.connections.learns
        )
        excitatory_levels = request.held("excitatory_levels", ~inhibitory, excitatory_levels)
        inhibitory_level = request.held("inhibitory_level", inhibitory, inhibitory_level)
        # A sign that the script does not use gets the other's size, ready for a flipped sign bit.
        if not inhibitory.any():
            inhibitory_level = excitatory_levels[1:]
        elif inhibitory.all():
            excitatory_levels = np.repeat(inhibitory_level, 2)
        image.biases |= {
            "excitatory_levels": excitatory_levels,
            "inhibitory_level": inhibitory_level,
        }
        low, high = (np.abs(weight - level) for level in excitatory_levels)
        image["inhibitory"].ravel()[slots] = inhibitory
        image["potentiated"].ravel()[slots] = (high < low) & ~inhibitory

    def finish(self, images: list[Image], options: Options) -> list[tuple[str, Note]]:
        if len(images) <= self.largest_setup or "capacity" not in options.effects:
            return []
        boards = -(-len(images) // self.largest_setup)
        reason = (
            f"the network needs {len(images)} chips, but a board links {self.largest_setup}; "
            "the boards are taken to be joined like the chips of one"
        )
        return [(self.name, Note("boards", 1, boards, reason, "capacity"))]

    def compromises(self, image: Image, slots: Ints) -> list[Note]:
        """Every excitatory synapse is plastic, so only the host can keep some of them static."""
        static = ~self.is_inhibitory(image, slots) & ~self.learns(image, slots)
        held = static & (image.setting("learning", slots) > 0)
        reason = (
            "all excitatory synapses of a chip learn, so the host has to keep writing the state of "
            "these static ones"
        )
        note = Note(
            "held by the host", np.zeros(len(slots)), held.astype(float), reason, "parameters"
        )
        return [*super().compromises(image, slots), note]

    def pulse_widths(self, image: Image, slots: Ints) -> Floats:
        return np.full(len(slots), self.pulse_width / 1000)

    def decode(self, image: Image) -> Afferents:
        recurrent = image["recurrent"] == 1
        listening = np.flatnonzero(~recurrent.flat[image.routes.address])
        return crossbar.joined(
            crossbar.recurrent_afferents(image, recurrent),
            crossbar.routed_afferents(image, listening, image.routes.address[listening]),
        )

    def is_inhibitory(self, image: Image, slots: Ints) -> Bools:
        return image["inhibitory"].ravel()[slots] == 1

    def coded_pair(self, image: Image, slots: Ints) -> tuple[Floats, Floats]:
        inhibitory, fixed = self.is_inhibitory(image, slots), image.biases["inhibitory_level"]
        low, high = (np.where(inhibitory, fixed, j) for j in image.biases["excitatory_levels"])
        return low, high

    def banks(self, image: Image, die: Die, options: Options) -> list[Bank]:
        """The host keeps the state of the excitatory synapses that the script wants static."""
        afferents = self.decode(image)
        learns = self.learns(image, afferents.slot) & ~self.is_inhibitory(image, afferents.slot)
        static, plastic = (
            self.static_bank(image, afferents.only(w), die, options) for w in (~learns, learns)
        )
        return (
            [static, self.learning_bank(image, plastic, die, options)] if learns.any() else [static]
        )

    def host_synapses(self, image: Image) -> HostSynapses:
        free = np.ones((image.width, image.n_neurons), dtype=bool)
        free.flat[self.decode(image).slot] = False
        return HostSynapses.among(np.array([free, free]), image)

    def train_planner(self, image: Image, options: Options) -> Planner:
        """The host has the script's efficacies, but can set one that no synapse uses."""
        slots = self.decode(image).slot
        inhibitory, levels = self.is_inhibitory(image, slots), image.biases["excitatory_levels"]
        capacitance = image.neuron_values("C_m")[0]
        charges: list[Floats | None] = [None, None]
        if "weights" in options.effects:
            in_use = np.unique(self.weights(image, slots[~inhibitory]))
            if len(in_use) > 1 or self.learns(image, slots).any():
                usable = np.sort(levels[levels > 0]) if levels.any() else levels
                charges[0] = capacitance * usable
            if inhibitory.any():
                charges[1] = capacitance * image.biases["inhibitory_level"]
        # A neuron's train can take turns on all of its free synapses.
        n_free = image.width - np.bincount(image.neuron_of(slots), minlength=image.n_neurons)
        neuron_rate = greatest_rate(self.pulse_width / 1000, options) * np.maximum(n_free, 1)
        bus_rate = greatest_rate(self.output_event_ms(), options)
        tau = np.zeros((2, image.n_neurons))
        return lambda demand: trains_on_a_bus(
            demand, charges, tau, bus_rate, self.host_bus_share, neuron_rate
        )

    def output_event_ms(self) -> float:
        return self.event_time * 1e-6

    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats:
        return weights * die.factor("efficacy", self.synapse_mismatch, *image.position(slots))

    def bus(self, image: Image) -> Bus:
        """The sender waits for the chip's handshake, so a volley queues."""
        return Bus(np.zeros_like(image.routes.address), self.output_event_ms(), drops=False)

    def usage(self, image: Image, slots: Ints) -> dict[str, tuple[int, int]]:
        total = self.inputs * self.neurons
        recurrent = int(image["recurrent"].ravel()[slots].sum())
        return {
            "synapses": (len(slots), total),
            "recurrent synapses": (recurrent, total),
            "AER synapses": (len(slots) - recurrent, total),
        }
