"""Keeps what a script records, even if the script clears it or never asks for it."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...arrays import Floats, Ints, concatenate
from ...frontend.simulator import State
from ...network import PopulationSpec
from ...runtime.recording import Segment
from .observation import Activity, Learning, Membranes, Observation, Spikes
from .randomness import global_generators_kept

MOST_MEMBRANES = 50  # in a population
MOST_SAMPLES = 20_000  # of a membrane
NUDGE_MV = 0.05
_FIXED_WEIGHTS = ("StaticSynapse", "TsodyksMarkramSynapse", "ShortTermSynapse")


def _digest(state: State) -> str:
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


class Observer:
    def __init__(self, state: State, projections: list[Any], *, nudged: bool) -> None:
        self._state, self._projections, self._nudged = state, projections, nudged
        self._histories: dict[PopulationSpec, _History] = {}
        self._trial_steps: dict[int, int] = defaultdict(int)
        self._first_network = ""
        self._input_sum = 0
        self._initial_weights: dict[Any, Floats] = {}
        self._weights: dict[Any, Floats] = {}
        for owner, name, wrapper in (
            (state, "run_until", self._run_until),
            (state, "reset", self._reset),
            (state.inputs, "spikes_until", self._spikes_until),
        ):
            setattr(owner, name, _wrapped(getattr(owner, name), wrapper))

    def _plastic(self) -> list[Any]:
        return [p for p in self._projections if p._spec.synapse_type not in _FIXED_WEIGHTS]

    def _run_until(self, run_until: Callable[..., None], *arguments: Any) -> None:
        state = self._state
        if not self._first_network:
            self._first_network = _digest(state)
            if self._nudged:
                self._nudge()
        for projection in self._plastic():
            if projection not in self._initial_weights:
                self._initial_weights[projection] = projection._column("weight").copy()
        start, offset = state.step, sum(self._trial_steps.values()) - state.step
        with global_generators_kept():
            run_until(*arguments)
        self._trial_steps[state.trial] = state.step
        for population, recording in state.recordings.items():
            if population not in self._histories:
                self._histories[population] = _History(population.size)
            history = self._histories[population]
            history.note(recording.current, state.step - start, offset, state.dt)

    def _nudge(self) -> None:
        rng = np.random.default_rng(0)
        for population in self._state.network.neuron_populations:
            population.initial_values["v"] -= rng.uniform(0, NUDGE_MV, population.size)

    def _reset(self, reset: Callable[..., None], *arguments: Any) -> None:
        self._read_weights()
        reset(*arguments)

    def _read_weights(self) -> None:
        if self._state.running:
            self._weights = {p: p._column("weight").copy() for p in self._initial_weights}

    def _spikes_until(self, spikes_until: Callable[[int], Any], stop: int) -> Any:
        sent = spikes_until(stop)
        for population, spikes in sent.items():  # a sum, since runs are cut up by the wall clock
            self._input_sum += int((spikes.stamps * (spikes.indices + population.first + 1)).sum())
        return sent

    def finish(self) -> Observation:
        state = self._state
        self._read_weights()
        noisy = any(waveform.kind == "NoisyCurrentSource" for waveform in state.inputs.waveforms)
        observation = Observation(
            trial_ends=[state.time_of(int(n)) for n in np.cumsum([*self._trial_steps.values()])],
            random_input=state.network.has_random_sources or noisy,
            first_network=self._first_network,
            whole_task=f"{self._input_sum % 2**64} {_digest(state)}",
        )
        names = _unique_names(population.label for population in self._histories)
        for name, (population, history) in zip(names, self._histories.items()):
            spikes, membranes = history.finish(state.dt)
            if spikes or membranes:
                observation.populations[name] = Activity(
                    population.label, population.size, population.is_source, spikes, membranes
                )
        learners = [p for p in self._weights if len(p._spec)]
        for name, p in zip(_unique_names(p._spec.label for p in learners), learners):
            learning = Learning(p._spec.label, self._initial_weights[p], self._weights[p])
            observation.projections[name] = learning
        return observation


def _wrapped(method: Callable[..., Any], wrapper: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: wrapper(method, *arguments)
