"""ROLLS: how projections become its biases and bits, and how those behave."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from brian2_models.neurons import integrator

from ...arrays import Array, Bools, Floats, Ints, is_same_for_each, positions_by_value
from ...network import Network, ProjectionSpec
from ...options import Options
from ..hardware import crossbar
from ..hardware.bistable import GATE_ALWAYS_OPEN_MV
from ..hardware.die import Die
from ..hardware.host_trains import Planner, greatest_rate, trains_on_a_bus
from ..hardware.image import Image
from ..hardware.levels import WeightLevels, even_levels, fit_levels
from ..hardware.reader import Afferents, Bank, Bus, HostSynapses, rails_around
from ..hardware.request import Connections, Request
from ..hardware.short_term import inactivation_time, make_static, tsodyks_markram_bank
from ..hardware.synapses import NativeSynapses, Note
from ..hardware.weight_schemes import WeightSample
from ..hardware.writer import Shortage
from . import free_levels, freedoms, layout
from .addresses import address_map
from .facts import RollsFacts
from .levels import fit_biases, levels_of, nearest_code
from .virtual import could_be_virtual


@dataclass(frozen=True)
class Rolls(RollsFacts):
    name: ClassVar[str] = "rolls"
    native_neuron: ClassVar[str] = "AdEx with exponential currents"
    synapse_types: ClassVar[tuple[str, ...]] = (
        *("StaticSynapse", "TsodyksMarkramSynapse", "StopLearningSynapse"),
    )
    array_parts: ClassVar[tuple[str, ...]] = ("learning", "programmable", "virtual")
    learning_has_own_array: ClassVar[bool] = True
    has_recurrent_synapses: ClassVar[bool] = True
    inhibition_can_learn: ClassVar[bool] = False
    input_name: ClassVar[str] = "column"
    fan_in_name: ClassVar[str] = "synapses in one array"
    weight_limit: ClassVar[str] = (
        "four programmable weights of each sign (from three biases), two learning ones, and one "
        "virtual of each sign"
    )

    def rails(self, values: dict[str, Floats]) -> tuple[Floats, Floats]:
        return rails_around(values, self.headroom)

    def complete_neurons(self, values: dict[str, Floats], image: Image) -> dict[str, Floats]:
        ones = np.ones(image.n_neurons)
        limit = max(self.scale_limit, 1 / self.scale_limit)
        return super().complete_neurons(values, image) | {
            "scale": ones,
            "scale_limit": limit * ones,
        }

    # From connections to an image

    def translate(self, native: NativeSynapses) -> None:
        """A setting that one projection asks for is there for all, since the chip shares it."""
        spec, projections = native.spec, native.network.projections
        if spec.synapse_type == "StopLearningSynapse":
            self.translate_stop_learning(native)
            self.without_short_term_learning(native)
            if any(map(_wants_slow_integrator, projections)):
                native.adopt("tau_nmda", "v_gate")
            else:
                native.origins["tau_nmda"] = "tau_syn_E"
        elif _depresses(spec):
            native.change("tau_facil", 0.0, f"the synapses of {self.name} can only depress")
            native.adopt("U", "tau_rec")
            native.settings["tau_inact"] = inactivation_time(native)
            native.factor = native.parameters["U"]  # a synapse at rest gives its whole weight
            native.separate_rows(1.0)
        elif spec.synapse_type == "TsodyksMarkramSynapse":
            make_static(native, f"the inhibitory synapses of {self.name} do not depress")
        elif not spec.inhibitory and any(map(_depresses, projections)):
            native.settings["U"], native.gives_way = np.zeros(len(spec)), True

    def why_shared(self, name: str) -> str:
        if name in ("U", "tau_rec", "tau_inact"):
            return "all excitatory programmable synapses of a chip depress alike"
        return super().why_shared(name)

    @property
    def most_inputs(self) -> int:
        return self.inputs * self.neurons  # through the de-multiplexer

    def fan_in_advice(self, needed: int) -> str:
        return "give more of them one weight (for a virtual synapse), "

    def synapses_taken(self, connections: Connections, network: Network) -> Ints:
        population = network.population_of_cells()[connections.target]
        return (~could_be_virtual(connections, population, self.most_inputs)).astype(np.int8)

    def most_neurons(self, request: Request) -> int:
        rows = np.maximum.accumulate(layout.rows_needed(request, self.inputs))
        return int(np.count_nonzero(rows * np.arange(1, len(rows) + 1) <= self.neurons))

    def connect(self, image: Image, request: Request) -> Ints:
        return layout.connect(image, request, self.weight_bits, self.latency_steps(image.timestep))

    def reroute(self, image: Image, senders: Ints) -> None:
        for array in ("learning_", ""):
            crossbar.route_recurrent(image, senders, array)
        super().reroute(image, senders)

    def shortage(self, request: Request) -> Shortage:
        rows = int(layout.rows_needed(request, self.inputs).max())
        neurons = int(np.count_nonzero(request.cells >= 0))
        resource = (
            f"rows of {self.inputs} synapses (the de-multiplexer gives {rows} to each of {neurons} "
            "neurons, and a virtual synapse has one weight a chip)"
        )
        return Shortage(resource, rows * neurons, self.neurons)

    def on_shared_levels(self, sample: WeightSample) -> Floats:
        pairs, learns = sample.pairs.copy(), sample.learns
        for end in pairs:
            end[learns] = fit_levels(end[learns], 1)
            for static in (~learns & sample.inhibitory, ~learns & ~sample.inhibitory):
                levels = levels_of(fit_biases(end[static]))
                end[static] = levels[nearest_code(end[static], levels)]
        return pairs

    def weight_levels(self, inhibitory: bool, options: Options) -> WeightLevels:
        return even_levels(self.weight_bits)  # with a base of zero

    def can_take_weights(self, image: Image, request: Request, slots: Ints) -> bool:
        """The connections on virtual synapses must go on having one weight for each sign."""
        if free_levels.are_kept(image):
            return False
        virtual = np.flatnonzero(self._is_virtual(image, slots))
        signs = request.connections.inhibitory[virtual].astype(int)
        keep_signs = np.array_equal(signs, self.is_inhibitory(image, slots[virtual]))
        return keep_signs and is_same_for_each(request.connections.weight[virtual], signs)

    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        connections = request.connections
        weight, inhibitory, learns = connections.weight, connections.inhibitory, connections.learns
        virtual = self._is_virtual(image, slots)
        programmable = ~virtual & ~learns
        biases, virtual_weights = np.zeros((2, 1 + self.weight_bits)), np.zeros(2)
        in_use = []
        for sign, of_sign in enumerate((~inhibitory, inhibitory)):
            virtual_weights[sign] = weight[of_sign & virtual].max(initial=0)
            if (mine := of_sign & programmable).any():
                in_use.append(sign)
                own, offsets = weight[mine], slots[mine] - image.width * image.n_neurons
                biases[sign] = request.held("weight_biases", mine, fit_biases(own), sign)
                image["inhibitory"].ravel()[offsets] = sign
                image["weight"].ravel()[offsets] = nearest_code(own, levels_of(biases[sign]))
        # A sign that the script does not use gets the other's levels, for a flipped sign bit.
        if len(in_use) == 1:
            biases[:] = biases[in_use[0]].copy()
        pair = np.concatenate(
            [fit_levels(wanted[learns], 1) for wanted in self.weight_scheme.wanted(request)]
        )
        image.biases |= {
            "weight_biases": biases,
            "virtual_weights": virtual_weights,
            "learning_levels": request.held("learning_levels", learns, pair),
        }
        free_levels.keep(image, request, slots, programmable)
        # PyNN has one time constant for each sign, so the virtual synapses are set like the array.
        for receptor in "EI":
            of_array = image.neuron_biases[f"tau_syn_{receptor}"]
            image.neuron_biases[f"tau_virtual_{receptor}"] = of_array.copy()

    def finish(self, images: list[Image], options: Options) -> list[tuple[str, Note]]:
        return [(self.name, note) for note in free_levels.notes(images)]

    def freedoms(self, image: Image, options: Options) -> list[Note]:
        notes = super().freedoms(image, options)
        if "weights" in options.effects:
            notes += freedoms.of_weights(image)
        if "parameters" in options.effects:
            notes += freedoms.of_parameters(self, image)
        return notes

    def pulse_widths(self, image: Image, slots: Ints) -> Floats:
        """The virtual synapses have no bias for a pulse extender, and follow the bus."""
        return np.where(self._is_virtual(image, slots), 0.0, self.pulse_width / 1000)

    # From an image to behaviour

    def decode(self, image: Image) -> Afferents:
        return layout.decode(image)

    def _is_learning(self, image: Image, slots: Ints) -> Bools:
        return slots < image.width * image.n_neurons

    def learns(self, image: Image, slots: Ints) -> Bools:
        return self._is_learning(image, slots) & (image.setting("tau_ca", slots) > 0)

    def _is_virtual(self, image: Image, slots: Ints) -> Bools:
        return slots >= address_map(image).virtual_excitatory * image.n_neurons

    def _field(self, image: Image, register: str, slots: Ints) -> Array:
        """A programmable synapse's bits. What it gives for other slots means nothing."""
        return image[register].take(slots, mode="wrap")

    def is_inhibitory(self, image: Image, slots: Ints) -> Bools:
        is_virtual = self._is_virtual(image, slots)
        has_bit = ~is_virtual & ~self._is_learning(image, slots)
        first = address_map(image).virtual_inhibitory * image.n_neurons
        return has_bit & (self._field(image, "inhibitory", slots) == 1) | (slots >= first)

    def coded_pair(self, image: Image, slots: Ints) -> tuple[Floats, Floats]:
        sign, levels = self.is_inhibitory(image, slots).view(np.uint8), free_levels.levels_in(image)
        fixed = levels.take(sign * levels.shape[1] + self._field(image, "weight", slots))
        virtual, learning = self._is_virtual(image, slots), self._is_learning(image, slots)
        fixed[virtual] = image.biases["virtual_weights"][sign[virtual]]
        if not learning.any():
            return fixed, fixed
        low, high = (np.where(learning, level, fixed) for level in image.biases["learning_levels"])
        return low, high

    def derived_biases(self, image: Image) -> dict[str, Floats]:
        return {"weight_levels": free_levels.levels_in(image)}

    def setting(self, image: Image, name: str, slots: Ints) -> Floats:
        values = image.setting(name, slots)
        if name == "U":
            steady = self._is_virtual(image, slots) | self._is_learning(image, slots)
            values[steady | self.is_inhibitory(image, slots)] = 0
        return values

    def extra_integrators(self, image: Image, options: Options) -> list[Floats]:
        """Those of the virtual synapses, unless they are idle or act just like the array's."""
        own, usual = (
            np.array([image.neuron_values(f"tau_{part}_{sign}") for sign in "EI"])
            for part in ("virtual", "syn")
        )
        address = image.routes.address
        in_use = self._is_virtual(image, address[address < address_map(image).broadcast]).any()
        alike = "mismatch" not in options.effects and np.array_equal(own, usual, equal_nan=True)
        return [own] if in_use and not alike else []

    def banks(self, image: Image, die: Die, options: Options) -> list[Bank]:
        afferents = self.decode(image)
        kinds = 2 * self.learns(image, afferents.slot) + (
            self.setting(image, "U", afferents.slot) > 0
        )
        kinds += (
            4
            * self._is_virtual(image, afferents.slot)
            * (1 + self.is_inhibitory(image, afferents.slot))
        )
        banks = []
        for kind, which in positions_by_value(kinds).items():
            virtual, learns, depresses = kind >> 2, kind & 2, kind & 1
            bank = self.static_bank(image, afferents.only(which), die, options)
            if virtual:
                bank.target, _ = integrator(bank.inhibitory[0], 1)
            elif learns:
                bank = self.learning_bank(image, bank, die, options)
                bank.target = "I_nmda"
            elif depresses:
                bank = tsodyks_markram_bank(self, image, bank, first_spike_is_full=True)
            banks.append(bank)
        return banks

    def vary_weights(self, image: Image, slots: Ints, weights: Floats, die: Die) -> Floats:
        column, neuron = image.position(slots)
        # Each part counts from a multiple of 2**24, so an array that has grown keeps its errors.
        column = column + column // image.width * (2**24 - image.width)
        return weights * die.factor("weight", self.synapse_mismatch, column, neuron)

    def host_synapses(self, image: Image) -> HostSynapses:
        """The virtual synapses, which always have room for one more train."""
        first = address_map(image)
        columns = np.array([[first.virtual_excitatory], [first.virtual_inhibitory]])
        slots = image.slots(columns, np.arange(image.n_neurons))
        return HostSynapses(slots, np.ones(slots.shape, dtype=bool))

    def train_planner(self, image: Image, options: Options) -> Planner:
        """If the script uses a virtual synapse, the host has its weight and time constant too."""
        charges: list[Floats | None] = [None, None]
        tau = np.full((2, image.n_neurons), image.timestep)
        for sign, weight in enumerate(image.biases["virtual_weights"]):
            if weight > 0:
                tau[sign] = image.neuron_values(f"tau_virtual_{'EI'[sign]}")
                charges[sign] = weight * tau[sign, :1] if "weights" in options.effects else None
        bus_rate = greatest_rate(self.output_event_ms(), options)
        return lambda demand: trains_on_a_bus(demand, charges, tau, bus_rate, self.host_bus_share)

    def host_gains(self, image: Image, slots: Ints, die: Die) -> Floats:
        return super().host_gains(image, slots, die) * self.integrator_errors(1, image, die)

    def n_slots(self, image: Image) -> int:
        return address_map(image).broadcast

    def output_event_ms(self) -> float:
        return self.event_time * 1e-6

    def bus(self, image: Image) -> Bus:
        return Bus(np.zeros_like(image.routes.address), self.output_event_ms(), drops=False)

    def usage(self, image: Image, slots: Ints) -> dict[str, tuple[int, int]]:
        virtual, learning = self._is_virtual(image, slots), self._is_learning(image, slots)
        programmable, total = ~virtual & ~learning, self.inputs * self.neurons
        recurrent = self._field(image, "recurrent", slots[programmable]).sum()
        recurrent += self._field(image, "learning_recurrent", slots[learning]).sum()
        broadcasts = np.count_nonzero(image.routes.address >= address_map(image).broadcast)
        lent = np.count_nonzero(image.cells >= 0) * (2 ** int(image["demux"][0]) - 1)
        return {
            "synapses": (int(np.count_nonzero(programmable)), total),
            "learning synapses": (int(np.count_nonzero(learning)), total),
            "recurrent synapses": (int(recurrent), 2 * total),
            "broadcast columns": (int(broadcasts), 2 * self.inputs),
            "virtual synapses": (len(np.unique(slots[virtual])), 2 * self.neurons),
            **({"neurons lost to the de-multiplexer": (int(lent), self.neurons)} if lent else {}),
        }


def _depresses(spec: ProjectionSpec) -> bool:
    return spec.synapse_type == "TsodyksMarkramSynapse" and not spec.inhibitory


def _wants_slow_integrator(spec: ProjectionSpec) -> bool:
    if "tau_nmda" not in spec.parameters:
        return False
    gated = spec.parameters["v_gate"] != GATE_ALWAYS_OPEN_MV
    return bool((gated | ~np.isnan(spec.parameters["tau_nmda"])).any())
