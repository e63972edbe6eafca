"""Keeps what a script records, even if the script clears it or never asks for it."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...arrays import Floats, Ints, concatenate
from ...network import PopulationSpec, ProjectionSpec
from ...runtime.observers import Observer
from ...runtime.recording import Segment
from ...runtime.session import Session
from .observation import Activity, Learning, Membranes, Observation, Spikes

MOST_MEMBRANES = 50  # in a population
MOST_SAMPLES = 20_000  # of a membrane
NUDGE_MV = 0.05
FIXED_WEIGHTS = ("StaticSynapse", "TsodyksMarkramSynapse", "ShortTermSynapse")


def _digest(state: Session) -> str:
    arrays: list[Any] = []
    for population in state.recordings:  # the script's own, without a fit's helpers
        for values in (*population.parameters.values(), *population.initial_values.values()):
            arrays += list(values) if values.dtype == object else [values]
    for projection in state.network.projections:
        arrays += [projection.sources, projection.targets, *projection.parameters.values()]
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _unique_names(labels: Iterable[str]) -> list[str]:
    names: dict[str, None] = {}
    for label in labels:
        name, number = label, 1
        while name in names:
            name = f"{label} ({(number := number + 1)})"
        names[name] = None
    return list(names)


class _History:
    """One population's segments. Each is boiled down once the next has begun."""

    def __init__(self, size: int) -> None:
        self._open: tuple[Segment, int] | None = None
        self._watched = np.zeros(size)
        self._cells: list[Ints] = []
        self._times: list[Floats] = []
        self._traced: Ints | None = None
        self._samples: list[tuple[Ints, Floats]] = []

    def note(self, segment: Segment, n_steps: int, offset: int, dt: float) -> None:
        if self._open and self._open[0] is not segment:
            self._close(dt)
        self._open = (segment, offset)
        self._watched[segment.spiking] += n_steps

    def _close(self, dt: float) -> None:
        if self._open is None:
            return
        (segment, offset), self._open = self._open, None
        self._cells.append(np.repeat(np.arange(len(segment.counts)), segment.counts))
        self._times.append(np.concatenate(segment.spike_trains()) + offset * dt)
        trace = segment.traces.get("v")
        if trace and trace.parts:
            if self._traced is None:
                recorded = np.flatnonzero(trace.recorded)
                self._traced = recorded[:: -(-len(recorded) // MOST_MEMBRANES)]
            steps = np.arange(trace.origin, segment.stop, trace.interval) + offset
            self._samples.append((steps, trace.values(self._traced, segment.stop)[: len(steps)]))

    def finish(self, dt: float) -> tuple[Spikes | None, Membranes | None]:
        self._close(dt)
        spikes = membranes = None
        if self._watched.any():
            cells, times = concatenate(self._cells, np.int64), concatenate(self._times, float)
            order = np.lexsort((times, cells))
            spikes = Spikes(cells[order], times[order], self._watched * dt)
        if self._traced is not None:
            steps, values = (np.concatenate(parts) for parts in zip(*self._samples))
            # A power of two, so that runs of different lengths still have samples in common.
            stride = 1 << (max(len(steps) - 1, 0) // MOST_SAMPLES).bit_length()
            membranes = Membranes(self._traced, steps[::stride] * dt, values[::stride].copy())
        return spikes, membranes


class Nudge(Observer):
    """Lowers the initial membranes a little, which sends a chaotic network another way."""

    _is_done = False

    def before_run(self, session: Session) -> None:
        if not self._is_done:
            self._is_done, rng = True, np.random.default_rng(0)
            for population in session.network.neuron_populations:
                population.initial_values["v"] -= rng.uniform(0, NUDGE_MV, population.size)


class ObservationRecorder(Observer):
    def __init__(self) -> None:
        self._histories: dict[PopulationSpec, _History] = {}
        self._trial_steps: dict[int, int] = defaultdict(int)
        self._first_network = ""
        self._input_sum = 0
        self._initial_weights: dict[ProjectionSpec, Floats] = {}
        self._weights: dict[ProjectionSpec, Floats] = {}

    def before_run(self, session: Session) -> None:
        self._first_network = self._first_network or _digest(session)
        for p in session.network.projections:
            if len(p) and p.synapse_type not in FIXED_WEIGHTS and p not in self._initial_weights:
                self._initial_weights[p] = session.synapse_parameter(p, "weight").copy()

    def spiked(self, inputs: list[Any], neurons: list[Any]) -> None:
        self._input_sum += sum(int((stamps * (cells + 1)).sum()) for stamps, cells in inputs)

    def after_run(self, session: Session, start: int) -> None:
        self._trial_steps[session.trial] = session.step
        offset = sum(self._trial_steps.values()) - session.step
        for population, recording in session.recordings.items():
            if population not in self._histories:
                self._histories[population] = _History(population.size)
            history = self._histories[population]
            history.note(recording.current, session.step - start, offset, session.options.timestep)

    def before_reset(self, session: Session) -> None:
        if session.running:
            learners = self._initial_weights
            self._weights = {p: session.synapse_parameter(p, "weight").copy() for p in learners}

    def finish(self, state: Session) -> Observation:
        self.before_reset(state)
        noisy = any(waveform.kind == "NoisyCurrentSource" for waveform in state.inputs.waveforms)
        observation = Observation(
            trial_ends=[state.time_of(int(n)) for n in np.cumsum([*self._trial_steps.values()])],
            random_input=state.network.has_random_sources or noisy,
            first_network=self._first_network,
            whole_task=f"{self._input_sum % 2**64} {_digest(state)}",
        )
        names = _unique_names(population.label for population in self._histories)
        for name, (population, history) in zip(names, self._histories.items()):
            spikes, membranes = history.finish(state.options.timestep)
            if spikes or membranes:
                observation.populations[name] = Activity(
                    population.label, population.size, population.is_source, spikes, membranes
                )
        for name, p in zip(_unique_names(p.label for p in self._weights), self._weights):
            learning = Learning(p.label, self._initial_weights[p], self._weights[p])
            observation.projections[name] = learning
        return observation
