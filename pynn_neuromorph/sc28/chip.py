"""The 28 nm switched-capacitor chip (Noack et al. 2015, Front. Neurosci. 9:10)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from brian2_models.lines import clocked, facilitation_and_depression
from brian2_models.model import NeuronModel
from brian2_models.neurons import switched_capacitor

from ..arrays import Array, Bools, Floats, Ints, positions_by_value, rank_within
from ..hardware.biases import Bias, Scale, Sharing, nearest_in_ranges
from ..hardware.bistable import BistableChip, WeightSample, has_short_term
from ..hardware.die import Die
from ..hardware.facts import assumed, published
from ..hardware.image import EventRoutes, Image, Register
from ..hardware.levels import weight_codes
from ..hardware.reader import Bank, Heard, NeuronMode
from ..hardware.request import Request, split_signals
from ..hardware.synapses import NativeSynapses, Note
from ..hardware.writer import NO_ROOM, Shortage
from ..options import Options
from .short_term import SHORT_TERM, adopt_short_term, fit_tsodyks_markram

_ROOM_TEMPERATURE = 25.0
_COLDEST, _HOTTEST = -55.0, 150.0  # °C, beyond which the law of leakage means nothing
_NEURON_TIMES = ("tau_m", "tau_syn_E", "tau_syn_I")
_WEIGHTS = ("weight", "weight_potentiated")
_TEST_BITS = ("force_up", "force_down", "stop_up", "stop_down")


@dataclass(frozen=True)
class Counter(Scale):
    """Time constants that a counter sets, on either of two clocks."""

    full_scales: tuple[float, ...] = ()
    bits: int = 1

    def nearest(self, values: Floats) -> Floats:
        return nearest_in_ranges(values, self.full_scales, self.bits)


@dataclass(frozen=True)
class Sc28(BistableChip):
    name: ClassVar[str] = "sc28"
    native_neuron: ClassVar[str] = "leaky integrate-and-fire with exponential currents"
    synapse_types: ClassVar[tuple[str, ...]] = (
        *("StaticSynapse", "TsodyksMarkramSynapse", "ShortTermSynapse", "StopLearningSynapse"),
    )
    calcium_on_chip: ClassVar[bool] = False
    weights_in_any_order: ClassVar[bool] = True
    weight_limit: ClassVar[str] = "4-bit weights"

    neurons: int = published(64, "neurons")
    inputs: int = published(128, "rows")
    weight_bits: int = published(4, "bits")
    latency: float = published(0.62, "ms, one cycle of the matrix")
    longest_time_constant: float = published(600.0, "ms")
    decay_step: float = published(15 / 16, "of a value is left after each step of its decay")
    speed_range: tuple[float, float] = published((1.0, 100.0), "times biological speed")
    power_range: tuple[float, float] = published((1.9, 14.6), "mW at the ends of that range")
    speed_up: float = assumed(1.0, "times biological speed", positive=True)
    group_size: int = assumed(16, "neurons or rows", positive=True)
    counter_bits: int = assumed(6, "bits", positive=True)
    fast_clock: float = assumed(8.0, "times the slow clock", positive=True)
    neuron_mismatch: float = assumed(0.05, "relative standard deviation")
    row_mismatch: float = assumed(0.1, "relative standard deviation")
    synapse_mismatch: float = assumed(0.01, "relative standard deviation")
    leakage_time: float = assumed(5000.0, "ms at 25 °C", positive=True)
    leakage_doubling: float = assumed(8.0, "°C that double the leakage", positive=True)
    leakage_mismatch: float = assumed(0.3, "relative standard deviation")

    def __post_init__(self) -> None:
        if self.neurons % self.group_size:
            raise ValueError(f"group_size must divide {self.neurons}; {self.group_size} does not.")
        slowest, fastest = self.speed_range
        if not slowest <= self.speed_up <= fastest:
            raise ValueError(f"speed_up must be {slowest:g} to {fastest:g}, not {self.speed_up:g}.")
        if not _COLDEST <= self.temperature <= _HOTTEST:
            raise ValueError(
                f"temperature must be {_COLDEST:g} to {_HOTTEST:g} °C, not {self.temperature:g}."
            )

    @property
    def power(self) -> float:
        return float(np.interp(self.speed_up, self.speed_range, self.power_range))

    @property
    def bias_group(self) -> int:
        return self.group_size

    @property
    def times(self) -> Counter:
        longest = self.longest_time_constant
        ranges = tuple(sorted((longest / self.fast_clock, longest)))
        return Counter(ranges[0] / (2**self.counter_bits - 1), ranges[1], ranges, self.counter_bits)

    @property
    def biases(self) -> dict[str, Bias]:
        plain = ("C_m", "v_rest", "v_reset", "v_thresh", "tau_refrac")
        return {
            **dict.fromkeys(plain, Bias(Sharing.SHARED)),
            **dict.fromkeys(_NEURON_TIMES, Bias(Sharing.SHARED, self.times)),
            **self.learning_biases,
        }

    def soma(self, mode: NeuronMode, options: Options) -> NeuronModel:
        if "timing" not in options.effects:
            return super().soma(mode, options)
        return switched_capacitor(self.cycle, self.decay_step, noise="noise" in options.effects)

    def _with_leakage(self, name: str, tau: Floats, circuits: Ints, die: Die) -> Floats:
        heat = 2 ** ((self.temperature - _ROOM_TEMPERATURE) / self.leakage_doubling)
        error = die.factor(f"{name} leakage", self.leakage_mismatch, circuits)
        return 1 / (1 / tau + heat / (self.leakage_time * error))

    def vary_neurons(self, values: dict[str, Floats], die: Die) -> dict[str, Floats]:
        varied, neurons = super().vary_neurons(values, die), np.arange(len(values["tau_m"]))
        return varied | {k: self._with_leakage(k, varied[k], neurons, die) for k in _NEURON_TIMES}

    def complete_neurons(self, values: dict[str, Floats], image: Image) -> dict[str, Floats]:
        """The force and stop bits act like thresholds that are always, or never, met."""
        values = super().complete_neurons(values, image)
        for way, always in (("up", -np.inf), ("down", np.inf)):
            forced, stopped = image[f"force_{way}"] == 1, image[f"stop_{way}"] == 1
            # A forced direction shuts the other out, as a membrane that stays high or low would.
            opposed = (image["force_up"] | image["force_down"] == 1) & ~forced
            low, high = f"ca_{way}_min", f"ca_{way}_max"
            values[f"theta_{way}"] = np.where(forced, always, values[f"theta_{way}"])
            values[low] = np.where(forced, -np.inf, values[low])
            values[high] = np.select([stopped | opposed, forced], [-np.inf, np.inf], values[high])
        return values

    def translate(self, native: NativeSynapses) -> None:
        kind, parameters = native.spec.synapse_type, native.parameters
        if kind == "TsodyksMarkramSynapse":
            fit_tsodyks_markram(native, self.times)
        elif kind == "ShortTermSynapse" or ("alpha" in parameters and has_short_term(native)):
            adopt_short_term(native, self.times)
        if "parameters" in native.options.effects:
            native.separate_rows(*native.settings.values())
        if kind == "StopLearningSynapse":
            self.translate_stop_learning(native)
            self.without_slow_integrator(native)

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
            "weight_potentiated": Register.of_weights(shape, self.weight_bits),
            "potentiated": Register.zeros(shape, 1, learned=True),
            "inhibitory": Register.zeros(shape, 1),
            **{name: Register.zeros((image.n_neurons,), 1) for name in _TEST_BITS},
        }
        _, first, wanted = np.unique(_wanted_rows(request), return_index=True, return_inverse=True)
        strength = np.bincount(wanted, request.connections.weight)
        row_of = self._rows(request.connections.style[first], strength, image.width)
        kept = row_of != NO_ROOM
        signals = request.connections.signal[first[kept]]
        image.routes = EventRoutes(*split_signals(signals), row_of[kept])
        placed = kept[wanted]
        slots = np.where(placed, image.slots(row_of[wanted], request.neuron), NO_ROOM)
        image["inhibitory"].flat[slots[placed]] = request.connections.inhibitory[placed]
        return slots

    def _rows(self, styles: Ints, strength: Array, n_rows: int) -> Ints:
        """Each short-term setting takes whole groups of rows, and the strongest groups stay."""
        group = styles.astype(np.int64) << 32 | rank_within(styles, -strength) // self.group_size
        _, group = np.unique(group, return_inverse=True)
        strongest = np.argsort(-np.bincount(group, strength), kind="stable")
        kept = np.flatnonzero(np.isin(group, strongest[: n_rows // self.group_size]))
        _, style, sizes = np.unique(styles[kept], return_inverse=True, return_counts=True)
        padded = -(-sizes // self.group_size) * self.group_size
        rows = np.full(len(styles), NO_ROOM)
        rows[kept] = (np.cumsum(padded) - padded)[style] + rank_within(style)
        return rows

    def shortage(self, request: Request) -> Shortage:
        _, first = np.unique(_wanted_rows(request), return_index=True)
        _, sizes = np.unique(request.connections.style[first], return_counts=True)
        resource = "rows (one for each source, and for each further delay or synapse of a source"
        if len(sizes) > 1:
            resource += (
                f"; each of {len(sizes)} short-term settings takes groups of {self.group_size}"
            )
            sizes = -(-sizes // self.group_size) * self.group_size
        return Shortage(f"{resource})", int(sizes.sum()), self.inputs)

    def on_shared_levels(self, sample: WeightSample) -> Floats:
        pairs, inhibitory = sample.pairs, sample.inhibitory
        peaks = [pairs[:, of_sign].max(initial=0) for of_sign in (inhibitory, ~inhibitory)]
        steps = np.where(inhibitory, *peaks) / (2**self.weight_bits - 1)
        return steps * [weight_codes(end, steps, self.weight_bits) for end in pairs]

    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        connections = request.connections
        steps = np.zeros((2, -(-image.n_neurons // self.group_size)))
        owner = (connections.inhibitory.astype(int), request.neuron // self.group_size)
        np.maximum.at(steps, owner, connections.peak / (2**self.weight_bits - 1))
        image.biases["weight_step"] = np.where(steps > 0, steps, steps[::-1])
        for name, weights in zip(_WEIGHTS, self.wanted_pair(request)):
            image[name].flat[slots] = weight_codes(weights, steps[owner], self.weight_bits)

    def finish(self, images: list[Image], options: Options) -> list[tuple[str, Note]]:
        split = 0
        for image in images if "parameters" in options.effects else ():
            slots = image.slots(image.routes.address, np.zeros_like(image.routes.address))
            settings = np.nan_to_num([image.setting(name, slots) for name in SHORT_TERM], nan=-1)
            sources = np.unique([image.routes.source, *settings], axis=1)[0]
            split += int((np.unique(sources, return_counts=True)[1] > 1).sum())
        reason = f"a row has one short-term setting, so {split} of the sources take a row for each"
        note = Note(
            "short-term settings of a source", "several", "one a row", reason, "parameters", True
        )
        return [(self.name, note)] * (split > 0)

    def decode(self, image: Image) -> Heard:
        """Every neuron hears every row, so a weight of zero is the only way to be unconnected."""
        routes, every = image.routes, np.arange(self.n_slots(image))
        audible = (image["weight"] | image["weight_potentiated"] > 0).ravel()
        audible |= self.learns(image, every)
        if image.exact_weights is not None:
            audible |= image.exact_weights > 0
        route, neuron = np.nonzero(audible.reshape(image.width, -1)[routes.address])
        slot = image.slots(routes.address[route], neuron)
        return Heard(slot, routes.source[route], routes.delay[route], route)

    def is_inhibitory(self, image: Image, slots: Ints) -> Bools:
        return image["inhibitory"].flat[slots] == 1

    def coded_pair(self, image: Image, slots: Ints) -> tuple[Floats, Floats]:
        sign = self.is_inhibitory(image, slots).astype(int)
        step = image.biases["weight_step"][sign, image.position(slots)[1] // self.group_size]
        low, high = (image[name].ravel()[slots] * step for name in _WEIGHTS)
        return low, high

    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats:
        row, neuron = image.position(slots)
        driver = die.factor("driver", self.row_mismatch, row)
        return weights * driver * die.factor("capacitor", self.synapse_mismatch, row, neuron)

    def rule_error(self, image: Image, name: str, slots: Ints, die: Die) -> Floats:
        driver = die.factor(f"{name} driver", self.row_mismatch, image.position(slots)[0])
        return driver * super().rule_error(image, "state capacitor", slots, die)

    def banks(self, image: Image, die: Die, options: Options) -> list[Bank]:
        heard, timing = self.decode(image), "timing" in options.effects
        kinds = 2 * self.learns(image, heard.slot) + ~np.isnan(image.setting("U", heard.slot))
        banks = []
        for kind, which in positions_by_value(kinds).items():
            learns, short_term = divmod(kind, 2)
            bank = self.static_bank(image, heard.only(which), die, options)
            if short_term:
                bank.line_model = facilitation_and_depression(self.decay_step if timing else None)
                bank.line_values = self._short_term(image, bank.heard.slot, die, options)
            if learns:
                bank = self.learning_bank(image, bank, die, options)
            if timing:
                bank.line_model = clocked(bank.line_model, self.cycle)
            banks.append(bank)
        return banks

    def _short_term(
        self, image: Image, slots: Ints, die: Die, options: Options
    ) -> dict[str, Floats]:
        values, rows = {k: image.setting(k, slots) for k in SHORT_TERM}, image.position(slots)[0]
        for name in ("tau_u", "tau_R") if "mismatch" in options.effects else ():
            counted = values[name] * die.factor(name, self.row_mismatch, rows)
            values[name] = self._with_leakage(name, counted, rows, die)
        return values


def _wanted_rows(request: Request) -> Ints:
    """Equal for the connections that can share a row."""
    _, signal = np.unique(request.connections.signal, return_inverse=True)
    styles = request.connections.style
    if not styles.any():
        return signal << 32 | request.copy_number()
    _, signal = np.unique(signal << 32 | styles, return_inverse=True)
    return signal << 32 | rank_within(signal * len(request.cells) + request.neuron)
