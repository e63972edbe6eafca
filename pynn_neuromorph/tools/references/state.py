"""A session whose runs are carried out by a software simulator."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
from pyNN.parameters import simplify

from ...arrays import Floats, Ints
from ...frontend.simulator import State
from ...network import PopulationSpec, ProjectionSpec
from ...runtime.recording import Samples, Trace
from ...scripts import real_backend
from . import REFERENCES
from .mirror import Mirror

_MOST_VALUES = 1 << 22  # of currents and samples, in one stretch of a run


class ReferenceFailure(BaseException):
    """The reference is at fault. It gets past the script's own `except Exception`."""


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        traceback.print_exc()  # into the run's log
        other = next(other for other in REFERENCES if other != name)
        raise ReferenceFailure(
            f"The reference pyNN.{name} fails on this script, which runs on the chip:\n"
            f"{type(error).__name__}: {error}\nChange the script, or try the reference {other}."
        ) from None


def stand_in_for_chip(backend: Any, name: str) -> Mirror:
    """Make the backend's get() calls answer as the reference would, and not as the chip does."""
    with _blamed_on(name):
        mirror: Mirror = import_module(f"{__package__}.{name}_mirror").create()
    programmed, column = backend.Population._programmed, backend.Projection._column

    def cell_parameter(cells: Any, name: str, shorten: bool) -> Any:
        if cells._spec.is_source or name not in cells._spec.parameters:
            return programmed(cells, name, shorten)
        values = cells._spec.parameters[name][cells._indices]
        return simplify(values) if shorten else values

    def synapse_parameter(projection: Any, name: str) -> Any:
        if name == "weight":
            return projection._state.weights(projection._spec)
        known = projection._spec.parameters
        return known[name] if name in known else column(projection, name)

    backend.Population._programmed = backend.PopulationView._programmed = cell_parameter
    backend.Projection._column = synapse_parameter
    return mirror


class ReferenceState(State):
    failure: ReferenceFailure | None = None

    def use(self, mirror: Mirror, projections: list[Any]) -> None:
        self._mirror, self._projections = mirror, projections
        self._pending: list[tuple[PopulationSpec, str, Ints]] = []

    @contextmanager
    def _in_reference(self) -> Iterator[Mirror]:
        try:
            with real_backend(self._mirror.sim), _blamed_on(self._mirror.name):
                yield self._mirror
        except ReferenceFailure as failure:
            self.failure = self.failure or failure
            raise

    def weights(self, projection: ProjectionSpec) -> Floats:
        with self._in_reference() as mirror:
            return mirror.weights(projection)

    def initial_values_changed(self, population: PopulationSpec, name: str, indices: Ints) -> None:
        if self._mirror.has(population):
            self._pending.append((population, name, indices))

    def reset(self, annotations: dict[str, Any]) -> None:
        self._mirror.end_trial()
        self._pending.clear()
        super().reset(annotations)

    def run_until(self, stop: int, on_progress: Callable[[int], object]) -> None:
        self.inputs.apply_changes(self.step)
        with self._in_reference() as mirror:
            if not self.running:
                mirror.begin_trial(self.dt, max(self.max_delay, self.dt))
            mirror.update(self.network, self._projections)
            for population, name, indices in self._pending:
                mirror.initialize(population, name, indices)
            self._pending.clear()
            self.running = True
            traces = {
                (population, name): trace
                for population, recording in self.recordings.items()
                for name, trace in recording.current.traces.items()
            }
            width = sum(int(trace.recorded.sum()) for trace in traces.values())
            width += sum(len(waveform.cells) for waveform in self.inputs.waveforms)
            while self.step < stop:
                self._mirror_until(min(stop, self.step + _MOST_VALUES // (width + 1) + 1), traces)

    def _mirror_until(self, stop: int, traces: dict[tuple[PopulationSpec, str], Trace]) -> None:
        start, sent = self.step, self.inputs.spikes_until(stop)
        probes = {key: np.flatnonzero(trace.recorded) for key, trace in traces.items()}
        currents = self.inputs.currents(start, stop)
        spikes, samples = self._mirror.advance(start, stop, sent, currents, probes)
        self.step = stop
        for key, trace in traces.items():
            first = trace.sample_number(start)
            values = samples[key][trace.origin + first * trace.interval - start : -1]
            trace.parts.append(Samples(first, probes[key], values[:: trace.interval].copy()))
            trace.latest = [Samples(0, probes[key], samples[key][-1:].copy())]
        for population, recording in self.recordings.items():
            stamps, indices, exact = (sent | spikes)[population]
            recording.current.stop = stop
            recording.current.add_spikes(indices, self.time_of(stamps) if exact is None else exact)
