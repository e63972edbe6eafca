"""The DLS prototype: its neuron, and how connections lie on its array."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from brian2_models.correlation import EFFICACY
from brian2_models.processor import top_code

from ...arrays import NO_FLOATS, Bools, Floats, Ints, concatenate, ranges
from ...evaluation import evaluate
from ...network import Network, ProjectionSpec
from ...options import Options
from ...ppu.program import Program
from ...ppu.views import ADDRESS, WEIGHT
from ..hardware.biases import Bias, Sharing, Steps, converter
from ..hardware.crossbar import joined
from ..hardware.die import Die
from ..hardware.image import NO_CELL, EventRoutes, Image, Register
from ..hardware.levels import WeightLevels, even_levels, weight_codes
from ..hardware.reader import ON_CHIP, Afferents, Bank, Bus, HostSynapses
from ..hardware.request import Connections, Request, split_signals
from ..hardware.short_term import tsodyks_markram_bank
from ..hardware.synapses import NativeSynapses, Note
from ..hardware.writer import NO_ROOM, Shortage
from . import packing, processor, sensors, translation
from .facts import DlsFacts
from .paired_rows import ROWS_OF_A_PAIR, count_pairs
from .rows import RowNeeds, assign_rows, rows_of_weight

FULL_SIZE_ROWS, FULL_SIZE_JOINED = 256, 64
_JOINED_BITS = 3  # of the exponent


@dataclass(frozen=True)
class Dls(DlsFacts):
    name: ClassVar[str] = "dls"
    native_neuron: ClassVar[str] = "leaky integrate-and-fire with exponential currents"
    synapse_types: ClassVar[tuple[str, ...]] = (
        *("StaticSynapse", "TsodyksMarkramSynapse", "STDPMechanism", "PPUSynapse"),
    )
    weight_limit: ClassVar[str] = "6-bit weights"
    joins_circuits: ClassVar[bool] = False

    def fan_in_advice(self, needed: int) -> str:
        most = FULL_SIZE_ROWS * FULL_SIZE_JOINED
        return f"use dls_full ({most}), " if needed <= most and not self.joins_circuits else ""

    @property
    def voltages(self) -> Steps:
        return converter(self.voltage_step, self.parameter_bits, -(2 ** (self.parameter_bits - 1)))

    @cached_property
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
            **dict.fromkeys(translation.SENSOR_SETTINGS, Bias(Sharing.SHARED)),
        }

    @property
    def tunable(self) -> dict[str, Steps]:
        names = ("v_thresh", "v_rest", "v_reset", "tau_m", "tau_refrac")
        own = {k: b.scale for k, b in self.biases.items() if b.sharing is Sharing.NEURON}
        return {name: scale for name in names if isinstance(scale := own.get(name), Steps)}

    # From connections to an image

    def translate(self, native: NativeSynapses) -> None:
        translation.translate(self, native)

    def check_projection(self, spec: ProjectionSpec, options: Options) -> None:
        translation.check_program(self, spec, options)

    def check_period(self, program: Program, period: float, options: Options) -> None:
        if "timing" in options.effects:
            processor.check_period(
                program, "it", period, float(processor.sweep_time(self, program, 1))
            )

    def synapses_taken(self, connections: Connections, network: Network) -> Ints:
        spans = [rows_of_weight(projection.program) for projection in network.projections]
        return np.array(spans, dtype=np.int8)[connections.projection]

    def most_neurons(self, request: Request) -> int:
        circuits = np.array(packing.powers_of_two(self.most_circuits))
        rows = packing.rows_needed(request, RowNeeds.of(request), circuits[:, None]).sum(axis=0)
        have_rows = np.count_nonzero(rows <= self.inputs, axis=1)
        return int(np.minimum(have_rows, len(request.cells) // circuits).max())

    def connect(self, image: Image, request: Request) -> Ints:
        n_addresses, needs = 2**self.address_bits, RowNeeds.of(request)
        if self.joins_circuits:
            circuits = packing.circuits_to_join(request, needs, image.width, self.most_circuits)
            image.registers["joined"] = Register.zeros((1,), _JOINED_BITS)
            image["joined"][0] = circuits.bit_length() - 1
        layout, circuit = packing.pack(image, request, needs, n_addresses)
        placed = layout.row != NO_ROOM
        shape = (image.width, image.n_neurons)
        image.registers |= {
            "weight": Register.of_weights(shape, self.weight_bits, learned=True),
            "address": Register.zeros(shape, self.address_bits, learned=True),
            "row_inhibitory": Register.zeros((image.width,), 1),
        }
        for name in ("tau_calibration", "gain_calibration"):
            image.registers[name] = Register.zeros(shape, self.calibration_bits, trims=True)
            image[name][:] = self.neutral_calibration
        # Even code 0 is not silent, so idle synapses listen to an address that is never sent.
        image["address"][:] = n_addresses - 1
        row, address = layout.row[placed], layout.address[placed]
        image["address"][row, circuit[placed]] = address
        for rows in (row, row + needs.span[placed] - 1):
            image["row_inhibitory"][rows] = request.connections.inhibitory[placed]
        image.routes = self._routes(request, layout.row, layout.address, needs.address >= 0)
        return np.where(placed, image.slots(layout.row, circuit), NO_ROOM)

    def _routes(self, request: Request, row: Ints, address: Ints, rewires: Bools) -> EventRoutes:
        n_addresses, signal = 2**self.address_bits, request.connections.signal
        fixed = (row != NO_ROOM) & ~rewires
        at_port = np.full((row.max(initial=0) + 1) * n_addresses, -1)
        at_port[(row * n_addresses + address)[fixed]] = signal[fixed]
        ports = np.flatnonzero(at_port >= 0)
        parts = [(*split_signals(at_port[ports]), ports)]
        # A row that is rewired carries all the sources that its synapses can pick.
        for native, which, own in request.by_projection if rewires.any() else ():
            picks, candidates = native.spec.picks, native.spec.candidates
            if picks is None or candidates is None:
                continue
            for number, one in zip(*np.unique(row[which], return_index=True)):
                sources = candidates[picks[own[one]] // n_addresses * n_addresses :][:n_addresses]
                delays = np.full(len(sources), request.connections.delay[which[one]])
                if number != NO_ROOM:
                    parts.append((sources, delays, number * n_addresses + np.arange(len(sources))))
        return EventRoutes(*(concatenate(list(column), np.int32) for column in zip(*parts)))

    def shortage(self, request: Request) -> Shortage:
        needs, inhibitory = RowNeeds.of(request), request.connections.inhibitory
        members = needs.members()
        circuits = packing.circuits_to_join(request, needs, self.inputs, self.most_circuits)
        rows = packing.rows_needed(request, needs, circuits)[:, -1]
        if rows.sum() > self.inputs:
            inh = rows[inhibitory[[which[0] for which in members]]].sum()
            one = "one sign" + " and one kind of plasticity" * bool(request.connections.style.any())
            one += f"; each neuron has {circuits} joined circuits" * (circuits > 1)
            resource = (
                f"rows ({rows.sum() - inh} excitatory and {inh} inhibitory, since a row has {one})"
            )
            return Shortage(resource, int(rows.sum()), self.inputs)
        n_addresses = 2**self.address_bits
        needed = self.inputs + 1
        while NO_ROOM in assign_rows(request, needs, needed * circuits, n_addresses).row:
            needed += 1 + needed // 32
        sources = len(np.unique(request.connections.signal))
        resource = f"rows (for {sources} sources, with at most {n_addresses} addresses on a row)"
        return Shortage(resource, needed, self.inputs)

    def weight_levels(self, inhibitory: bool, options: Options) -> WeightLevels:
        if "mismatch" not in options.effects:
            return even_levels(self.weight_bits)
        curve = {"weight_step": 1.0, "dac_offset": self.dac_offset / self.dac_step}
        curve |= {"dac_jump": self.dac_jump}
        delivered = evaluate(EFFICACY, {**curve, WEIGHT: np.arange(2.0**self.weight_bits)})
        return WeightLevels(0, delivered, self.dac_offset_mismatch)

    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        connections = request.connections
        # The gain of each neuron's two inputs decides what one step of the DAC is worth.
        steps = np.zeros((2, image.n_neurons))
        step = connections.peak / (2**self.weight_bits - 1)
        steps.ravel()[connections.inhibitory * image.n_neurons + image.neuron_of(slots)] = step
        image.biases["weight_step"] = np.where(steps > 0, steps, steps[::-1])
        image["weight"].ravel()[slots] = weight_codes(connections.weight, step, self.weight_bits)
        image.tasks.clear()
        for native, which, _ in request.by_projection if connections.learns.any() else ():
            if native.task:
                # A row that learns has a gain of its own, which makes its largest code w_max.
                top = top_code(native.task.program.mode.weight_bits)
                image.store_setting("program_step", slots[which], connections.weight[which] / top)
                image.store_setting("program", slots[which], len(image.tasks))
                image.tasks.append(native.task)

    def finish(self, images: list[Image], options: Options) -> list[tuple[str, Note]]:
        return processor.schedule(self, images, options)

    def freedoms(self, image: Image, options: Options) -> list[Note]:
        """Rows of one sign feed the same converters, and can only shorten their pulses."""
        if not image.tasks or "weights" not in options.effects:
            return []
        slots, most = self.decode(image).slot, 2**self.weight_bits
        slots = slots[self._steps(image, slots) > 0]
        steps = self._steps(image, slots)
        owner = 2 * image.neuron_of(slots) + self.is_inhibitory(image, slots)
        largest = np.zeros(2 * image.n_neurons)
        np.maximum.at(largest, owner, steps)
        finest = np.where(self._is_wide(image, slots), steps / most, steps)
        if (ratio := (largest[owner] / finest).max(initial=0)) <= most * (1 + 1e-9):
            return []
        reason = (
            "a row that learns has a gain of its own here, but the silicon can only shorten a "
            "row's pulse. Bring w_max nearer to the neuron's other weights of that sign"
        )
        return [Note("ratio of the rows' gains", f"at most {most}", ratio, reason, "weights")]

    # From an image to behaviour

    def rails(self, values: dict[str, Floats]) -> tuple[Floats, Floats]:
        """The bottom of the voltage biases' range. A membrane fires before it reaches the top."""
        shape = values["v_thresh"].shape
        return np.full(shape, self.voltages.low), np.full(shape, np.inf)

    def _is_wide(self, image: Image, slots: Ints) -> Bools:
        """Whether the weight goes on in the next row."""
        wide = [n for n, task in enumerate(image.tasks) if rows_of_weight(task.program) > 1]
        return np.isin(image.setting("program", slots), wide)

    def weight_slots(self, image: Image, slots: Ints) -> Ints:
        return np.append(slots, slots[self._is_wide(image, slots)] + image.n_neurons)

    def store_states(self, image: Image, slots: Ints, states: dict[str, Floats]) -> None:
        super().store_states(image, slots, states)
        weights, code = image["weight"].ravel(), states[WEIGHT]
        weights[slots], wide = code, self._is_wide(image, slots)
        weights[slots[wide] + image.n_neurons] = code[wide] % 1 * 2**self.weight_bits
        if image.exact_weights is not None:
            image.exact_weights[slots] = code * self._steps(image, slots)
        if ADDRESS in states:
            image["address"].ravel()[slots] = states[ADDRESS]

    def load_state(self, image: Image, name: str, slots: Ints) -> Floats:
        if name == ADDRESS:
            return image["address"].ravel()[slots].astype(float)
        if name != WEIGHT:
            return image.state(name, slots)
        weights = image["weight"].ravel()
        code = weights.take(slots).astype(float)
        if not image.tasks and image.exact_weights is None:
            return code
        wide = self._is_wide(image, slots)
        code[wide] += weights[slots[wide] + image.n_neurons] / 2**self.weight_bits
        if image.exact_weights is not None:
            exact, steps = image.exact_weights[slots], self._steps(image, slots)
            # A second row that no longer fits the exact weight has been written since.
            fits = ~wide | (np.abs(exact - code * steps) < 1.001 * steps / 2**self.weight_bits)
            np.divide(exact, steps, out=code, where=~np.isnan(exact) & (steps > 0) & fits)
        return code

    def decode(self, image: Image) -> Afferents:
        ports = (np.arange(image.width)[:, None] << self.address_bits | image["address"]).ravel()
        routes = image.routes
        order = np.argsort(routes.address, kind="stable")
        counts = np.bincount(routes.address, minlength=image.width << self.address_bits)
        slot = np.flatnonzero(counts[ports])
        repeats = counts[ports[slot]]
        route = order[ranges((np.cumsum(counts) - counts)[ports[slot]], repeats)]
        return Afferents(np.repeat(slot, repeats), routes.source[route], routes.delay[route], route)

    def is_inhibitory(self, image: Image, slots: Ints) -> Bools:
        return image["row_inhibitory"][image.position(slots)[0]] == 1

    def _steps(self, image: Image, slots: Ints) -> Floats:
        steps = image.biases["weight_step"][:, image.neuron_of(np.arange(image.n_neurons))]
        steps = steps.take(image["row_inhibitory"], axis=0).take(slots)
        if not image.tasks:
            return steps
        own = image.setting("program_step", slots)
        return np.where(np.isnan(own), steps, own)

    def weights(self, image: Image, slots: Ints) -> Floats:
        return self.load_state(image, WEIGHT, slots) * self._steps(image, slots)

    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats:
        values = sensors.converter(self, image, slots, self._steps(image, slots), die)
        return evaluate(EFFICACY, values | {WEIGHT: self.load_state(image, WEIGHT, slots)})

    def static_weights(self, image: Image, slots: Ints, die: Die, options: Options) -> Floats:
        if "mismatch" in options.effects:
            return self.vary_weights(image, slots, NO_FLOATS, die)  # it starts from the codes
        return self.weights(image, slots)

    def banks(self, image: Image, die: Die, options: Options) -> list[Bank]:
        afferents = self.decode(image)
        program = image.setting("program", afferents.slot)
        short_term = ~np.isnan(image.setting("U", afferents.slot))
        banks = [
            self.static_bank(image, afferents.only(np.isnan(program) & ~short_term), die, options)
        ]
        if short_term.any():
            bank = self.static_bank(image, afferents.only(short_term), die, options)
            banks.append(tsodyks_markram_bank(self, image, bank, first_spike_is_full=False))
        for number, task in enumerate(image.tasks):
            # The program also visits the synapses whose address no source has.
            deaf = np.setdiff1d(processor.program_slots(image, number), afferents.slot)
            nothing = Afferents(deaf, *(np.full(len(deaf), n) for n in (NO_CELL, 1, ON_CHIP)))
            own = joined(afferents.only(program == number), nothing)
            banks.append(sensors.program_bank(self, image, own, task.program, die, options))
        return banks

    def host_synapses(self, image: Image) -> HostSynapses:
        """A free synapse on a row that has the right sign, or that is not in use."""
        taken = ~np.isnan(image.setting("program", np.arange(self.n_slots(image))))
        taken[self.decode(image).slot] = True
        taken[self.weight_slots(image, np.flatnonzero(taken))] = True
        taken = taken.reshape(image.width, image.n_neurons)
        rows = (image["row_inhibitory"] == np.array([[0], [1]])) | ~taken.any(axis=1)
        return HostSynapses.among(rows[:, :, None] & ~taken, image)

    def host_gains(self, image: Image, slots: Ints, die: Die) -> Floats:
        """The host uses the largest code, and allows for the converter's known curve."""
        gains = sensors.converter(self, image, slots, np.ones(slots.shape), die)["weight_step"]
        return gains * self.integrator_errors(0, image, die)

    def bus(self, image: Image) -> Bus:
        """The one serial link, or else each row, whichever holds events up more."""
        row_ms = 1000 * self.speed_up / self.row_rate
        if round(self.link_event_ms / row_ms, 9) >= 1:
            return Bus(np.zeros_like(image.routes.address), self.link_event_ms, drops=False)
        return Bus(image.routes.address >> self.address_bits, row_ms, drops=False)

    def output_event_ms(self) -> float:
        return self.link_event_ms

    def usage(self, image: Image, slots: Ints) -> dict[str, tuple[int, int]]:
        usage = super().usage(image, self.weight_slots(image, slots))
        usage["addresses"] = (len(image.routes.address), self.inputs << self.address_bits)
        if (circuits := image.circuits_of_a_neuron) > 1:
            lent = np.count_nonzero(image.cells != NO_CELL) * (circuits - 1)
            usage["neuron circuits joined to a neighbour"] = (int(lent), self.neurons)
        if pairs := count_pairs(image, self.address_bits):
            usage["pairs of rows with signed weights"] = (pairs, self.inputs // ROWS_OF_A_PAIR)
        if image.tasks:
            used = processor.memory_in_use(self, image) + processor.reserved_memory(self)
            usage["processor memory (bytes)"] = (used, self.memory)
        return usage
