"""Writes new parameters, weights and learned states into the images, without moving anything.

This is the quick way for a change, which a training loop takes thousands of times. It uses the
same writers as a first mapping, so it gives the same images.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, concatenate, positions_by_value
from ..chips.hardware.image import NO_CELL
from ..chips.hardware.request import Connections, Request
from ..chips.hardware.synapses import NativeSynapses
from ..chips.hardware.writer import NO_ROOM
from ..network import PopulationSpec, ProjectionSpec
from ..ppu.views import WEIGHT
from .connections import Weigher, input_gains, native_connections
from .edits import Edits, Parts, Populations
from .mapping import Mapping
from .neuron_programming import NeuronProgrammer
from .neurons import NeuronPlan
from .programming import plan_to_fit, program_weights, weight_families
from .synapses import translate_again
from .weight_families import keeps_apart

_STATE_OF_PARAMETER = {"weight": WEIGHT, "x": "x"}
_SYNAPTIC_TIMES = ("tau_syn_E", "tau_syn_I")  # a chip may write these along with its weights


class Rewritten(NamedTuple):
    cores: list[int]  # whose weights were written
    learners: bool  # whether synapses that learn have new values
    reweighted: set[ProjectionSpec]  # whose weights may have changed
    retranslated: set[ProjectionSpec]  # of which other values may have


class Held(NamedTuple):
    """The connections on one core."""

    request: Request
    slots: Ints


def held_connections(mapping: Mapping, connections: Connections) -> list[Held]:
    """For each core, of all the network's connections."""
    slots = concatenate(list(mapping.slot.values()), np.int64)
    on_core = positions_by_value(concatenate(list(mapping.core.values()), np.int64))
    on_core.pop(NO_ROOM, None)
    held = []
    for core, image in enumerate(mapping.images):
        which = on_core.get(core, np.zeros(0, np.int64))
        own, neurons = connections[which], image.neuron_of(slots[which])
        own.number = which  # in the type that indexes fastest
        request = Request(image.cells, own, neurons, mapping.network, mapping.options, [])
        held.append(Held(request, image.remember(slots[which])))
    return held


