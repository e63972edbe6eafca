"""Passes what the connections remember from one circuit to the next.

A connection owns its short-term plasticity, the events that wait for it and its spikes in flight.
A circuit only borrows them, and keeps them once for each line. So this module follows each
connection from its old synapse to its new one, and tells the wiring which synapses have different
*histories* and therefore must not share a line.
"""

import numpy as np

from brian2_models.hashing import mix

from ..arrays import NO_INTS, Array, Floats, Ints, concatenate, look_up
from ..chips.hardware.writer import NO_ROOM
from ..emulator.circuit.circuit import NO_SYNAPSE, Circuit, synapse_keys
from ..emulator.circuit.synaptic_inputs import Histories
from ..mapper.mapping import Mapping
from .flight import Arrivals, SpikesInFlight, summed

_WAITING = "waiting events"


class Handover:
    def __init__(
        self,
        circuit: Circuit,
        old: Mapping,
        new: Mapping,
        flight: SpikesInFlight,
        step: int,
    ) -> None:
        """`circuit` has run `old` up to `step`."""
        self._flight, self._step = flight, step
        self._keys, self._memory = _memory_of_synapses(circuit)
        if new is not old:
            after = _keys_of_connections(new)
            before = _padded(_keys_of_connections(old), len(after), NO_SYNAPSE)
            self._keys = _followed(self._keys, before, after)
            delays = (
                _padded(
                    concatenate(list(map(mapping.steps, mapping.delay)), np.int64), len(after), 0
                )
                * (keys != NO_SYNAPSE)
                for mapping, keys in ((old, before), (new, after))
            )
            sources = concatenate([new.sources(spec) for spec in new.core], np.int64)
            flight.delays_changed(step, sources, *delays)
        corrections = flight.corrections.only(flight.corrections.stamp > step)
        if len(corrections.where):
            corrections = corrections._replace(where=_keys_of_connections(new)[corrections.where])
        self._corrections = corrections  # by the keys of the new synapses

    def histories(self) -> Histories:
        """A hash of all that each synapse remembers or expects."""
        remembered = np.zeros(len(self._keys), dtype=np.uint64)
        for values in self._memory.values():
            remembered = mix(remembered, values.view(np.uint64))
        where, stamp, count = self._corrections
        keys, which = np.unique(np.append(self._keys, where), return_inverse=True)
        labels = np.zeros(len(keys), dtype=np.uint64)
        np.add.at(labels, which, np.append(remembered, mix(mix(0, stamp), count)))
        return Histories(keys, labels)

    def fill(self, circuit: Circuit) -> None:
        """Give each line of a circuit, wired by these histories, the state of its synapses."""
        # The synapses of a line are alike, so the first speaks for all.
        firsts = [p.synapses.keys[p.first_synapse[:-1]] for p in circuit.pathways]
        for pathway, keys, first_line in zip(circuit.pathways, firsts, circuit.first_line):
            there = look_up(self._keys, keys)
            lines = np.flatnonzero(there >= 0)
            for name in self._memory.keys() & pathway.line_model.memory:
                pathway.lines.values[name][lines] = self._memory[name][there[lines]]
            if _WAITING in self._memory:
                circuit.pending[first_line + lines] = self._memory[_WAITING][there[lines]]
        arrivals = self._flight.replay(self._step, circuit.routes, circuit.outputs.is_behind)
        if len(self._corrections.where):
            lines = look_up(concatenate(firsts, np.int64), self._corrections.where)
            arrivals = summed(arrivals, Arrivals(lines, *self._corrections[1:]).only(lines >= 0))
        line, stamp, count = arrivals.only(arrivals.count > 0)
        circuit.expect(np.repeat(line, count), np.repeat(stamp - self._step, count))


def _memory_of_synapses(circuit: Circuit) -> tuple[Ints, dict[str, Floats]]:
    """The keys of the synapses whose lines are not at rest, and the values of those lines."""
    keys, parts = [NO_INTS], []
    for pathway, first in zip(circuit.pathways, circuit.first_line):
        values = {name: pathway.lines.values[name] for name in pathway.line_model.memory}
        values[_WAITING] = circuit.pending[first : first + len(pathway.lines)]
        if (stirred := np.any(list(values.values()), axis=0)).any():
            synapses = np.flatnonzero(stirred[pathway.line_of_synapse])
            keys.append(pathway.synapses.keys[synapses])
            lines = pathway.line_of_synapse[synapses]
            parts.append({name: column[lines] for name, column in values.items()})
    return np.concatenate(keys), {
        name: np.concatenate([part.get(name, 0 * part[_WAITING]) for part in parts])
        for name in sorted({name for part in parts for name in part})
    }


def _keys_of_connections(mapping: Mapping) -> Ints:
    """Through all projections in turn. New ones come last, so a connection keeps its number."""
    core = concatenate(list(mapping.core.values()), np.int64)
    slot = concatenate(list(mapping.slot.values()), np.int64)
    return np.where(core == NO_ROOM, NO_SYNAPSE, synapse_keys(core, slot))


def _padded(values: Array, length: int, filler: int) -> Array:
    return np.append(values, np.full(length - len(values), filler))


def _followed(keys: Ints, before: Ints, after: Ints) -> Ints:
    """Where the state of these synapses goes, given where each connection was and is."""
    if len(keys) == 0 or len(after) == 0:
        return keys
    connection = look_up(before, keys)
    # A synapse that only a register write has connected keeps its state, until it is given away.
    unowned = np.where(np.isin(keys, after), NO_SYNAPSE, keys)
    return np.where(connection >= 0, after[connection], unowned)
