"""ROLLS (Qiao et al. 2015, Front. Neurosci. 9:141)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import Array, Bools, Floats, Ints
from ..hardware import crossbar
from ..hardware.biases import Bias, Scale, Sharing, nearest_in_ranges
from ..hardware.chip import NO_ROOM, Bus, Chip, Heard, Shortage
from ..hardware.die import Die
from ..hardware.facts import assumed, published
from ..hardware.image import EventRoutes, Image, Register
from ..hardware.levels import fit_levels, nearest_level
from ..hardware.request import Connections, Request
from .addresses import address_map
from .virtual import choose_virtual, could_be_virtual


@dataclass(frozen=True)
class Integrator(Scale):
    """Time constants that are inversely proportional to a current of the bias generator."""

    charge: float = 1.0  # pA·ms
    currents: tuple[float, ...] = ()
    bits: int = 1

    def nearest(self, values: Floats) -> Floats:
        return self.charge / nearest_in_ranges(self.charge / values, self.currents, self.bits)


@dataclass(frozen=True)
class Rolls(Chip):
    name: ClassVar[str] = "rolls"
    native_neuron: ClassVar[str] = "AdEx with exponential currents"
    input_name: ClassVar[str] = "column"
    fan_in_name: ClassVar[str] = "programmable synapses"
    fan_in_advice: ClassVar[str] = "give more of them one weight (for a virtual synapse), "
    weight_limit: ClassVar[str] = "four weights of each sign, and one for each virtual synapse"

    neurons: int = published(256, "neurons")
    inputs: int = published(256, "synapses per neuron in each array")
    weight_bits: int = published(2, "bits")
    bias_bits: int = published(8, "bits")
    bias_ranges: tuple[float, ...] = published(
        (15.0, 105.0, 820.0, 6.5e3, 50e3, 0.4e6, 3.2e6, 24e6), "pA"
    )
    thermal_voltage: float = published(25.0, "mV")
    slope_factor: float = published(0.7, "1")
    integrator_capacitance: float = published(1.0, "pF")
    typical_power: float = published(4.0, "mW")
    latency: float = assumed(0.001, "ms")
    event_time: float = assumed(200.0, "ns")
    neuron_mismatch: float = assumed(0.08, "relative standard deviation")
    synapse_mismatch: float = assumed(0.15, "relative standard deviation")

    @property
    def power(self) -> float:
        return self.typical_power

    @property
    def biases(self) -> dict[str, Bias]:
        charge = self.integrator_capacitance * self.thermal_voltage / self.slope_factor
        least_current = self.bias_ranges[0] / (2**self.bias_bits - 1)
        shortest, longest = charge / self.bias_ranges[-1], charge / least_current
        times = Integrator(shortest, longest, charge, self.bias_ranges, self.bias_bits)
        plain = ("C_m", "v_rest", "v_reset", "v_thresh", "v_spike", "delta_T", "a", "b")
        return {
            "tau_m": Bias(Sharing.TWO_WAY, times),
            "tau_refrac": Bias(Sharing.TWO_WAY),
            **dict.fromkeys(plain, Bias(Sharing.SHARED)),
            **dict.fromkeys(("tau_syn_E", "tau_syn_I", "tau_w"), Bias(Sharing.SHARED, times)),
        }

    def needs_own_synapse(self, connections: Connections, population: Ints) -> Bools:
        return ~could_be_virtual(connections, population, self.inputs)

    def connect(self, image: Image, request: Request) -> Ints:
        shape, first = (image.width, image.n_neurons), address_map(image)
        image.registers |= {
            "weight": Register.of_weights(shape, self.weight_bits, first.programmable),
            "inhibitory": Register.of_weights(shape, 1, first.programmable),
            "recurrent": Register.zeros(shape, 1, first.programmable),
            "broadcast": Register.zeros(shape, 1, first.programmable),
        }
        connections = request.connections
        virtual = choose_virtual(request, image.width, 2**self.weight_bits)
        rest = np.flatnonzero(~virtual)
        kept = rest[connections[rest].strength_rank(request.neuron[rest]) < image.width]
        column = np.where(
            connections.inhibitory, first.virtual_inhibitory, first.virtual_excitatory
        )
        slots = np.where(virtual, image.slots(column, request.neuron), NO_ROOM)
        slots[kept], array_routes = self._connect_array(image, request.only(kept))
        virtual_routes = (connections.source[virtual], connections.delay[virtual], slots[virtual])
        image.routes = EventRoutes(*map(np.concatenate, zip(array_routes, virtual_routes)))
        return slots

    def _connect_array(self, image: Image, request: Request) -> tuple[Ints, EventRoutes]:
        first, connections = address_map(image), request.connections
        columns = crossbar.recurrent_columns(image, request, self.latency_steps(image.timestep))
        recurrent = columns != NO_ROOM
        broadcast = crossbar.broadcast_columns(columns, request, image.width)
        crossbar.fill_free_columns(columns, request, image.width)
        image["recurrent"][columns, request.neuron] = recurrent
        image["broadcast"][columns, request.neuron] = broadcast
        image["inhibitory"][columns, request.neuron] = connections.inhibitory
        slots = image.slots(first.programmable + columns, request.neuron)
        address = np.where(broadcast, first.broadcast + first.programmable + columns, slots)
        address, one_each = np.unique(address[~recurrent], return_index=True)
        routed = connections[np.flatnonzero(~recurrent)[one_each]]
        return slots, EventRoutes(routed.source, routed.delay, address)

    def shortage(self, request: Request) -> Shortage:
        virtual = choose_virtual(request, self.inputs, 2**self.weight_bits)
        resource = "programmable synapses on one neuron (a virtual synapse has one weight a chip)"
        return Shortage(resource, int(request.fan_in(~virtual).max()), self.inputs)

    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        weight, inhibitory = request.connections.weight, request.connections.inhibitory
        virtual = self._is_virtual(image, slots)
        levels, virtual_weights = np.zeros((2, 2**self.weight_bits)), np.zeros(2)
        for sign, of_sign in enumerate((~inhibitory, inhibitory)):
            virtual_weights[sign] = weight[of_sign & virtual].max(initial=0)
            mine = of_sign & ~virtual
            # A sign that the script does not use gets the other's levels, for a flipped sign bit.
            levels[sign] = fit_levels(weight[mine if mine.any() else ~virtual], levels.shape[1])
            offsets = slots[mine] - image.width * image.n_neurons
            image["weight"].flat[offsets] = nearest_level(weight[mine], levels[sign])
        image.biases |= {"weight_levels": levels, "virtual_weights": virtual_weights}

    def decode(self, image: Image) -> Heard:
        first, address = address_map(image), image.routes.address
        direct = np.flatnonzero(address < first.broadcast)
        broadcasts = np.flatnonzero(address >= first.broadcast)
        column = address[broadcasts] - first.broadcast
        which, neuron = np.nonzero(image["broadcast"][column - first.programmable])
        return crossbar.hear_all(
            crossbar.hear_recurrent(image, image["recurrent"] == 1, first.programmable),
            crossbar.hear_routes(image, broadcasts[which], image.slots(column[which], neuron)),
            crossbar.hear_routes(image, direct, address[direct]),
        )

    def _is_virtual(self, image: Image, slots: Ints) -> Bools:
        return image.position(slots)[0] >= address_map(image).virtual_excitatory

    def _field(self, image: Image, register: str, slots: Ints) -> Array:
        """A programmable synapse's bits. What it gives for other slots means nothing."""
        return image[register].flat[slots % (image.width * image.n_neurons)]

    def is_inhibitory(self, image: Image, slots: Ints) -> Bools:
        return np.where(
            self._is_virtual(image, slots),
            image.position(slots)[0] >= address_map(image).virtual_inhibitory,
            self._field(image, "inhibitory", slots) == 1,
        )

    def coded_weights(self, image: Image, slots: Ints) -> Floats:
        sign = self.is_inhibitory(image, slots).astype(int)
        return np.where(
            self._is_virtual(image, slots),
            image.biases["virtual_weights"][sign],
            image.biases["weight_levels"][sign, self._field(image, "weight", slots)],
        )

    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats:
        column, neuron = image.position(slots)
        # Counted within each part, so that an array grown past its real size keeps its errors.
        part, column = np.divmod(column, image.width)
        return weights * die.factor("weight", self.synapse_mismatch, part << 24 | column, neuron)

    def n_slots(self, image: Image) -> int:
        return address_map(image).broadcast

    def bus(self, image: Image) -> Bus:
        return Bus(np.zeros_like(image.routes.address), self.event_time * 1e-6, drops=False)

    def usage(self, image: Image, slots: Ints) -> dict[str, tuple[int, int]]:
        virtual = self._is_virtual(image, slots)
        total = self.inputs * self.neurons
        recurrent = self._field(image, "recurrent", slots[~virtual])
        broadcasts = np.count_nonzero(image.routes.address >= address_map(image).broadcast)
        return {
            "synapses": (int(np.count_nonzero(~virtual)), total),
            "recurrent synapses": (int(recurrent.sum()), total),
            "broadcast columns": (int(broadcasts), self.inputs),
            "virtual synapses": (len(np.unique(slots[virtual])), 2 * self.neurons),
        }