class Rewriter:
    """Serves one mapping, and remembers what its layout implies."""

    def __init__(self, mapping: Mapping) -> None:
        self._mapping, self._chip = mapping, mapping.chip
        self._parts = Parts(mapping.network)
        self._weigher: Weigher | None = None  # for the mapping's present gains
        self._written: dict[int, Held] = {}  # by core, with the weights that were asked for last

    def rewrite(self, edits: Edits) -> Rewritten | None:
        """Return None, with the images as they were, if the layout does not suit the new values."""
        mapping, parts = self._mapping, self._parts
        if any(_steers_circuit(spec) for spec in mapping.learners):
            return None
        plan = self._new_plan(edits)
        if plan is None:
            return None
        gains, rescaled = mapping.gains, set()
        if edits.neurons:
            neurons = NeuronProgrammer(mapping.network, plan, self._chip)
            gains = input_gains(mapping.network, plan)
            if not self._biases_suit(neurons) or (np.sign(gains) != np.sign(mapping.gains)).any():
                return None
            rescaled = {p for p in plan.cells if self._scales_weights(p, plan, gains)}
        named = [s for s, names in edits.synapses.items() if names - _states(plan.synapses[s])]
        cores = self._with_new_weights(parts.reached_by(named) | rescaled, edits, plan, gains)
        if cores is None:
            return None

        # From here on nothing can fail.
        retranslated = parts.onto(rescaled) | {
            spec
            for spec, native in plan.synapses.items()
            if native.settings is not mapping.plan.synapses[spec].settings
        }
        mapping.plan, mapping.gains = plan, gains
        for image in mapping.images if edits.neurons else ():
            neurons.program(image)
            image.calibration.adjust_neurons(image, mapping.network)
        learners = any([self._write_weights(core, held) for core, held in cores.items()])  # noqa: C419
        for spec in mapping.learners:
            learners |= self._write_states(spec, edits)
        on_cores = {n for core in cores for n in self._projections_on[core]}
        reweighted = {mapping.network.projections[n] for n in on_cores}
        for spec in mapping.learners:
            if "weight" in edits.synapses.get(spec, ()) or spec in edits.restarted:
                reweighted.add(spec)
            elif not plan.synapses[spec].shares:
                reweighted.discard(spec)  # its weights are what it has learned
        return Rewritten(list(cores), learners, reweighted, retranslated)

    def largest_error(self, spec: ProjectionSpec) -> float:
        """A quick bound on the relative error of a projection's weights, or else infinity."""
        mapping = self._mapping
        native, number = mapping.plan.synapses[spec], mapping.network.projections.index(spec)
        cores = [core for core, numbers in enumerate(self._projections_on) if number in numbers]
        if native.learns or np.ndim(native.factor) or mapping.options.calibrate:
            return np.inf
        if not cores or not self._written.keys() >= set(cores):
            return np.inf
        error = size = 0.0
        for core in cores:
            request, slots = self._written[core]
            wanted = request.connections.weight
            if len(self._projections_on[core]) > 1:
                own = request.connections.projection == number
                wanted, slots = wanted[own], slots[own]
            missing = self._chip.weights(mapping.images[core], slots) - wanted
            error, size = error + float(missing @ missing), size + float(wanted @ wanted)
        cells = concatenate([p.cells for p in self._parts.targets[spec]], np.int64)
        gains = np.abs(mapping.gains[int(spec.inhibitory), cells])
        return (
            float(np.sqrt(error / size) * gains.max() / gains.min())
            if size and gains.all()
            else np.inf
        )

    # Finding the new values

    def _new_plan(self, edits: Edits) -> NeuronPlan | None:
        mapping, old = self._mapping, self._mapping.plan.synapses
        synapses = dict(old)
        for spec, native in old.items():
            if len(spec) == 0:
                continue
            if native.learns and (spec in edits.synapses or spec in edits.restarted):
                if spec in edits.synapses or native.resumes_learning:
                    synapses[spec] = translate_again(native, self._chip)
            elif spec in edits.synapses:
                synapses[spec] = _with_weights(native, spec.parameters["weight"])
        plan = replace(mapping.plan, synapses=synapses)
        if edits.neurons:
            plan = plan_to_fit(mapping.network, self._chip, mapping.options, plan)
        for spec, new in plan.synapses.items():
            if new is not old[spec]:
                if not _lie_alike(old[spec], new, mapping):
                    return None
                new.program, new.task = old[spec].program, old[spec].task  # as in the images
        return plan

    def _biases_suit(self, neurons: NeuronProgrammer) -> bool:
        """A population that has its bias groups to itself is sure to."""
        return all(neurons.can_share(self._mapping.images[core].cells) for core in self._mixed)

    def _scales_weights(self, population: PopulationSpec, plan: NeuronPlan, gains: Floats) -> bool:
        old, new = self._mapping.plan.cells[population].values, plan.cells[population].values
        cells = slice(population.first, population.first + population.size)
        return bool((gains[:, cells] != self._mapping.gains[:, cells]).any()) or any(
            (old[name] != new[name]).any() for name in _SYNAPTIC_TIMES if name in old
        )

    def _with_new_weights(
        self, populations: Populations, edits: Edits, plan: NeuronPlan, gains: Floats
    ) -> dict[int, Held] | None:
        """The cores that hold these populations, or None if one cannot take the new weights."""
        if not populations:
            return {}
        mapping, synapses = self._mapping, list(plan.synapses.values())
        if self._weigher is None or gains is not mapping.gains:
            self._weigher = Weigher(mapping.network, gains, self._connections.target)
        weigher, self._weigher = self._weigher, None  # until the new gains are accepted
        weight, peak = weigher.weights(synapses)
        if not self._levels_suit(populations, edits, plan, weight):
            return None
        cores = {}
        for core in sorted({core for p in populations for core in self._cores_of[p]}):
            if core in mapping.cores_holding_levels:
                return None
            request, slots = self._held[core]
            own = request.connections
            own = replace(own, weight=weight[own.number], peak=peak[own.number])
            cores[core] = Held(replace(request, connections=own, synapses=synapses), slots)
            if not self._chip.can_take_weights(mapping.images[core], *cores[core]):
                return None
        self._weigher = weigher
        return cores

    def _levels_suit(
        self, populations: Populations, edits: Edits, plan: NeuronPlan, weight: Floats
    ) -> bool:
        """Whether the populations that share weight levels with these can go on doing so."""
        mapping, parts = self._mapping, self._parts
        if not self._chip.weight_scheme.shared_levels or "weights" not in mapping.options.effects:
            return True
        with_inputs = parts.reached_by(mapping.core)
        groups = [g & with_inputs for g in self._bias_groups if g & populations]
        groups = [group for group in groups if len(group) > 1]
        if not groups:
            return True
        if not set().union(*groups) <= parts.around(populations | edits.neurons):
            return False  # another part of the network might notice
        connections = replace(self._connections, weight=weight)
        families = weight_families(replace(mapping, plan=plan), connections)
        return not any(keeps_apart(plan.families, families, group) for group in groups)

    # Writing them

    def _write_weights(self, core: int, held: Held) -> bool:
        """Keep what has been learned. Return whether that now stands for other weights."""
        chip, image = self._chip, self._mapping.images[core]
        self._written[core] = held
        if not held.request.connections.learns.any():
            program_weights(image, *held, chip)
            return False
        slots = held.slots[held.request.connections.learns]
        states = {name: chip.load_state(image, name, slots) for name in image.states}
        scheme = chip.weight_scheme
        before = scheme.held(image, slots) if scheme.is_bistable else ()
        program_weights(image, *held, chip)
        chip.store_states(image, slots, {k: states[k] for k in states.keys() & {WEIGHT, "x"}})
        return scheme.is_bistable and not np.array_equal(before, scheme.held(image, slots))

    def _write_states(self, spec: ProjectionSpec, edits: Edits) -> bool:
        """Store the learned states that were set or reset. Return whether there were any."""
        native = self._mapping.plan.synapses[spec]
        names = {_STATE_OF_PARAMETER[n] for n in edits.synapses.get(spec, set()) & _states(native)}
        inputs = set(spec.program.inputs.values() if spec.program else ())
        if spec in edits.restarted:
            names = native.states.keys() - inputs
        for image, which, slots in self._mapping.synapses(spec) if names else ():
            for name in image.states.keys() - inputs if spec in edits.restarted else ():
                image.states[name][slots] = np.nan
            self._chip.store_states(image, slots, {k: native.states[k][which] for k in names})
        return bool(names)

    # What the layout implies

    @cached_property
    def _connections(self) -> Connections:
        mapping = self._mapping
        synapses = list(mapping.plan.synapses.values())
        return native_connections(
            mapping.network, synapses, mapping.gains, self._chip, mapping.options
        )

    @cached_property
    def _held(self) -> list[Held]:
        return held_connections(self._mapping, self._connections)

    @cached_property
    def _projections_on(self) -> list[list[int]]:
        return [np.unique(held.request.connections.projection).tolist() for held in self._held]

    @cached_property
    def _residents(self) -> list[list[Populations]]:
        """The populations in each bias group of each core."""
        network, chip = self._mapping.network, self._chip
        owner = network.population_of_cells()
        return [
            [
                {network.populations[n] for n in np.unique(owner[cells[cells != NO_CELL]])}
                for cells in chip.bias_groups(image.cells)
            ]
            for image in self._mapping.images
        ]

    @cached_property
    def _bias_groups(self) -> list[Populations]:
        """Those with several populations."""
        return [group for groups in self._residents for group in groups if len(group) > 1]

    @cached_property
    def _mixed(self) -> list[int]:
        return [n for n, groups in enumerate(self._residents) if any(len(g) > 1 for g in groups)]

    @cached_property
    def _cores_of(self) -> dict[PopulationSpec, set[int]]:
        cores: dict[PopulationSpec, set[int]] = {}
        for core, groups in enumerate(self._residents):
            for population in set().union(*groups):
                cores.setdefault(population, set()).add(core)
        return cores


