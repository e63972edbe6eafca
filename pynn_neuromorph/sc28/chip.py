"""The 28 nm switched-capacitor chip (Noack et al. 2015, Front. Neurosci. 9:10)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from brian2_models.lines import clocked_line
from brian2_models.model import NeuronModel
from brian2_models.neurons import integrate_and_fire

from ..arrays import Bools, Floats, Ints
from ..hardware.biases import Bias, Scale, Sharing, nearest_in_ranges
from ..hardware.chip import NO_ROOM, Bank, Chip, Heard, NeuronMode, Shortage
from ..hardware.die import Die
from ..hardware.facts import assumed, published
from ..hardware.image import EventRoutes, Image, Register
from ..hardware.levels import weight_codes
from ..hardware.request import Request, split_signals
from ..options import Options


@dataclass(frozen=True)
class Counter(Scale):
    """Time constants that a counter sets, on either of two clocks."""

    full_scales: tuple[float, ...] = ()
    bits: int = 1

    def nearest(self, values: Floats) -> Floats:
        return nearest_in_ranges(values, self.full_scales, self.bits)


@dataclass(frozen=True)
class Sc28(Chip):
    name: ClassVar[str] = "sc28"
    native_neuron: ClassVar[str] = "leaky integrate-and-fire with exponential currents"
    fan_in_advice: ClassVar[str] = "use rolls or dls_full (256), "
    weight_limit: ClassVar[str] = "4-bit weights"

    neurons: int = published(64, "neurons")
    inputs: int = published(128, "rows")
    weight_bits: int = published(4, "bits")
    latency: float = published(0.62, "ms, one cycle of the matrix")
    longest_time_constant: float = published(600.0, "ms")
    speed_range: tuple[float, float] = published((1.0, 100.0), "times biological speed")
    power_range: tuple[float, float] = published((1.9, 14.6), "mW at the ends of that range")
    speed_up: float = assumed(1.0, "times biological speed", positive=True)
    group_size: int = assumed(16, "neurons", positive=True)
    counter_bits: int = assumed(6, "bits", positive=True)
    fast_clock: float = assumed(8.0, "times the slow clock", positive=True)
    neuron_mismatch: float = assumed(0.05, "relative standard deviation")
    row_mismatch: float = assumed(0.1, "relative standard deviation")
    synapse_mismatch: float = assumed(0.01, "relative standard deviation")

    def __post_init__(self) -> None:
        if self.neurons % self.group_size:
            raise ValueError(f"group_size must divide {self.neurons}; {self.group_size} does not.")
        slowest, fastest = self.speed_range
        if not slowest <= self.speed_up <= fastest:
            raise ValueError(f"speed_up must be {slowest:g} to {fastest:g}, not {self.speed_up:g}.")

    @property
    def power(self) -> float:
        return float(np.interp(self.speed_up, self.speed_range, self.power_range))

    @property
    def bias_group(self) -> int:
        return self.group_size

    @property
    def biases(self) -> dict[str, Bias]:
        longest = self.longest_time_constant
        ranges = tuple(sorted((longest / self.fast_clock, longest)))
        times = Counter(
            ranges[0] / (2**self.counter_bits - 1), ranges[1], ranges, self.counter_bits
        )
        plain = ("C_m", "v_rest", "v_reset", "v_thresh", "tau_refrac")
        return {
            **dict.fromkeys(plain, Bias(Sharing.SHARED)),
            **dict.fromkeys(("tau_m", "tau_syn_E", "tau_syn_I"), Bias(Sharing.SHARED, times)),
        }

    def neuron_model(self, mode: NeuronMode, options: Options) -> NeuronModel:
        cycle_ms = self.cycle if "timing" in options.effects else None
        return integrate_and_fire(noise="noise" in options.effects, cycle_ms=cycle_ms)

    @property
    def cycle(self) -> float:
        return self.latency

    def latency_steps(self, timestep: float) -> int:
        return 1  # the rest of the cycle passes while the row holds the spike

    def realised_latency(self, timestep: float) -> float:
        return max(self.latency, timestep)

    def most_neurons(self, request: Request) -> int:
        _, first_use = np.unique(_wanted_rows(request), return_index=True)
        if len(first_use) <= self.inputs:
            return len(request.cells)
        return int(np.sort(request.neuron[first_use])[self.inputs])

    def connect(self, image: Image, request: Request) -> Ints:
        shape = (image.width, image.n_neurons)
        image.registers |= {
            "weight": Register.of_weights(shape, self.weight_bits),
            "inhibitory": Register.zeros(shape, 1),
        }
        _, first, wanted = np.unique(_wanted_rows(request), return_index=True, return_inverse=True)
        strength = np.bincount(wanted, request.connections.weight)
        kept = np.sort(np.argsort(-strength, kind="stable")[: image.width])
        row_of = np.full(len(first), NO_ROOM)
        row_of[kept] = np.arange(len(kept))
        signals = request.connections.signal[first[kept]]
        image.routes = EventRoutes(*split_signals(signals), row_of[kept])
        placed = row_of[wanted] != NO_ROOM
        slots = np.where(placed, image.slots(row_of[wanted], request.neuron), NO_ROOM)
        image["inhibitory"].flat[slots[placed]] = request.connections.inhibitory[placed]
        return slots

    def shortage(self, request: Request) -> Shortage:
        resource = "rows (one for each source, and for each further delay or synapse of a source)"
        return Shortage(resource, len(np.unique(_wanted_rows(request))), self.inputs)

    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        connections = request.connections
        steps = np.zeros((2, -(-image.n_neurons // self.group_size)))
        owner = (connections.inhibitory.astype(int), request.neuron // self.group_size)
        np.maximum.at(steps, owner, connections.peak / (2**self.weight_bits - 1))
        image.biases["weight_step"] = np.where(steps > 0, steps, steps[::-1])
        image["weight"].flat[slots] = weight_codes(
            connections.weight, steps[owner], self.weight_bits
        )

    def decode(self, image: Image) -> Heard:
        """Every neuron hears every row, so a weight of zero is the only way to be unconnected."""
        routes = image.routes
        audible = image["weight"] > 0
        if image.exact_weights is not None:
            audible |= image.exact_weights.reshape(audible.shape) > 0
        route, neuron = np.nonzero(audible[routes.address])
        slot = image.slots(routes.address[route], neuron)
        return Heard(slot, routes.source[route], routes.delay[route], route)

    def is_inhibitory(self, image: Image, slots: Ints) -> Bools:
        return image["inhibitory"].flat[slots] == 1

    def coded_weights(self, image: Image, slots: Ints) -> Floats:
        sign = self.is_inhibitory(image, slots).astype(int)
        step = image.biases["weight_step"][sign, image.position(slots)[1] // self.group_size]
        return image["weight"].flat[slots] * step

    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats:
        row, neuron = image.position(slots)
        driver = die.factor("driver", self.row_mismatch, row)
        return weights * driver * die.factor("capacitor", self.synapse_mismatch, row, neuron)

    def banks(self, image: Image, die: Die, options: Options) -> list[Bank]:
        banks = super().banks(image, die, options)
        if "timing" not in options.effects:
            return banks
        return [replace(bank, line_model=clocked_line(self.cycle)) for bank in banks]


def _wanted_rows(request: Request) -> Ints:
    """Equal for the connections that can share a row."""
    _, signal = np.unique(request.connections.signal, return_inverse=True)
    return signal << 32 | request.copy_number()
