"""The switched-capacitor chip: how projections become its settings, and how those behave."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import ClassVar

import numpy as np

from brian2_models.lines import clocked, facilitation_and_depression
from brian2_models.model import NeuronModel
from brian2_models.neurons import integrator, switched_capacitor

from ...arrays import Bools, Floats, Ints, positions_by_value
from ...options import Options
from ..hardware.bistable import has_short_term
from ..hardware.die import Die
from ..hardware.host_trains import Planner
from ..hardware.image import EventRoutes, Image, Register
from ..hardware.levels import WeightLevels, even_levels, weight_codes
from ..hardware.reader import Afferents, Bank, HostSynapses, NeuronMode, rails_around
from ..hardware.request import Past, Request, split_signals
from ..hardware.synapses import NativeSynapses, Note
from ..hardware.weight_schemes import WeightSample
from ..hardware.writer import NO_ROOM, Shortage
from . import host_rows, row_notes, rows
from .facts import Sc28Facts
from .short_term import SHORT_TERM, adopt_short_term, fit_tsodyks_markram

_WEIGHTS = ("weight", "weight_potentiated")
_TEST_BITS = ("force_up", "force_down", "stop_up", "stop_down")


@dataclass(frozen=True)
class Sc28(Sc28Facts):
    name: ClassVar[str] = "sc28"
    native_neuron: ClassVar[str] = "leaky integrate-and-fire with exponential currents"
    synapse_types: ClassVar[tuple[str, ...]] = (
        *("StaticSynapse", "TsodyksMarkramSynapse", "ShortTermSynapse", "StopLearningSynapse"),
    )
    calcium_on_chip: ClassVar[bool] = False
    inputs_reach_all_neurons: ClassVar[bool] = True
    weights_in_any_order: ClassVar[bool] = True
    weight_limit: ClassVar[str] = "4-bit weights"

    def soma(self, mode: NeuronMode, options: Options) -> NeuronModel:
        if "timing" not in options.effects:
            return super().soma(mode, options)
        return switched_capacitor(
            self.cycle,
            self.decay_step,
            extra_integrators=mode.extra_integrators,
            noise="noise" in options.effects,
        )

    def _with_leakage(self, name: str, tau: Floats, circuits: Ints, die: Die) -> Floats:
        error = die.factor(f"{name} leakage", self.leakage_mismatch, circuits)
        return 1 / (1 / tau + self.leakage_rate / error)

    def vary_neurons(self, values: dict[str, Floats], die: Die) -> dict[str, Floats]:
        varied, neurons = super().vary_neurons(values, die), np.arange(len(values["tau_m"]))
        varied["tau_m"] = self._with_leakage("tau_m", varied["tau_m"], neurons, die)
        # A synaptic current decays in its row, so all neurons see the same time constant.
        of_rows = [name for name in values if name.startswith("tau_syn_")]
        return varied | {name: 1 / (1 / values[name] + self.leakage_rate) for name in of_rows}

    def rails(self, values: dict[str, Floats]) -> tuple[Floats, Floats]:
        return rails_around(values, self.headroom)

    def complete_neurons(self, values: dict[str, Floats], image: Image) -> dict[str, Floats]:
        """The force and stop bits act like thresholds that are always, or never, met."""
        values = super().complete_neurons(values, image)
        if not np.count_nonzero([image[name] for name in _TEST_BITS]):
            return values
        for way, always in (("up", -np.inf), ("down", np.inf)):
            forced, stopped = image[f"force_{way}"] == 1, image[f"stop_{way}"] == 1
            # A forced direction shuts the other out, as a membrane that stays high or low would.
            opposed = (image["force_up"] | image["force_down"] == 1) & ~forced
            low, high = f"ca_{way}_min", f"ca_{way}_max"
            values[f"theta_{way}"] = np.where(forced, always, values[f"theta_{way}"])
            values[low] = np.where(forced, -np.inf, values[low])
            top = np.where(forced, np.inf, values[high])
            values[high] = np.where(stopped | opposed, -np.inf, top)
        return values

    def translate(self, native: NativeSynapses) -> None:
        kind, parameters = native.spec.synapse_type, native.parameters
        if kind == "TsodyksMarkramSynapse":
            fit_tsodyks_markram(native, self.short_term_scales)
        elif kind == "ShortTermSynapse" or ("alpha" in parameters and has_short_term(native)):
            adopt_short_term(native, self.short_term_scales)
        if "parameters" in native.options.effects:
            native.separate_rows(*native.settings.values())
            native.row_time = self.times.nearest(rows.wanted_time(native))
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
        _, first_use = np.unique(rows.wanted_rows(request), return_index=True)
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
        row = rows.assign_rows(request, image.width, self.group_size)
        placed = row != NO_ROOM
        used, first = np.unique(row[placed], return_index=True)
        signals = request.connections.signal[placed][first]
        order = np.argsort(signals, kind="stable")
        image.routes = EventRoutes(*split_signals(signals[order]), used[order])
        slots = np.where(placed, image.slots(row, request.neuron), NO_ROOM)
        image["inhibitory"].flat[slots[placed]] = request.connections.inhibitory[placed]
        image.connected = np.zeros(self.n_slots(image), dtype=bool)
        image.connected[slots[placed]] = True
        return slots

    def shortage(self, request: Request) -> Shortage:
        _, first = np.unique(rows.wanted_rows(request), return_index=True)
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

    def weight_levels(self, inhibitory: bool, options: Options) -> WeightLevels:
        return even_levels(self.weight_bits)

    def can_take_weights(self, image: Image, request: Request, slots: Ints) -> bool:
        return "tau_psc" in image.biases or "parameters" not in request.options.effects

    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        connections = request.connections
        steps = np.zeros((2, -(-image.n_neurons // self.group_size)))
        image["inhibitory"].ravel()[slots] = connections.inhibitory
        owner = self._step_of(image, slots)
        np.maximum.at(steps.ravel(), owner, connections.peak / (2**self.weight_bits - 1))
        if request.past and request.past.holds_levels:
            held = owner[request.past.protected]
            steps.ravel()[held] = request.past.image.chosen["weight_step"].take(held)
        image.biases["weight_step"] = np.where(steps > 0, steps, steps[::-1])
        (low, high), step = self.weight_scheme.wanted(request), steps.take(owner)
        image["weight"].ravel()[slots] = codes = weight_codes(low, step, self.weight_bits)
        if high is not low:
            codes = weight_codes(high, step, self.weight_bits)
        image["weight_potentiated"].ravel()[slots] = codes
        if "parameters" in request.options.effects:
            self._set_row_times(image, slots, request.past)

    def _step_of(self, image: Image, slots: Ints) -> Ints:
        """Each synapse's place in the flat `weight_step`: [sign, group of neurons]."""
        n_groups = -(-image.n_neurons // self.group_size)
        return (
            self.is_inhibitory(image, slots) * n_groups
            + image.position(slots)[1] // self.group_size
        )

    def _set_row_times(self, image: Image, slots: Ints, past: Past | None) -> None:
        """Each group of rows gets the mean of what its synapses' neurons ask for."""
        group, n_groups = (
            image.position(slots)[0] // self.group_size,
            -(-image.width // self.group_size),
        )
        count = np.bincount(group, minlength=n_groups)
        total = np.bincount(group, self._asked_time(image, slots), n_groups)
        image.biases["tau_psc"] = np.full(n_groups, np.nan)
        image.biases["tau_psc"][count > 0] = self.times.nearest(total[count > 0] / count[count > 0])
        if past and "tau_psc" not in past.image.biases:
            # The core comes from a file in which each neuron had its own time constants.
            if not np.allclose(self._asked_time(image, slots), self._row_time(image, slots)):
                del image.biases["tau_psc"]
        elif past and past.holds_levels:
            held = group[past.protected]
            image.biases["tau_psc"][held] = past.image.chosen["tau_psc"][held]

    def _asked_time(self, image: Image, slots: Ints) -> Floats:
        times = np.concatenate([image.neuron_values(f"tau_syn_{sign}") for sign in "EI"])
        return times.take(
            self.is_inhibitory(image, slots) * image.n_neurons + image.position(slots)[1]
        )

    def _row_time(self, image: Image, slots: Ints) -> Floats:
        """An ideal chip has no `tau_psc`, and gives each neuron what it asks for."""
        if "tau_psc" not in image.biases:
            return self._asked_time(image, slots)
        return image.biases["tau_psc"][image.position(slots)[0] // self.group_size]

    def compromises(self, image: Image, slots: Ints) -> list[Note]:
        asked, given = self._asked_time(image, slots), self._row_time(image, slots)
        inhibitory = self.is_inhibitory(image, slots)
        reason = (
            f"the synaptic time constant belongs to a group of {self.group_size} rows, and there "
            "are too few groups to keep different ones apart"
        )
        return super().compromises(image, slots) + [
            Note(name, asked[of_sign], given[of_sign], reason, "parameters")
            for name, of_sign in (("tau_syn_E", ~inhibitory), ("tau_syn_I", inhibitory))
        ]

    def freedoms(self, image: Image, options: Options) -> list[Note]:
        if "weights" not in options.effects or image.connected is None:
            return []
        steps = image.biases["weight_step"]
        in_use = np.zeros(steps.shape, dtype=bool)
        in_use.flat[self._step_of(image, np.flatnonzero(image.connected))] = True
        excitatory, inhibitory = steps[:, in_use.all(axis=0)]
        if np.allclose(excitatory, inhibitory, rtol=1e-9, atol=0):
            return []
        reason = "in the silicon, an inhibitory synapse only turns its row's current over"
        return [Note("weight step", "one for both signs", "one for each sign", reason, "weights")]

    def finish(self, images: list[Image], options: Options) -> list[tuple[str, Note]]:
        if "parameters" not in options.effects:
            return []
        notes = [
            *row_notes.split_sources(images),
            *row_notes.unequal_rules(images, self.group_size),
            *row_notes.saved_times(images),
        ]
        return [(self.name, note) for note in notes]

    def decode(self, image: Image) -> Afferents:
        """Every neuron hears every row, so a weight of zero is the only way to be unconnected."""
        routes = image.routes
        audible = (image["weight"] | image["weight_potentiated"] > 0).ravel()
        if image.connected is not None:
            audible |= image.connected
        route, neuron = np.nonzero(audible.reshape(image.width, -1)[routes.address])
        slot = image.slots(routes.address[route], neuron)
        return Afferents(slot, routes.source[route], routes.delay[route], route)

    def is_inhibitory(self, image: Image, slots: Ints) -> Bools:
        return image["inhibitory"].ravel()[slots] == 1

    def coded_pair(self, image: Image, slots: Ints) -> tuple[Floats, Floats]:
        step = image.biases["weight_step"].take(self._step_of(image, slots))
        low, high = (image[name].take(slots) * step for name in _WEIGHTS)
        return low, high

    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats:
        row, neuron = image.position(slots)
        driver = die.factor("driver", self.row_mismatch, row)
        return weights * driver * die.factor("capacitor", self.synapse_mismatch, row, neuron)

    def host_synapses(self, image: Image) -> HostSynapses:
        """Neuron j takes the j-th row from the end if that is free, and else the last free one."""
        free, neurons = np.ones(image.width, dtype=bool), np.arange(image.n_neurons)
        free[image.routes.address] = False
        own, last_free = (-1 - neurons) % image.width, image.width - 1 - free[::-1].argmax()
        slots = image.slots(np.where(free[own], own, last_free), neurons)
        return HostSynapses(np.array([slots, slots]), np.full((2, image.n_neurons), free.any()))

    def train_planner(self, image: Image, options: Options) -> Planner:
        return host_rows.FreeRows(self, image, options).trains

    def output_event_ms(self) -> float:
        return self.event_time * 1e-6

    def rule_error(self, image: Image, name: str, slots: Ints, die: Die) -> Floats:
        driver = die.factor(f"{name} driver", self.row_mismatch, image.position(slots)[0])
        return driver * super().rule_error(image, "state capacitor", slots, die)

    def _integrators(self, image: Image, slots: Ints) -> tuple[Ints, list[Floats]]:
        """Which of its neuron's currents each synapse feeds, and each sign's extra time constants.

        Currents that decay alike can be summed, so a neuron needs one for each time constant that
        it hears, and not one for each row.
        """
        given, inhibitory = self._row_time(image, slots), self.is_inhibitory(image, slots)
        unusual = np.abs(given - self._asked_time(image, slots)) > 1e-9 * given
        number, times = np.zeros(len(slots), dtype=np.int64), []
        for of_sign in (unusual & ~inhibitory, unusual & inhibitory):
            distinct, which = np.unique(given[of_sign], return_inverse=True)
            number[of_sign] = 1 + which
            times.append(distinct)
        return number, times

    def extra_integrators(self, image: Image, options: Options) -> list[Floats]:
        _, times = self._integrators(image, self.decode(image).slot)
        pairs = zip_longest(*times, fillvalue=self.longest_time_constant)
        return [np.outer(pair, np.ones(image.n_neurons)) for pair in pairs]

    def banks(self, image: Image, die: Die, options: Options) -> list[Bank]:
        afferents, timing = self.decode(image), "timing" in options.effects
        number, _ = self._integrators(image, afferents.slot)
        extra = (number > 0) * (2 * number + self.is_inhibitory(image, afferents.slot))
        kinds = 2 * self.learns(image, afferents.slot) + ~np.isnan(
            image.setting("U", afferents.slot)
        )
        banks = []
        for kind, which in positions_by_value(4 * extra + kinds).items():
            learns, short_term = kind & 2, kind & 1
            bank = self.static_bank(image, afferents.only(which), die, options)
            if number[which[0]]:
                bank.target, _ = integrator(bank.inhibitory[0], number[which[0]])
            if short_term:
                bank.line_model = facilitation_and_depression(self.decay_step if timing else None)
                bank.line_values = self._short_term(image, bank.afferents.slot, die, options)
            if learns:
                bank = self.learning_bank(image, bank, die, options)
            if timing:
                bank.line_model = clocked(bank.line_model, self.cycle)
            banks.append(bank)
        return banks

    def _short_term(
        self, image: Image, slots: Ints, die: Die, options: Options
    ) -> dict[str, Floats]:
        values, row = {k: image.setting(k, slots) for k in SHORT_TERM}, image.position(slots)[0]
        for name in ("tau_u", "tau_R") if "mismatch" in options.effects else ():
            counted = values[name] * die.factor(name, self.row_mismatch, row)
            values[name] = self._with_leakage(name, counted, row, die)
        return values
