"""The DLS prototype (Friedmann et al. 2016, IEEE Trans. Biomed. Circuits Syst. 11(1))."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import Bools, Floats, Ints, ranges
from ..hardware.biases import Bias, Sharing, Steps, converter
from ..hardware.chip import NO_ROOM, Bus, Chip, Heard, Shortage
from ..hardware.die import Die
from ..hardware.facts import assumed, published
from ..hardware.image import EventRoutes, Image, Register
from ..hardware.levels import weight_codes
from ..hardware.request import Request, split_signals
from .rows import assign_rows


@dataclass(frozen=True)
class Dls(Chip):
    name: ClassVar[str] = "dls"
    native_neuron: ClassVar[str] = "leaky integrate-and-fire with exponential currents"
    fan_in_advice: ClassVar[str] = "use dls_full (256), "
    weight_limit: ClassVar[str] = "6-bit weights"

    neurons: int = published(64, "neurons")
    inputs: int = published(32, "rows")
    weight_bits: int = published(6, "bits")
    address_bits: int = published(6, "bits")
    speed_up: float = published(1000.0, "times biological speed")
    row_rate: float = published(125e6, "events per second of chip time")
    dac_offset: float = published(22.79, "nA")
    dac_step: float = published(11.52, "nA")
    digital_power: float = published(32.0, "mW")
    latency: float = assumed(1.0, "ms")
    neuron_mismatch: float = assumed(0.05, "relative standard deviation")
    synapse_mismatch: float = assumed(0.02, "relative standard deviation")
    parameter_bits: int = assumed(10, "bits", positive=True)
    voltage_step: float = assumed(0.25, "mV", positive=True)
    time_constant_step: float = assumed(0.1, "ms", positive=True)

    @property
    def power(self) -> float | None:
        return self.digital_power

    @property
    def voltages(self) -> Steps:
        return converter(self.voltage_step, self.parameter_bits, -(2 ** (self.parameter_bits - 1)))

    @property
    def biases(self) -> dict[str, Bias]:
        times = converter(self.time_constant_step, self.parameter_bits, first_code=1)
        return {
            "C_m": Bias(Sharing.NEURON),
            "v_reset": Bias(Sharing.SHARED, self.voltages),
            "tau_refrac": Bias(
                Sharing.NEURON, converter(self.time_constant_step, self.parameter_bits)
            ),
            **dict.fromkeys(("v_rest", "v_thresh"), Bias(Sharing.NEURON, self.voltages)),
            **dict.fromkeys(("tau_m", "tau_syn_E", "tau_syn_I"), Bias(Sharing.NEURON, times)),
        }

    def most_neurons(self, request: Request) -> int:
        inhibitory = request.connections.inhibitory
        rows = sum(
            np.maximum.accumulate(request.fan_in(sign)) for sign in (inhibitory, ~inhibitory)
        )
        return int(np.searchsorted(rows, self.inputs, side="right"))

    def connect(self, image: Image, request: Request) -> Ints:
        n_addresses = 2**self.address_bits
        layout = assign_rows(request, request.connections.inhibitory, image.width, n_addresses)
        placed = layout.row != NO_ROOM
        shape = (image.width, image.n_neurons)
        image.registers |= {
            "weight": Register.of_weights(shape, self.weight_bits),
            "address": Register.zeros(shape, self.address_bits),
            "row_inhibitory": Register.zeros((image.width,), 1),
        }
        # Even code 0 is not silent, so idle synapses listen to an address that is never sent.
        image["address"][:] = n_addresses - 1
        row, address = layout.row[placed], layout.address[placed]
        image["address"][row, request.neuron[placed]] = address
        image["row_inhibitory"][row] = request.connections.inhibitory[placed]
        ports, first = np.unique(row * n_addresses + address, return_index=True)
        image.routes = EventRoutes(*split_signals(request.connections.signal[placed][first]), ports)
        return np.where(placed, image.slots(layout.row, request.neuron), NO_ROOM)

    def shortage(self, request: Request) -> Shortage:
        inhibitory = request.connections.inhibitory
        exc, inh = (int(request.fan_in(sign).max()) for sign in (~inhibitory, inhibitory))
        if exc + inh > self.inputs:
            resource = f"rows ({exc} excitatory and {inh} inhibitory, since a row has one sign)"
            return Shortage(resource, exc + inh, self.inputs)
        n_addresses = 2**self.address_bits
        needed = self.inputs + 1
        while NO_ROOM in assign_rows(request, inhibitory, needed, n_addresses).row:
            needed += 1 + needed // 32
        sources = len(np.unique(request.connections.signal))
        resource = f"rows (for {sources} sources, with at most {n_addresses} addresses on a row)"
        return Shortage(resource, needed, self.inputs)

    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        connections = request.connections
        # The gain of each neuron's two inputs decides what one step of the DAC is worth.
        steps = np.zeros((2, image.n_neurons))
        step = connections.peak / (2**self.weight_bits - 1)
        steps[connections.inhibitory.astype(int), request.neuron] = step
        image.biases["weight_step"] = np.where(steps > 0, steps, steps[::-1])
        image["weight"].flat[slots] = weight_codes(connections.weight, step, self.weight_bits)

    def decode(self, image: Image) -> Heard:
        ports = (np.arange(image.width)[:, None] << self.address_bits | image["address"]).ravel()
        routes = image.routes
        order = np.argsort(routes.address, kind="stable")
        counts = np.bincount(routes.address, minlength=image.width << self.address_bits)
        slot = np.flatnonzero(counts[ports])
        repeats = counts[ports[slot]]
        route = order[ranges((np.cumsum(counts) - counts)[ports[slot]], repeats)]
        return Heard(np.repeat(slot, repeats), routes.source[route], routes.delay[route], route)

    def is_inhibitory(self, image: Image, slots: Ints) -> Bools:
        return image["row_inhibitory"][image.position(slots)[0]] == 1

    def weight_steps(self, image: Image, slots: Ints) -> Floats:
        sign = self.is_inhibitory(image, slots).astype(int)
        return image.biases["weight_step"][sign, image.position(slots)[1]]

    def coded_weights(self, image: Image, slots: Ints) -> Floats:
        return image["weight"].flat[slots] * self.weight_steps(image, slots)

    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats:
        offset = self.dac_offset / self.dac_step * self.weight_steps(image, slots)
        gain = die.factor("dac gain", self.synapse_mismatch, *image.position(slots))
        return (weights + offset) * gain

    def bus(self, image: Image) -> Bus:
        event_ms = 1000 * self.speed_up / self.row_rate
        return Bus(image.routes.address >> self.address_bits, event_ms, drops=False)

    def usage(self, image: Image, slots: Ints) -> dict[str, tuple[int, int]]:
        addresses = (len(image.routes.address), self.inputs << self.address_bits)
        return super().usage(image, slots) | {"addresses": addresses}
