"""Connects the recordings of projections to a circuit's synapses."""

from typing import NamedTuple

import numpy as np

from brian2_models.processor import top_code

from ..arrays import Floats
from ..emulator.engines.base import Probe
from ..evaluation import variables_in
from ..mapper.mapping import Mapping
from ..network import ProjectionSpec
from ..ppu.views import WEIGHT
from .emulation import Emulation
from .learning import Located, present_values, read_out
from .recording import Recording, Samples, Trace


class _Channel(NamedTuple):
    trace: Trace
    where: Located
    expression: str
    probes: dict[str, int]  # for each variable that changes, its place among the probes
    offset: Floats | float
    scale: Floats | float


class SynapseProbes:
    def __init__(
        self,
        emulation: Emulation,
        recordings: dict[ProjectionSpec, Recording],
        weight_factors: dict[ProjectionSpec, Floats],
    ) -> None:
        """`weight_factors` give the script's weights, for projections that a fit has scaled."""
        self._weight_factors = weight_factors
        self.probes: list[Probe] = []
        self._channels: list[_Channel] = []
        self._timestep = emulation.circuit.dt
        for projection, recording in recordings.items():
            for name, trace in recording.current.traces.items():
                for pathway, connections, synapses in emulation.learning.locate(projection):
                    if (chosen := trace.recorded[connections]).any():
                        where = Located(pathway, connections[chosen], synapses[chosen])
                        self._add(emulation.mapping, projection, name, trace, where)

    def _add(
        self, mapping: Mapping, projection: ProjectionSpec, name: str, trace: Trace, where: Located
    ) -> None:
        native, readouts = (
            mapping.plan.synapses[projection],
            dict(where.pathway.synapse_model.readouts),
        )
        offset: Floats | float = 0.0
        scale: Floats | float = 1.0
        variable = native.origins.get(name, name)
        if name == "weight":
            offset, high = (end[where.connections] for end in mapping.weight_range(projection))
            variable, scale = "weight_share", high - offset
            if native.program:
                variable, scale = WEIGHT, high / top_code(native.program.mode.weight_bits)
            if projection in self._weight_factors:
                factor = self._weight_factors[projection][where.connections]
                offset, scale = factor * offset, factor * scale
        expression, probes = readouts.get(variable, variable), {}
        for needed in set(variables_in(expression)) - {"t"}:
            elements, own_name, positions = where.pathway.locate(needed, where.synapses)
            if own_name in elements.state_names:
                probes[needed] = len(self.probes)
                self.probes.append(
                    Probe(elements, own_name, positions, trace.origin, trace.interval)
                )
        self._channels.append(_Channel(trace, where, expression, probes, offset, scale))

    def store(self, start: int, stop: int, samples: list[Floats]) -> None:
        """Keep the samples taken from step `start` on, and the present state."""
        for channel in self._channels:
            channel.trace.latest = []
        for channel in self._channels:
            self._store(channel, start, stop, samples)

    def _store(self, channel: _Channel, start: int, stop: int, samples: list[Floats]) -> None:
        trace, (pathway, connections, synapses) = channel.trace, channel.where
        present = present_values(pathway, synapses)

        def fetch(name: str) -> Floats:
            now = present(name)
            return (
                np.vstack([samples[channel.probes[name]], now]) if name in channel.probes else now
            )

        steps = np.append(self.probes[next(iter(channel.probes.values()))].due(start, stop), stop)
        values = channel.offset + channel.scale * read_out(
            channel.expression, steps[:, None], self._timestep, fetch
        )
        if len(values) > 1:
            trace.parts.append(Samples(trace.sample_number(start), connections, values[:-1]))
        trace.latest.append(Samples(0, connections, values[-1:]))
