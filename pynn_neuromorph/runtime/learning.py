"""Carries the state of learning between a running circuit and the chip images."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, look_up, positions_by_value
from ..emulator.circuit.circuit import SLOTS_PER_CORE, Circuit, Pathway, synapse_keys
from ..evaluation import evaluate, variables_in
from ..mapper.mapping import Mapping
from ..network import ProjectionSpec
from ..ppu.views import ADDRESS, neuron_variable


class Located(NamedTuple):
    pathway: Pathway
    connections: Ints  # of a projection
    synapses: Ints  # where the pathway keeps them


def read_out(
    expression: str, steps: Ints | int, timestep: float, fetch: Callable[[str], Floats]
) -> Floats:
    """A synapse model's expression as these steps begin. `fetch` gives a variable's values."""
    values = {name: fetch(name) for name in variables_in(expression) if name != "t"}
    # In a model, the events that have just arrived carry the time at which the last step began.
    return evaluate(expression, values | {"t": (steps - 1) * timestep})


def present_values(pathway: Pathway, synapses: Ints) -> Callable[[str], Floats]:
    def fetch(variable: str) -> Floats:
        elements, name, positions = pathway.locate(variable, synapses)
        return elements.values[name][positions]

    return fetch


class Learning:
    def __init__(self, circuit: Circuit, mapping: Mapping) -> None:
        self._mapping = mapping
        self._pathways = [p for p in circuit.pathways if p.synapse_model.readouts]
        self._located: dict[ProjectionSpec, list[Located]] = {}
        # A program's writes to addresses and neurons change the circuit, so the host applies them.
        self._watched: list[tuple[Floats, Floats]] = []
        self._wakes: set[tuple[int, int]] = set()  # a period, and the step after its sweep
        # The host's values are not read back, since the images may already hold newer ones.
        programs = (mapping.plan.synapses[spec].program for spec in mapping.learners)
        self._inputs = {name for program in programs if program for name in program.inputs.values()}
        for spec in mapping.learners:
            if program := spec.program:
                names = [*map(neuron_variable, program.tunes), *[ADDRESS] * program.rewires]
                for pathway, _, _ in self.locate(spec) if names else ():
                    arrays = (pathway.synapses.values[name] for name in names)
                    self._watched += [(array, array.copy()) for array in arrays]
                    self._wakes.add((pathway.period, int(pathway.turns[-1].max()) + 1))

    def __bool__(self) -> bool:
        return bool(self._pathways)

    def locate(self, projection: ProjectionSpec) -> list[Located]:
        if projection not in self._located:
            core, slot = self._mapping.core[projection], self._mapping.slot[projection]
            keys = synapse_keys(core, slot)
            found = ((p, look_up(p.synapses.keys, keys)) for p in self._pathways)
            self._located[projection] = [
                Located(pathway, np.flatnonzero(there >= 0), there[there >= 0])
                for pathway, there in found
                if (there >= 0).any()
            ]
        return self._located[projection]

    def write(self, projection: ProjectionSpec, variable: str, values: Floats) -> None:
        known = projection in self._mapping.core
        for pathway, connections, synapses in self.locate(projection) if known else ():
            pathway.synapses.values[variable][synapses] = values[connections]

    def read_back(self, step: int) -> None:
        mapping = self._mapping
        for pathway in self._pathways:
            synapses = pathway.synapses
            fetch = present_values(pathway, np.arange(len(synapses)))
            states = {k: synapses.values[k] for k in synapses.state_names if k not in self._inputs}
            for name, expression in pathway.synapse_model.readouts:
                states[name] = read_out(expression, step, mapping.options.timestep, fetch)
            cores, slots = np.divmod(synapses.keys, SLOTS_PER_CORE)
            for core, which in positions_by_value(cores).items():
                own = {name: values[which] for name, values in states.items()}
                mapping.chip.store_states(mapping.images[core], slots[which], own)

    def steps_until_wake(self, step: int) -> float:
        return min(((at - step - 1) % period + 1 for period, at in self._wakes), default=np.inf)

    def circuit_has_changed(self, step: int) -> bool:
        """Whether a sweep has just ended that wrote something for the host to apply."""
        return any((step - at) % period == 0 for period, at in self._wakes) and any(
            not np.array_equal(now, before) for now, before in self._watched
        )
