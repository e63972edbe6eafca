"""A session whose runs are carried out by a software simulator."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from ...arrays import Floats
from ...frontend.simulator import State
from ...network import PopulationSpec, ProjectionSpec
from ...runtime.recording import Samples, Trace
from ...runtime.session import numbered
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


def mirror_in(name: str) -> Mirror:
    with _blamed_on(name):
        mirror: Mirror = import_module(f"{__package__}.{name}_mirror").create()
    return mirror


class ReferenceState(State):
    failure: ReferenceFailure | None = None

    def __init__(self, mirror: Mirror, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._mirror = mirror

    @contextmanager
    def _in_reference(self) -> Iterator[Mirror]:
        try:
            with real_backend(self._mirror.sim), _blamed_on(self._mirror.name):
                yield self._mirror
        except ReferenceFailure as failure:
            self.failure = self.failure or failure
            raise

    def cell_parameter(self, population: PopulationSpec, name: str) -> Floats:
        if name in population.parameters:
            return population.parameters[name]
        return super().cell_parameter(population, name)

    def synapse_parameter(self, projection: ProjectionSpec, name: str) -> Floats:
        if name == "weight":
            with self._in_reference() as mirror:
                return mirror.weights(projection)
        if name in projection.parameters:
            return projection.parameters[name]
        return super().synapse_parameter(projection, name)

    def reset(self, annotations: dict[str, Any]) -> None:
        super().reset(annotations)
        self._mirror.end_trial()

    @property
    def can_run_samples(self) -> bool:
        return False

    def _run(self, stop: int, on_progress: Callable[[int], object], period: int = 0) -> None:
        self.inputs.apply_changes(self.step)
        with self._in_reference() as mirror:
            if not self.running:
                mirror.begin_trial(self.dt, max(self.max_delay, self.dt))
            # A population that is new to the mirror gets its initial values when it is copied.
            pending = [entry for entry in self._initializations if mirror.has(entry[0])]
            self._initializations.clear()
            mirror.update(self.network)
            for population, name, indices in pending:
                mirror.initialize(population, name, indices)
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
        self.board.revision += 1  # so that get() asks again for weights that may have learned
        for observer in self.observers:
            observer.spiked(numbered(sent), numbered(spikes))
        for key, trace in traces.items():
            first = trace.sample_number(start)
            values = samples[key][trace.origin + first * trace.interval - start : -1]
            trace.parts.append(Samples(first, probes[key], values[:: trace.interval].copy()))
            trace.latest = [Samples(0, probes[key], samples[key][-1:].copy())]
        for population, recording in self.recordings.items():
            stamps, indices, exact = (sent | spikes)[population]
            recording.current.stop = stop
            recording.current.add_spikes(indices, self.time_of(stamps) if exact is None else exact)
