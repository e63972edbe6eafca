"""Records the state of a projection's synapses over time, and hands it back as Neo objects."""

from typing import Any

import neo
import numpy as np

from brian2_models.correlation import BRANCHES

from ..arrays import Ints
from ..network import ProjectionSpec
from ..ppu.views import ADDRESS
from ..runtime.recording import Recording, Segment
from .signals import analog_signal, empty_segment, steps_of_interval


def state_names(spec: ProjectionSpec) -> list[str]:
    """What changes as a projection learns."""
    if spec.synapse_type == "StopLearningSynapse":
        return ["weight", "x"]
    if spec.synapse_type == "STDPMechanism":
        return ["weight", *BRANCHES]
    if spec.program is None:
        return []
    return ["weight", *BRANCHES, *spec.program.memory, *[ADDRESS] * spec.program.rewires]


class SynapseRecorder:
    def __init__(self, state: Any, spec: ProjectionSpec, weight_unit: str) -> None:
        self._state, self._spec = state, spec
        self._units = {"weight": weight_unit, **dict.fromkeys(BRANCHES, "mV")}

    @property
    def _recording(self) -> Recording:
        state, spec = self._state, self._spec
        if spec not in state.synapse_recordings:
            state.synapse_recordings[spec] = Recording(len(spec), state.trial, state.step)
        recording: Recording = state.synapse_recordings[spec]
        return recording

    def names(self, variables: Any) -> list[str]:
        known = state_names(self._spec)
        names = [variables] if isinstance(variables, str) else list(variables)
        if "all" in names and known:
            return known
        for name in names:
            if name not in known:
                raise ValueError(
                    f"projection {self._spec.label!r} cannot record {name!r}. "
                    + (f"It has: {', '.join(known)}." if known else "Its synapses do not learn.")
                )
        return names

    def record(self, variables: Any, connections: Ints, sampling_interval: float | None) -> None:
        owner, timestep = f"projection {self._spec.label!r}", self._state.dt
        names, traces = self.names(variables), self._recording.current.traces
        given = timestep if sampling_interval is None else sampling_interval
        steps = steps_of_interval(owner, given, timestep)
        for name in names if sampling_interval is not None else ():
            if name in traces and traces[name].interval != steps:
                every = traces[name].interval * timestep
                raise ValueError(f"{owner} already samples {name} every {every:g} ms.")
        for name in names:
            self._recording.record(name, connections, steps)

    def stop(self) -> None:
        self._recording.stop_recording()

    def get(self, variables: Any, labels: dict[str, Ints], *, clear: bool) -> neo.Block:
        """`labels` are array annotations, with an entry for each connection."""
        names, recording = self.names(variables), self._recording
        block = neo.Block(name=self._spec.label)
        for segment in recording.finished + [recording.current] * self._state.running:
            block.segments.append(self._segment(segment, names, labels))
        if clear:
            recording.clear()
        return block

    def _segment(self, recorded: Segment, names: list[str], labels: dict[str, Ints]) -> neo.Segment:
        segment = empty_segment(recorded)
        for name, trace in recorded.traces.items():
            if name in names and (trace.parts or trace.latest):
                chosen = np.flatnonzero(trace.recorded)
                signal = analog_signal(
                    self._state,
                    recorded,
                    name,
                    chosen,
                    units=self._units.get(name, "dimensionless"),
                    array_annotations={key: values[chosen] for key, values in labels.items()},
                )
                segment.analogsignals.append(signal)
        return segment