def _steers_circuit(spec: ProjectionSpec) -> bool:
    """Whether its program holds addresses or neuron parameters, which only a mapping sets up."""
    return bool(spec.program and (spec.program.rewires or spec.program.neuron_parameters))


def _states(native: NativeSynapses) -> set[str]:
    """The script's parameters that are states of learning, and no weights to be programmed."""
    return set(_STATE_OF_PARAMETER) if native.learns else set()


def _with_weights(native: NativeSynapses, weight: Floats) -> NativeSynapses:
    """No chip's translation of a synapse that does not learn depends on its weight."""
    twin = copy(native)
    twin.parameters, twin.weight = native.parameters | {"weight": weight}, weight
    return twin


def _lie_alike(old: NativeSynapses, new: NativeSynapses, mapping: Mapping) -> bool:
    """Whether two translations differ only in weights, states, and what the neurons hold."""
    if new.settings is old.settings:
        return True
    pairs = [(old.row_key, new.row_key), (old.row_time, new.row_time)]
    pairs += [(old.weight, new.weight)] * bool(old.program)  # it sets the program's scale
    pairs += [
        (values, new.settings.get(name, np.nan))
        for name, values in old.settings.items()
        if name not in mapping.chip.neuron_settings
    ]
    return old.settings.keys() == new.settings.keys() and all(
        np.array_equal(one, other, equal_nan=True) for one, other in pairs
    )
