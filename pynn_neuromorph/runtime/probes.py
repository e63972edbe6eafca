"""Connects the recordings to a circuit's variables."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..emulator.circuit.circuit import Circuit
from ..emulator.engines.base import Probe
from ..errors import MappingError
from ..mapper.neurons import Observable
from ..network import PopulationSpec
from .recording import Recording, Samples, Trace

_NEEDS = {
    "calcium": "StopLearningSynapse",
    "isyn_nmda": "StopLearningSynapse with tau_nmda or v_gate, on rolls",
    "scale": "homeostasis (a target_rate, on rolls)",
}


class _Channel(NamedTuple):
    trace: Trace
    indices: Ints
    scale: Floats  # zero for a variable that the neuron does not have
    zero: Floats


class NeuronProbes:
    def __init__(
        self,
        circuit: Circuit,
        recordings: dict[PopulationSpec, Recording],
        observable: Callable[[PopulationSpec, str], Observable],
    ) -> None:
        self.probes: list[Probe] = []
        self._channels: list[_Channel] = []
        for population, recording in recordings.items():
            for name, trace in recording.current.traces.items():
                variable, scale, zero = observable(population, name)
                indices = np.flatnonzero(trace.recorded)
                for neurons, which, positions in circuit.locate(population.first + indices):
                    present = variable in neurons.values
                    if not present and name in _NEEDS:
                        raise MappingError(
                            f"population {population.label!r} cannot record {name}, since some of "
                            f"its neurons have no {_NEEDS[name]}."
                        )
                    source = variable if variable and present else "v"
                    if f"total_{source}" in neurons.values:  # of several synaptic currents
                        source = f"total_{source}"
                    self.probes.append(
                        Probe(neurons, source, positions, trace.origin, trace.interval)
                    )
                    own = indices[which]
                    self._channels.append(_Channel(trace, own, scale[own] * present, zero[own]))

    def store(self, start: int, samples: list[Floats]) -> None:
        """Keep the samples taken from step `start` on, and the present state."""
        for channel in self._channels:
            channel.trace.latest = []
        for (trace, indices, scale, zero), probe, values in zip(
            self._channels, self.probes, samples
        ):
            now = probe.elements.values[probe.variable][None, probe.positions]
            if not np.all(scale == 1) or zero.any():
                values, now = values * scale + zero, now * scale + zero  # also makes -0.0 into 0.0
            if len(values):
                trace.parts.append(Samples(trace.sample_number(start), indices, values))
            trace.latest.append(Samples(0, indices, now))
